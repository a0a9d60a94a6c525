"""A generated city's roads: streets between neighbouring zones, a few bridges, and motorways."""

import numpy as np

from ambulance_env.scenario.generated.land import Land
from ambulance_env.scenario.generated.traits import CityTraits, stream
from ambulance_env.scenario.values import Array

_DETOURS = (1.05, 1.6)  # a street's length over the straight line
_MOTORWAY = 0.65  # what a motorway's length counts for, since it is faster than a main road
_FERRY = 1.0  # what crossing without a bridge adds: it is a last resort, so no zone is cut off


def road_distances(traits: CityTraits, land: Land) -> Array:
    """Return the shortest distances by road, in the units of the land's points, [zones, zones]."""
    # Imported here so that other scenarios do not wait for SciPy.
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    points, zones = land.points, len(land.points)
    start, end = _neighbours(points)
    straight = np.linalg.norm(points[start] - points[end], axis=1) + 1e-6
    lengths = straight * stream(traits.seed, "streets").uniform(*_DETOURS, len(start))
    lengths[_unbridged(traits, land, start, end, straight)] += _FERRY

    def network() -> csr_array:
        ends = np.array([start, end], np.int32)  # Older SciPy finds routes with no wider indices.
        return csr_array((lengths, tuple(ends)), shape=(zones, zones))

    random = stream(traits.seed, "motorways")
    for _ in range(traits.fast_roads):
        # A motorway follows the shortest route from a zone to one that is far from it.
        origin = int(random.rand() * zones)
        away, previous = dijkstra(network(), False, origin, return_predecessors=True)
        zone = away.argsort(kind="stable")[int(random.uniform(0.8, 1) * zones)]
        while zone != origin:
            low, high = sorted((zone, previous[zone]))
            road = (start == low) & (end == high)
            lengths[road] = _MOTORWAY * straight[road]
            zone = previous[zone]
    return dijkstra(network(), directed=False).round(6)


def _neighbours(points: Array) -> tuple[Array, Array]:
    """Return the lower and the higher zone of each edge of the Delaunay triangulation, [edges]."""
    from scipy.spatial import Delaunay

    corners = np.sort(Delaunay(points, qhull_options="QJ").simplices)
    start, end = np.unique(corners[:, [0, 1, 0, 2, 1, 2]].reshape(-1, 2), axis=0).T
    return start, end


def _unbridged(traits: CityTraits, land: Land, start: Array, end: Array, straight: Array) -> Array:
    """Return the numbers of the edges that cross the water and are not chosen as bridges."""
    crossing = np.flatnonzero(land.water.divides(land.points[start], land.points[end]))
    along, _ = land.water.coordinates(land.points[start[crossing]])
    crossing = crossing[along.argsort(kind="stable")]
    bridges = min(traits.bridges - (traits.water == "harbour"), len(crossing))
    if not bridges:
        return crossing
    # Each stretch of the water is bridged where it is narrowest.
    built = [part[straight[part].argmin()] for part in np.array_split(crossing, bridges)]
    return np.setdiff1d(crossing, built)
