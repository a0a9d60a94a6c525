"""The scenario's zones: those that calls come from, then one for each station and hospital."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.coordinates import (
    KM_PER_UNIT,
    NEARBY_KM,
    could_be_degrees,
    km_between,
)
from ambulance_env.importers.calls.log import CallLog
from ambulance_env.importers.calls.places import Places
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.zoning import centres_of_weight, make_zones
from ambulance_env.scenario import Place, Zones
from ambulance_env.scenario.values import MAX_ZONES, Array

FAR_KM = 30.0
# A zone known only by its centre has calls about this far out, relative to the next centre.
_RADIUS_PER_SPACING = 0.4


@dataclass(frozen=True)
class Layout:
    """A scenario's zones, and which of them each call, station and hospital is in."""

    zones: Zones
    radius: Array
    """How far a zone's calls are from its centre: the root mean square, in km: [zones]."""
    call_zone: Array
    """The zone of each call: [calls]."""
    stations: tuple[Place, ...]
    hospitals: tuple[Place, ...]

    @property
    def areas(self) -> int:
        """How many zones calls can come from. The stations' zones follow these."""
        return self.stations[0].zone


def nearest_zone(zones: Zones, among: Array, points: Array) -> Array:
    """Return, for each of the points, the nearest of the zones whose numbers are in `among`."""
    return among[KDTree(zones.planar()[among]).query(zones.planar(*points.T))[1]]


def lay_out(
    log: CallLog,
    stations: Places,
    hospitals: Places | None,
    table: Places | None,
    most: int | None,
    report: Report,
) -> Layout:
    """Group the calls into zones, and give each station and hospital a zone of its own.

    Args:
        log: The calls.
        stations: The stations.
        hospitals: The hospitals, if any are listed.
        table: The user's zones, which are used unless calls come from more than `most` of them.
        most: The most zones of calls. With None, every zone of the table is kept, in its order.
        report: Is told how the calls were grouped, and warned of sites far from them.

    Returns:
        The zones.

    Raises:
        InputError: If the sites are not near the calls, or there would be too many zones.
    """
    sites = {"station": stations} | ({"hospital": hospitals} if hospitals else {})
    _check_sites(log, sites, report)
    names, centres, radius, call_zone = _areas(log, table, most, report)
    places: dict[str, list[Place]] = {"station": [], "hospital": []}
    for kind, found in sites.items():
        for name in found.names:
            places[kind].append(Place(name=name, zone=len(names)))
            names.append(f"{kind}: {name}")
    if len(names) > MAX_ZONES:
        raise InputError(
            f"There would be {len(names):,} zones with those of the stations and hospitals, and "
            f"the limit is {MAX_ZONES:,}. Use fewer zones."
        )
    x, y = np.vstack([centres, *(found.points for found in sites.values())]).round(6).T
    zones = Zones(x=x, y=y, names=tuple(names), geographic=log.geographic)
    radius = np.pad(radius, (0, len(names) - len(radius)))
    return Layout(zones, radius, call_zone, tuple(places["station"]), tuple(places["hospital"]))


def _plane(log: CallLog, points: Array) -> Array:
    """Return points as km on a plane that is true to scale in the middle of the calls."""
    x, y = np.median(log.points, axis=0)[:, None]
    return Zones(x=x, y=y, geographic=log.geographic).planar(*points.T)


def _areas(
    log: CallLog, table: Places | None, most: int | None, report: Report
) -> tuple[list[str], Array, Array, Array]:
    """Return the names, centres and radii of the zones of calls, and the zone of each call."""
    plane, ones = _plane(log, log.points), np.ones(len(log.calls))
    if table:
        tree = KDTree(_plane(log, table.points))
        zone, kept = tree.query(plane)[1], np.arange(len(table))
        if most is not None:
            kept, zone = np.unique(zone, return_inverse=True)
        if most is None or len(kept) <= most:
            spacing = np.nan_to_num(tree.query(tree.data[kept], k=[2])[0][:, 0], posinf=1)
            radius = _RADIUS_PER_SPACING * np.minimum(spacing, 3 * np.median(spacing))
            return list(table.names[kept]), table.points[kept], radius, zone
    zone = make_zones(plane, ones, most or MAX_ZONES).zone
    offsets = plane - centres_of_weight(plane, ones, zone)[zone]
    radius = np.sqrt(np.bincount(zone, (offsets**2).sum(axis=1)) / np.bincount(zone))
    report.guessed.append(
        f"Calls are grouped into {len(radius):,} zones, and lie {radius[zone].mean():.2f} km from "
        "their zone's centre. --max-zones changes that."
    )
    names = [f"zone {number}" for number in range(len(radius))]
    return names, centres_of_weight(log.points, ones, zone), radius.round(6), zone


def _check_sites(log: CallLog, sites: dict[str, Places], report: Report) -> None:
    """Refuse a list of sites that are all far from the calls, and warn of single ones."""
    calls = _plane(log, log.points[:: 1 + len(log.calls) // 50_000])
    tree = KDTree(calls)
    for kind, found in sites.items():
        km = tree.query(_plane(log, found.points))[0]
        if km.min() > (FAR_KM if kind == "station" else NEARBY_KM):
            raise InputError(
                f"{found.path}: every {kind} is at least {km.min():,.0f} km from the calls of "
                f"{log.path}. {_why_apart(log, found)}"
            )
        if (far := km > FAR_KM).any():
            listed = (
                f"{name} ({d:,.0f} km)" for name, d in zip(found.names[far], km[far], strict=True)
            )
            report.warnings.append(f"{found.path}: far from all calls: {some(listed)}.")
    km = KDTree(_plane(log, sites["station"].points)).query(calls)[0]
    if (share := np.mean(km > max(5, 4 * np.quantile(km, 0.25)))) > 0.2:
        report.warnings.append(
            f"{share:.0%} of calls are far from every station. If the list covers only part of "
            "the area, complete it or narrow the log with --where."
        )


def _why_apart(log: CallLog, sites: Places) -> str:
    """Return the likeliest cause of sites lying far from all calls, and its cure."""
    if not log.geographic:
        km_per_unit = KM_PER_UNIT[log.form.coordinate_unit]
        in_degrees = [
            could_be_degrees(points / km_per_unit) for points in (log.points, sites.points)
        ]
        if sum(in_degrees) == 1:
            grid, degrees = (log.path, sites.path) if in_degrees[1] else (sites.path, log.path)
            return (
                f"{grid.name} is on a map grid, and {degrees.name} is in degrees. Name the grid, "
                "as in --crs EPSG:27700, and it is converted to degrees."
            )
    centre = np.median(log.points, axis=0)
    if (
        km_between(sites.points[:, ::-1], centre, log.geographic).min() < NEARBY_KM
        and not log.form.crs
    ):
        return "Latitude and longitude are swapped in one of the two files. Correct its header."
    if log.form.crs:
        return (
            f"Check that they are of the same service, and that {log.form.crs} is the right grid."
        )
    if not log.geographic:
        return "Check that they are of the same service, and on the same map grid."
    return "Check that they are of the same service, and the signs of the longitudes."
