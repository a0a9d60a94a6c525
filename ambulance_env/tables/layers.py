"""Map layers in shapefiles and GeoPackages, which pyogrio reads."""

from collections.abc import Iterator

from ambulance_env.errors import InputError, import_extra
from ambulance_env.tables.cells import cell_text
from ambulance_env.tables.geometry import GEOMETRY, centroids, point_cells
from ambulance_env.tables.source import Row, Source

SHAPEFILE, GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3"
"""The bytes that each format starts with."""


def read_rows(source: Source, encoding: str | None) -> Iterator[Row]:
    """Yield a header, and then each feature's position and attributes."""
    pyogrio = import_extra("pyogrio", "gis")
    try:
        layer, _, shapes, columns = pyogrio.raw.read(
            source.content.resolve(), encoding=encoding, force_2d=True, datetime_as_string=True
        )
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"{source.path} is not a readable map layer. A shapefile needs its .shx, .dbf and "
            ".prj files beside it."
        ) from error
    positions = [] if shapes is None else [point_cells(centroids(shapes), layer["crs"])]
    yield 0, [GEOMETRY] * len(positions) + list(layer["fields"])
    features = zip(*positions, *(column.tolist() for column in columns), strict=True)
    for number, values in enumerate(features, 1):
        yield number, list(map(cell_text, values))
