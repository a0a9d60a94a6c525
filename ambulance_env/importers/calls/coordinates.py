"""Positions in a table, as [n, 2]: longitude and latitude, or km on a plane."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.options import CoordinateUnit
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.scenario.geography import KM_PER_DEGREE
from ambulance_env.scenario.values import Array
from ambulance_env.tables.cells import name_key, to_numbers
from ambulance_env.tables.table import Table

NEARBY_KM = 300.0
"""Places this close could belong to one service."""
_KM_PER_UNIT = {"km": 1.0, "m": 1e-3, "ft": 0.3048e-3}
_SOUTHMOST_CITY = -56

_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"
_WKT = re.compile(rf"point\s*z?\s*\(\s*{_NUMBER}\s+{_NUMBER}", re.IGNORECASE)
_PAIR = re.compile(rf"(?:^|[(\[\n])\s*{_NUMBER}°?\s*(?:[,;]\s*|\s+){_NUMBER}°?\s*[)\]]?$")
_COMPASS = re.compile(r"([\d.,]+)\s*°?\s*([NSEW]?)", re.IGNORECASE)
# Names of latitude and longitude, the surest first.
_AXIS_NAMES = (
    ("lat(itude)?", "lon(g|gitude)?|lng"),
    (".*latitude.*", ".*longitude.*"),
    ("lat(deg|dd|wgs).*|.*lat", "(lon|long|lng)(deg|dd|wgs).*|.*(lon|long|lng)"),
    ("(point|geo|map|gps)?y|.*ycoord.*|northing", "(point|geo|map|gps)?x|.*xcoord.*|easting"),
)


def guess_position_columns(table: Table) -> dict[str, str]:
    """`lat` and `lon` by their names, or else `location` by what it holds."""
    for patterns in _AXIS_NAMES:
        found = [first_named(table.columns, pattern) for pattern in patterns]
        if found[0] and found[1] and found[0] != found[1]:
            return {"lat": found[0], "lon": found[1]}
    counts = {}
    for name in table.columns:
        # A decimal comma makes one number look like a pair of whole ones.
        counts[name] = np.sum((_points(table.text(name)[:100]) % 1 > 0).all(axis=1))
    best = max(counts, key=counts.__getitem__)
    return {"location": best} if counts[best] else {}


def first_named(names: Sequence[str], *patterns: str) -> str | None:
    """The first name to match the first pattern that any matches."""
    matches = (n for pattern in patterns for n in names if re.fullmatch(pattern, name_key(n)))
    return next(matches, None)


def read_positions(
    table: Table, columns: Mapping[str, str], unit: CoordinateUnit, report: Report
) -> Array:
    """Each row's position, or NaN. A position with a 0 in degrees is left as 0,0."""
    if "lat" in columns and "lon" in columns:
        points = np.column_stack([_axis(table, columns[role]) for role in ("lon", "lat")])
    elif "location" in columns:
        points = _points(table.text(columns["location"]))
    else:
        return np.full((len(table), 2), np.nan)
    points[np.isnan(points).any(axis=1)] = np.nan
    if unit != "degrees":
        return points * _KM_PER_UNIT[unit]
    points[np.isin(points, (0, -1)).all(axis=1) | (points == 0).any(axis=1)] = 0
    if not (known := is_known(points)).any():
        return points
    x, y = np.median(points[known], axis=0)
    if max(abs(x), abs(y)) > 180 or min(abs(x), abs(y)) > 90:
        raise InputError(
            f"{table.path}: positions such as {x:.10g}, {y:.10g} are not degrees. If all the files "
            "use one map grid, give its unit with --coordinate-unit m, km or ft."
        )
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
    return np.abs(points).sum(axis=1) > 0


def km_between(points: Array, others: Array, geographic: bool = True) -> Array:
    """Straight-line distances, broadcast over all but the last axis."""
    east, north = (points[..., axis] - others[..., axis] for axis in (0, 1))
    if not geographic:
        return np.hypot(east, north)
    shrink = np.cos(np.radians((points[..., 1] + others[..., 1]) / 2))
    return KM_PER_DEGREE * np.hypot(east * shrink, north)


def _axis(table: Table, name: str) -> Array:
    cells = table.text(name)
    values = to_numbers(cells, table.decimal)
    for row in np.flatnonzero(np.isnan(values)):
        if found := _COMPASS.fullmatch(cells[row]):
            sign = -1 if found[2].upper() in ("S", "W") else 1
            values[row] = sign * to_numbers([found[1].replace(",", ".")])[0]
    return values


def _points(cells: Sequence[str]) -> Array:
    """Cells that hold "POINT (lon lat)" or end with "(lat, lon)"."""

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
