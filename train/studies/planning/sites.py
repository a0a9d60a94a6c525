"""Read the sites at which a plan may open stations."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.importers.calls.coordinates import km_between
from ambulance_env.importers.calls.options import LogFormat
from ambulance_env.importers.calls.places import Places, read_sites
from ambulance_env.importers.calls.report import Report
from ambulance_env.scenario.geography import Place
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.tables.labels import find_labels
from ambulance_env.tables.table import Table, read_table
from train.studies.whatif.locating import SAME_PLACE_KM, locate, unused_name
from train.studies.whatif.places import with_stations

_NAMESAKE_KM = 0.5  # A site so near to a station of its own name is that station.


class Site(NamedTuple):
    """A place where a station could be."""

    name: str
    point: Array
    """Its x and y, in the zones' units."""
    capacity: int | None
    is_station: bool
    """Whether the scenario has it already, under this name."""


def read_site_list(path: Path, scenario: Scenario) -> list[Site]:
    """Read a table of names with positions or zones, and perhaps capacities.

    Args:
        path: The file, in any form that a list of stations may take.
        scenario: The service. Positions are in degrees if its zones are, and else in their units.

    Returns:
        The sites, in order. A station of the scenario that is listed twice counts once.

    Raises:
        InputError: If the file cannot be read, or a row has no position or a wrong capacity.
    """
    zones, table = scenario.zones, read_table(path)
    found = Places(path, np.array(zones.labels, object), np.column_stack([zones.x, zones.y]))
    at = found.points[[station.zone for station in scenario.stations]]
    found = _in_degrees(path, found) if zones.geographic else _on_a_plane(table, found)
    stations = [station.name for station in scenario.stations]
    namesakes, sites = find_labels(list(found.names), stations), dict[str, Site]()
    for name, point, capacity, namesake in zip(
        found.names, found.points, _capacities(table), namesakes, strict=True
    ):
        away = km_between(at, point, zones.geographic)
        same = away <= SAME_PLACE_KM * zones.geographic
        if namesake >= 0 and away[namesake] <= _NAMESAKE_KM * zones.geographic:
            same = np.arange(len(stations)) == namesake
        name = stations[same.argmax()] if same.any() else unused_name(name, [*stations, *sites])
        sites[name] = Site(name, point, capacity, bool(same.any()))
    return list(sites.values())


def _in_degrees(path: Path, zones: Places) -> Places:
    """Read the sites as an import reads its stations."""
    found = read_sites(path, "station", zones, LogFormat(), report := Report())
    for warning in report.warnings:
        warnings.warn(warning, stacklevel=2)
    return found


def _on_a_plane(table: Table, zones: Places) -> Places:
    """Read each site's `zone`, or its `x` and `y`. Unlike in a log, 0,0 is a place here."""
    if (column := table.find("zone")) and not table.find("x"):
        found = find_labels(table.text(column), list(zones.names))
        for row in np.flatnonzero(found < 0).tolist():
            raise table.error(row, str(unknown("zone", table.text(column)[row], zones.names)))
        points = zones.points[found]
    else:
        points = np.column_stack([table.numbers(table.require(axis)) for axis in "xy"])
    column = table.find("name", "site", "station")
    cells = table.text(column) if column else [""] * len(table)
    cells = [" ".join(cell.replace("\0", " ").split()) for cell in cells]
    names = [cell or f"site {number}" for number, cell in enumerate(cells, 1)]
    return Places(table.path, np.array(names, object), points)


def _capacities(table: Table) -> list[int | None]:
    """Return each row's capacity, or None where it has none."""
    if not (column := table.find("capacity")):
        return [None] * len(table)
    places = table.numbers(column, gaps=True)
    for row in np.flatnonzero((places < 1) | (places % 1 > 0)).tolist():
        raise table.error(row, f"{column} must be a whole number from 1, not {places[row]:g}.")
    return [None if np.isnan(count) else int(count) for count in places]


def with_sites(scenario: Scenario, sites: list[Site]) -> tuple[Scenario, list[str]]:
    """Return the scenario with a station at each new site, and notes on their travel times."""
    if not (new := [site for site in sites if not site.is_station]):
        return scenario, []
    if any(site.capacity for site in new) and not scenario.limits.station_capacity:
        raise InputError(
            "The sites have capacities, but the scenario keeps to none. Set station_capacity = "
            "true under [limits] in its scenario.toml, or remove the column."
        )
    points, names = np.array([site.point for site in new]), [site.name for site in new]
    scenario, zones, notes = locate(scenario, points, names)
    added = [
        Place(name=site.name, zone=zone, capacity=site.capacity)
        for site, zone in zip(new, zones, strict=True)
    ]
    return with_stations(scenario, [*scenario.stations, *added]), notes
