"""The minutes from the nearest unit to each zone.

The second nearest is kept too, so that any one unit can be taken out in one pass. A unit is given
as its row of the travel matrix, the `slowness` by which that is multiplied, and a `delay`.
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


@kernel(inline=True)
def keep_two_least(first: Row, second: Row, at: int, minutes: Lanes) -> None:
    """Update the least and second least minutes of the 16 zones from `at` with one more unit's."""
    best = load(first, at)
    store(first, at, lesser(best, minutes))
    store(second, at, lesser(load(second, at), greater(best, minutes)))


@kernel(inline=True)
def least_after_move(first: Row, second: Row, at: int, old: Lanes, new: Lanes) -> Lanes:
    """Return the least minutes to the 16 zones from `at`, if a unit's go from `old` to `new`."""
    best = load(first, at)
    return lesser(where_less(best, old, best, load(second, at)), new)


@kernel(inline=True)
def note_nearest(nearest: Row, minutes: Row, slowness: float, delay: float) -> None:
    """Lower each zone's `nearest` to a unit's `delay + minutes x slowness`, where that is less."""
    for at in range(0, len(nearest), WIDTH):
        store(nearest, at, lesser(load(nearest, at), delay + load(minutes, at) * slowness))


@kernel(inline=True)
def note_two_nearest(first: Row, second: Row, minutes: Row, slowness: float, delay: float) -> None:
    """Update each zone's least and second least times with `delay + minutes x slowness`."""
    for at in range(0, len(first), WIDTH):
        keep_two_least(first, second, at, load(minutes, at) * slowness + delay)


@kernel(inline=True)
def mean_nearest_after_move(
    first: Row, second: Row, moves: tuple[float, Row, float, Row], slowness: float, demand: Row
) -> float:
    """Return the mean minutes from the nearest unit to a call, after one unit has moved.

    Args:
        first: Each zone's minutes from its nearest unit, before the move.
        second: Each zone's minutes from its second nearest unit, before the move.
        moves: The unit's delay and minutes before the move, and its delay and minutes after.
        slowness: The factor on its minutes.
        demand: Each zone's share of the calls.

    Returns:
        The mean, weighted by demand.
    """
    old_delay, old, new_delay, new = moves
    mean = fill(0)
    for at in range(0, len(demand), WIDTH):
        before, after = load(old, at) * slowness + old_delay, load(new, at) * slowness + new_delay
        mean += load(demand, at) * least_after_move(first, second, at, before, after)
    return total(mean)
