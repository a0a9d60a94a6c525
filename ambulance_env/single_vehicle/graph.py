"""An undirected graph whose links all take one step, and breadth-first searches on it."""

from typing import NamedTuple

import numpy as np

from ambulance_env.native.arrays import Floats, Int32s, Ints
from ambulance_env.native.kernel import kernel

UNREACHED = -1
_SEARCHES_AT_ONCE = 256  # Compiled code hears Ctrl-C only when it returns.


class Graph(NamedTuple):
    """Adjacency lists in compressed sparse row (CSR) form.

    Node k's neighbours, in rising order, are `neighbours[starts[k]:starts[k + 1]]`.
    """

    starts: Ints  # [nodes + 1]
    neighbours: Int32s  # [2 x links]


class Search(NamedTuple):
    """The result of a breadth-first search.

    Attributes:
        order: The nodes that were reached, nearest first.
        steps: Each node's distance from the nearest source, or UNREACHED, [nodes].
        source: Each node's nearest source, with ties going to the one given first, [nodes].
    """

    order: Int32s
    steps: Int32s
    source: Int32s


def build_graph(size: int, links: Int32s) -> Graph:
    """Return the graph of `links`, [links, 2], without repeats or links from a node to itself."""
    one, other = links[links[:, 0] != links[:, 1]].astype(np.int64).T
    tails, heads = np.divmod(np.unique([one * size + other, other * size + one]), size)
    return Graph(np.searchsorted(tails, np.arange(size + 1)), heads.astype(np.int32))


def search(graph: Graph, *sources: int) -> Search:
    """Search breadth first from one or more different sources at once."""
    found = _blank(graph)
    found.order[: len(sources)] = sources
    reached = _breadth_first(graph, found, len(sources), len(found.steps))
    return Search(found.order[:reached], found.steps, found.source)


def steps_between(graph: Graph, origins: Ints, targets: Ints) -> Ints:
    """Return the length of the shortest path from each origin to its target, [pairs]."""
    steps = np.empty(len(origins), np.int64)
    _measure_pairs(graph, _blank(graph), origins, targets, steps)
    return steps


def weight_by_distance(graph: Graph, weights: Floats, limit: int) -> tuple[Floats, Floats]:
    """Return each node's sums of weight, and of weight x steps, within `limit` steps of it."""
    size = len(weights)
    found, sums = _blank(graph), np.zeros((2, size))
    for first in range(0, size, _SEARCHES_AT_ONCE):
        last = min(first + _SEARCHES_AT_ONCE, size)
        _sum_around(graph, found, weights, min(limit, size), first, last, sums)
    return sums[0], sums[1]


def _blank(graph: Graph) -> Search:
    """Return a search that has reached no node, for the kernels to work in."""
    return Search(*np.full((3, len(graph.starts) - 1), UNREACHED, np.int32))


@kernel
def _breadth_first(graph: Graph, found: Search, sources: int, limit: int) -> int:
    """Search to depth `limit` from the first `sources` of `found.order`, and count the nodes."""
    order, steps, source = found
    for node in order[:sources]:
        steps[node], source[node] = 0, node
    done, reached = 0, sources
    while done < reached and steps[order[done]] < limit:
        node = order[done]
        done += 1
        for link in range(graph.starts[node], graph.starts[node + 1]):
            other = graph.neighbours[link]
            if steps[other] == UNREACHED:
                steps[other], source[other] = steps[node] + 1, source[node]
                order[reached] = other
                reached += 1
    return reached


@kernel
def _sum_around(
    graph: Graph, found: Search, weights: Floats, limit: int, first: int, last: int, sums: Floats
) -> None:
    """Add to `sums`, [2, nodes], the sums of `weight_by_distance` for nodes `first` to `last`."""
    for centre in range(first, last):
        found.order[0] = centre
        for node in found.order[: _breadth_first(graph, found, 1, limit)]:
            sums[0, centre] += weights[node]
            sums[1, centre] += weights[node] * found.steps[node]
            found.steps[node] = UNREACHED


@kernel
def _measure_pairs(graph: Graph, found: Search, origins: Ints, targets: Ints, out: Ints) -> None:
    """Write into `out` the steps from each origin to its target, leaving `found` blank."""
    for pair in range(len(origins)):
        found.order[0] = origins[pair]
        reached = _breadth_first(graph, found, 1, len(found.steps))
        out[pair] = found.steps[targets[pair]]
        for node in found.order[:reached]:
            found.steps[node] = UNREACHED
