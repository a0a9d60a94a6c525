"""Ordered lists of stations, with repeats: made by expected coverage, or read from a file."""

from dataclasses import dataclass

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.files import unguard_cell
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.tables.labels import find_labels
from ambulance_env.tables.table import Table

from .coverage import Coverage

Rows = list[dict[str, object]]


@dataclass
class ListSettings:
    """The parameters of a policy that works from an ordered list of stations, or else from a file.

    Attributes:
        busy: The chance that a unit is busy, for making the list by expected coverage.
        cover: The longest drive, in minutes, that covers a call; or one for each priority.
        table: The file.
    """

    busy: float | None = None
    cover: float | tuple[float, ...] | None = None
    table: str | None = None

    entries_per_unit = 1

    def __post_init__(self) -> None:
        if self.table is not None and (self.busy, self.cover) != (None, None):
            raise InputError("busy and cover are for making a table. Leave them out, or table.")
        self._given: tuple[Array, Array] | None = None

    def listed(self, scenario: Scenario) -> tuple[Array, Array]:
        """Return the list as `greedy_list` does: the one given to `use`, or else a new one."""
        if self._given:
            return self._given
        coverage = Coverage.of(scenario, self.busy, self.cover)
        return greedy_list(coverage, self.entries_per_unit * len(scenario.fleet))

    def use(self, stations: Array, values: Array) -> None:
        """Work from this list from the next reset on, as a search does with each that it tries."""
        self._given = stations, values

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
    units, stations, added = np.zeros(len(coverage.reach), int), list[int](), list[float]()
    while len(stations) < length and (has_room := units < coverage.capacities).any():
        gains = coverage.gains(units) * has_room
        station = gains.argmax() if gains.any() else np.where(has_room, units, length).argmin()
        units[station] += 1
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
