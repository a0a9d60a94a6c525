"""A city in terms that mean the same in every city: drives as costs, and times as shares of a job.

A trained network depends on every definition and constant here, so none can change without it.
"""

import math
from typing import NamedTuple

import numpy as np

from ambulance_env.engine.batch import pilot_run
from ambulance_env.engine.tables import blur
from ambulance_env.engine.terms import Terms
from ambulance_env.native.arrays import Float32s, Floats, Ints
from ambulance_env.observations.districts import district_tables, membership
from ambulance_env.remembering import remembered
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.spatial.rows import padded
from ambulance_env.spatial.unreached import AT_TARGET, COST, RAMPS

from .costs import mean_cost, weighted_shares

_VIEW_TIMES = (0.05, 0.15, 0.31, 0.75)  # in mean jobs from now
VIEWS = len(_VIEW_TIMES)
TRAITS = 14
_KNOTS = (0.0, 0.45, 0.85, 1.15, 3.0)  # the ends of the ramps, in reaches
_AROUND = 2.5  # reaches
_TAKEN_BACK = 0.7  # how much of a unit one counts for, while it is on its way to a lesser call
_WORST_SERVED = 0.2  # the share of the calls over which their extra weight falls to nothing


class City(NamedTuple):
    """What the kernels know of a scenario. D is the districts, padded."""

    job: float  # the mean minutes from a unit's dispatch until it is free
    turn_out: float  # minutes
    cost_unit: float  # how much more a call costs from two reaches away than at once
    advanced: float  # the share of the cost that is from calls which need an advanced unit
    stations: int
    view_minutes: Floats  # [VIEWS] how far ahead each view of the fleet looks
    takeable: Floats  # [priority] how much a unit that is on its way to such a call counts for
    ramps: Float32s  # the `Ramps` of a response, with costs in `cost_unit`
    cover: Float32s  # [zones, RAMPS x D] how much of each ramp a unit in a zone saves
    at_stake: Float32s  # [pattern, RAMPS x D] each ramp's cost, times its district's weight
    load_around: Float32s  # [pattern, D] the share of the calls that are around each district
    weights: Float32s  # [pattern, D] each district's share of the calls, times its emphasis
    emphasis: Float32s  # [zones] the weight of a call there, which is 1 on average


