"""Compliance tables: for each number of free units, the stations that they should fill."""

import math
from dataclasses import dataclass

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import Kind, Sim, Sims, sim_at
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.tables.table import read_table

from .assignment import Assignment, solve_assignment
from .coverage import station_zones
from .crews import is_far_from_home, is_in_place, is_worth_moving
from .planner import FORBIDDEN, PER_MOVE, MoveUpPlanner
from .station_lists import ListSettings, Rows, read_stations, station_names

Posts = tuple[Ints, Ints, Ints, Ints]
"""The table for kernels. A *post* is a zone with stations, since those in one zone are as one.

The arrays are the [free units, post] table, each post's first station, each zone's post (one
past the last if it has none), and room for a number for each post and one more.
"""


@dataclass
class Compliance(ListSettings, MoveUpPlanner):
    """Keep the free units at the stations that a table lists for their number.

    Args:
        busy: The chance that a unit is busy, for making a table by expected coverage.
        cover: The longest drive, in minutes, that covers a call; or one for each priority.
        table: A file with the columns `free` and `station`, in place of a table that is made.
        fade: How gradually cover ends, as `ListSettings` describes.
        delay_cost: What each minute less of driving is worth, where cover is worth 1.
        order: The list's stations by number, from 0, as a search gives them.

    Raises:
        InputError: If both a file and the settings for making a table are given.
    """

    decisions = ("post", "move_up")
    stations_only = True

    def rows(self, scenario: Scenario) -> Rows:
        """Return a row for each number of free units and each station that they should fill."""
        names, stations = station_names(scenario), self.listed(scenario)
        return [
            {"free": free, "station": names[station]}
            for free in range(1, len(stations) + 1)
            for station in stations[:free]
        ]

    def reset(self, engine: Engine) -> None:
        """Make or read the table."""
        super().reset(engine)
        scenario = engine.scenario
        if self.table is None:
            order = self.listed(scenario)
            listed = _table_of(order, len(scenario.fleet), len(station_zones(scenario)))
        else:
            listed = read_compliance_table(self.table, scenario)
        zones, stations, post_of_station = np.unique(
            station_zones(scenario), return_index=True, return_inverse=True
        )
        table = listed @ np.eye(len(zones), dtype=np.int64)[post_of_station]
        post_of_zone = np.full(len(scenario.zones), len(zones))
        post_of_zone[zones] = np.arange(len(zones))
        self._posts = table, stations, post_of_zone, np.zeros(len(zones) + 1, np.int64)
        minutes = scenario.travel.typical(sirens=False)[:, zones]
        self._minutes = np.ascontiguousarray(minutes, np.float64) + PER_MOVE
        self._places = np.zeros(len(scenario.fleet), np.int64)
        self._assignment = Assignment.of_size(len(scenario.fleet))

    def act(self, engine: Engine) -> Ints:
        """Return the planned move-ups, and for each freed unit the nearest vacant station."""
        actions = super().act(engine)
        _post_freed_units(engine.sims, self._posts, actions)
        return actions

    def plan(self, engine: Engine, replications: Ints) -> None:
        """Fill the table's places with the least driving. A unit bound for one costs nothing."""
        space = self._places, self._assignment
        _plan_move_ups(engine.sims, replications, self._posts, self._minutes, space, self.sites)


@kernel(inline=True)
def _count_vacancies(sim: Sim, posts: Posts, arriving: int) -> bool:
    """Work out how many more units the table wants at each post, and return whether it wants any.

    Args:
        sim: The replication.
        posts: The table, whose last array gets the result.
        arriving: How many free units there are that have no place yet.

    Returns:
        Whether any post has a vacancy.
    """
    table, stations, post_of_zone, vacancies = posts
    free, is_short = arriving, False
    for post in range(len(vacancies)):
        vacancies[post] = 0
    for unit in sim.units:
        if is_in_place(unit):
            free += 1
            vacancies[post_of_zone[unit.destination]] -= 1
    for post in range(len(stations)):
        vacancies[post] += table[free, post]
        is_short |= vacancies[post] > 0
    return is_short


