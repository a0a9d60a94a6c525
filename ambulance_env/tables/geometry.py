"""Shapes and map grids. Their libraries come with the `gis` extra."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ambulance_env.errors import InputError, import_extra

GEOMETRY = "geometry"
"""The column in which a map layer's rows have their position, as "POINT (lon lat)"."""

_UNKNOWN_GRID = "{!r:.80} is not a known map grid. Give a code such as EPSG:27700."

Points = NDArray[np.float64]


class MapGrid(NamedTuple):
    """A projected coordinate reference system."""

    name: str
    metres_per_unit: float
    bounds: tuple[float, float, float, float]
    """The west, south, east and north edges, in degrees, of the area that it is meant for."""

    def covers(self, longitude: float, latitude: float) -> bool:
        """Return whether a point is in or near the grid's area."""
        west, south, east, north = self.bounds
        width = east - west + 360 * (east < west)
        # Countries use one UTM zone far beyond its own 6 degrees.
        return south - 3 <= latitude <= north + 3 and (longitude - west + 15) % 360 <= width + 30


def describe_grid(crs: str) -> MapGrid:
    """Look up a grid such as "EPSG:27700", or raise InputError if it is none."""
    pyproj = import_extra("pyproj", "gis")
    try:
        system = pyproj.CRS(crs)
    except pyproj.exceptions.ProjError:
        raise InputError(_UNKNOWN_GRID.format(crs)) from None
    if not system.is_projected:
        raise InputError(_UNKNOWN_GRID.format(crs))
    bounds = system.area_of_use.bounds if system.area_of_use else (-180, -90, 180, 90)
    return MapGrid(system.name, system.axis_info[0].unit_conversion_factor, bounds)


def to_degrees(points: Points, crs: str) -> Points:
    """Convert positions on a map grid to degrees.

    Args:
        points: Eastings and northings, in the grid's own unit: [n, 2].
        crs: The grid's coordinate reference system, such as "EPSG:27700".

    Returns:
        Longitudes and latitudes, with NaN where a point is not on the globe: [n, 2].

    Raises:
        InputError: If the grid is unknown.
    """
    pyproj = import_extra("pyproj", "gis")
    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(_UNKNOWN_GRID.format(crs)) from None
    degrees = np.column_stack(transformer.transform(*points.T.tolist()))
    return np.where(np.isfinite(degrees), degrees, np.nan)


def centroids(shapes: Sequence[bytes | None] | Sequence[str], *, geojson: bool = False) -> Points:
    """Return the centroid of each shape in WKB or GeoJSON, or NaN if it has none: [n, 2]."""
    shapely = import_extra("shapely", "gis")
    parse = shapely.from_geojson if geojson else shapely.from_wkb
    with np.errstate(all="ignore"):
        centres = shapely.centroid(parse(np.array(shapes, object), on_invalid="ignore"))
    return shapely.bounds(centres)[:, :2]


def point_cells(points: Points, crs: str | None) -> list[str]:
    """Return each point as a cell of the geometry column: in degrees, if its grid is known."""
    points = to_degrees(points, crs) if crs and len(points) else points
    return [f"POINT ({x:.8f} {y:.8f})" if np.isfinite(x + y) else "" for x, y in points.tolist()]