class Survey:
    """Works out what the generalist needs to know of a scenario that has stations.

    Args:
        scenario: The service.
        terms: The objective and its costs.
        districts: [zones] Each zone's district.

    Attributes:
        shares: [districts] Each district's share of the calls.
        on_duty: The mean number of units on duty.
    """

    def __init__(self, scenario: Scenario, terms: Terms, districts: Ints) -> None:
        self._scenario, self._terms, self._districts = scenario, terms, districts
        self._job, self.on_duty = remembered(scenario, "workload", lambda: _workload(scenario))
        self._members = membership(scenario, districts)
        self._drives = scenario.travel.typical(sirens=True) @ self._members  # [zones, districts]
        calls = np.bincount(districts, scenario.demand.rates.sum(axis=(0, 1)))
        self.shares: Floats = calls / calls.sum()
        weighted = weighted_shares(scenario, terms)
        self._importance = weighted / max(weighted.sum(), 1e-12)

        self._from_stations = np.sort(self._drives[[s.zone for s in scenario.stations]], axis=0)
        nearest = max(self._from_stations[0] @ self.shares, 0.1)
        # A target that every drive meets, or that none does, is no scale for the map.
        self._reach = float(np.clip(scenario.priorities[0].reach, 0.6 * nearest, 6 * nearest))
        self._knots = self._reach * np.array(_KNOTS)
        self._knots[0] -= scenario.priorities[0].turn_out.expected  # for a crew that needs none
        *costs, at_two = mean_cost(scenario, terms, np.append(self._knots, 2 * self._reach))
        self._cost_unit = max(float(at_two - costs[0]), 1e-9)
        self._costs = (np.array(costs) - costs[0]) / self._cost_unit

    def city(self, worst_served_weight: float = 0.0) -> City:
        """Return the kernels' tables, with so much extra weight on the worst-served areas."""
        scenario, knots, count = self._scenario, self._knots, len(self.shares)
        priorities, around = scenario.priorities, _AROUND * self._reach
        cost_ramps = zip(knots[1:], 1 / np.diff(knots), np.diff(self._costs), strict=True)
        ramps = np.array([*cost_ramps, (around, 1 / around, 0.0)], np.float32)
        cover = padded((len(scenario.zones), RAMPS, count))
        saved = (knots[1:, None] - self._drives[:, None]) / np.diff(knots)[:, None]
        cover[..., :count] = saved.clip(0, 1)

        shares = district_tables(scenario, self._districts)["shares"][:, :count]
        emphasis = 1 + worst_served_weight * self._among_worst_served()
        emphasis /= emphasis @ self.shares
        weights, load_around = padded((2, len(shares), count))
        weights[:, :count] = shares * emphasis
        load_around[:, :count] = shares @ self._nearness(self._members.T @ self._drives)
        at_stake = padded((len(shares), RAMPS, count))
        at_stake[:] = weights[:, None] * ramps[:RAMPS, COST, None]

        takes = [[other.name in p.reassign_from for other in priorities] for p in priorities]
        return City(
            job=self._job,
            turn_out=float(priorities[0].turn_out.expected),
            cost_unit=self._cost_unit,
            advanced=float(self._importance @ [priority.advanced for priority in priorities]),
            stations=len(scenario.stations),
            view_minutes=self._job * np.array(_VIEW_TIMES),
            takeable=_TAKEN_BACK * self._importance @ takes,
            ramps=ramps,
            cover=cover.reshape(len(cover), -1),
            at_stake=at_stake.reshape(len(shares), -1),
            load_around=load_around,
            weights=weights,
            emphasis=emphasis[self._districts].astype(np.float32),
        )

    def traits(self, moves_up: bool) -> Float32s:
        """Return the network's inputs that never change, as [districts, TRAITS].

        Args:
            moves_up: Whether the policy takes the decisions to move units up.

        Returns:
            Four traits of each district, and then ten of the city and of what its calls cost.
        """
        scenario, reach, job = self._scenario, self._reach, self._job
        urgent, operations = scenario.priorities[0], scenario.operations
        zones = np.unique([station.zone for station in scenario.stations])
        apart = np.sort(scenario.travel.typical(sirens=False)[np.ix_(zones, zones)], axis=1)
        to_neighbours = apart[:, 1:5].mean() if len(zones) > 1 else job
        from_hospitals = self._drives[[hospital.zone for hospital in scenario.hospitals]]
        price = self._terms.relocation_cost / self._cost_unit
        moves_up &= bool(operations.move_up_after_dispatch or operations.move_up_interval)
        traits = (
            self._cost(self._from_stations[0]),
            self._cost(self._from_stations[:2][-1]),
            np.log1p(self._nearness(self._from_stations).sum(axis=0)),
            self._nearness(from_hospitals).max(axis=0, initial=0),
            math.log(min(self.on_duty, 100)),
            math.log(np.clip(to_neighbours / job, 0.02, 1)),
            math.log(np.clip(reach / job, 0.02, 1)),
            min(urgent.turn_out.expected / reach, 1),
            price / (price + 0.03) if moves_up else 1.0,
            self._costs[AT_TARGET],
            self._costs[AT_TARGET + 1],
            min(self._costs[-1], 3),
            self._importance @ [priority.transport for priority in scenario.priorities],
            min(blur(scenario, urgent, urgent.dispatch_delay.variance) / reach, 2),
        )
        return np.column_stack(np.broadcast_arrays(*traits)).astype(np.float32)

    def _cost(self, drives: Floats) -> Floats:
        """Return the cost of each drive on the ramps."""
        return np.interp(drives, self._knots, self._costs)

    def _nearness(self, drives: Floats) -> Floats:
        """Return how far each drive's origin counts as around its end, from 1 down to 0."""
        return np.maximum(0, 1 - drives / (_AROUND * self._reach))

    def _among_worst_served(self) -> Floats:
        """Return 1 for the district that the fleet's homes serve worst, and less for the next."""
        scenario = self._scenario
        offered = self._job * scenario.demand.calls_per_day / MINUTES_PER_DAY
        busy = min(offered / self.on_duty, 0.9)
        from_homes = np.sort(self._drives[scenario.home_zones], axis=0)
        order = np.argsort(-(busy ** np.arange(len(from_homes)) @ from_homes), kind="stable")
        worse = np.empty(len(order))
        worse[order] = self.shares[order].cumsum() - self.shares[order]
        return np.maximum(0, 1 - worse / _WORST_SERVED)


def _workload(scenario: Scenario) -> tuple[float, float]:
    """Return the mean minutes of a job and the mean units on duty, from a pilot run."""
    engine = pilot_run(scenario)
    units = engine.units[0]
    job = units["busy_minutes"].sum() / max(units["jobs"].sum(), 1)
    on_duty = units["duty_minutes"].sum() / (engine.counted_days(0) * MINUTES_PER_DAY)
    return max(float(job), 1.0), max(float(on_duty), 1.0)
