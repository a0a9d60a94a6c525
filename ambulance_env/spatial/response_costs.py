"""What a call would cost in each zone, given the minutes from the nearest unit."""

from typing import Any

from ambulance_env.native.arrays import Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, greater, lesser, load, store, total
from ambulance_env.spatial.rows import Row

Minutes = Any
"""One response time or several: a float, a NumPy array or SIMD lanes."""

CostCurve = tuple[float, float, float, float]
"""The cost of each minute of response, the cost of being late, the target and the blur.

The last two are in minutes. The blur is the width of a uniform error on the expected response.
"""


@kernel(inline=True)
def chance_of_late(expected: Minutes, target: float, blur: float) -> Minutes:
    """Return the chance of missing the target, if the error is uniform and `blur` minutes wide."""
    return lesser(greater(0.5 + (expected - target) / blur, 0.0), 1.0)


@kernel(inline=True)
def cost_on_curve(response: Minutes, curve: CostCurve) -> Minutes:
    """Return the cost of a response that is expected to take so many minutes."""
    per_minute, if_late, target, blur = curve
    return response * per_minute + chance_of_late(response, target, blur) * if_late


@kernel(inline=True)
def expected_cost(minutes: Row, delay: float, curve: CostCurve, demand: Row, costs: Row) -> float:
    """Compute the cost of a response to each zone, and its mean over where the next call may be.

    Args:
        minutes: The minutes from the nearest unit to each zone.
        delay: The minutes that every response takes on top of those.
        curve: What a response costs.
        demand: Each zone's share of the calls.
        costs: Where each zone's cost goes. It may be `minutes` itself.

    Returns:
        The mean cost, weighted by demand.
    """
    mean = fill(0)
    for at in range(0, len(demand), WIDTH):
        cost = cost_on_curve(load(minutes, at) + delay, curve)
        store(costs, at, cost)
        mean += cost * load(demand, at)
    return total(mean)


@kernel(inline=True)
def expected_cost_over_delays(
    minutes: Row, delays: Float32s, curve: CostCurve, demand: Row
) -> float:
    """Estimate the mean cost of a call over both its zone and its dispatch delay.

    Args:
        minutes: The minutes from the nearest unit to each zone.
        delays: [16] Independent draws of the delay, in minutes. Zone z takes draw z modulo 16.
        curve: What a response costs.
        demand: Each zone's share of the calls.

    Returns:
        An unbiased Monte Carlo estimate of the mean.
    """
    mean = fill(0)
    for at in range(0, len(demand), WIDTH):
        mean += cost_on_curve(load(minutes, at) + load(delays, 0), curve) * load(demand, at)
    return total(mean)
