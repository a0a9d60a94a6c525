"""A stand-in for the roads: links between neighbouring zones, each with its own slowness.

Most pairs of zones have no trip in a log, yet a new station or policy will drive between them. So
a trip takes the quickest route over the links, and their slowness is fitted, as in travel-time
tomography. A harbour or a motorway that some trips reveal then holds for all that cross it.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay, KDTree

from ambulance_env.scenario.values import Array

_MOST_NODES = 500
_NEIGHBOURS = 5
_SHORTEST_LINK_KM = 0.05
_LARGEST_LOG_SLOWNESS = 1.5


class Network:
    """Links between neighbouring places, which are all alike until `set_slowness` is called.

    Args:
        points: The zones on a plane, in km, of shape [zones, 2].

    Attributes:
        nodes: The places that the links join, of shape [nodes, 2].
        ends: The two nodes of each link, each of shape [links].
    """

    def __init__(self, points: Array) -> None:
        nodes = np.unique(points.round(2), axis=0)
        self.nodes = nodes = nodes[:: -(-len(nodes) // _MOST_NODES)]
        self._node = KDTree(nodes).query(points)[1]
        count = len(nodes)
        near = KDTree(nodes).query(nodes, k=np.arange(min(_NEIGHBOURS + 1, count)) + 1)[1]
        joined = np.zeros((count, count), bool)
        joined[near[:, :1], near[:, 1:]] = True
        if count > _NEIGHBOURS + 1:
            # The triangulation joins towns that are far apart. QJ lets it take points in a line.
            corners = Delaunay(nodes, qhull_options="QJ").simplices
            joined[corners, np.roll(corners, 1, axis=1)] = True
        self.ends = start, end = np.nonzero(np.triu(joined | joined.T, 1))
        self._km = np.maximum(np.hypot(*(nodes[start] - nodes[end]).T), _SHORTEST_LINK_KM)
        self._link = np.zeros((count, count), int)
        self._link[start, end] = self._link[end, start] = np.arange(len(start))
        self.set_slowness(np.zeros(len(start)))
        self._plain = self._routes

    def set_slowness(self, logs: Array) -> None:
        """Take the log of each link's slowness, of shape [links], and find the quickest routes."""
        self._lengths = self._km * np.exp(logs.clip(-_LARGEST_LOG_SLOWNESS, _LARGEST_LOG_SLOWNESS))
        ends = np.array(self.ends, np.int32)  # Older SciPy finds routes with no wider indices.
        graph = sparse.csr_array((self._lengths, tuple(ends)), shape=self._link.shape)
        self._routes, self._previous = dijkstra(graph, directed=False, return_predecessors=True)

    def factors(self) -> Array:
        """Return each route's length over its length with all links alike: [zones, zones]."""
        same = np.eye(len(self.nodes))
        factors = ((self._routes + same) / (self._plain + same)).astype(np.float32)
        return factors[np.ix_(self._node, self._node)]

    def slopes(self, origin: Array, zone: Array) -> sparse.csr_array:
        """Return how each pair's factor grows with each link's log slowness: [pairs, links]."""
        start, end = self._node[origin], self._node[zone]
        pair = np.flatnonzero(start != end)
        at, pairs, links = end[pair], [pair[:0]], [pair[:0]]
        while len(pair):
            before = self._previous[start[pair], at]
            pairs.append(pair)
            links.append(self._link[before, at])
            going = before != start[pair]
            pair, at = pair[going], before[going]
        row, link = np.concatenate(pairs), np.concatenate(links)
        slopes = self._lengths[link] / self._plain[start[row], end[row]]
        return sparse.csr_array((slopes, (row, link)), (len(start), len(self._km)))
