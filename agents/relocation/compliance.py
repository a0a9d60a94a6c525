"""Compliance tables: for each number of free units, the stations that they should fill."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import Kind, Status
from ambulance_env.errors import InputError, unknown
from ambulance_env.files import unguard_cell
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.tables.table import read_table

from .coverage import Coverage, station_zones
from .planner import MoveUpPlanner

_BOTHER = 1e-3  # minutes added to each move, so that of equal plans the one with fewest wins


@dataclass
class Compliance(MoveUpPlanner):
    """Keep the free units at the stations that a table lists for their number."""

    busy: float | None = None
    cover: float | tuple[float, ...] | None = None
    table: str | None = None

    decisions = ("post", "move_up")
    stations_only = True

    def __post_init__(self) -> None:
        if self.table is not None and (self.busy, self.cover) != (None, None):
            raise InputError("busy and cover are for making a table. Leave them out, or table.")

    def reset(self, engine: Engine) -> None:
        super().reset(engine)
        scenario = engine.scenario
        if self.table is None:
            coverage = Coverage.of(scenario, self.busy, self.cover)
            listed = nested_table(coverage, len(scenario.fleet))
        else:
            listed = read_compliance_table(self.table, scenario)
        # A unit counts for the zone that it is bound for, so stations in one zone are as one.
        self._zones, self._stations, place = np.unique(
            station_zones(scenario), return_index=True, return_inverse=True
        )
        self._table = listed @ np.eye(len(self._zones), dtype=int)[place]
        self._place_of = np.full(len(scenario.zones), len(self._zones))
        self._place_of[self._zones] = np.arange(len(self._zones))
        self._minutes = scenario.travel.typical(sirens=False)[:, self._zones] + _BOTHER

    def act(self, engine: Engine) -> Array:
        actions = super().act(engine)
        posts = np.flatnonzero(engine.turn == Kind.POST.value)
        if len(posts):
            vacant = self._vacancies(engine, posts, arriving=1) > 0
            minutes = np.where(vacant, engine.minutes[posts][:, 1 + self._stations], np.inf)
            actions[posts] = (1 + self._stations[minutes.argmin(axis=1)]) * vacant.any(axis=1)
        return actions

    def plan(self, engine: Engine, replications: Array) -> None:
        """Fill the table's places with the least driving. A unit bound for one costs nothing."""
        vacancies = self._vacancies(engine, replications, arriving=0)
        for row in np.flatnonzero((vacancies > 0).any(axis=1)):
            index = replications[row]
            units = engine.candidates[index, 1 : engine.count[index]]
            bound = self._place_of[engine.units["destination"][index, units]]
            wanted = vacancies[row] + np.bincount(bound, minlength=len(self._zones) + 1)[:-1]
            places = np.arange(len(wanted)).repeat(np.maximum(wanted, 0))
            moves = bound[:, None] != places
            minutes = self._minutes[engine.zones[index, 1 : 1 + len(units)]][:, places]
            who, where = linear_sum_assignment(minutes * moves)
            moving = moves[who, where]
            self.sites[index, units[who[moving]]] = self._stations[places[where[moving]]]

    def _vacancies(self, engine: Engine, replications: Array, arriving: int) -> Array:
        """[replications, places]: the units that the table lists, less those there or due."""
        units = engine.units
        free = units["status"][replications] <= Status.MOVING.value
        free &= ~units["needs_site"][replications]
        rows, width = len(replications), len(self._zones) + 1
        cells = (
            self._place_of[units["destination"][replications]] + width * np.arange(rows)[:, None]
        )
        bound = np.bincount(cells[free], minlength=rows * width).reshape(rows, width)
        return self._table[free.sum(axis=1) + arriving] - bound[:, :-1]


def nested_table(coverage: Coverage, units: int) -> Array:
    """[free units, stations]. Each row adds to the last the station that gains most coverage.

    So a fleet that complies needs at most one move after a dispatch, and none after a job.
    """
    table = np.zeros((units + 1, len(coverage.reach)), int)
    for free in range(units):
        gains = coverage.gains(table[free])
        table[free + 1] = table[free]
        table[free + 1, gains.argmax() if gains.any() else table[free].argmin()] += 1
    return table


def read_compliance_table(path: str, scenario: Scenario) -> Array:
    """From the columns `free` and `station`. A number left out has the list of the one below."""
    rows = read_table(path)
    names = [station.name for station in scenario.stations] or list(scenario.zones.labels)
    lists: dict[int, Array] = {}
    cells = zip(rows.numbers("free"), map(unguard_cell, rows.text("station")), strict=True)
    for row, (free, name) in enumerate(cells):
        if free < 1 or free % 1:
            raise rows.error(row, f"free must be a whole number of at least 1, not {free:g}.")
        if name not in names:
            raise rows.error(row, str(unknown("station", name, names)))
        listed = lists.setdefault(int(free), np.zeros(len(names), int))
        listed[names.index(name)] += 1
        if listed.sum() > free:
            raise rows.error(row, f"{free:g} free unit(s) cannot fill {listed.sum()} places.")
    table = np.zeros((len(scenario.fleet) + 1, len(names)), int)
    for free in range(1, len(table)):
        table[free] = lists.get(free, table[free - 1])
    return table
