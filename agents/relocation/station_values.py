"""The integer program of Zhang's thesis (2012), which is one transportation problem."""

from dataclasses import dataclass

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.state import Sim, Sims, Status, sim_at
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.tables.table import read_table

from .reassignment import FreeUnits, Reassignment, list_free_units
from .station_lists import ListSettings, Rows, read_stations, station_names
from .transportation import Transportation, solve_transportation

_LITTLE_DETOUR = 1.0  # minutes


@dataclass
class StationValues(ListSettings, Reassignment):
    """Match free units to places at stations, for the most value less a cost for each minute.

    Each further place at a station is worth less than the one before. Units at hospital may be
    matched too, with the rest of their expected handover added to their drive, but are not moved.

    Args:
        cost: The value lost for each minute of driving. By default it is 0.25 over the square
            of the fleet's size, or of 12 if that is more.
        discount: The factor on a driving unit's time to a station that is hardly out of its way.
        at_hospital: Whether to match the units at hospital.
        move_cost: The value lost for each move-up, besides its driving.
        busy: The chance that a unit is busy, for making values by expected coverage. A place is
            then worth the share of demand that it adds when the best places are filled first.
        cover: The longest drive, in minutes, that covers a call; or one for each priority.
        table: A file with a `station` and a `value` for each place, if none are to be made.
        fade: How gradually cover ends, as `ListSettings` describes.
        delay_cost: What each minute less of driving is worth, where cover is worth 1.
        order: The list's stations by number, from 0, as a search gives them.

    Raises:
        InputError: If a number is out of range, or both a file and `busy` or `cover` are given.
    """

    cost: float | None = None
    discount: float = 0.5
    at_hospital: bool = False
    move_cost: float = 0.0

    cost_scale = 0.25
    entries_per_unit = 2  # so that a unit can stay at a second-best station

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_costs()
        if not 0 < self.discount <= 1:
            raise InputError("discount must be above 0 and at most 1.")

    def reset(self, engine: Engine) -> None:
        """Make or read the places."""
        super().reset(engine)
        if self.table is None:
            stations, values = self._places(engine.scenario)
        else:
            rows = read_table(self.table)
            stations, values = read_stations(rows, engine.scenario), np.array(rows.numbers("value"))
        minutes = values / self.cost_in(engine.scenario)
        self._problem = Transportation.of(stations, minutes, self.free.minutes.shape)

    def rows(self, scenario: Scenario) -> Rows:
        """Return a row for each place, with its station and its value."""
        names, places = station_names(scenario), zip(*self._places(scenario), strict=True)
        return [{"station": names[station], "value": float(value)} for station, value in places]

    def _places(self, scenario: Scenario) -> tuple[Array, Array]:
        """Return each place's station and value. An entry keeps its value under another `order`."""
        stations, values = self.made(scenario)
        if self.order is not None:
            stations = self.listed(scenario)[: len(values)]
        return stations, values[: len(stations)]

    def plan(self, engine: Engine, replications: Ints) -> None:
        """Solve the problem of each of these replications."""
        settings = float(self.discount), bool(self.at_hospital)
        _plan(engine.sims, replications, self._problem, self.free, settings, self.sites)


@kernel(inline=True)
def _discount_on_the_way(sim: Sim, free: FreeUnits, row: int, discount: float) -> None:
    """Discount a driving unit's minutes to each station that it has so far driven towards."""
    unit, minutes = sim.units[free.units[row]], free.minutes[row]
    driven = travel_minutes(sim, unit.origin, unit.zone, False) * unit.pace
    for station in range(len(minutes)):
        direct = travel_minutes(sim, unit.origin, sim.site_zones[station], False) * unit.pace
        drive = minutes[station] - free.per_move_up
        if drive > 0 and driven + drive <= direct + _LITTLE_DETOUR:
            minutes[station] -= (1 - discount) * drive


@kernel(inline=True)
def _add_units_at_hospital(sim: Sim, free: FreeUnits, rows: int) -> int:
    """Give each unit at hospital a row after the first `rows`, and return the new count."""
    for unit in sim.units:
        if unit.status == Status.AT_HOSPITAL and unit.on_shift:
            handover = max(0.0, unit.expected - sim.now)
            for station in range(free.minutes.shape[1]):
                drive = travel_minutes(sim, unit.zone, sim.site_zones[station], False) * unit.pace
                free.minutes[rows, station] = handover + drive
            free.has_choice[rows] = True
            rows += 1
    return rows


@kernel
def _plan(
    sims: Sims,
    replications: Ints,
    problem: Transportation,
    free: FreeUnits,
    settings: tuple[float, bool],
    sites: Ints,
) -> None:
    """Write the best matching's moves to `sites`."""
    discount, at_hospital = settings
    for index in replications:
        sim = sim_at(sims, index)
        movable = list_free_units(sim, free)
        for row in range(movable):
            if free.has_choice[row] and sim.units[free.units[row]].status == Status.MOVING:
                _discount_on_the_way(sim, free, row, discount)
        rows = _add_units_at_hospital(sim, free, movable) if at_hospital else movable
        solve_transportation(problem, free, rows)
        for row in range(movable):
            if free.minutes[row, problem.placed[row]] > 0:
                sites[index, free.units[row]] = problem.placed[row]
