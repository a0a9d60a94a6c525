"""The tree search that solves DYNAROC (Andersson and Värbrand, 2007, Table 2).

A node of the tree is a set of moves. It is expanded by the few quickest moves that would each lift
its worst zone to the required preparedness. The best plan leaves no zone short, and has the
shortest longest drive. If there is none, the search may be repeated at ever lower levels.

Each zone keeps its units' greatest contributions to preparedness in order, with one spare for each
move allowed, so that a move is judged in one pass over the zones.
"""

import math
from typing import NamedTuple

from ambulance_env.engine.driving import locate
from ambulance_env.engine.limits.sites import may_relocate_to
from ambulance_env.engine.state import FAR, NOTHING, Sim, Sims, sim_at
from ambulance_env.engine.status import is_free
from ambulance_env.native.arrays import Bools, Float32s, Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.native.struct import Bool, Float, Int, dtype_of
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.moves import zones_short_after_move
from ambulance_env.spatial.preparedness import contributes
from ambulance_env.spatial.rows import Row, set_row
from ambulance_env.spatial.supply import contribution

from .crews import is_in_place

ROOT = 0
RELAXATION = 0.8  # the factor on the level each time that a failed search is repeated


class Move:
    """A node of the tree: one move, after those of its ancestors."""

    unit: Int
    site: Int
    minutes: Float  # of this drive; in the tree, of the longest of this and its ancestors'
    parent: Int
    depth: Int  # the number of moves, with this one
    zones_short: Float  # how many zones are still below the level after them
    open: Bool  # it has yet to be expanded


MOVE = dtype_of(Move)


class Search(NamedTuple):
    """The settings of a search, and the arrays that it works in."""

    p_min: float  # the preparedness that every zone should have
    strict: bool  # whether to move nobody if that cannot be reached
    level: Floats  # [1] the preparedness that the present search aims for
    max_minutes: float  # of any one drive
    iterations: int  # the most nodes to expand
    weights: Array  # [1] the `Weights` record of `Preparedness`
    rank_weights: Float32s  # [depth] the weight of a zone's nearest unit, of its next, ...
    sites: Ints  # the sites that units may move to
    near: Ints  # those from which some unit could lift the worst zone
    ranked: Float32s  # [moves made, rank, zone] the greatest contributions; the last rank stays 0
    levels: Row  # each zone's preparedness after the latest move that was tried
    movable: Bools  # [units] whether the action mask lets each move
    reach: Floats  # [units] how near each must come to the worst zone; negative if it cannot help
    shortlist: Array  # [units tried + 1, sites tried] `Move`s; the last row is for the unit in hand
    tree: Array  # [nodes] `Move`s, of which the first is the root


@kernel(inline=True)
def _counted_zone(sim: Sim, index: int) -> int:
    """Return the zone from which a unit counts towards preparedness."""
    unit = sim.units[index]
    # A free unit counts where it is bound, or its move would be planned again.
    return unit.destination if is_free(unit.status) else locate(sim, index)


@kernel
def _move_unit(
    sim: Sim, search: Search, source: int, target: int, unit: int, site: int, stop_early: bool
) -> float:
    """Try a move on the ranked contributions, and fill in `search.levels`.

    Args:
        sim: The replication.
        search: The settings and arrays.
        source: The layer of `search.ranked` that holds the contributions before the move.
        target: The layer that gets those after it.
        unit: The unit that moves.
        site: Where it goes; or NOTHING, to add a unit that is not yet counted, where it is.
        stop_early: Give up at the first zones that fall short.

    Returns:
        The number of zones that fall short.
    """
    zone, travel = _counted_zone(sim, unit), sim.travel[sim.sirens_matrix]
    old, new = travel[zone], travel[zone if site == NOTHING else sim.site_zones[site]]
    return zones_short_after_move(
        (search.ranked[source], search.ranked[target]),
        (site != NOTHING, old, new, sim.sirens_factor * sim.units[unit].pace),
        search.weights[0].offset,
        search.rank_weights,
        sim.inverse_shares[sim.pattern],
        search.levels,
        search.level[0],
        stop_early,
    )


@kernel
def _worst_zone(search: Search) -> int:
    """Return the least prepared zone in `search.levels`."""
    levels, worst = search.levels, 0
    lowest = levels[0]
    for zone in range(len(levels)):
        if levels[zone] < lowest:
            worst, lowest = zone, levels[zone]
    return worst


@kernel
def _rank_root(sim: Sim, search: Search) -> float:
    """Rank the contributions as the units stand, and return the lowest zone's preparedness."""
    for rank in range(search.ranked.shape[1]):
        set_row(search.ranked[ROOT, rank], 0.0)
    set_row(search.levels, 0.0)
    for index in range(len(sim.units)):
        unit = sim.units[index]
        counts = is_free(unit.status) or is_in_place(unit)
        if counts or contributes(sim, search.weights[0], unit):
            _move_unit(sim, search, ROOT, ROOT, index, NOTHING, False)
    return search.levels[_worst_zone(search)]


