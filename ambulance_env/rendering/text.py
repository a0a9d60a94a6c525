"""Snapshots as text, for `render_mode="ansi"`. It reads the same in a terminal and in a log."""

import numpy as np

from ambulance_env.engine.state import Status
from ambulance_env.engine.status import is_free
from ambulance_env.rendering.names import printable, shortened
from ambulance_env.rendering.snapshot import Snapshot
from ambulance_env.rendering.symbols import UNITS
from ambulance_env.scenario.model import Scenario

_LETTERS = {
    Status.IDLE: "F",
    Status.MOVING: "f",
    Status.TO_SCENE: "R",
    Status.ON_SCENE: "S",
    Status.TO_HOSPITAL: "T",
    Status.AT_HOSPITAL: "A",
    Status.OFF_DUTY: "_",
    Status.ON_BREAK: "B",
    Status.GOING_HOME: "h",
}
_SHADES = "▓▒░·"  # from low preparedness to high
_MOST_CELLS = np.array([36, 24])
_MOST_CALLS = 5


def title(scenario: Scenario) -> str:
    """Return a frame's heading: the scenario's name and the size of its fleet."""
    units = len(scenario.fleet)
    return f"{shortened(scenario.name, 30)}, {units} ambulance{'s' * (units > 1)}"


def caption(snapshot: Snapshot) -> str:
    """Return one line with the time, the free units, the waiting calls and the results so far."""
    free = is_free(snapshot.units["status"]).sum()
    return f"{snapshot.clock}: {free} free, {len(snapshot.waiting)} waiting. {snapshot.results}."


class TextPainter:
    """Draws one scenario's frames in characters, with the zones binned into a small grid."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        points = scenario.zones.planar() * (1, -1)
        points -= points.min(axis=0)
        # A cell is as large as the zones are apart on a grid, or else as the page allows.
        steps = np.concatenate([np.diff(np.unique(axis)) for axis in points.T])
        side = max((points.max(axis=0) / (_MOST_CELLS - 1)).max(), min(steps, default=1))
        columns, rows = np.rint(points / side).astype(int).T
        self._shape = (rows.max() + 1, columns.max() + 1)
        self._cells = rows * self._shape[1] + columns

    def text(self, snapshot: Snapshot) -> str:
        """Return a whole frame: the heading, the map, its key, and the first waiting calls."""
        counts = snapshot.counts
        units = [f"{_LETTERS[s]} {UNITS[s].label}: {counts[s]}" for s in Status if counts[s]]
        lines = [
            title(self._scenario),
            caption(snapshot),
            *self._map(snapshot),
            " | ".join(units),
            f"! waiting call | + hospital | # station | {_SHADES} preparedness, low to high",
            *self._waiting(snapshot),
        ]
        return "\n".join(lines) + "\n"

    def _map(self, snapshot: Snapshot) -> list[str]:
        """Return the map's lines. A cell has a unit on its left, a call or place on its right."""
        size = self._shape[0] * self._shape[1]
        zones = np.bincount(self._cells, minlength=size)
        means = np.bincount(self._cells, snapshot.shades, size) / np.maximum(zones, 1)
        left = np.where(zones, np.array(list(_SHADES))[np.digitize(means, (0.25, 0.5, 0.75))], " ")
        right = left.copy()
        for letter, places in (("#", self._scenario.stations), ("+", self._scenario.hospitals)):
            right[self._cells[[place.zone for place in places]]] = letter
        right[self._cells[snapshot.waiting["zone"]]] = "!"
        for status in reversed(UNITS):
            zones_with_one = snapshot.units["zone"][snapshot.units["status"] == status]
            left[self._cells[zones_with_one]] = _LETTERS[status]
        return ["".join(row).rstrip() for row in np.char.add(left, right).reshape(self._shape)]

    def _waiting(self, snapshot: Snapshot) -> list[str]:
        """Return a line for each of the oldest waiting calls, and one that counts the rest."""
        priorities, zones = self._scenario.priorities, self._scenario.zones.labels
        lines = [
            printable(
                f"! priority {priorities[call['priority']].name} in zone {zones[call['zone']]} "
                f"has waited {minutes:.1f} min"
            )
            for call, minutes in zip(
                snapshot.waiting[:_MOST_CALLS], snapshot.minutes_waited, strict=False
            )
        ]
        more = len(snapshot.waiting) - _MOST_CALLS
        return lines + [f"! and {more} more"] * (more > 0)
