"""Snapshots as text, for `render_mode="ansi"`. It reads the same in a terminal and in a log."""

import numpy as np

from ambulance_env.engine.state import Status
from ambulance_env.rendering.names import printable, shortened
from ambulance_env.rendering.snapshot import Snapshot
from ambulance_env.rendering.symbols import UNITS
from ambulance_env.scenario.model import Scenario

_LETTERS = dict(zip(Status, "FfRSTA_", strict=True))
_SHADES = "▓▒░·"  # from low preparedness to high
_MOST_CELLS = np.array([36, 24])
_MOST_CALLS = 5


def title(scenario: Scenario) -> str:
    units = len(scenario.fleet)
    return f"{shortened(scenario.name, 30)}, {units} ambulance{'s' * (units > 1)}"


def caption(snapshot: Snapshot) -> str:
    free = snapshot.counts[[Status.IDLE, Status.MOVING]].sum()
    return f"{snapshot.clock}: {free} free, {len(snapshot.waiting)} waiting. {snapshot.results}."


class Typist:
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
        """Two characters a cell: a unit, free ones first; then a call, a place or the shade."""
        size = self._shape[0] * self._shape[1]
        zones = np.bincount(self._cells, minlength=size)
        means = np.bincount(self._cells, snapshot.shades, size) / np.maximum(zones, 1)
        left = np.where(zones, np.array(list(_SHADES))[np.digitize(means, (0.25, 0.5, 0.75))], " ")
        right = left.copy()
        for letter, places in (("#", self._scenario.stations), ("+", self._scenario.hospitals)):
            right[self._cells[[place.zone for place in places]]] = letter
        right[self._cells[snapshot.waiting["zone"]]] = "!"
        for unit in np.sort(snapshot.units, order="status")[::-1]:
            left[self._cells[unit["zone"]]] = _LETTERS[unit["status"]]
        return ["".join(row).rstrip() for row in np.char.add(left, right).reshape(self._shape)]

    def _waiting(self, snapshot: Snapshot) -> list[str]:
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
