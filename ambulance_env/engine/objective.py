"""The objectives: what a response is worth, and what its delay costs."""

import math
from typing import Protocol

import numpy as np

from ambulance_env.engine.state import ROUNDING, Objective, PriorityRow
from ambulance_env.native.kernel import formula, kernel
from ambulance_env.spatial.response_costs import CostCurve, Minutes, chance_of_late

# De Maio's logistic curve for survival from cardiac arrest.
SURVIVAL_INTERCEPT = 0.679
SURVIVAL_SLOPE = 0.262
_BEST_SURVIVAL = 1 / (1 + math.exp(SURVIVAL_INTERCEPT))
_SURVIVAL_PER_MINUTE = 0.02  # near the curve's slope
_LEAST_BLUR = 1e-4  # minutes; it keeps a response of exactly the target on time
_NO_SURVIVAL_AFTER = 180.0  # minutes; the curve is then below 1e-20


class Pricing(Protocol):
    """A struct that holds `Terms` for kernels, such as a `Sim` or an observation's `Layout`."""

    objective: int
    delay_cost: float
    urgent_weight: float
    smooth: bool


@formula
def survival_chance(response: Minutes) -> Minutes:
    """Return the chance of surviving a cardiac arrest that is reached in so many minutes."""
    odds = np.exp(-SURVIVAL_INTERCEPT - SURVIVAL_SLOPE * response)
    return odds / (1 + odds)


@kernel(inline=True)
def is_late(priority: PriorityRow, response: float) -> bool:
    """Return whether a response of so many minutes misses the priority's target."""
    return response > priority.target + ROUNDING


@kernel(inline=True)
def weight_of(terms: Pricing, priority: PriorityRow) -> float:
    """Return the weight of a priority's calls in the reward."""
    return priority.weight * (terms.urgent_weight if priority.most_urgent else 1.0)


@kernel(inline=True)
def worth_of(terms: Pricing, priority: PriorityRow) -> float:
    """Return what a call would earn if it were reached at once."""
    if terms.objective == Objective.RESPONSE_TIME:
        return 0.0
    best = 1.0 if terms.objective == Objective.ON_TIME else _BEST_SURVIVAL
    return weight_of(terms, priority) * best


@kernel(inline=True)
def cost_of(terms: Pricing, priority: PriorityRow, response: float, rejected: bool) -> float:
    """Return how much less a call earns for a response of so many minutes than for none."""
    if terms.objective == Objective.RESPONSE_TIME:
        lost = response
    elif terms.objective == Objective.SURVIVAL:
        lost = _BEST_SURVIVAL - survival_chance(response)
    elif terms.smooth and priority.blur > 0 and not rejected:
        lost = chance_of_late(response, priority.target, priority.blur)
    else:
        lost = 1.0 if rejected or is_late(priority, response) else 0.0
    return weight_of(terms, priority) * (lost + terms.delay_cost * response)


@kernel(inline=True)
def cost_curve(terms: Pricing, priority: PriorityRow) -> CostCurve:
    """Return a rough form of `cost_of` for a call of weight 1, with survival taken as linear."""
    target, blur = priority.target + _LEAST_BLUR, priority.blur + _LEAST_BLUR
    if terms.objective == Objective.ON_TIME:
        return terms.delay_cost, 1.0, target, blur
    slope = 1.0 if terms.objective == Objective.RESPONSE_TIME else _SURVIVAL_PER_MINUTE
    return slope + terms.delay_cost, 0.0, target, blur


@kernel(inline=True)
def overdue_after(priority: PriorityRow) -> float:
    """Return a wait in minutes beyond which, under any objective, cost grows at a steady rate."""
    return max(priority.target + priority.blur + 1, _NO_SURVIVAL_AFTER)


@kernel(inline=True)
def overdue_cost_rate(terms: Pricing, priority: PriorityRow) -> float:
    """Return that rate: what each further minute of an overdue call's wait costs."""
    counts_minutes = terms.objective == Objective.RESPONSE_TIME
    return weight_of(terms, priority) * (counts_minutes + terms.delay_cost)
