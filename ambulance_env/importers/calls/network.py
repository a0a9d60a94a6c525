"""Learning the lie of the roads from recorded trips, by travel-time tomography.

Most pairs of zones have no trip in a log, yet a new station or policy will drive between them. So
neighbouring zones are joined by links, a trip takes the quickest route over those, and each link's
slowness is fitted. A harbour or a motorway that some trips reveal then holds for all that cross it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import lsqr
from scipy.spatial import Delaunay, KDTree

from ambulance_env.scenario.values import Array

_MOST_NODES = 500
_LEAST_NODES = 12
_LEAST_PAIRS = 200
_NEIGHBOURS = 8
_SHORTEST_LINK_KM = 0.05
# A pair has quirks of its own, so however many trips it has, they count for at most this many.
_MOST_TRIPS_OF_A_PAIR = 5
_DAMPINGS = (8.0, 3.0, 1.2, 0.5)
_STEPS = 4
_STEP_SHARE = 0.7
_LARGEST_LOG_FACTOR = 1.5


class _Pairs(NamedTuple):
    """The trips between each pair of nodes. Each array has shape [pairs]."""

    start: Array
    end: Array
    ratio: Array
    """The recorded minutes over the expected."""
    weight: Array

    def only(self, kept: Array) -> "_Pairs":
        """Return the pairs in a mask."""
        return _Pairs(*(column[kept] for column in self))


def route_factors(seen: Array, due: Array, origin: Array, zone: Array, points: Array) -> Array:
    """Return how much longer than expected a drive takes between each pair of zones.

    Args:
        seen: The recorded minutes of each drive.
        due: The expected minutes.
        origin: The zone where it began.
        zone: The zone where it ended.
        points: The zones on a plane, in km, of shape [zones, 2].

    Returns:
        Factors of shape [zones, zones]. They are all 1 unless a network that is fitted to some
        pairs of zones predicts the others better.
    """
    nodes = np.unique(points.round(2), axis=0)
    nodes = nodes[:: -(-len(nodes) // _MOST_NODES)]
    node = KDTree(nodes).query(points)[1]
    pairs = _by_pair(seen, due, node[origin], node[zone], len(nodes))
    plain = np.ones((len(points),) * 2, np.float32)
    if len(nodes) < _LEAST_NODES or len(pairs.start) < _LEAST_PAIRS:
        return plain
    network = _Network(nodes)
    held_out = np.random.default_rng(0).random(len(pairs.start)) < 0.3
    taught, tested = pairs.only(~held_out), pairs.only(held_out)

    def error(factors: Array) -> float:
        return float(np.sum((tested.weight * (tested.ratio - factors[tested[:2]])) ** 2))

    best, least = None, error(np.ones((len(nodes),) * 2))
    for damping in _DAMPINGS:
        if (found := error(network.fit(taught, damping))) >= least:
            break
        best, least = damping, found
    return plain if best is None else network.fit(pairs, best)[np.ix_(node, node)]


def _by_pair(seen: Array, due: Array, start: Array, end: Array, nodes: int) -> _Pairs:
    """Pool the drives between each two nodes, in either direction."""
    apart = start != end
    codes = (np.minimum(start, end) * nodes + np.maximum(start, end))[apart]
    codes, pair, trips = np.unique(codes, return_inverse=True, return_counts=True)
    seen, due = (np.bincount(pair, minutes[apart], len(codes)) for minutes in (seen, due))
    # An error of a minute says less of a short drive's speed than of a long one's.
    precision = due / (due + 2 * trips)
    weight = precision * np.sqrt(trips / (1 + trips / _MOST_TRIPS_OF_A_PAIR))
    return _Pairs(codes // nodes, codes % nodes, seen / due, weight)


class _Network:
    """Links between neighbouring nodes, whose positions in km have shape [nodes, 2]."""

    def __init__(self, nodes: Array) -> None:
        count = len(nodes)
        near = KDTree(nodes).query(nodes, k=_NEIGHBOURS + 1)[1]
        # The triangulation joins towns that are far apart. QJ lets it take points in a line.
        corners = Delaunay(nodes, qhull_options="QJ").simplices
        joined = np.zeros((count, count), bool)
        joined[near[:, :1], near[:, 1:]] = joined[corners, np.roll(corners, 1, axis=1)] = True
        self._ends = np.nonzero(np.triu(joined | joined.T, 1))
        start, end = self._ends
        self._km = np.maximum(np.hypot(*(nodes[start] - nodes[end]).T), _SHORTEST_LINK_KM)
        self._link = np.zeros((count, count), int)
        self._link[start, end] = self._link[end, start] = np.arange(len(start))
        self._plain = self._routes(self._km)
        # The log of a link's slowness is a sum of effects: its own, its ends' and their areas'.
        own = sparse.eye_array(count, format="csr")
        ends, area = (own[start] + own[end]) / 2, sum(own[each] for each in near.T) / 3
        self._effects = sparse.hstack([sparse.eye_array(len(start)), ends, ends @ area], "csr")

    def _routes(self, lengths: Array) -> tuple[Array, Array]:
        """Return each quickest route's length, and its last node but one, both [nodes, nodes]."""
        graph = sparse.csr_array((lengths, self._ends), shape=self._link.shape)
        return dijkstra(graph, directed=False, return_predecessors=True)

    def _links_used(self, pairs: _Pairs, previous: Array) -> sparse.csr_array:
        """Return a 1 for each link on each pair's route, of shape [pairs, links]."""
        pair, at = np.arange(len(pairs.start)), pairs.end
        rows, links = [], []
        while len(pair):
            before = previous[pairs.start[pair], at]
            rows.append(pair)
            links.append(self._link[before, at])
            going = before != pairs.start[pair]
            pair, at = pair[going], before[going]
        cells = np.concatenate(rows), np.concatenate(links)
        return sparse.csr_array((np.ones(len(cells[0])), cells), (len(pairs.start), len(self._km)))

    def fit(self, pairs: _Pairs, damping: float) -> Array:
        """Fit the links by damped Gauss-Newton steps, finding the routes anew after each.

        Args:
            pairs: The recorded drives.
            damping: How strongly each effect is drawn towards 0.

        Returns:
            Each route's length over its length with all links alike, of shape [nodes, nodes].
        """
        effects, lengths = np.zeros(self._effects.shape[1]), self._km
        routes, previous = self._plain
        plain = routes[pairs[:2]]
        for _ in range(_STEPS):
            shares = self._links_used(pairs, previous) * lengths * (pairs.weight / plain)[:, None]
            slopes = shares.tocsr() @ self._effects
            wanted = pairs.weight * (pairs.ratio - routes[pairs[:2]] / plain) + slopes @ effects
            solution = lsqr(slopes, wanted, damp=damping, atol=1e-3, btol=1e-3)[0]
            effects += _STEP_SHARE * (solution - effects)
            slowness = np.clip(self._effects @ effects, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR)
            lengths = self._km * np.exp(slowness)
            routes, previous = self._routes(lengths)
        same = np.eye(len(routes))
        return ((routes + same) / (self._plain[0] + same)).astype(np.float32)
