"""The integer program of Zhang's thesis (2012), which is one assignment problem."""

from dataclasses import dataclass

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.state import Sim, Sims, Status, sim_at
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.model import Scenario
from ambulance_env.tables.table import read_table

from .assignment import Assignment, solve_assignment
from .planner import FORBIDDEN
from .reassignment import FreeUnits, Reassignment, list_free_units
from .station_lists import ListSettings, Rows, read_stations, station_names

_LITTLE_DETOUR = 1.0  # minutes


@dataclass
class StationValues(ListSettings, Reassignment):
    """Match free units to places at stations, for the most value less a cost for each minute.

    Each further place at a station is worth less than the one before. Units at hospital are matched
    too, with the rest of their expected handover added to their drive, but are not moved.

    Args:
        cost: The value lost for each minute of driving.
        discount: The factor on a driving unit's time to a station that is hardly out of its way.
        busy: The chance that a unit is busy, for making values by expected coverage. A place is
            then worth the share of demand that it adds when the best places are filled first.
        cover: The longest drive, in minutes, that covers a call; or one for each priority.
        table: A file with a `station` and a `value` for each place, if none are to be made.

    Raises:
        InputError: If a number is out of range, or both a file and `busy` or `cover` are given.
    """

    cost: float = 0.0005
    discount: float = 0.5

    entries_per_unit = 2  # so that a unit can stay at a second-best station

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.cost < np.inf or not 0 < self.discount <= 1:
            raise InputError("cost must be above 0, and discount above 0 and at most 1.")

    def reset(self, engine: Engine) -> None:
        """Make or read the places."""
        super().reset(engine)
        if self.table is None:
            stations, values = self.listed(engine.scenario)
        else:
            rows = read_table(self.table)
            stations, values = read_stations(rows, engine.scenario), np.array(rows.numbers("value"))
        self._places = stations, values / self.cost
        self._assignment = Assignment.of_size(len(stations) + len(engine.scenario.fleet))

    def rows(self, scenario: Scenario) -> Rows:
        """Return a row for each place, with its station and its value."""
        names, places = station_names(scenario), zip(*self.listed(scenario), strict=True)
        return [{"station": names[station], "value": float(value)} for station, value in places]

    def plan(self, engine: Engine, replications: Ints) -> None:
        """Solve the assignment problem of each of these replications."""
        space = self.free, self._assignment
        _plan(engine.sims, replications, self._places, float(self.discount), space, self.sites)


@kernel(inline=True)
def _discount_on_the_way(sim: Sim, index: int, minutes: Floats, discount: float) -> None:
    """Discount a driving unit's minutes to each station that it has so far driven towards."""
    unit = sim.units[index]
    driven = travel_minutes(sim, unit.origin, unit.zone, False) * unit.pace
    for station in range(len(minutes)):
        direct = travel_minutes(sim, unit.origin, sim.site_zones[station], False) * unit.pace
        if driven + minutes[station] <= direct + _LITTLE_DETOUR:
            minutes[station] *= discount


@kernel(inline=True)
def _add_units_at_hospital(sim: Sim, free: FreeUnits, rows: int) -> int:
    """Give each unit at hospital a row after the first `rows`, and return the new count."""
    for unit in sim.units:
        if unit.status == Status.AT_HOSPITAL and unit.on_shift:
            handover = max(0.0, unit.expected - sim.now)
            for station in range(free.minutes.shape[1]):
                drive = travel_minutes(sim, unit.zone, sim.site_zones[station], False) * unit.pace
                free.minutes[rows, station] = handover + drive
            rows += 1
    return rows


@kernel
def _plan(
    sims: Sims,
    replications: Ints,
    places: tuple[Ints, Floats],
    discount: float,
    space: tuple[FreeUnits, Assignment],
    sites: Ints,
) -> None:
    """Write the best matching's moves to `sites`, given each place's value in minutes."""
    (stations, values), (free, problem) = places, space
    for index in replications:
        sim = sim_at(sims, index)
        movable = list_free_units(sim, free)
        for row in range(movable):
            if sim.units[free.units[row]].status == Status.MOVING:
                _discount_on_the_way(sim, free.units[row], free.minutes[row], discount)
        rows = _add_units_at_hospital(sim, free, movable)
        for row in range(rows):
            minutes, least = free.minutes[row], FORBIDDEN
            for place in range(len(stations)):
                problem.costs[row, place] = minutes[stations[place]] - values[place]
            for station in range(len(minutes)):
                least = min(least, minutes[station])
            # The last columns stand for having no place, and waiting at the nearest station.
            for column in range(len(stations), len(stations) + rows):
                problem.costs[row, column] = least
        solve_assignment(problem, rows, len(stations) + rows)
        for row in range(movable):
            minutes, place = free.minutes[row], problem.column_of[row]
            station = stations[place] if place < len(stations) else minutes.argmin()
            if 0 < minutes[station] < FORBIDDEN:
                sites[index, free.units[row]] = station
