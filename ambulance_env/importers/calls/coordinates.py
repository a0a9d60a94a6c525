"""Positions in a table, as [n, 2]: longitude and latitude, or km on a plane."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.options import CoordinateUnit, LogFormat
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.scenario.geography import KM_PER_DEGREE
from ambulance_env.scenario.values import Array
from ambulance_env.tables.cells import to_numbers
from ambulance_env.tables.geometry import describe_grid, to_degrees
from ambulance_env.tables.table import Table

NEARBY_KM = 300.0
"""Places this close could belong to one service."""
KM_PER_UNIT = {"km": 1.0, "m": 1e-3, "ft": 0.3048e-3}
_SOUTHMOST_CITY = -56
"""No service lies further south, so a lower latitude must be a longitude."""

_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"
_WKT = re.compile(rf"point\s*z?\s*\(\s*{_NUMBER}\s+{_NUMBER}", re.IGNORECASE)
_PAIR = re.compile(rf"(?:^|[(\[\n])\s*{_NUMBER}°?\s*(?:[,;]\s*|\s+){_NUMBER}°?\s*[)\]]?$")
_COMPASS = re.compile(r"([\d.,]+)\s*°?\s*([NSEW]?)", re.IGNORECASE)


def parse_positions(table: Table, columns: Mapping[str, str]) -> Array:
    """Return the numbers in `lon` and `lat`, or in `location`, as they are written: [rows, 2]."""
    if "lat" in columns and "lon" in columns:
        points = np.column_stack([_parse_axis(table, columns[role]) for role in ("lon", "lat")])
    elif "location" in columns:
        points = parse_points(table.text(columns["location"]))
    else:
        return np.full((len(table), 2), np.nan)
    points[np.isnan(points).any(axis=1)] = np.nan
    return points


def read_positions(
    table: Table, columns: Mapping[str, str], form: LogFormat, report: Report
) -> Array:
    """Read the position of each row.

    Args:
        table: A log, or a list of places.
        columns: The columns for `lat` and `lon`, or for `location`.
        form: Gives the map grid or its unit.
        report: Is warned of axes that were swapped.

    Returns:
        Degrees if `form.geographic`, and else km. A row with no position is NaN, and one that
        has a placeholder for it is 0,0: [rows, 2].

    Raises:
        InputError: If the positions are on a grid that is not named, or not on the one that is.
    """
    points = parse_positions(table, columns)
    if not form.geographic:
        return points * KM_PER_UNIT[form.coordinate_unit]
    points[(points == -1).all(axis=1) | (points == 0).any(axis=1)] = 0
    if not (known := is_known(points)).any():
        return points
    if could_be_degrees(points[known]):
        return _unswapped(table, points, report)
    if form.crs is None:
        x, y = np.median(points[known], axis=0)
        raise InputError(
            f"{table.path}: positions such as {x:.10g}, {y:.10g} are not degrees. Name their map "
            "grid, as in --crs EPSG:27700. If all the files use one grid, its unit is enough: "
            "--coordinate-unit m, km or ft."
        )
    points[known] = _from_grid(table, points[known], form.crs, form.coordinate_unit, report)
    return points


def could_be_degrees(points: Array) -> bool:
    """Return whether the middle of some points is a longitude and a latitude, in either order."""
    smaller, larger = np.sort(np.abs(np.median(points, axis=0)))
    return bool(smaller <= 90 and larger <= 180)


def _from_grid(
    table: Table, points: Array, crs: str, unit: CoordinateUnit, report: Report
) -> Array:
    """Convert eastings and northings to degrees, and check that the grid is meant for there."""
    grid = describe_grid(crs)
    # The user's unit overrules the grid's own, unless both are some kind of foot.
    scale = 1 if unit == "degrees" else 1000 * KM_PER_UNIT[unit] / grid.metres_per_unit
    points = points * (1 if abs(scale - 1) < 1e-4 else scale)
    middle = np.median(points, axis=0)
    as_given, swapped = to_degrees(np.array([middle, middle[::-1]]), crs)
    if grid.covers(*as_given):
        return to_degrees(points, crs)
    if not grid.covers(*swapped):
        raise InputError(
            f"{table.path}: positions such as {middle[0]:.10g}, {middle[1]:.10g} lie outside the "
            f"area of {grid.name}. Check --crs, and whether the grid is in metres or in feet."
        )
    report.warnings.append(f"{table.path}: easting and northing were swapped, and put right.")
    return to_degrees(points[:, ::-1], crs)


def _unswapped(table: Table, points: Array, report: Report) -> Array:
    """Put right the latitudes and longitudes that have changed places, in all rows or in some."""
    known = is_known(points)
    x, y = np.median(points[known], axis=0)
    if not _SOUTHMOST_CITY < y <= 90 and _SOUTHMOST_CITY < x <= 90:
        report.warnings.append(f"{table.path}: latitude and longitude were swapped, and put right.")
        points, x, y = points[:, ::-1].copy(), y, x
    centre = np.array([x, y])
    swapped = known & (km_between(points, centre) > NEARBY_KM)
    swapped &= km_between(points[:, ::-1], centre) < NEARBY_KM / 3
    if swapped.any():
        points[swapped] = points[swapped, ::-1]
        report.warnings.append(
            f"{table.path}: latitude and longitude were swapped, and put right, on line "
            f"{some(table.lines[swapped])}."
        )
    return points


def is_known(points: Array) -> Array:
    """Return a mask of the points that are neither NaN nor 0,0."""
    return np.abs(points).sum(axis=1) > 0


def km_between(points: Array, others: Array, geographic: bool = True) -> Array:
    """Return straight-line distances in km, broadcast over all but the last axis."""
    east, north = (points[..., axis] - others[..., axis] for axis in (0, 1))
    if not geographic:
        return np.hypot(east, north)
    shrink = np.cos(np.radians((points[..., 1] + others[..., 1]) / 2))
    return KM_PER_DEGREE * np.hypot(east * shrink, north)


def _parse_axis(table: Table, name: str) -> Array:
    """Return a column of coordinates, which may end in a compass letter, as 76.1° W does."""
    cells = table.text(name)
    values = to_numbers(cells, table.decimal)
    for row in np.flatnonzero(np.isnan(values)):
        if found := _COMPASS.fullmatch(cells[row]):
            sign = -1 if found[2].upper() in ("S", "W") else 1
            values[row] = sign * to_numbers([found[1].replace(",", ".")])[0]
    return values


def parse_points(cells: Sequence[str]) -> Array:
    """Return x and y from cells that hold "POINT (lon lat)" or end in "(lat, lon)": [cells, 2]."""

    def point(cell: str) -> tuple[float, ...]:
        text = unicodedata.normalize("NFKC", cell[-200:]).replace("\u2212", "-")
        if found := _WKT.search(text):
            pair = found[1], found[2]
        elif found := _PAIR.search(text):
            pair = found[2], found[1]
        else:
            return np.nan, np.nan
        return tuple(float(number.replace(",", ".")) for number in pair)

    points = {cell: point(cell) for cell in set(cells)}
    return np.array([points[cell] for cell in cells]).reshape(-1, 2)
