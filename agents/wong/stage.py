"""One period's problem: an assignment of free units to calls and to relocations.

Everything is valued in minutes. Serving a call earns its priority's reward less the minutes to
the scene (the paper's Equation 5), and a unit that is next free at centre i in period t is worth
`values[t, i]`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ambulance_env.engine.state import NOTHING, ROUNDING
from ambulance_env.native.arrays import Bools, Float32s, Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.hospitals import nearest_hospitals
from ambulance_env.scenario.model import Scenario

from ..relocation.coverage import station_zones

# Columns of the tables of units and of calls. A call has a row for each unit that it lacks.
ZONE, ADVANCED, CENTRE, PRIORITY, FORCED, NUMBER = range(6)
COLUMNS = 6
_FORCE = 1e6  # added for a call that can be neither held nor rejected
_OLDER_FIRST = 1e-6  # added for each younger call, to break ties


class Model(NamedTuple):
    """What a plan assumes of the service: usual travel times and mean durations, in minutes."""

    period: float  # the length of one
    moving_cost: float  # for each minute of a relocation
    rewards: Floats  # [priority] for serving a call
    sirens: Bools  # [priority] whether the response is with lights and sirens
    turn_out: Floats  # [priority]
    fast: Float32s  # [from, to] minutes with lights and sirens
    slow: Float32s  # [from, to] and without
    rest_of_job: Floats  # [priority, zone, centre] from reaching the scene to being free again
    station_zones: Ints  # [centre] the zone of each; a centre is the paper's word for a station
    nearest_centre: Ints  # [zone]


def period_of(scenario: Scenario) -> float:
    """Return the minutes in a period: the move-up interval, or the calls' step, or else 15."""
    return scenario.operations.move_up_interval or scenario.demand.arrival_step or 15.0


def make_model(scenario: Scenario, reward: float, moving_cost: float) -> Model:
    """Return a scenario's `Model`, in which a call of weight 1 earns `reward` minutes."""
    priorities, centres = scenario.priorities, station_zones(scenario)
    fast, slow = scenario.travel.typical(), scenario.travel.typical(sirens=False)
    # A unit that can be dispatched on its way back is free once it has finished.
    back = slow[:, centres] * (not scenario.operations.dispatch_on_the_way)
    rest = np.array([priority.on_scene.expected + back for priority in priorities], np.float64)
    for row, priority, nearest in zip(rest, priorities, nearest_hospitals(scenario), strict=True):
        if priority.transport:
            hospital = np.array([place.zone for place in scenario.hospitals])[nearest]
            taking = slow[np.arange(len(slow)), hospital] + priority.handover.expected
            row += priority.transport * (taking[:, None] + back[hospital] - back)
    return Model(
        period=float(period_of(scenario)),
        moving_cost=float(moving_cost),
        rewards=np.array([reward * priority.weight for priority in priorities], np.float64),
        sirens=np.array([priority.sirens for priority in priorities]),
        turn_out=np.array([priority.turn_out.expected for priority in priorities], np.float64),
        fast=np.ascontiguousarray(fast),
        slow=np.ascontiguousarray(slow),
        rest_of_job=np.ascontiguousarray(rest),
        station_zones=np.array(centres, np.int64),
        nearest_centre=slow[:, centres].argmin(axis=1),
    )


class Stage:
    """The options of some units in one period: the calls, then a relocation to each centre.

    A value is that of one more unit, so each centre takes only one relocation.

    Args:
        model: The service.
        values: What a free unit is worth, [periods, centres].
        time: The minutes since the start of the first of those periods.
        units: The free units, [units, COLUMNS].
        calls: The waiting calls, oldest first, [calls, COLUMNS].
        receiving: Whether each centre may take a relocation, [centres].

    Attributes:
        staying: What each unit is worth if it stays, [units].
        changes: What it adds or loses by taking an option instead, or 0 if it cannot take it,
            [units, options].
        gains: The same, but 0 if it had better stay.
    """

    def __init__(
        self, model: Model, values: Floats, time: float, units: Ints, calls: Ints, receiving: Bools
    ) -> None:
        self.staying = np.empty(len(units))
        self.changes = np.zeros((len(units), len(calls) + len(receiving)))
        _price(*model, values, time, units, calls, receiving, self.staying, self.changes)
        self.gains = np.maximum(self.changes, 0.0)

    def best(self) -> Ints:
        """Return each unit's option in the best assignment, or NOTHING if it stays, [units]."""
        units, options = linear_sum_assignment(self.gains, maximize=True)
        chosen = np.full(len(self.gains), NOTHING)
        chosen[units] = np.where(self.gains[units, options] > 0, options, NOTHING)
        return chosen

    def worth(self, units: Ints, planned_by: "Stage") -> float:
        """Return what some units earn together, now and later, by this stage's values.

        Args:
            units: Their rows.
            planned_by: The stage whose best assignment of them they follow. It has the same units
                and options, and may have other values.

        Returns:
            The minutes earned.
        """
        rows, options = linear_sum_assignment(planned_by.gains[units], maximize=True)
        return _earned(self.staying, self.changes, planned_by.gains, units, rows, options)


@kernel
def _earned(
    staying: Floats, changes: Floats, gains: Floats, units: Ints, rows: Ints, options: Ints
) -> float:
    """Return the worth of some units, if those in `rows` of them take any option that is a gain."""
    earned = 0.0
    for unit in units:
        earned += staying[unit]
    for place in range(len(rows)):
        unit, option = units[rows[place]], options[place]
        if gains[unit, option] > 0:
            earned += changes[unit, option]
    return earned


@kernel(inline=True)
def _value(values: Floats, period: float, time: float, minutes: float, centre: int) -> float:
    """Return a centre's value in the first later period in which a unit will be free, or 0."""
    later = int(time / period + ROUNDING) + max(1, math.ceil(minutes / period - ROUNDING))
    return values[later, centre] if later < len(values) else 0.0


@kernel
def _price(
    period: float,
    moving_cost: float,
    rewards: Floats,
    sirens: Bools,
    turn_out: Floats,
    fast: Float32s,
    slow: Float32s,
    rest_of_job: Floats,
    station_zones: Ints,
    nearest_centre: Ints,
    values: Floats,
    time: float,
    units: Ints,
    calls: Ints,
    receiving: Bools,
    staying: Floats,
    changes: Floats,
) -> None:
    """Fill in a stage's `staying` and `changes`. The arguments are `Model`'s, then `Stage`'s."""
    for row in range(len(units)):
        zone, centre = units[row, ZONE], units[row, CENTRE]
        staying[row] = _value(values, period, time, 0.0, centre)
        for column in range(len(calls)):
            if calls[column, ADVANCED] > units[row, ADVANCED]:
                continue
            scene, priority = calls[column, ZONE], calls[column, PRIORITY]
            minutes = (fast if sirens[priority] else slow)[zone, scene] + turn_out[priority]
            away = minutes + rest_of_job[priority, scene, centre]
            gain = rewards[priority] - minutes + _value(values, period, time, away, centre)
            gain += _FORCE * calls[column, FORCED] + _OLDER_FIRST * (len(calls) - column)
            changes[row, column] = gain - staying[row]
        for other in range(len(receiving)):
            if receiving[other] and other != centre:
                minutes = slow[zone, station_zones[other]]
                gain = _value(values, period, time, minutes, other) - moving_cost * minutes
                changes[row, len(calls) + other] = gain - staying[row]
