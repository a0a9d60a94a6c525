"""The tree search that solves DYNAROC (Andersson and Värbrand, 2007, Table 2).

A unit's term in a zone is 1 / (offset + minutes). Each zone keeps its greatest terms in order,
with one spare for each move allowed, so a move is judged in one pass over the zones.
"""

import math
from typing import Any, NamedTuple

from ambulance_env.engine.driving import locate
from ambulance_env.engine.state import FAR, NOTHING, Sim, Sims, Status, sim_at
from ambulance_env.engine.status import is_available
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, greater, lesser, load, store, total, where_less
from ambulance_env.native.struct import Bool, Float, Int, dtype_of
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.preparedness import contributes

ROOT = 0


class Move:
    """A node of the tree: one move, after those of its ancestors."""

    unit: Int
    site: Int
    minutes: Float  # in the tree, of the longest drive so far
    parent: Int
    depth: Int
    zones_short: Float
    open: Bool


MOVE = dtype_of(Move)


class Search(NamedTuple):
    """The settings, and room to work in."""

    level: float
    max_minutes: float
    iterations: int
    weights: Array
    worth: Array  # [depth] of the nearest unit, the next, ...
    sites: Array
    near: Array  # the sites from which some unit could lift the worst zone
    ranked: Array  # [moves made, rank, Z] terms; the last rank stays 0
    levels: Array  # [Z]
    reach: Array  # [units] how near to the worst zone each must come
    shortlist: Array  # [units tried + 1, sites tried]; the last row is for the unit in hand
    tree: Array


@kernel(inline=True)
def _counted_at(sim: Sim, index: int) -> int:
    """A free unit counts where it is bound, or its move would be planned again."""
    unit = sim.units[index]
    return unit.destination if unit.status <= Status.MOVING else locate(sim, index)


@kernel
def _shift(
    sim: Sim, search: Search, source: int, target: int, unit: int, site: int, stop_early: bool
) -> float:
    """Move a unit to a site, from one layer of `ranked` to another; or with NOTHING, add it.

    Fills in `levels`, and returns the number of zones that fall short.
    """
    before, after, worth = search.ranked[source], search.ranked[target], search.worth
    zone = _counted_at(sim, unit)
    origin = sim.travel[sim.sirens_matrix, zone]
    destination = sim.travel[sim.sirens_matrix, zone if site == NOTHING else sim.site_zones[site]]
    factor, offset = fill(sim.sirens_factor * sim.units[unit].pace), fill(search.weights[0].offset)
    inverse_shares, short = sim.inverse_shares[sim.pattern], fill(0)
    for at in range(0, len(origin), WIDTH):
        lost = fill(site != NOTHING) / (offset + load(origin, at) * factor)
        carried = fill(1) / (offset + load(destination, at) * factor)
        level = fill(0)
        for rank in range(len(before) - 1):
            term = load(before[rank], at)
            kept = where_less(lost, term, term, load(before[rank + 1], at))
            term, carried = greater(kept, carried), lesser(kept, carried)
            store(after[rank], at, term)
            if rank < len(worth):
                level += term * fill(worth[rank])
        inverse_share = load(inverse_shares, at)
        level = where_less(fill(0), inverse_share, level * inverse_share, fill(math.inf))
        store(search.levels, at, level)
        short += where_less(level, fill(search.level), fill(1), fill(0))
        if stop_early and total(short) > 0:
            break
    return total(short)


@kernel(inline=True)
def _plant(sim: Sim, search: Search) -> float:
    """Rank the terms as the units stand. Returns the number of zones that fall short."""
    terms = search.ranked[ROOT]
    for rank in range(len(terms)):
        for at in range(0, terms.shape[1], WIDTH):
            store(terms[rank], at, fill(0))
    short = 0.0
    for index in range(len(sim.units)):
        unit = sim.units[index]
        if unit.status <= Status.MOVING or contributes(sim, search.weights[0], unit):
            short = _shift(sim, search, ROOT + 0, ROOT + 0, index, NOTHING + 0, bool(0))
    return short


@kernel(inline=True)
def _visit(sim: Sim, search: Search, node: int) -> int:
    """Make a node's moves, into the layer of its depth. Returns the worst zone after them."""
    for layer in range(search.tree[node].depth):
        move = search.tree[node]
        _shift(sim, search, layer, layer + 1, move.unit, move.site, bool(0))
        node = move.parent
    levels, worst = search.levels, 0
    lowest = levels[0]
    for zone in range(len(levels)):
        if levels[zone] < lowest:
            worst, lowest = zone, levels[zone]
    return worst


