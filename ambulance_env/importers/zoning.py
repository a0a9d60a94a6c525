"""Grouping weighted points, such as calls or raster cells, into compact zones."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ambulance_env.scenario.values import Array

_ROUNDS = 8
_MOST_CELLS = 50_000


class Zoning(NamedTuple):
    zone: Array
    """The zone of each point. Zones are numbered from 0 and none is empty."""
    centre: Array
    """For each zone, the index of its point that is nearest to its centre of weight."""


def make_zones(points: Array, weights: Array, most: int) -> Zoning:
    """At most `most` zones, small where the weight is dense: k-means from a fixed start.

    `points` is [n, 2] on a plane and `weights` are above 0. The order of the points does not
    matter. With no more than `most` distinct points, each is a zone.
    """
    first, cell = _cells(points, most)
    cell_weights = np.bincount(cell, weights)
    cells = centres_of_weight(points, weights, cell)
    zone = np.arange(len(first))
    if len(first) > most:
        zone = _split(cells, cell_weights, most)
        for _ in range(_ROUNDS):
            nearest = KDTree(centres_of_weight(cells, cell_weights, zone)).query(cells)[1]
            zone = np.unique(nearest, return_inverse=True)[1]
    off_centre = np.hypot(*(points[first] - centres_of_weight(cells, cell_weights, zone)[zone]).T)
    order = np.lexsort((off_centre.round(9), zone))
    return Zoning(zone[cell], first[order[np.unique(zone[order], return_index=True)[1]]])


def centres_of_weight(points: Array, weights: Array, zone: Array) -> Array:
    """The weighted mean of each zone's points, [zones, 2]."""
    sums = np.column_stack([np.bincount(zone, weights * axis) for axis in points.T])
    return sums / np.bincount(zone, weights)[:, None]


def _cells(points: Array, zones: int) -> tuple[Array, Array]:
    """Merge close points, so that the work stops growing: a point of each cell, each one's cell."""

    def distinct(places: Array) -> tuple[Array, Array]:
        return np.unique(places @ [1, 1j], return_index=True, return_inverse=True)[1:]

    first, cell = distinct(points)
    side = float(np.ptp(points, axis=0).max()) / 2**20
    while len(first) > max(_MOST_CELLS, 16 * zones):
        kept, merged = distinct(points[first] // side)
        first, cell, side = first[kept], merged[cell], 2 * side
    return first, cell


def _split(points: Array, weights: Array, zones: int) -> Array:
    """Cut the most scattered group across its longer side, until there are enough."""

    def group(members: Array) -> tuple[float, int, Array, Array]:
        offsets = points[members] - np.average(points[members], axis=0, weights=weights[members])
        scatter = weights[members] @ offsets**2
        along = offsets[:, scatter.argmax()]
        beyond = along > 0 if along.min() <= 0 < along.max() else along == along.max()
        return -scatter.sum() if len(members) > 1 else 1.0, members[0], members, beyond

    groups = [group(np.arange(len(points)))]
    while len(groups) < zones:
        *_, members, beyond = heapq.heappop(groups)
        heapq.heappush(groups, group(members[beyond]))
        heapq.heappush(groups, group(members[~beyond]))
    zone = np.empty(len(points), np.intp)
    for index, (*_, members, _) in enumerate(sorted(groups, key=lambda found: found[1])):
        zone[members] = index
    return zone
