"""How unlucky each new call is: what its closest unit costs, less the mean over where calls are.

Luck has mean 0 whatever the policy does. So taking it out of the cost changes no policy's value,
and removes most of the noise that a learner would have to average away.
"""

from typing import Any

import numpy as np

from ambulance_env.compiled import kernel
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.decisions import is_eligible
from ambulance_env.engine.driving import locate, mode
from ambulance_env.engine.jobs import mean_minutes, must_turn_out
from ambulance_env.engine.lanes import WIDTH, fill, lesser, load, padded, store, total, where_less
from ambulance_env.engine.state import FAR, Draw, Kind, Objective, Sim, Sims, sim_at
from ambulance_env.scenario.values import Array

_SURVIVAL_PER_MINUTE = 0.02  # any slope leaves luck's mean at 0; this is near the curve's own


class Luck:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        rates = engine.scenario.demand.rates
        totals = rates.sum(axis=2, keepdims=True)
        self._shares = padded(rates.shape)
        np.divide(rates, totals, out=self._shares[..., : rates.shape[2]], where=totals > 0)
        self._costs = padded(rates.shape[2:])

    def __call__(self) -> Array:
        """For each replication's pending decision; 0 unless it is a call's first dispatch."""
        luck = np.zeros(self._engine.size)
        _luck(self._engine.sims, self._shares, self._costs, luck)
        return luck


@kernel(inline=True)
def _closest_responses(sim: Sim, out: Any) -> None:
    call = sim.calls[sim.call]
    matrix, factor = mode(sim, sim.priorities[call.priority].sirens)
    for at in range(0, len(out), WIDTH):
        store(out, at, fill(FAR))
    for index in range(len(sim.units)):
        if is_eligible(sim, sim.units[index], call):
            minutes, delay = sim.travel[matrix, locate(sim, index)], sim.now - call.time
            if must_turn_out(sim, index):
                delay += mean_minutes(sim, call.priority, Draw.TURN_OUT)
            slowness = fill(factor * sim.units[index].pace)
            for at in range(0, len(out), WIDTH):
                store(out, at, lesser(load(out, at), load(minutes, at) * slowness + fill(delay)))


@kernel
def _luck(sims: Sims, shares: Any, costs: Any, out: Any) -> None:
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.kind != Kind.DISPATCH:
            continue
        call = sim.calls[sim.call]
        if call.assigned or call.reassignments or call.held or call.queued or not call.counted:
            continue
        _closest_responses(sim, costs)
        priority, slope = sim.priorities[call.priority], sim.delay_cost
        if sim.objective != Objective.ON_TIME:
            slope += 1 if sim.objective == Objective.RESPONSE_TIME else _SURVIVAL_PER_MINUTE
        late, mean = fill(sim.objective == Objective.ON_TIME), fill(0)
        for at in range(0, len(costs), WIDTH):
            response = load(costs, at)
            cost = response * fill(slope) + where_less(
                fill(priority.target), response, late, fill(0)
            )
            store(costs, at, cost)
            mean += cost * load(shares[sim.pattern, call.priority], at)
        out[index] = priority.weight * (costs[call.zone] - total(mean))
