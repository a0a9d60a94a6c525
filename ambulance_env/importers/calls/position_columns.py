"""Which columns of a table hold its positions."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ambulance_env.importers.calls.column_names import all_named
from ambulance_env.importers.calls.coordinates import is_known, parse_points, parse_positions
from ambulance_env.tables.cells import name_key
from ambulance_env.tables.geometry import GEOMETRY
from ambulance_env.tables.table import Table

# Names of latitude and longitude, the surest first.
_AXIS_NAMES = (
    ("lat(itude)?", "lon(g|gitude)?|lng"),
    (".*latitude.*", ".*longitude.*"),
    ("lat(deg|dd|wgs).*|.*lat", "(lon|long|lng)(deg|dd|wgs).*|.*(lon|long|lng)"),
    ("(point|geo|map|gps)?y|.*ycoord.*|northing", "(point|geo|map|gps)?x|.*xcoord.*|easting"),
    (
        ".*northing.*|.*(scene|incident|call|location|coord|geometry)y",
        ".*easting.*|.*(scene|incident|call|location|coord|geometry)x",
    ),
)
_AXIS_WORD = re.compile("latitude|longitude|northing|easting|long|lat|lon|lng|[xy]")
_SCENE = re.compile("scene|incident|call|event|pickup")
_ELSEWHERE = re.compile(
    "vehicle|(?<!comm)unit|ambulance|apparatus|avl|station|dispatchloc|eresponse|"
    "dest|hosp|facility|dropoff|home|residence"
)
_SAMPLE_ROWS = 200


def position_candidates(table: Table) -> list[dict[str, str]]:
    """Find every way in which a table may place its rows.

    Columns that hold no position are left out. Those named for a vehicle or a hospital come last,
    after those with far fewer places than another, which may give the station and not the scene.

    Args:
        table: The table, or its first rows.

    Returns:
        The columns for `lat` and `lon`, or for `location`, of each way, the likeliest first.
    """
    cells = [{"location": name} for name in table.columns if _holds_points(table, name)]
    # A map layer's own shapes come before attributes, which may be stale or on another grid.
    shapes = [found for found in cells if found["location"] == GEOMETRY]
    candidates = [*shapes, *_axis_pairs(table), *(found for found in cells if found not in shapes)]
    places = [_count_places(table, found) for found in candidates]

    def rank(at: int) -> tuple[bool, ...]:
        few = places[at] < max(places) / 5
        return is_elsewhere(candidates[at]), few, not _SCENE.search(_names(candidates[at]))

    filled = [at for at, count in enumerate(places) if count]
    return [candidates[at] for at in sorted(filled, key=rank)] or candidates


def is_elsewhere(columns: Mapping[str, str]) -> bool:
    """Return whether position columns are named for something other than a call's scene."""
    return bool(_ELSEWHERE.search(_names(columns))) and "scene" not in _names(columns)


def _names(columns: Mapping[str, str]) -> str:
    return " ".join(map(name_key, columns.values()))


def _axis_pairs(table: Table) -> Iterator[dict[str, str]]:
    """Yield each latitude column with the longitude column that is named most like it."""
    free = table.columns
    for lat_pattern, lon_pattern in _AXIS_NAMES:
        lats, lons = all_named(free, lat_pattern), all_named(free, lon_pattern)
        pairs = [(lat, lon) for lat in lats for lon in lons if lat != lon]
        pairs.sort(key=lambda pair: len({_AXIS_WORD.sub("", name_key(name)) for name in pair}))
        for lat, lon in pairs:
            if lat in free and lon in free:
                free = [name for name in free if name not in (lat, lon)]
                yield {"lat": lat, "lon": lon}


def _holds_points(table: Table, name: str) -> bool:
    cells = table.frame[name]
    cells = cells[cells != ""][:_SAMPLE_ROWS].tolist()
    if any(cell[:5].upper() == "POINT" for cell in cells):
        return bool(is_known(parse_points(cells)).any())
    # A decimal comma makes one number look like a pair of whole ones.
    return bool((parse_points(cells) % 1 > 0).all(axis=1).any())


def _count_places(table: Table, columns: Mapping[str, str]) -> int:
    points = parse_positions(table, columns)
    return len(np.unique(points[is_known(points)], axis=0))
