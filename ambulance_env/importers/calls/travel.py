"""Travel minutes between a layout's zones, before any calibration."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.layout import Layout, nearest_zone
from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.matrix import matrix_minutes
from ambulance_env.scenario import Zones
from ambulance_env.scenario.values import Array

DETOUR = 1.3
KMH = 50.0
MINUTES_PER_KM = DETOUR * 60 / KMH


def by_distance(layout: Layout, report: Report) -> Array:
    """Return the minutes between zones at a steady speed, of shape [zones, zones]."""
    report.assumed.append(
        f"With no --roads or --matrix, a trip is {DETOUR} times the straight line, at {KMH:g} km/h "
        "before calibration."
    )
    return _km(layout) * np.float32(MINUTES_PER_KM)


def by_road(path: Path, layout: Layout, report: Report) -> Array:
    """Return the minutes between zones on a road network, of shape [zones, zones]."""
    from ambulance_env.importers.roads import road_minutes

    minutes, notes = road_minutes(path, layout.zones)
    report.assumed += notes
    # Centres can share a junction, but their calls are still some way apart.
    return np.maximum(minutes, MINUTES_PER_KM * np.hypot.outer(layout.radius, layout.radius))


def by_matrices(
    paths: Sequence[Path], unit: str, layout: Layout, zoned: bool, report: Report
) -> Array:
    """Read the times that the files give, and infer those of other pairs from their distance.

    Args:
        paths: Matrices between zones, stations or hospitals.
        unit: Their unit of time.
        layout: The zones, stations and hospitals.
        zoned: Whether the zones come from a table, so that a matrix can name them.
        report: Is told what each file gives, and what was inferred.

    Returns:
        Minutes, of shape [zones, zones].
    """
    minutes = np.full((len(layout.zones),) * 2, np.nan, np.float32)
    for path in paths:
        origins, destinations, given = _read_matrix(path, unit, layout, zoned, report)
        minutes[np.ix_(origins, destinations)] = given
    areas = np.arange(layout.areas)
    if not np.isnan(minutes[: layout.areas, : layout.areas]).any():
        points = np.column_stack((layout.zones.x, layout.zones.y))[layout.areas :]
        host = np.append(areas, nearest_zone(layout.zones, areas, points))
        report.assumed.append("A station or hospital has the times of the zone that is nearest.")
        return np.where(np.isnan(minutes), minutes[np.ix_(host, host)], minutes)
    minutes = np.where(np.isnan(minutes), minutes.T, minutes)
    km = _km(layout)
    known = (minutes > 0) & (km > 0)
    power, scale = 1.0, np.median(minutes[known] / km[known]) if known.any() else MINUTES_PER_KM
    if len(np.unique(km[known])) > 5:
        power = np.clip(np.polyfit(np.log(km[known]), np.log(minutes[known]), 1)[0], 0.5, 1)
        scale = minutes[known].sum() / (km[known] ** power).sum()
    report.assumed.append(
        f"A trip that no matrix gives, in either direction, takes {scale:.2f} x km^{power:.2f} "
        "minutes, which fits those that are given."
    )
    return np.where(np.isnan(minutes), scale * km**power, minutes)


def _km(layout: Layout) -> Array:
    """Return the root mean square km from a call of one zone to a call of another."""
    points, spread = layout.zones.planar(), layout.radius.astype(np.float32) ** 2
    squared = cdist(points, points, "sqeuclidean").astype(np.float32)
    return np.sqrt(squared + spread + spread[:, None])


def _read_matrix(
    path: Path, unit: str, layout: Layout, zoned: bool, report: Report
) -> tuple[list[int], list[int], Array]:
    """Return the zones of a file's rows and columns, by the first lists that fit, and its times."""
    zones = layout.zones
    lists = {
        "zones": dict(enumerate(zones.names[: layout.areas])) if zoned else {},
        "stations": {place.zone: place.name for place in layout.stations},
        "hospitals": {place.zone: place.name for place in layout.hospitals},
    }

    def part(kind: str) -> Zones:
        at, names = list(lists[kind]), tuple(lists[kind].values())
        return Zones(x=zones.x[at], y=zones.y[at], names=names, geographic=zones.geographic)

    pairs = [(kind, kind) for kind in lists] + [(a, b) for a in lists for b in lists if a != b]
    errors = []
    for start, end in pairs:
        if not (lists[start] and lists[end]):
            continue
        try:
            given = matrix_minutes(
                path, part(start), None if start == end else part(end), unit=unit
            )
        except InputError as error:
            # A fault on one line means that the file does fit these lists.
            if str(error).startswith(f"{path}, line"):
                raise
            errors.append(error)
        else:
            report.guessed.append(f"{path.name} gives {unit} from {start} to {end}.")
            return list(lists[start]), list(lists[end]), given
    hint = "" if zoned else " A matrix between zones needs their table: --zones."
    raise InputError(f"{errors[0]}{hint}")
