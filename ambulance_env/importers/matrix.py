"""Travel times from the user's own matrix."""

import warnings
from pathlib import Path

import numpy as np

from ambulance_env.errors import unknown
from ambulance_env.scenario.geography import Zones
from ambulance_env.scenario.values import Array
from ambulance_env.tables.matrix import read_matrix
from ambulance_env.tables.unreachable import describe_unreachable, find_unreachable

__all__ = ["matrix_minutes"]

MINUTES_PER = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0}
BELIEVABLE_KMH = (4.0, 160.0)


def matrix_minutes(
    path: str | Path, origins: Zones, destinations: Zones | None = None, *, unit: str = "minutes"
) -> Array:
    """Read a matrix of travel times, or a file with a row for each pair of places.

    It warns if the times imply a speed at which no ambulance drives. A number such as 9999 that
    stands for "unreachable" is replaced by an estimate, also with a warning.

    Args:
        path: The file. docs/reference/travel.md lists the layouts.
        origins: The places where trips start.
        destinations: The places where they end; by default the origins.
        unit: What bare numbers are in: "seconds", "minutes" or "hours".

    Returns:
        Minutes: [origins, destinations].

    Raises:
        InputError: If the file does not fit the places, or a time is missing or negative.
    """  # noqa: DOC501
    if unit not in MINUTES_PER:
        raise unknown("unit", unit, MINUTES_PER)
    names = None if destinations is None else destinations.labels
    minutes = read_matrix(Path(path), origins.labels, names, minutes_per_unit=MINUTES_PER[unit])
    ends = destinations or origins
    if (unreachable := find_unreachable(minutes, MINUTES_PER[unit])).any():
        values = minutes / MINUTES_PER[unit]
        warnings.warn(
            f"{path}: {describe_unreachable(unreachable, values, origins.labels, ends.labels)} "
            "Each takes as long as the way back, or else is estimated from its distance. "
            "Put in the real times if you know them.",
            stacklevel=2,
        )
        minutes[unreachable] = np.nan
        if destinations is None:
            minutes = np.where(unreachable, minutes.T, minutes)
        _fill_from_distance(minutes, origins, ends)
    if origins.geographic and ends.geographic and (pace := _median_pace(minutes, origins, ends)):
        _warn_of_speed(path, 60 / pace, unit)
    return minutes


def _fill_from_distance(minutes: Array, origins: Zones, destinations: Zones) -> None:
    """Replace each NaN with the time for the straight line, at the matrix's median pace."""
    start, end = np.nonzero(np.isnan(minutes))
    offsets = origins.planar()[start] - origins.planar(destinations.x, destinations.y)[end]
    pace = _median_pace(minutes, origins, destinations)
    minutes[start, end] = pace * np.hypot(*offsets.T) if pace else np.nanmedian(minutes)


def _median_pace(minutes: Array, origins: Zones, destinations: Zones) -> float | None:
    """Return the median minutes per km in a straight line, or None if no trip shows it."""
    sample = slice(None, None, 1 + len(origins) // 200)
    offsets = origins.planar()[sample, None] - origins.planar(destinations.x, destinations.y)
    km, minutes = np.linalg.norm(offsets, axis=2), minutes[sample]
    apart = (km > 0) & (minutes > 0)
    return float(np.median(minutes[apart] / km[apart])) if apart.any() else None


def _warn_of_speed(path: str | Path, kmh: float, unit: str) -> None:
    """Warn if the speed is not believable, and name a unit in which it would be."""
    slowest, fastest = BELIEVABLE_KMH
    if slowest <= kmh <= fastest:
        return
    speeds = {other: kmh * MINUTES_PER[unit] / per for other, per in MINUTES_PER.items()}
    cures = [
        f"In {other} it would be {speed:.0f} km/h: give --matrix-unit {other}."
        for other, speed in speeds.items()
        if slowest <= speed <= fastest
    ]
    warnings.warn(
        f"{path}: read as {unit}, the times imply {kmh:,.1f} km/h in a straight line. "
        + (cures[0] if cures else "Check that they are times, and not distances."),
        stacklevel=3,
    )
