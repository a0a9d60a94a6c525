"""Quick scores for relocation: the time that a unit would save, and its best site to go to."""

import math

from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, greater, least, lesser, load, total
from ambulance_env.spatial.rows import Row


@kernel(inline=True)
def minutes_saved(minutes: Row, nearest: Row, demand: Row) -> float:
    """Return how much one more unit would cut the mean minutes from the nearest unit to a call."""
    saved = fill(0)
    for at in range(0, len(demand), WIDTH):
        saved += load(demand, at) * greater(load(nearest, at) - load(minutes, at), 0)
    return total(saved)


@kernel(inline=True)
def best_gain_for_drive(gains: Row, loss: float, minutes: Row, per_minute: float) -> float:
    """Score a unit's best relocation, with each site's gain discounted by the drive to it.

    Args:
        gains: [sites, padded with -inf] What one more unit would add at each site.
        loss: What is lost when the unit leaves its present site.
        minutes: [sites, padded] The unit's drive to each site.
        per_minute: The rate at which a drive discounts a gain.

    Returns:
        The maximum over the sites of `(gain - loss) / (1 + per_minute x minutes)`.
    """
    negated = fill(math.inf)
    for at in range(0, len(gains), WIDTH):
        negated = lesser(negated, (loss - load(gains, at)) / (1 + load(minutes, at) * per_minute))
    return -least(negated)
