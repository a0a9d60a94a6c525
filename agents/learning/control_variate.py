"""The part of each new call's cost that no policy can change.

It has two terms. One is what the closest unit costs where the call is, less the mean over where
it could have been. The other is what its dispatch delay would cost a fleet that is all at
home, less the mean of that. Both average 0 under any policy, so taking luck out of the cost ranks
policies as before, and removes most of the noise that hides their gains.
"""

from typing import Any

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.draws import mean_minutes
from ambulance_env.engine.driving import locate, mode
from ambulance_env.engine.objective import weight_of
from ambulance_env.engine.offers.dispatch import is_eligible
from ambulance_env.engine.state import FAR, Draw, Kind, Objective, Sim, Sims, sim_at
from ambulance_env.engine.status import must_turn_out
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import (
    WIDTH,
    Lanes,
    fill,
    greater,
    lesser,
    load,
    padded,
    store,
    total,
)
from ambulance_env.scenario.values import Array

from .running_mean import RunningMean

_SURVIVAL_PER_MINUTE = 0.02  # any slope would do; this is near the curve's own


class ControlVariate:
    def __init__(self, engine: Engine) -> None:
        self._engine, scenario = engine, engine.scenario
        rates, zones = scenario.demand.rates, len(scenario.zones)
        totals = rates.sum(axis=2, keepdims=True)
        self._shares = padded(rates.shape)
        np.divide(rates, totals, out=self._shares[..., :zones], where=totals > 0)
        self._from_home = padded((2, zones))
        for sirens in (False, True):
            minutes = scenario.travel.typical(sirens)[scenario.home_zones]
            self._from_home[int(sirens), :zones] = minutes.min(axis=0)
        self._scratch = padded((zones,))
        self._usual = RunningMean(len(scenario.priorities))
        self.track_districts(np.zeros(zones, np.int64), 1)

    def track_districts(self, part_of: Array, parts: int) -> None:
        """From now on, fill `expected`, given the part of the map that each zone is in."""
        self._part_of, self.district_costs = part_of, np.zeros((self._engine.size, parts))
        """Each part's term in the mean cost of the new call, over where it could have been."""

    def __call__(self) -> Array:
        """For each replication's pending decision; 0 unless it is a call's first dispatch."""
        luck = np.zeros(self._engine.size)
        self.district_costs[:] = 0
        tables = self._shares, self._from_home, self._part_of
        at_home = np.zeros((3, self._engine.size))
        _luck(self._engine.sims, tables, at_home, self._scratch, luck, self.district_costs)
        return luck + self._usual.centre(at_home[0], at_home[1], at_home[2].astype(np.int64))


@kernel(inline=True)
def _closest_minutes(sim: Sim, turn_out: float, out: Any) -> None:
    call = sim.calls[sim.call]
    matrix, factor = mode(sim, sim.priorities[call.priority].sirens)
    for at in range(0, len(out), WIDTH):
        store(out, at, fill(FAR))
    for index in range(len(sim.units)):
        if is_eligible(sim, sim.units[index], call):
            minutes = sim.travel[matrix, locate(sim, index)]
            delay = fill(turn_out * must_turn_out(sim, index))
            slowness = fill(factor * sim.units[index].pace)
            for at in range(0, len(out), WIDTH):
                store(out, at, lesser(load(out, at), delay + load(minutes, at) * slowness))


@kernel(inline=True)
def _cost(sim: Sim, response: Lanes) -> Lanes:
    if sim.objective == Objective.ON_TIME:
        priority = sim.priorities[sim.calls[sim.call].priority]
        beyond = (response - fill(priority.target + 1e-4)) * fill(1 / (priority.blur + 1e-4))
        late = lesser(greater(fill(0.5) + beyond, fill(0)), fill(1))
        return late + response * fill(sim.delay_cost)
    slope = 1 if sim.objective == Objective.RESPONSE_TIME else _SURVIVAL_PER_MINUTE
    return response * fill(slope + sim.delay_cost)


@kernel
def _luck(sims: Sims, tables: Any, usual: Any, costs: Any, out: Any, parts: Any) -> None:
    shares, from_home, part_of = tables
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.kind != Kind.DISPATCH:
            continue
        call = sim.calls[sim.call]
        if call.assigned or call.reassignments or call.held or call.queued or not call.counted:
            continue
        priority = sim.priorities[call.priority]
        turn_out = mean_minutes(sim, call.priority, Draw.TURN_OUT)
        _closest_minutes(sim, turn_out, costs)
        waited, home = fill(sim.now - call.time), from_home[int(priority.sirens)]
        mean, mean_at_home = fill(0), fill(0)
        for at in range(0, len(costs), WIDTH):
            cost = _cost(sim, waited + load(costs, at))
            store(costs, at, cost)
            at_home = _cost(sim, waited + fill(turn_out) + load(home, at))
            share = load(shares[sim.pattern, call.priority], at)
            mean, mean_at_home = mean + cost * share, mean_at_home + at_home * share
        luck = costs[call.zone] - total(mean)
        weight = weight_of(sim, priority)
        usual[0, index], usual[1, index] = weight * total(mean_at_home), 1
        usual[2, index] = call.priority
        out[index] = weight * luck
        if parts.shape[1] > 1:
            for zone, part in enumerate(part_of):
                share = shares[sim.pattern, call.priority, zone]
                parts[index, part] += weight * share * costs[zone]
