"""Coverage: the demand that units can reach in time.

A unit is given as its row of the travel matrix, `minutes`. Its cover of a zone is either binary, 1
within a time limit as in Daskin's expected coverage, or soft, falling from 1 to 0 along a linear
`Ramp` as in gradual covering models.
"""

from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import (
    WIDTH,
    Lanes,
    fill,
    greater,
    lesser,
    load,
    store,
    total,
    where_less,
)
from ambulance_env.spatial.rows import Row

Ramp = tuple[Lanes, Lanes]
"""The intercept and the slope of the line along which cover falls from 1 to 0."""


@kernel(inline=True)
def covered_demand(minutes: Row, limit: float, demand: Row) -> float:
    """Return the sum of the demand in the zones that are within `limit` minutes."""
    sums = fill(0)
    for at in range(0, len(demand), WIDTH):
        sums += where_less(limit, load(minutes, at), 0, load(demand, at))
    return total(sums)


@kernel(inline=True)
def discount_covered(minutes: Row, limit: float, busy: float, demand: Row) -> None:
    """Multiply the demand within `limit` minutes of a unit by the chance that it is `busy`."""
    for at in range(0, len(demand), WIDTH):
        store(demand, at, load(demand, at) * where_less(limit, load(minutes, at), 1, busy))


@kernel(inline=True)
def soft_ramp(reach: float, fade: float, slowness: float) -> Ramp:
    """Make the line along which a unit's cover of a zone falls with the time to it.

    Args:
        reach: The minutes of driving at which cover is one half.
        fade: The width in minutes of the band around `reach` over which it falls from 1 to 0.
        slowness: The unit's driving time for each minute of the travel matrix.

    Returns:
        The ramp, which applies to the travel matrix's own minutes.
    """
    return fill(0.5 + reach / fade), fill(slowness) * (1 / fade)


@kernel(inline=True)
def soft_cover(minutes: Lanes, ramp: Ramp) -> Lanes:
    """Return a unit's cover, from 0 to 1, of each of 16 zones that are `minutes` away."""
    return lesser(greater(ramp[0] - minutes * ramp[1], 0), 1)


@kernel(inline=True)
def add_cover(counts: Row, minutes: Row, ramp: Ramp, share: float) -> None:
    """Add `share` times a unit's soft cover to `counts`, the number of units covering each zone."""
    for at in range(0, len(counts), WIDTH):
        store(counts, at, load(counts, at) + share * soft_cover(load(minutes, at), ramp))


@kernel(inline=True)
def coverage_after_move(
    counts: Row, moves: tuple[float, Row, float, Row], ramp: Ramp, demand: Row
) -> tuple[float, float, float]:
    """Return the demand that is covered once, twice and three times after a unit has moved.

    Args:
        counts: The number of units that cover each zone before the move, which may be fractional.
        moves: The unit's weight in those counts and its minutes to each zone before the move, then
            the same two after it. A weight is from 0 (absent) to 1 (available).
        ramp: How the unit's cover falls with those minutes.
        demand: Each zone's share of the calls.

    Returns:
        The shares of the calls that at least one, two and three units cover.
    """
    old_share, old, new_share, new = moves
    one, two, three = fill(0), fill(0), fill(0)
    for at in range(0, len(counts), WIDTH):
        change = -old_share * soft_cover(load(old, at), ramp)
        if new_share:
            change += new_share * soft_cover(load(new, at), ramp)
        count, share = load(counts, at) + change, load(demand, at)
        one += share * lesser(count, 1)
        two += share * lesser(count, 2)
        three += share * lesser(count, 3)
    return total(one), total(two - one), total(three - two)


@kernel(inline=True)
def unmet_demand(counts: Row, unit: tuple[float, Row], ramp: Ramp, demand: Row, unmet: Row) -> None:
    """Fill `unmet` with each zone's demand, discounted for the units that already cover it.

    The discount is about exp(-units). It stands for the chance that they are all busy, as in MEXCLP
    with a busy fraction of 1 / e.

    Args:
        counts: The number of units that cover each zone.
        unit: The weight of a unit to leave out of those counts, and its minutes to each zone.
        ramp: How that unit's cover falls with its minutes.
        demand: Each zone's share of the calls.
        unmet: Where the result goes.
    """
    share, minutes = unit
    for at in range(0, len(counts), WIDTH):
        others = load(counts, at) - share * soft_cover(load(minutes, at), ramp)
        # The divisor is near exp(others), and far quicker.
        store(unmet, at, load(demand, at) / (1 + others + others * others * 0.5))


@kernel(inline=True)
def softly_covered_demand(minutes: Row, ramp: Ramp, demand: Row) -> float:
    """Return the sum of each zone's demand times the cover that one unit gives it."""
    sums = fill(0)
    for at in range(0, len(demand), WIDTH):
        sums += load(demand, at) * soft_cover(load(minutes, at), ramp)
    return total(sums)
