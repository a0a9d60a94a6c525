"""Ordered lists of stations, with repeats: made by expected coverage, or read from a file."""

from dataclasses import dataclass, field

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.files import unguard_cell
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.tables.labels import find_labels
from ambulance_env.tables.table import Table

from .coverage import Coverage

Rows = list[dict[str, object]]

GRADUAL = {"busy": 0.1, "fade": 0.25, "delay_cost": 0.07}
"""The default model. A list is filled by the units that are free, so few of those are busy."""


@dataclass
class ListSettings:
    """The parameters of a policy that works from an ordered list of stations, or else from a file.

    The list is made by expected coverage. With neither `busy` nor `cover`, that coverage is gradual
    and has the settings of `GRADUAL`. With either, it is Daskin's unless it is made gradual.

    Attributes:
        busy: The chance that a unit is busy.
        cover: The longest drive, in minutes, that covers a call; or one for each priority.
        table: A file to read, in place of making a list.
        fade: Cover falls from 1 to 0 between `1 - fade` and `1 + fade` times that drive.
        delay_cost: What each minute less of driving is worth, where cover is worth 1.
        order: The list's stations by number, from 0, in place of those that would be chosen.
    """

    busy: float | None = None
    cover: float | tuple[float, ...] | None = None
    table: str | None = None
    fade: float | None = field(default=None, kw_only=True)
    delay_cost: float | None = field(default=None, kw_only=True)
    order: tuple[int, ...] | None = field(default=None, kw_only=True)

    entries_per_unit = 1

    def __post_init__(self) -> None:
        making = self.busy, self.cover, self.fade, self.delay_cost, self.order
        if self.table is not None and any(setting is not None for setting in making):
            raise InputError(
                "busy, cover, fade, delay_cost and order are for making a table. Leave them out, "
                "or table."
            )

    def coverage(self, scenario: Scenario) -> Coverage:
        """Return the model of expected coverage that makes the list."""
        settings = GRADUAL if (self.busy, self.cover) == (None, None) else {}
        given = {name: getattr(self, name) for name in ("busy", "cover", "fade", "delay_cost")}
        return Coverage.of(scenario, **settings | {k: v for k, v in given.items() if v is not None})

    def listed(self, scenario: Scenario) -> Array:
        """Return the [entries] stations of the list, or raise InputError if `order` is wrong."""
        if self.order is None:
            return self.made(scenario)[0]
        stations, most = len(station_names(scenario)), self.entries_per_unit * len(scenario.fleet)
        if not 0 < len(self.order) <= most or not all(0 <= each < stations for each in self.order):
            raise InputError(
                f"In {scenario.name}, order takes up to {most} numbers from 0 to {stations - 1}."
            )
        return np.array(self.order, np.int64)

    def made(self, scenario: Scenario) -> tuple[Array, Array]:
        """Return what `greedy_list` does for these settings, whatever the `order`."""
        return greedy_list(self.coverage(scenario), self.entries_per_unit * len(scenario.fleet))

    def rows(self, scenario: Scenario) -> Rows:
        """Return the list as the rows of a file that `table` can name."""
        raise NotImplementedError


def greedy_list(coverage: Coverage, length: int) -> tuple[Array, Array]:
    """List stations one at a time, each the one where another unit adds most expected coverage.

    Args:
        coverage: The model of expected coverage.
        length: The most entries. There are fewer if every station is full.

    Returns:
        [entries] The stations, and [entries] the share of demand that each entry adds.
    """
    reach, demand = (
        np.ascontiguousarray(coverage.reach, float),
        coverage.demand * (1 - coverage.busy),
    )
    discounts, covering = coverage.busy ** np.arange(length), np.zeros(len(demand), int)
    units, stations, added = np.zeros(len(reach), int), list[int](), list[float]()
    gains = reach @ demand
    while len(stations) < length and (has_room := units < coverage.capacities).any():
        gains *= has_room
        # A station's gain can only fall, so it is worked out again only when it seems the best.
        uncovered, is_stale = demand * discounts[covering], has_room.copy()
        while is_stale[station := gains.argmax()]:
            gains[station], is_stale[station] = reach[station] @ uncovered, False
        if not gains[station]:
            station = np.where(has_room, units, length).argmin()
        units[station] += 1
        covering += reach[station] > 0
        stations.append(int(station))
        added.append(gains[station])
    return np.array(stations, np.int64), np.array(added)


def station_names(scenario: Scenario) -> list[str]:
    """Return what files call each station or, if there are none, each zone."""
    return [station.name for station in scenario.stations] or list(scenario.zones.labels)


def read_stations(rows: Table, scenario: Scenario) -> Array:
    """Return the [rows] numbers of the stations in the column `station`, or raise InputError."""
    names, given = station_names(scenario), [unguard_cell(cell) for cell in rows.text("station")]
    stations = np.array(find_labels(given, names), np.int64)
    for row in np.flatnonzero(stations < 0).tolist():
        raise rows.error(row, str(unknown("station", given[row], names)))
    return stations