@kernel(inline=True)
def _may_move(sim: Sim, search: Search, node: int, unit: int) -> bool:
    while node != ROOT and search.tree[node].unit != unit:
        node = search.tree[node].parent
    return node == ROOT and is_available(sim, sim.units[unit])


@kernel(inline=True)
def _reach(sim: Sim, search: Search, layer: int, unit: int, zone: int) -> float:
    """The greatest entry of the travel matrix from which a unit lifts a zone to the level.

    Terms in order are worth more than in any other order. So the least term that will do is the
    least over the ranks that it could be put at.
    """
    terms, worth, offset = search.ranked[layer], search.worth, search.weights[0].offset
    factor = sim.sirens_factor * sim.units[unit].pace
    own = 1 / (offset + sim.travel[sim.sirens_matrix, _counted_at(sim, unit), zone] * factor)
    own *= 1 + 1e-6  # since the ranked terms are float32
    lacking, term = search.level / sim.inverse_shares[sim.pattern, zone], math.inf
    for rank in range(len(worth) - 1):
        lacking -= worth[rank + 1] * terms[rank + (terms[rank, zone] <= own), zone]
    for rank in range(len(worth)):
        term = min(term, lacking / worth[rank])
        if rank + 1 < len(worth):
            other = terms[rank + (terms[rank, zone] <= own), zone]
            lacking -= (worth[rank] - worth[rank + 1]) * other
    return (1 / term - offset) / factor if term > 0 else FAR


@kernel(inline=True)
def _best_sites(sim: Sim, search: Search, unit: int, zone: int, near: int, limit: float) -> None:
    """Into the shortlist's last row, the nearest sites from which a unit lifts a zone."""
    row = search.shortlist[-1]
    for place in range(len(row)):
        row[place].unit, row[place].site, row[place].minutes = unit, NOTHING, limit
    to_zone = sim.travel_to[sim.sirens_matrix, zone]
    drives = sim.travel[sim.normal_matrix, locate(sim, unit)]
    factor, reach = sim.normal_factor * sim.units[unit].pace, search.reach[unit]
    for site in search.near[:near]:
        minutes, place = drives[sim.site_zones[site]] * factor, len(row) - 1
        if minutes < row[place].minutes and to_zone[sim.site_zones[site]] <= reach:
            while place > 0 and minutes < row[place - 1].minutes:
                row[place] = row[place - 1]
                place -= 1
            row[place].site, row[place].minutes = site, minutes


@kernel(inline=True)
def _shortlist(sim: Sim, search: Search, node: int, zone: int, limit: float) -> int:
    """Step 4: the units that can lift a zone soonest, each with its sites. Returns how many."""
    farthest, near, listed, rows = -1.0, 0, 0, search.shortlist
    for unit in range(len(sim.units)):
        search.reach[unit] = -1.0
        if _may_move(sim, search, node, unit):
            search.reach[unit] = _reach(sim, search, search.tree[node].depth, unit, zone)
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
    """Step 7, where the paper leaves the choice open: the node with fewest zones short."""
    tree, found, fewest = search.tree, NOTHING, (math.inf, math.inf)
    for node in range(nodes):
        move = tree[node]
        if move.open and move.minutes < limit and (move.zones_short, move.minutes) < fewest:
            found, fewest = node, (move.zones_short, move.minutes)
    return found


@kernel(inline=True)
def _solve(sim: Sim, search: Search) -> int:
    """The best node found that leaves no zone short, or ROOT."""
    tree, last_layer = search.tree, len(search.ranked) - 1
    node, nodes, best, limit = ROOT, 1, ROOT, search.max_minutes
    for _ in range(search.iterations):
        tree[node].open, layer = False, tree[node].depth
        is_last = layer + 1 == last_layer
        listed = _shortlist(sim, search, node, _visit(sim, search, node), limit)
        for row in range(listed):
            for column in range(search.shortlist.shape[1]):
                move = search.shortlist[row, column]
                move.minutes = max(move.minutes, tree[node].minutes)
                if move.minutes >= limit:
                    break
                short = _shift(sim, search, layer, layer + 1, move.unit, move.site, is_last)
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


@kernel
def search_batch(sims: Sims, replications: Any, search: Search, sites: Any) -> tuple[int, int]:
    """Write each plan into `sites`. Returns the number of searches, and of those that failed."""
    searches = failures = 0
    for index in replications:
        sim = sim_at(sims, index)
        if _plant(sim, search) > 0:
            node = _solve(sim, search)
            searches += 1
            failures += node == ROOT
            while node != ROOT:
                sites[index, search.tree[node].unit] = search.tree[node].site
                node = search.tree[node].parent
    return searches, failures
