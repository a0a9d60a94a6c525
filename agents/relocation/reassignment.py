"""The base of policies that assign every free unit to a station whenever the free units change."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.state import NOTHING, Kind, Sim
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Bools, Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.model import Scenario

from .coverage import station_zones
from .crews import is_far_from_home, is_in_place, is_worth_moving
from .planner import FORBIDDEN, PER_MOVE, MoveUpPlanner

# Smaller fleets get this one's cost, or no drive would pay and units would stay by the hospital.
_FEWEST_UNITS = 12


class FreeUnits(NamedTuple):
    """One replication's free units, and what it would take to get each to each station."""

    units: Ints  # [row] each row's unit
    minutes: Floats  # [row, station] 0 if it is at or bound for the station; FORBIDDEN if ruled out
    has_choice: Bools  # [row] false if it must stay where it is
    per_move_up: float  # the minutes that a move-up counts for, on top of its drive


class Reassignment(MoveUpPlanner):
    """A policy whose `plan` serves for a freed unit's post as well as for a round of move-ups.

    At a post no other unit can be moved, so they count where they are.

    Attributes:
        cost: What a minute of driving costs, as a share of the demand.
        move_cost: What a move-up costs besides, in the same unit.
        cost_scale: The default `cost`, times the square of the fleet's size.
        free: Room for `list_free_units` to write in.
    """

    decisions = ("post", "move_up")
    stations_only = True
    cost: float | None
    move_cost: float
    cost_scale: ClassVar[float]

    def reset(self, engine: Engine) -> None:
        """Make room for the free units."""
        super().reset(engine)
        units, stations = len(engine.scenario.fleet), len(station_zones(engine.scenario))
        self.free = FreeUnits(
            np.zeros(units, np.int64),
            np.zeros((units, stations)),
            np.zeros(units, bool),
            PER_MOVE + self.move_cost / self.cost_in(engine.scenario),
        )

    def cost_in(self, scenario: Scenario) -> float:
        """Return the cost of a minute of driving: the one given, or else one that suits the fleet.

        In a larger fleet each unit has a smaller share of the demand, and more units to back it up.
        """
        units = max(len(scenario.fleet), _FEWEST_UNITS)
        return float(self.cost or self.cost_scale / units**2)

    def check_costs(self) -> None:
        """Raise an InputError if a cost is out of range."""
        if (
            not (self.cost is None or 0 < self.cost < math.inf)
            or not 0 <= self.move_cost < math.inf
        ):
            raise InputError("cost must be above 0, and move_cost at least 0.")

    def act(self, engine: Engine) -> Ints:
        """Return the planned move-ups, and each freed unit's station."""
        actions, posts = super().act(engine), np.flatnonzero(engine.turn == Kind.POST.value)
        if len(posts):
            self.sites[posts] = NOTHING
            self.plan(engine, posts)
            actions[posts] = 1 + self.sites[posts, engine.unit[posts]]  # NOTHING gives the default.
        return actions


@kernel
def list_free_units(sim: Sim, free: FreeUnits) -> int:
    """Fill `free` for a pending post or move-up.

    Returns:
        How many rows it has. A unit that is not at a station and may not go to one has none.
    """
    rows, action = 0, 1
    for index in range(len(sim.units)):
        unit, minutes = sim.units[index], free.minutes[rows]
        is_freed = sim.kind == Kind.POST and index == sim.unit
        is_listed = sim.kind == Kind.MOVE_UP and action < sim.count
        is_listed = is_listed and sim.candidates[action] == index
        may_move = is_listed and sim.legal[action]
        action += is_listed
        if not (is_freed or is_in_place(unit)):
            continue
        has_station = False
        for station in range(len(minutes)):
            zone = sim.site_zones[station]
            minutes[station] = FORBIDDEN
            if is_freed:
                if sim.legal[1 + station] and not is_far_from_home(sim, index, zone):
                    minutes[station] = sim.minutes[1 + station] + PER_MOVE
            elif zone == unit.destination:
                minutes[station] = 0.0
            elif may_move and is_worth_moving(sim, index, station):
                drive = travel_minutes(sim, unit.zone, zone, False) * unit.pace
                minutes[station] = drive + free.per_move_up
            has_station |= minutes[station] < FORBIDDEN
        free.units[rows], free.has_choice[rows] = index, is_freed or may_move
        rows += has_station
    return rows