@kernel(inline=True)
def _note_movable(sim: Sim, search: Search) -> None:
    """Fill in `search.movable` with the units that the pending move-up lists as legal."""
    for unit in range(len(sim.units)):
        search.movable[unit] = False
    for action in range(1, sim.count):
        search.movable[sim.candidates[action]] = sim.legal[action]


@kernel(inline=True)
def _worst_zone_at(sim: Sim, search: Search, node: int) -> int:
    """Make a node's moves, into the layer of its depth, and return the least prepared zone."""
    for layer in range(search.tree[node].depth):
        move = search.tree[node]
        _move_unit(sim, search, layer, layer + 1, move.unit, move.site, False)
        node = move.parent
    return _worst_zone(search)


@kernel(inline=True)
def _may_move(search: Search, node: int, unit: int) -> bool:
    """Return whether a unit may legally move, and has not already done so on the way to a node."""
    while node != ROOT and search.tree[node].unit != unit:
        node = search.tree[node].parent
    return node == ROOT and search.movable[unit]


@kernel(inline=True)
def _max_entry(sim: Sim, search: Search, layer: int, unit: int, zone: int) -> float:
    """Work out how near a unit must come to a zone to lift it to the level.

    The weighted sum of contributions is greatest when they are in order. So the least contribution
    that will do is the least of those needed at each rank that the unit could take.

    Returns:
        The greatest entry of the travel matrix, from the unit's new site to the zone, that will do.
    """
    ranked, rank_weights, offset = (
        search.ranked[layer],
        search.rank_weights,
        search.weights[0].offset,
    )
    factor = sim.sirens_factor * sim.units[unit].pace
    minutes = sim.travel[sim.sirens_matrix, _counted_zone(sim, unit), zone] * factor
    own = contribution(minutes, offset) * (1 + 1e-6)  # The ranked ones are rounded to float32.
    lacking, needed = search.level[0] / sim.inverse_shares[sim.pattern, zone], math.inf
    for rank in range(len(rank_weights) - 1):
        lacking -= rank_weights[rank + 1] * ranked[rank + (ranked[rank, zone] <= own), zone]
    for rank in range(len(rank_weights)):
        needed = min(needed, lacking / rank_weights[rank])
        if rank + 1 < len(rank_weights):
            other = ranked[rank + (ranked[rank, zone] <= own), zone]
            lacking -= (rank_weights[rank] - rank_weights[rank + 1]) * other
    return (1 / needed - offset) / factor if needed > 0 else FAR


@kernel(inline=True)
def _best_sites(sim: Sim, search: Search, unit: int, zone: int, near: int, limit: float) -> None:
    """Put in the shortlist's last row the sites, soonest first, from which a unit lifts a zone.

    Args:
        sim: The replication.
        search: The settings and arrays, with `reach` and `near` filled in.
        unit: The unit that would move.
        zone: The zone to lift.
        near: How many of `search.near` are in use.
        limit: Only drives of fewer minutes than this are listed.
    """
    row = search.shortlist[-1]
    for place in range(len(row)):
        row[place].unit, row[place].site, row[place].minutes = unit, NOTHING, limit
    to_zone = sim.travel_to[sim.sirens_matrix, zone]
    drives = sim.travel[sim.normal_matrix, locate(sim, unit)]
    factor, reach = sim.normal_factor * sim.units[unit].pace, search.reach[unit]
    for site in search.near[:near]:
        minutes, place = drives[sim.site_zones[site]] * factor, len(row) - 1
        if minutes < row[place].minutes and to_zone[sim.site_zones[site]] <= reach:
            if sim.limited and not may_relocate_to(sim, unit, site):
                continue
            while place > 0 and minutes < row[place - 1].minutes:
                row[place] = row[place - 1]
                place -= 1
            row[place].site, row[place].minutes = site, minutes


