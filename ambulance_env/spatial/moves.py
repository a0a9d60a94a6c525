"""Preparedness after a unit has moved, for searches that try one move after another."""

import math

from ambulance_env.native.arrays import Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, greater, lesser, load, store, total, where_less
from ambulance_env.spatial.rows import Row
from ambulance_env.spatial.supply import contribution


@kernel(inline=True)
def zones_short_after_move(
    rankings: tuple[Float32s, Float32s],
    move: tuple[bool, Row, Row, float],
    offset: float,
    rank_weights: Float32s,
    inverse_shares: Row,
    levels: Row,
    target: float,
    stop_early: bool,
) -> float:
    """Update preparedness for one unit's move, and count the zones that are left below a target.

    Args:
        rankings: Each zone's greatest contributions (see supply.py) before the move, and the array
            that gets those after it. Both are [rank, zone], and they may be one array. The last
            rank must be 0, and stays so.
        move: Whether the unit leaves a place, or is only added; its minutes to each zone from the
            old place, and from the new; and its slowness.
        offset: The minutes added to every travel time.
        rank_weights: The weight of the nearest unit, of the next, and so on, [ranks counted].
        inverse_shares: One over each zone's share of the calls, or 0 where there are none.
        levels: Where each zone's preparedness goes. It is infinite where there are no calls.
        target: The level of preparedness that each zone should have.
        stop_early: Stop at the first zones that fall short, and leave the rest unwritten.

    Returns:
        The number of zones whose preparedness is below `target`.
    """
    (before, after), (leaves, old, new, slowness) = rankings, move
    short = fill(0)
    for at in range(0, len(old), WIDTH):
        lost = contribution(load(old, at) * slowness, offset) if leaves else fill(0)
        carried, supply = contribution(load(new, at) * slowness, offset), fill(0)
        for rank in range(len(before) - 1):
            # Close the gap that the lost contribution leaves, and insert the new one in order.
            there = load(before[rank], at)
            kept = where_less(lost, there, there, load(before[rank + 1], at))
            there, carried = greater(kept, carried), lesser(kept, carried)
            store(after[rank], at, there)
            if rank < len(rank_weights):
                supply += there * fill(rank_weights[rank])
        inverse_share = load(inverse_shares, at)
        level = where_less(fill(0), inverse_share, supply * inverse_share, fill(math.inf))
        store(levels, at, level)
        short += where_less(level, fill(target), fill(1), fill(0))
        if stop_early and total(short) > 0:
            break
    return total(short)
