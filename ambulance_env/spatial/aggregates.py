"""Lee's (2011) four aggregates of the zones' preparedness.

With m the mean level and G the Gini index of the levels, *average* is m, *misery* is the lowest
level, *Sen* is m (1 - G) and *Dagum* is m (1 - G) / (1 + G). Sen's is also the mean, over all
ordered pairs of zones, of the lesser level of the two. That is how it is computed here.
A zone with no demand has the level 0, and is not counted.
"""

import math
from enum import IntEnum

import numpy as np

from ambulance_env.native.arrays import Float32s, Int32s
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import (
    WIDTH,
    Lanes,
    all_less,
    fill,
    greater,
    lane_numbers,
    least,
    lesser,
    load,
    padded,
    total,
    where_less,
)
from ambulance_env.spatial.rows import Row, row_sum, set_row

_FEW_ZONES = 256  # up to which comparing every pair is quicker than sorting
_MANTISSA_BITS = 23  # of a float32


class Aggregate(IntEnum):
    """The ways to sum up the zones' preparedness in one number."""

    MISERY = 0
    SEN = 1
    DAGUM = 2
    AVERAGE = 3


AGGREGATES = tuple(aggregate.name.lower() for aggregate in Aggregate)


def sorting_space(zones: int) -> Float32s:
    """Return the working space that `pair_sum` needs for a row of so many zones."""
    return padded((3, zones + 3 * WIDTH))


@kernel(inline=True)
def misery(levels: Row, inverse_shares: Row) -> float:
    """Return the lowest level of any zone that has demand."""
    lowest = fill(math.inf)
    for at in range(0, len(levels), WIDTH):
        lowest = lesser(where_less(0, load(inverse_shares, at), load(levels, at), lowest), lowest)
    return least(lowest)


@kernel(inline=True)
def scaled_misery(levels: Row, factors: Row) -> float:
    """Return the minimum of level x factor, over the zones whose factor is not 0."""
    lowest = fill(math.inf)
    for at in range(0, len(levels), WIDTH):
        factor = load(factors, at)
        lowest = lesser(where_less(0, factor, load(levels, at) * factor, lowest), lowest)
    return least(lowest)


@kernel(inline=True)
def dagum(mean: float, sen: float) -> float:
    """Return Dagum's aggregate, m (1 - G) / (1 + G), from the mean m and Sen's m (1 - G)."""
    return sen * mean / (mean + mean - sen) if mean > 0 else mean


@kernel(inline=True)
def aggregate(which: int, levels: Row, inverse_shares: Row, zones: int, space: Float32s) -> float:
    """Sum up the zones' preparedness in one number.

    Args:
        which: The `Aggregate` to compute.
        levels: Each zone's preparedness, or 0 where there is no demand.
        inverse_shares: One over each zone's share of the calls, or 0 where there are none.
        zones: The number of zones that have demand.
        space: Working space from `sorting_space`.

    Returns:
        The aggregate, in the same unit as the levels.
    """
    if which == Aggregate.MISERY:
        return misery(levels, inverse_shares)
    mean = row_sum(levels) / zones
    if which == Aggregate.AVERAGE:
        return mean
    sen = pair_sum(levels, space) / zones / zones
    return sen if which == Aggregate.SEN else dagum(mean, sen)


@kernel(inline=True)
def pair_sum(levels: Row, space: Float32s) -> float:
    """Return the sum, over all ordered pairs of zones, of the lesser level of the two."""
    return _pair_by_pair(levels) if len(levels) <= _FEW_ZONES else _by_sorting(levels, space)


@kernel(inline=True)
def _lesser_of_four(block: Lanes, levels: Row, zone: int) -> Lanes:
    """Return, for each level in `block`, the sum of its minima with the four from `zone` on."""
    at = np.uint64(zone)  # unsigned, so that it is not checked for counting from the end
    a, b = levels[at], levels[at + np.uint64(1)]
    c, d = levels[at + np.uint64(2)], levels[at + np.uint64(3)]
    return (lesser(block, a) + lesser(block, b)) + (lesser(block, c) + lesser(block, d))


@kernel(inline=True)
def _pair_by_pair(levels: Row) -> float:
    """Return `pair_sum` by comparing every pair, which takes quadratic time."""
    pairs = fill(0)
    for at in range(0, len(levels), WIDTH):
        block, within, across = load(levels, at), fill(0), fill(0)
        for zone in range(0, WIDTH, 4):
            within += _lesser_of_four(block, levels, at + zone)
        for zone in range(0, at, 4):
            across += _lesser_of_four(block, levels, zone)
        pairs += within + across + across
    return total(pairs)


@kernel(inline=True)
def _bucket_sort(levels: Row, ordered: Row, starts: Int32s, keys: Int32s) -> float:
    """Sort the levels approximately, by a counting sort on their leading bits.

    The bits of a positive float rise with its logarithm, so they give buckets of equal ratio.

    Args:
        levels: Each zone's preparedness.
        ordered: Gets the levels in rising order, zeros first. Those in one bucket are not sorted.
        starts: Working space for where each bucket starts.
        keys: Working space for each zone's bucket.

    Returns:
        An upper bound on the ratio between any two levels in one bucket.
    """
    zones, low, high = len(levels), fill(math.inf), fill(0)
    for at in range(0, zones, WIDTH):
        low = lesser(where_less(0, load(levels, at), load(levels, at), low), low)
        high = greater(load(levels, at), high)
    ordered[1] = abs(least(0 - high))
    ordered[0] = min(least(low), ordered[1])
    bits, ends, shift = levels.view(np.int32), ordered.view(np.int32), 0
    first = int(ends[0])
    while (ends[1] - first) >> shift >= zones:
        shift += 1
    buckets = ((ends[1] - first) >> shift) + 2
    for bucket in range(buckets):
        starts[bucket] = 0
    for zone in range(zones):
        keys[zone] = max(((bits[zone] - first) >> shift) + 1, 0)
    for zone in range(zones):
        starts[np.uint32(keys[zone])] += 1
    before = 0
    for bucket in range(buckets):
        starts[bucket], before = before, before + starts[bucket]
    for zone in range(zones):
        key = np.uint32(keys[zone])
        ordered[np.uint32(starts[key])] = levels[zone]
        starts[key] += 1
    return 1 + 2.0 ** (shift + 1 - _MANTISSA_BITS)


@kernel
def _by_sorting(levels: Row, space: Float32s) -> float:
    """Return `pair_sum` in expected linear time.

    In sorted order, each level is the lesser in its pairs with all later ones. The bucket sort
    leaves a few neighbours out of order, so the sum is then corrected for each such inversion.
    """
    zones, ordered = len(levels), space[0]
    ratio = _bucket_sort(levels, ordered, space[1].view(np.int32), space[2].view(np.int32))
    set_row(ordered[zones : zones + 2 * WIDTH], math.inf)
    pairs, excess = fill(0), fill(0)
    for at in range(0, zones, WIDTH):
        block = load(ordered, at)
        pairs += block * (2 * (zones - at) - 1 - 2 * lane_numbers())
        # Zeros come first and are in order, so nothing after them needs comparing.
        beyond = where_less(0, block, block * ratio, -1)
        for gap in range(1, zones - at + 1, 4):
            a, b = load(ordered, at + gap), load(ordered, at + gap + 1)
            c, d = load(ordered, at + gap + 2), load(ordered, at + gap + 3)
            excess += (block - lesser(block, a)) + (block - lesser(block, b))
            excess += (block - lesser(block, c)) + (block - lesser(block, d))
            if all_less(beyond, d):
                break
    return total(pairs - 2 * excess)
