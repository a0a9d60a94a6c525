"""Daskin's (1983) maximum expected covering location problem."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import Policy
from ambulance_env.scenario.capacity import within_capacity
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import Shift, is_on_duty
from ambulance_env.scenario.values import Array

from .coverage import SAMPLE_MINUTES, Coverage, call_rates, station_zones

_NEGLIGIBLE = 1e-6  # of the first unit's worth to a zone
_MOST_NODES = 200  # A limit on time would make the answer depend on the machine.
_SWEEPS = 2  # over the shifts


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
        return _rehomed(scenario, _places_by_shift(scenario, coverage))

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


def _places_by_shift(scenario: Scenario, coverage: Coverage) -> dict[Shift | None, Array]:
    """Return how many units of each shift each station gets, [stations].

    The shifts are placed in turn, the longest first, each around the others that are on duty with
    it. With one shift, or none, that is exact.
    """
    sizes = Counter(unit.shift for unit in scenario.fleet)
    on_duty, calls = _periods(scenario, list(sizes))
    placed = np.zeros((len(sizes), len(coverage.reach)), int)
    longest_first = np.argsort(-(calls @ on_duty), kind="stable").tolist()
    for shift in longest_first * min(len(sizes), _SWEEPS):
        placed[shift], units, works = 0, list(sizes.values())[shift], on_duty[:, shift]
        others = on_duty[works] @ placed
        missed = np.average(coverage.busy ** (others @ coverage.reach), 0, calls[works])
        room = np.maximum(coverage.capacities - others.max(axis=0), 0)
        left = replace(
            coverage,
            demand=coverage.demand * np.maximum(missed, _NEGLIGIBLE),
            capacities=room if room.sum() >= units else coverage.capacities,
        )
        placed[shift] = best_placement(left, units)
    return dict(zip(sizes, placed, strict=True))


def _periods(scenario: Scenario, shifts: list[Shift | None]) -> tuple[Array, Array]:
    """Divide the time by which shifts are on duty together.

    Args:
        scenario: Gives the rate of calls at each time.
        shifts: The shifts, with None for round the clock.

    Returns:
        Whether each shift works in each period, [periods, shifts], and a weight in proportion to
        each period's calls, [periods].
    """
    # With its start among the times, even the shortest shift is seen.
    minutes = np.r_[SAMPLE_MINUTES, [shift.start for shift in shifts if shift]]
    on_duty = [is_on_duty(shift, minutes) for shift in shifts]
    periods, period = np.unique(np.transpose(on_duty), axis=0, return_inverse=True)
    return periods, np.bincount(period.ravel(), call_rates(scenario, minutes))


def _rehomed(scenario: Scenario, placements: dict[Shift | None, Array]) -> Scenario:
    """Return the scenario with each shift's units at its places, moving the crews' homes least."""
    fleet, stations = list(scenario.fleet), scenario.stations
    for shift, placement in placements.items():
        crews = [index for index, unit in enumerate(fleet) if unit.shift == shift]
        places = np.repeat(np.arange(len(placement)), placement)
        homes, zones = scenario.home_zones[crews], station_zones(scenario)[places]
        moves = scenario.travel.typical()[np.ix_(homes, zones)]
        moves[homes[:, None] == zones] = 0
        for index, place in zip(crews, places[linear_sum_assignment(moves)[1]], strict=True):
            station, zone = (stations[place].name, None) if stations else (None, int(place))
            fleet[index] = fleet[index].replace(station=station, zone=zone)
    return scenario.replace(
        fleet=within_capacity(stations, scenario.capacities, fleet, scenario.travel)
    )
