"""What a call would cost in each zone, given the minutes from the nearest unit."""

from ambulance_env.engine.objective import chance_of_late
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, load, store, total
from ambulance_env.spatial.rows import Row

CostCurve = tuple[float, float, float, float]
"""The cost of each minute of response; that of being late; the target, and its blur, in minutes."""


@kernel(inline=True)
def expected_cost(minutes: Row, delay: float, curve: CostCurve, demand: Row, costs: Row) -> float:
    """Price a response to each zone.

    Args:
        minutes: The minutes from the nearest unit to each zone.
        delay: The minutes that every response takes on top of those.
        curve: What a response costs.
        demand: Each zone's share of the calls.
        costs: Where each zone's cost goes. It may be `minutes` itself.

    Returns:
        The mean cost, weighted by demand.
    """
    per_minute, if_late, target, blur = curve
    mean = fill(0)
    for at in range(0, len(demand), WIDTH):
        response = load(minutes, at) + delay
        cost = response * per_minute + chance_of_late(response, target, blur) * if_late
        store(costs, at, cost)
        mean += cost * load(demand, at)
    return total(mean)
