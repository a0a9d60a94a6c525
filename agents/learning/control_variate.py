"""A control variate for each new call's cost: the part of it that is chance, and no policy's doing.

It has two terms. One is what the closest unit costs where the call is, less the mean over where
the call could have been. The other is what its dispatch delay would cost a fleet that is all at
home, less the running mean of that. Both average 0 under any policy, so subtracting them from the
cost ranks policies as before, and removes most of the noise that hides their gains.
"""

from typing import NamedTuple

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.draws import mean_minutes
from ambulance_env.engine.driving import locate, mode
from ambulance_env.engine.objective import cost_curve, weight_of
from ambulance_env.engine.offers.dispatch import is_eligible
from ambulance_env.engine.state import FAR, Draw, Kind, Sim, Sims, sim_at
from ambulance_env.engine.status import must_turn_out
from ambulance_env.native.arrays import Bools, Float32s, Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.spatial.nearest import note_nearest
from ambulance_env.spatial.response_costs import expected_cost
from ambulance_env.spatial.rows import Row, padded, set_row

from .running_mean import RunningMean


class _Map(NamedTuple):
    """The tables that the kernel reads."""

    shares: Float32s  # [pattern, priority, zones, padded] of the priority's calls
    from_home: Float32s  # [without and with sirens, zones, padded] minutes from the nearest home
    district_of: Ints  # [zones]
    scratch: Row


class _Terms(NamedTuple):
    """What the kernel finds for each replication. The costs have their priority's weight."""

    is_new: Bools  # whether the pending decision is a call's first dispatch
    priority: Ints
    place: Floats  # the first term
    at_home: Floats  # the second, before its mean is subtracted
    by_district: Floats  # [replications, districts]


class ControlVariate:
    """Finds the control variate of an engine's pending decisions.

    Attributes:
        district_costs: [replications, districts] Each district's part in the new call's mean cost
            over where it could have been. It is filled once `track_districts` has been called.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, scenario = engine, engine.scenario
        rates, zones = scenario.demand.rates, len(scenario.zones)
        totals, shares = rates.sum(axis=2, keepdims=True), padded(rates.shape)
        np.divide(rates, totals, out=shares[..., :zones], where=totals > 0)
        from_home = padded((2, zones))
        for sirens in (False, True):
            minutes = scenario.travel.typical(sirens)[scenario.home_zones]
            from_home[int(sirens), :zones] = minutes.min(axis=0)
        self._map = _Map(shares, from_home, np.zeros(zones, np.int64), padded((zones,)))
        self._usual_at_home = RunningMean(len(scenario.priorities))
        self.district_costs = np.zeros((engine.size, 1))

    def track_districts(self, district_of: Ints, districts: int) -> None:
        """From now on fill `district_costs`, given the district that each zone is in."""
        self._map = self._map._replace(district_of=district_of)
        self.district_costs = np.zeros((self._engine.size, districts))

    def __call__(self) -> Floats:
        """Return each replication's control variate, which is 0 but at a call's first dispatch."""
        size = self._engine.size
        self.district_costs[:] = 0
        labels = np.zeros(size, bool), np.zeros(size, np.int64)
        terms = _Terms(*labels, np.zeros(size), np.zeros(size), self.district_costs)
        _find_terms(self._engine.sims, self._map, terms)
        return terms.place + self._usual_at_home.centre(terms.at_home, terms.is_new, terms.priority)


@kernel(inline=True)
def is_first_dispatch(sim: Sim) -> bool:
    """Return whether the pending decision is the first about a counted call, with no wait."""
    if sim.kind != Kind.DISPATCH:
        return False
    call = sim.calls[sim.call]
    return call.counted and not (call.assigned or call.reassignments or call.held or call.queued)


@kernel(inline=True)
def closest_minutes(sim: Sim, sirens: bool, turn_out: float, out: Row) -> None:
    """Write how long the closest unit that may take the pending call would take to each zone."""
    call = sim.calls[sim.call]
    matrix, factor = mode(sim, sirens)
    set_row(out, FAR)
    for index in range(len(sim.units)):
        if is_eligible(sim, sim.units[index], call):
            minutes, pace = sim.travel[matrix, locate(sim, index)], sim.units[index].pace
            note_nearest(out, minutes, factor * pace, turn_out * must_turn_out(sim, index))


@kernel
def _find_terms(sims: Sims, tables: _Map, out: _Terms) -> None:
    """Fill in the zeroed terms of each replication that is about to dispatch to a new call."""
    costs = tables.scratch
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if not is_first_dispatch(sim):
            continue
        call = sim.calls[sim.call]
        out.is_new[index], out.priority[index] = True, call.priority
        priority, demand = sim.priorities[call.priority], tables.shares[sim.pattern, call.priority]
        weight, curve = weight_of(sim, priority), cost_curve(sim, priority)
        waited, turn_out = sim.now - call.time, mean_minutes(sim, call.priority, Draw.TURN_OUT)

        from_home = tables.from_home[int(priority.sirens)]
        at_home = expected_cost(from_home, waited + turn_out, curve, demand, costs)
        closest_minutes(sim, priority.sirens, turn_out, costs)
        mean = expected_cost(costs, waited, curve, demand, costs)
        out.place[index], out.at_home[index] = weight * (costs[call.zone] - mean), weight * at_home
        if out.by_district.shape[1] > 1:
            for zone, district in enumerate(tables.district_of):
                out.by_district[index, district] += weight * demand[zone] * costs[zone]