@kernel(inline=True)
def _fill_shortlist(sim: Sim, search: Search, node: int, zone: int, limit: float) -> int:
    """List the units that can lift a zone soonest, each with its best sites (the paper's step 4).

    Args:
        sim: The replication.
        search: The settings and arrays, with the node's layer of `ranked` filled in.
        node: The node that is being expanded.
        zone: Its least prepared zone.
        limit: Only drives of fewer minutes than this are listed.

    Returns:
        The number of rows of `search.shortlist` that were filled.
    """
    farthest, near, listed, rows = -1.0, 0, 0, search.shortlist
    for unit in range(len(sim.units)):
        search.reach[unit] = -1.0
        if _may_move(search, node, unit):
            search.reach[unit] = _max_entry(sim, search, search.tree[node].depth, unit, zone)
            farthest = max(farthest, search.reach[unit])
    to_zone = sim.travel_to[sim.sirens_matrix, zone]
    for site in search.sites:
        if to_zone[sim.site_zones[site]] <= farthest:
            search.near[near] = site
            near += 1
    for unit in range(len(sim.units)):
        if search.reach[unit] >= 0:
            _best_sites(sim, search, unit, zone, near, limit)
            place = listed
            while place > 0 and rows[-1, 0].minutes < rows[place - 1, 0].minutes:
                place -= 1
            if rows[-1, 0].site != NOTHING and place < len(rows) - 1:
                listed = min(listed + 1, len(rows) - 1)
                for row in range(listed - 1, place - 1, -1):
                    for column in range(rows.shape[1]):
                        rows[row, column] = rows[row - 1 if row > place else -1, column]
    return listed


@kernel(inline=True)
def _most_promising(search: Search, nodes: int, limit: float) -> int:
    """Return the open node with fewest zones short, or NOTHING. Step 7 leaves this choice open."""
    tree, found, fewest = search.tree, NOTHING, (math.inf, math.inf)
    for node in range(nodes):
        move = tree[node]
        if move.open and move.minutes < limit and (move.zones_short, move.minutes) < fewest:
            found, fewest = node, (move.zones_short, move.minutes)
    return found


@kernel(inline=True)
def _solve(sim: Sim, search: Search, worst_at_root: int) -> int:
    """Return the node with the shortest longest drive that leaves no zone short, or else ROOT."""
    tree, last_layer = search.tree, len(search.ranked) - 1
    node, nodes, best, limit = ROOT, 1, ROOT, search.max_minutes
    for _ in range(search.iterations):
        tree[node].open, layer = False, tree[node].depth
        is_last = layer + 1 == last_layer
        worst = worst_at_root if node == ROOT else _worst_zone_at(sim, search, node)
        listed = _fill_shortlist(sim, search, node, worst, limit)
        for row in range(listed):
            for column in range(search.shortlist.shape[1]):
                move = search.shortlist[row, column]
                move.minutes = max(move.minutes, tree[node].minutes)
                if move.minutes >= limit:
                    break
                short = _move_unit(sim, search, layer, layer + 1, move.unit, move.site, is_last)
                if short == 0:
                    best, limit = nodes, move.minutes
                elif is_last:
                    continue
                move.parent, move.depth, move.zones_short = node, layer + 1, short
                move.open = short > 0
                tree[nodes] = move
                nodes += 1
        node = _most_promising(search, nodes, limit)
        if node == NOTHING:
            break
    return best


@kernel(inline=True)
def _best_effort(sim: Sim, search: Search, lowest: float) -> int:
    """Return the plan for P_min or else, unless strict, for the highest lower level that has one.

    Levels are tried while they are above `lowest`, the worst zone's preparedness as the units
    stand, so any plan is a gain. `search.level` is left at the plan's level.
    """
    worst = _worst_zone(search)
    search.level[0] = search.p_min
    while True:
        node, lower = _solve(sim, search, worst), search.level[0] * RELAXATION
        if node != ROOT or search.strict or lower <= lowest:
            return node
        search.level[0] = lower


@kernel
def search_batch(
    sims: Sims, replications: Ints, search: Search, sites: Ints
) -> tuple[int, int, int]:
    """Plan the move-ups of each listed replication in which a zone is below P_min.

    Args:
        sims: The batch.
        replications: The rows at which a round of move-ups is beginning.
        search: The settings and arrays.
        sites: Gets the new site of each unit that is to move, [replications in the batch, units].

    Returns:
        The number of searches, the number of them that found a plan only for a level below P_min,
        and the number that found none.
    """
    searches = partial_plans = failures = 0
    for index in replications:
        sim = sim_at(sims, index)
        lowest = _rank_root(sim, search)
        if 0 < lowest < search.p_min:  # At 0 no unit counts, so there is none to move.
            _note_movable(sim, search)
            node = _best_effort(sim, search, lowest)
            searches += 1
            partial_plans += node != ROOT and search.level[0] < search.p_min
            failures += node == ROOT
            while node != ROOT:
                sites[index, search.tree[node].unit] = search.tree[node].site
                node = search.tree[node].parent
    return searches, partial_plans, failures


@kernel
def is_prepared(sims: Sims, index: int, search: Search) -> bool:
    """Return whether every zone of one replication is at P_min or above, as its units stand."""
    return _rank_root(sim_at(sims, index), search) >= search.p_min
