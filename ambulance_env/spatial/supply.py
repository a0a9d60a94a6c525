"""The formula of preparedness (Andersson and Värbrand, 2007), zone by zone.

A unit's *contribution* to a zone is 1 / (offset + minutes to it). The zone's *supply* is the sum
of the contributions, in which the k-th greatest may be weighted by decay ** k. Its *level* of
preparedness is its supply over its share of the calls.

A unit is given as its row of the travel matrix, `minutes`, and its `slowness`: the factor on
that row for the present traffic and the crew's pace.
"""

from ambulance_env.native.arrays import Float32s
from ambulance_env.native.kernel import formula, kernel
from ambulance_env.native.simd import WIDTH, Lanes, fill, greater, lesser, load, store, where_less
from ambulance_env.spatial.rows import Row


@formula
def contribution(minutes: Lanes, offset: float) -> Lanes:
    """Return what a unit adds to the supply of zones so many minutes away, in lanes or an array."""
    return 1 / (offset + minutes)


@kernel(inline=True)
def add_supply(supply: Row, minutes: Row, slowness: float, offset: float) -> None:
    """Add a unit's contribution to each zone's supply."""
    for at in range(0, len(supply), WIDTH):
        store(supply, at, load(supply, at) + contribution(load(minutes, at) * slowness, offset))


@kernel(inline=True)
def levels_after_move(
    supply: Row,
    moves: tuple[bool, Row, bool, Row],
    slowness: float,
    offset: float,
    inverse_shares: Row,
    levels: Row,
) -> None:
    """Fill `levels` with each zone's preparedness once a unit has left, arrived, or both.

    Args:
        supply: Each zone's supply as things stand, with all units weighted equally.
        moves: Whether the unit leaves a place, and the minutes from that place to each zone; then
            whether it arrives at one, and the minutes from that place.
        slowness: The factor on those minutes.
        offset: The minutes added to every travel time.
        inverse_shares: One over each zone's share of the calls, or 0 where there are none.
        levels: Where the result goes.
    """
    leaves, old, arrives, new = moves
    for at in range(0, len(levels), WIDTH):
        left = load(supply, at)
        if leaves:
            left = greater(left - contribution(load(old, at) * slowness, offset), 0)
        if arrives:
            left += contribution(load(new, at) * slowness, offset)
        store(levels, at, left * load(inverse_shares, at))


@kernel(inline=True)
def rank_supply(ranked: Float32s, minutes: Row, slowness: float, offset: float) -> None:
    """Insert a unit's contribution among each zone's greatest, which are [rank, zone] in order."""
    for at in range(0, len(minutes), WIDTH):
        carried = contribution(load(minutes, at) * slowness, offset)
        for rank in range(len(ranked)):
            there = load(ranked[rank], at)
            store(ranked[rank], at, greater(there, carried))
            carried = lesser(there, carried)


@kernel(inline=True)
def ranked_levels_without(
    ranked: Float32s,
    unit: tuple[bool, Row, float],
    offset: float,
    decay: float,
    inverse_shares: Row,
    levels: Row,
) -> None:
    """Fill `levels` with each zone's preparedness without one unit, where nearer units count more.

    Args:
        ranked: [rank, zone] The greatest contributions. The last is a spare, which counts only
            in place of the unit that leaves.
        unit: Whether a unit leaves, its minutes to each zone, and its slowness.
        offset: The minutes added to every travel time.
        decay: The weight of each rank over that of the one before.
        inverse_shares: One over each zone's share of the calls, or 0 where there are none.
        levels: Where the result goes.
    """
    leaves, minutes, slowness = unit
    for at in range(0, len(levels), WIDTH):
        lost = contribution(load(minutes, at) * slowness, offset) if leaves else fill(0)
        supply = fill(0)
        for rank in range(len(ranked) - 2, -1, -1):
            there = load(ranked[rank], at)
            supply = supply * decay + where_less(lost, there, there, load(ranked[rank + 1], at))
        store(levels, at, supply * load(inverse_shares, at))
