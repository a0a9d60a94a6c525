"""Fastest paths on a road network, between points that lie off it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from ambulance_env.importers.zoning import Zoning
from ambulance_env.scenario.values import Array

_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True)
class Network:
    """Nodes on a plane, in km, and one-way arcs with their minutes."""

    nodes: Array
    """Each node's position: [nodes, 2]."""
    access: Array
    """Whether a trip may start or end at each node. Any node can be driven through."""
    tails: Array
    """The node at which each arc starts: [arcs]."""
    heads: Array
    """The node at which each arc ends: [arcs]."""
    minutes: Array

    @cached_property
    def _graph(self) -> csr_array:
        # A sparse matrix would add parallel arcs up, so only the fastest of each pair is kept.
        count = len(self.nodes)
        order = np.argsort(self.minutes, kind="stable")
        pairs = self.tails.astype(np.int64) * count + self.heads
        kept = order[np.unique(pairs[order], return_index=True)[1]]
        ends = self.tails[kept].astype(np.int32), self.heads[kept].astype(np.int32)
        return csr_array((self.minutes[kept], ends), shape=(count, count))

    @cached_property
    def connected(self) -> Array:
        """Whether each node is in the largest part in which every node can reach every other."""
        part = connected_components(self._graph, connection="strong")[1]
        return part == np.bincount(part).argmax()

    def snap(self, points: Array) -> tuple[Array, Array]:
        """Return each point's nearest connected node with access, and the km to it."""
        usable = self.connected & self.access
        candidates = np.flatnonzero(usable if usable.any() else self.connected)
        km, nearest = KDTree(self.nodes[candidates]).query(points)
        return candidates[nearest], km

    def zone_minutes(
        self, points: Array, weights: Array, zoning: Zoning, off_road_kmh: float
    ) -> Array:
        """Find the mean driving time from each zone's centre to the points of each zone.

        A trip is a straight leg to the road, the fastest path, and a straight leg from it.

        Args:
            points: Where trips can end, in km: [points, 2].
            weights: How much each point counts in its zone's mean: [points].
            zoning: The zone of each point, and the point at the centre of each zone.
            off_road_kmh: The speed on the straight legs.

        Returns:
            Minutes: [zones, zones].
        """
        zone, centre = zoning
        node, km = self.snap(points)
        legs = 60 * km / off_road_kmh
        shares = weights / np.bincount(zone, weights)[zone]
        arrivals = csr_array((shares, (zone, node)), shape=(len(centre), len(self.nodes)))
        sources, source_of = np.unique(node[centre], return_inverse=True)
        at_once = max(1, _CELLS_AT_ONCE // len(self.nodes))
        road = np.empty((len(sources), len(centre)), np.float32)
        for start in range(0, len(sources), at_once):
            to_nodes = dijkstra(self._graph, indices=sources[start : start + at_once])
            road[start : start + at_once] = (arrivals @ to_nodes.T).T
        minutes = road[source_of]
        minutes += legs[centre, None]
        minutes += np.bincount(zone, shares * legs)
        alone = np.flatnonzero(np.bincount(zone) == 1)
        minutes[alone, alone] = 0
        return minutes