@kernel
def _post_freed_units(sims: Sims, posts: Posts, actions: Ints) -> None:
    """Write to `actions` the nearest legal station with a vacancy, for each freed unit."""
    _, stations, _, vacancies = posts
    for index in range(len(sims)):
        sim, nearest = sim_at(sims, index), math.inf
        if sim.turn == Kind.POST and _count_vacancies(sim, posts, 1):
            for post in range(len(stations)):
                action = 1 + stations[post]
                is_better = (
                    vacancies[post] > 0 and sim.legal[action] and sim.minutes[action] < nearest
                )
                if is_better and not is_far_from_home(sim, sim.unit, sim.zones[action]):
                    actions[index], nearest = action, sim.minutes[action]


@kernel
def _plan_move_ups(
    sims: Sims,
    replications: Ints,
    posts: Posts,
    minutes: Floats,
    space: tuple[Ints, Assignment],
    sites: Ints,
) -> None:
    """Match the units that may move to the table's places, and write their stations to `sites`."""
    (_, stations, post_of_zone, vacancies), (places, problem) = posts, space
    for index in replications:
        sim = sim_at(sims, index)
        if not _count_vacancies(sim, posts, 0):
            continue
        units, rows = sim.candidates[1 : sim.count], 0
        for unit in units:
            vacancies[post_of_zone[sim.units[unit].destination]] += 1
        for post in range(len(stations)):
            for _ in range(vacancies[post]):
                places[rows] = post
                rows += 1
        # Where units are too few, columns that cost nothing stand for leaving a place empty.
        columns = max(rows, len(units))
        for column in range(len(units)):
            bound_for = post_of_zone[sim.units[units[column]].destination]
            drives, may_move = minutes[sim.zones[1 + column]], sim.legal[1 + column]
            for row in range(rows):
                cost = drives[places[row]] if may_move else FORBIDDEN
                problem.costs[row, column] = 0.0 if places[row] == bound_for else cost
            for row in range(rows if sim.limited else 0):  # apart, to keep the loop above quick
                station = stations[places[row]]
                if places[row] != bound_for and not is_worth_moving(sim, units[column], station):
                    problem.costs[row, column] = FORBIDDEN
        for column in range(len(units), columns):
            for row in range(rows):
                problem.costs[row, column] = 0.0
        solve_assignment(problem, rows, columns)
        for row in range(rows):
            column = problem.column_of[row]
            if 0 < problem.costs[row, column] < FORBIDDEN:
                sites[index, units[column]] = stations[places[row]]


def _table_of(order: Array, units: int, stations: int) -> Array:
    """Return the [free units, stations] table whose row m has the first m entries of a list.

    The rows are nested, so a fleet that complies needs at most one move after a dispatch, and none
    after a job.
    """
    table = np.zeros((units + 1, stations), int)
    for entry, station in enumerate(order):
        table[entry + 1 :, station] += 1
    return table


def read_compliance_table(path: str, scenario: Scenario) -> Array:
    """Read a table from a file with the columns `free` and `station`.

    Args:
        path: The file. A number of free units that it leaves out has the list of the one below.
        scenario: The service whose stations it names.

    Returns:
        [free units, stations] How many should wait at each station.

    Raises:
        InputError: If a column is missing, or a row names an unknown station or lists more places
            than units.
    """
    rows = read_table(path)
    if rows.find("free units") and not rows.find("station"):
        raise InputError(f"{path} is a chart for dispatchers. Give the table.csv beside it.")
    names, lists = station_names(scenario), dict[int, Array]()
    cells = zip(rows.numbers("free"), read_stations(rows, scenario), strict=True)
    for row, (free, station) in enumerate(cells):
        if free < 1 or free % 1:
            raise rows.error(row, f"free must be a whole number of at least 1, not {free:g}.")
        listed = lists.setdefault(int(free), np.zeros(len(names), int))
        listed[station] += 1
        if listed.sum() > free:
            raise rows.error(row, f"{free:g} free unit(s) cannot fill {listed.sum()} places.")
    table = np.zeros((len(scenario.fleet) + 1, len(names)), int)
    for free in range(1, len(table)):
        table[free] = lists.get(free, table[free - 1])
    return table
