"""Daskin's (1983) maximum expected covering location problem."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import Policy
from ambulance_env.scenario.capacity import most_on_duty, within_capacity
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from .coverage import Coverage, station_zones

_NEGLIGIBLE = 1e-6  # of the first unit's worth to a zone
_MOST_NODES = 200  # A limit on time would make the answer depend on the machine.


@dataclass
class Mexclp(Policy):
    """Give the fleet the home stations that maximise expected coverage.

    It takes no decisions while a run lasts, so it can be joined to any other policy.

    Args:
        busy: The chance that a unit is busy. By default it is estimated from the scenario.
        cover: The longest drive, in minutes, that covers a call; or one for each priority. By
            default it follows from the targets.
    """

    busy: float | None = None
    cover: float | tuple[float, ...] | None = None

    decisions = ()

    def prepare(self, scenario: Scenario) -> Scenario:
        """Return the scenario with its ambulances moved to their best homes."""
        coverage = Coverage.of(scenario, self.busy, self.cover)
        # A unit that is off duty is as little use as one that is busy.
        duty = np.mean([u.shift.minutes / u.shift.every if u.shift else 1 for u in scenario.fleet])
        coverage = replace(coverage, busy=float(1 - duty * (1 - coverage.busy)))
        # Crews that are never on duty together can share a place.
        sharing = len(scenario.fleet) / most_on_duty(scenario.fleet)
        coverage = replace(coverage, capacities=np.ceil(coverage.capacities * sharing))
        return _rehomed(scenario, best_placement(coverage, len(scenario.fleet)))

    def choose(self, decision: object) -> int:
        """Return the default action. This policy is never asked for one."""
        return 0


def best_placement(coverage: Coverage, units: int) -> Array:
    """Solve the integer program that places a fleet for the most expected coverage.

    It has a whole number for each station, and for each group of demand and each k the share of it
    that a k-th unit covers. Each k is worth less than the last, so they fill in order.

    Args:
        coverage: The model of expected coverage.
        units: The size of the fleet.

    Returns:
        How many units each station gets, [stations].

    Raises:
        InputError: If the stations have too few places.
    """
    stations, groups = coverage.reach.shape
    places = np.broadcast_to(np.minimum(coverage.capacities, units), stations)
    if places.sum() < units:
        raise InputError(
            f"The stations have {places.sum():g} place(s) for {units} units. Raise their capacity."
        )
    worth = coverage.busy ** np.arange(units)
    worth = worth[worth >= _NEGLIGIBLE]
    covered = sparse.kron(sparse.eye(groups), np.ones((1, len(worth))))
    in_reach = sparse.hstack([sparse.csr_array(coverage.reach.T, dtype=float), -covered])
    is_station = np.arange(in_reach.shape[1]) < stations
    # Scaled so that the gains of small groups stay above the solver's tolerances.
    gains = np.outer(coverage.demand / coverage.demand.mean(), worth).ravel()
    solution = milp(
        np.concatenate([np.zeros(stations), -gains]),
        integrality=is_station,
        bounds=Bounds(0, np.r_[places, np.ones(len(gains))]),
        constraints=[LinearConstraint(in_reach, 0), LinearConstraint(is_station, units, units)],
        options={"node_limit": _MOST_NODES},
    )
    return solution.x[:stations].round().astype(int)


def _rehomed(scenario: Scenario, placement: Array) -> Scenario:
    """Return the scenario with `placement` units at each station, moving the crews' homes least."""
    places = np.repeat(np.arange(len(placement)), placement)
    zones = station_zones(scenario)[places]
    moves = scenario.travel.typical()[np.ix_(scenario.home_zones, zones)]
    moves[scenario.home_zones[:, None] == zones] = 0
    stations = scenario.stations
    homes = [
        {"station": stations[place].name, "zone": None} if stations else {"zone": int(place)}
        for place in places[linear_sum_assignment(moves)[1]]
    ]
    fleet = [unit.replace(**home) for unit, home in zip(scenario.fleet, homes, strict=True)]
    return scenario.replace(
        fleet=within_capacity(stations, scenario.capacities, fleet, scenario.travel)
    )
