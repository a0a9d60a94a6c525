"""The reward's account of each call.

A call is charged for its expected response as soon as a unit is assigned, and for its wait
until then. The charge is corrected when a unit arrives, so the total is exact.
"""

import math
from typing import Any

from ambulance_env.engine.state import ROUNDING, Call, Objective, PriorityRow, Sim
from ambulance_env.native.kernel import kernel

# Survival from cardiac arrest is 1 / (1 + exp(intercept + slope x response)).
SURVIVAL_INTERCEPT = 0.679
SURVIVAL_SLOPE = 0.262
_BEST_SURVIVAL = 1 / (1 + math.exp(SURVIVAL_INTERCEPT))


@kernel(inline=True)
def weight_of(terms: Any, priority: PriorityRow) -> float:
    return priority.weight * (terms.urgent_weight if priority.most_urgent else 1.0)


@kernel(inline=True)
def cost_of(terms: Any, priority: PriorityRow, response: float, rejected: bool) -> float:
    """What a response loses against an instant one, on `terms` such as a `Sim`'s."""
    if terms.objective == Objective.RESPONSE_TIME:
        lost = response
    elif terms.objective == Objective.ON_TIME:
        lost = 1.0 if rejected or response > priority.target + ROUNDING else 0.0
        if terms.smooth and priority.blur > 0 and not rejected:
            lost = min(max(0.5 + (response - priority.target) / priority.blur, 0.0), 1.0)
    else:
        lost = _BEST_SURVIVAL - 1 / (1 + math.exp(SURVIVAL_INTERCEPT + SURVIVAL_SLOPE * response))
    return weight_of(terms, priority) * (lost + terms.delay_cost * response)


@kernel(inline=True)
def open_account(sim: Sim, call: Call) -> None:
    call.cost = 0.0
    if call.counted and sim.objective != Objective.RESPONSE_TIME:
        best = 1.0 if sim.objective == Objective.ON_TIME else _BEST_SURVIVAL
        sim.worth += weight_of(sim, sim.priorities[call.priority]) * best


@kernel(inline=True)
def charge(sim: Sim, call: Call, response: float) -> None:
    if call.counted:
        cost = cost_of(sim, sim.priorities[call.priority], response, call.rejected)
        sim.cost += cost - call.cost
        call.cost = cost


@kernel(inline=True)
def pay(sim: Sim) -> None:
    """Set the reward to all that has been gained and lost since it was last set."""
    for place in range(sim.waiting_count):
        call = sim.calls[sim.waiting[place]]
        if call.assigned == 0:
            charge(sim, call, sim.now - call.time)
    sim.step_cost = sim.cost - sim.paid_cost
    sim.reward = sim.worth - sim.paid_worth - sim.step_cost
    sim.paid_cost, sim.paid_worth = sim.cost, sim.worth


@kernel(inline=True)
def counted_minutes(sim: Sim, since: float, until: float) -> float:
    """The part of a span that lies after the warm-up and within the horizon."""
    return max(0.0, min(until, sim.end) - max(since, sim.warm_up))
