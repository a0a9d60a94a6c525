"""Grouping weighted points, such as calls or raster cells, into compact zones."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ambulance_env.scenario.values import Array

_ROUNDS = 8
_MOST_CELLS = 50_000


class Zoning(NamedTuple):
    """A grouping of points into zones."""

    zone: Array
    """The zone of each point. Zones are numbered from 0 and none is empty."""
    centre: Array
    """For each zone, the index of its point that is nearest to its centre of weight."""


def make_zones(points: Array, weights: Array, most: int) -> Zoning:
    """Group points into zones that are small where the weight is dense, by weighted k-means.

    The start is fixed, so neither a seed nor the order of the points changes the result.

    Args:
        points: Positions on a plane: [n, 2].
        weights: Each point's weight, above 0: [n].
        most: The most zones. With no more distinct points than this, each is a zone.

    Returns:
        The zones.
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
    """Return the weighted mean of each zone's points: [zones, 2]."""
    sums = np.column_stack([np.bincount(zone, weights * axis) for axis in points.T])
    return sums / np.bincount(zone, weights)[:, None]


def _cells(points: Array, zones: int) -> tuple[Array, Array]:
    """Merge close points into the cells of a grid, so that k-means has a bounded amount to do.

    Args:
        points: Positions on a plane: [n, 2].
        zones: How many zones are wanted. There are many more cells than that.

    Returns:
        The index of one point of each cell [cells], and the cell of each point [n].
    """

    def distinct(places: Array) -> tuple[Array, Array]:
        return np.unique(places @ [1, 1j], return_index=True, return_inverse=True)[1:]

    first, cell = distinct(points)
    side = float(np.ptp(points, axis=0).max()) / 2**20
    while len(first) > max(_MOST_CELLS, 16 * zones):
        kept, merged = distinct(points[first] // side)
        first, cell, side = first[kept], merged[cell], 2 * side
    return first, cell


def _split(points: Array, weights: Array, zones: int) -> Array:
    """Return each point's first zone, by halving the most scattered group again and again."""

    def group(members: Array) -> tuple[float, int, Array, Array]:
        """Return a heap entry: two sort keys, the members, and a mask of those beyond the cut."""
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
