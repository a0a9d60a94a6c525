"""Travel times from the user's own matrix."""

import warnings
from pathlib import Path

import numpy as np

from ambulance_env.errors import unknown
from ambulance_env.scenario.geography import Zones
from ambulance_env.scenario.values import Array
from ambulance_env.tables.matrix import read_cells_between

__all__ = ["matrix_minutes"]

MINUTES_PER = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0}
BELIEVABLE_KMH = (4.0, 160.0)


def matrix_minutes(
    path: str | Path, origins: Zones, destinations: Zones | None = None, *, unit: str = "minutes"
) -> Array:
    """Minutes [origins, destinations]; with no `destinations`, between the origins.

    Warns if the times, in this `unit`, imply a speed at which no ambulance drives.
    """
    if unit not in MINUTES_PER:
        raise unknown("unit", unit, MINUTES_PER)
    names = None if destinations is None else destinations.labels
    minutes = read_cells_between(Path(path), origins.labels, names) * MINUTES_PER[unit]
    kmh = _median_kmh(minutes, origins, destinations or origins)
    slowest, fastest = BELIEVABLE_KMH
    if kmh is not None and not slowest <= kmh <= fastest:
        speeds = {other: kmh * MINUTES_PER[unit] / per for other, per in MINUTES_PER.items()}
        cures = [
            f"In {other} it would be {speed:.0f} km/h: give --matrix-unit {other}."
            for other, speed in speeds.items()
            if slowest <= speed <= fastest
        ]
        warnings.warn(
            f"{path}: read as {unit}, the times imply {kmh:,.1f} km/h in a straight line. "
            + (cures[0] if cures else "Check that they are times, and not distances."),
            stacklevel=2,
        )
    return minutes


def _median_kmh(minutes: Array, origins: Zones, destinations: Zones) -> float | None:
    if not (origins.geographic and destinations.geographic):
        return None
    some = slice(None, None, 1 + len(origins) // 200)
    offsets = origins.planar()[some, None] - origins.planar(destinations.x, destinations.y)
    km, minutes = np.linalg.norm(offsets, axis=2), minutes[some]
    apart = (km > 0) & (minutes > 0)
    return float(np.median(60 * km[apart] / minutes[apart])) if apart.any() else None
