"""One period's problem: an assignment of free units to calls and to relocations.

Everything is valued in minutes. Serving a call earns its priority's reward less the minutes to
the scene (the paper's Equation 5), and a unit that is next free at centre i in period t is worth
`values[t, i]`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ambulance_env.engine.state import NOTHING, ROUNDING
from ambulance_env.engine.tables import nearest_hospitals
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from ..relocation.coverage import station_zones

# Columns of the tables of units and of calls. A call has a row for each unit that it lacks.
ZONE, ADVANCED, CENTRE, PRIORITY, FORCED, NUMBER = range(6)
COLUMNS = 6
_FORCE = 1e6  # added for a call that can be neither held nor rejected
_OLDER_FIRST = 1e-6


class Model(NamedTuple):
    """What the plan assumes: usual travel times and mean durations."""

    period: float
    moving_cost: float
    rewards: Array  # [priority]
    sirens: Array  # [priority]
    turn_out: Array  # [priority]
    fast: Array  # [from, to] minutes with lights and sirens
    slow: Array  # [from, to] and without
    rest_of_job: Array  # [priority, zone, centre] from reaching the scene to being back
    station_zones: Array
    nearest_centre: Array  # [zone]


def period_of(scenario: Scenario) -> float:
    return scenario.operations.move_up_interval or scenario.demand.arrival_step or 15.0


def make_model(scenario: Scenario, reward: float, moving_cost: float) -> Model:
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
    """The options of some units in one period.

    `gains[unit, option]` is what a unit adds by taking an option in place of staying, or 0 if it
    had better stay. The options are the calls, then a relocation to each centre that is `open`.
    A value is that of one more unit, so each centre takes only one.
    """

    def __init__(
        self, model: Model, values: Array, time: float, units: Array, calls: Array, open_: Array
    ) -> None:
        self.staying = np.empty(len(units))
        self.gains = np.zeros((len(units), len(calls) + len(open_)))
        _price(*model, values, time, units, calls, open_, self.staying, self.gains)

    def best(self) -> Array:
        """Each unit's option, or NOTHING."""
        units, options = linear_sum_assignment(self.gains, maximize=True)
        chosen = np.full(len(self.gains), NOTHING)
        chosen[units] = np.where(self.gains[units, options] > 0, options, NOTHING)
        return chosen

    def worth(self, units: Array) -> float:
        """The most that these units can earn, now and later."""
        gains = self.gains[units]
        best = gains[linear_sum_assignment(gains, maximize=True)]
        return float(best.sum() + self.staying[units].sum())


@kernel(inline=True)
def _value(values: Any, period: float, time: float, minutes: float, centre: int) -> float:
    """Of a unit that is free after so many minutes, and no sooner than the next period."""
    later = int(time / period + ROUNDING) + max(1, math.ceil(minutes / period - ROUNDING))
    return values[later, centre] if later < len(values) else 0.0


@kernel
def _price(
    period: float,
    moving_cost: float,
    rewards: Any,
    sirens: Any,
    turn_out: Any,
    fast: Any,
    slow: Any,
    rest_of_job: Any,
    station_zones: Any,
    nearest_centre: Any,
    values: Any,
    time: float,
    units: Any,
    calls: Any,
    open_: Any,
    staying: Any,
    gains: Any,
) -> None:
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
            gains[row, column] = max(gain - staying[row], 0.0)
        for other in range(len(open_)):
            if open_[other] and other != centre:
                minutes = slow[zone, station_zones[other]]
                gain = _value(values, period, time, minutes, other) - moving_cost * minutes
                gains[row, len(calls) + other] = max(gain - staying[row], 0.0)
