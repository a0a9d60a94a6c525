"""Parts for generating a region. Distances are in km.

Draws come from `RandomState`, whose streams NumPy never changes, and results are rounded, so a
generated scenario is the same everywhere.
"""

import numpy as np
from numpy.random import RandomState

from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.geography import Place
from ambulance_env.scenario.values import Array

_DETOUR = 1.3  # road over straight-line distance
_LOCAL_KM = 8.0  # about how much of a trip is on local streets


def scatter(random: RandomState, count: int, width: float, height: float) -> Array:
    """Return `count` points drawn uniformly from an ellipse about the origin, [count, 2]."""
    radius, angle = np.sqrt(random.rand(count)) / 2, 2 * np.pi * random.rand(count)
    return np.column_stack((width * radius * np.cos(angle), height * radius * np.sin(angle)))


def driving_minutes(points: Array, local_speeds: Array, main_speed: float) -> Array:
    """Make up driving times: a trip's ends are on local streets, and the rest on main roads.

    Args:
        points: The zones' coordinates in km, [zones, 2].
        local_speeds: The speed on each zone's streets in km/h, [zones].
        main_speed: The speed on main roads in km/h.

    Returns:
        Minutes, [zones, zones]. A trip within a zone is half as far as its nearest neighbour.
    """
    x, y = points.T
    km = _DETOUR * np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2)
    return minutes_by_road(km, local_speeds, main_speed)


def minutes_by_road(km: Array, local_speeds: Array, main_speed: float) -> Array:
    """Do as `driving_minutes` does, from the distances by road in `km`, [zones, zones]."""
    km = km.copy()
    np.fill_diagonal(km, np.inf)
    np.fill_diagonal(km, km.min(axis=1) / 2)
    local = km * _LOCAL_KM / (km + _LOCAL_KM)
    slowness = 30 / local_speeds
    return (local * (slowness[:, None] + slowness) + (km - local) * 60 / main_speed).round(2)


def medians(prefix: str, count: int, minutes: Array, demand: Array) -> tuple[Place, ...]:
    """Site places by the greedy p-median heuristic: each where it most shortens the mean drive.

    Args:
        prefix: The places are named `prefix-1`, `prefix-2`, ...
        count: The number of places.
        minutes: Driving times, [zones, zones].
        demand: The weight of each zone, [zones].

    Returns:
        The places, in the order in which they were chosen.
    """
    weighted = (minutes * demand).astype(np.float32)
    nearest, shortened = weighted.max(axis=0), np.empty_like(weighted)
    places = []
    for number in range(1, count + 1):
        zone = int(np.minimum(weighted, nearest, out=shortened).sum(axis=1).argmin())
        nearest = np.minimum(nearest, weighted[zone])
        places.append(Place(name=f"{prefix}-{number}", zone=zone))
    return tuple(places)


def lognormal(mean: float, variation: float = 0.5) -> Duration:
    """Return a lognormal duration whose standard deviation is `variation` times its mean."""
    return Duration(distribution="lognormal", mean=mean, sd=mean * variation)
