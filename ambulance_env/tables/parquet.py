"""Parquet and GeoParquet files, which pyarrow reads."""

import json
from collections.abc import Generator
from itertools import count
from typing import TYPE_CHECKING

from ambulance_env.errors import InputError, import_extra
from ambulance_env.tables.cells import cell_text
from ambulance_env.tables.geometry import centroids, point_cells
from ambulance_env.tables.source import Row, Source
from ambulance_env.tables.text import MAX_LINES

if TYPE_CHECKING:
    from pyarrow import ChunkedArray

MAGIC = b"PAR1"
"""The bytes that a Parquet file starts with."""

_BATCH_ROWS = 10_000


def read_rows(source: Source) -> Generator[Row, None, None]:
    """Yield a header, and then each record. The fields of a struct become columns."""
    arrow = import_extra("pyarrow", "parquet")
    try:
        with import_extra("pyarrow.parquet", "parquet").ParquetFile(source.content) as file:
            if file.metadata.num_rows > MAX_LINES:
                raise InputError(
                    f"{source.path} has more than {MAX_LINES:,} rows, which is the limit. "
                    "Export a shorter period."
                )
            grids = _geometry_grids(file.schema_arrow.metadata or {})
            names = file.schema_arrow.empty_table().flatten().column_names
            yield 0, names
            numbers = count(1)
            for batch in file.iter_batches(_BATCH_ROWS):
                table = arrow.Table.from_batches([batch]).flatten()
                columns = [
                    point_cells(centroids(column.to_pylist()), grids[name])
                    if name in grids
                    else _texts(column)
                    for name, column in zip(names, table.columns, strict=True)
                ]
                for cells in zip(*columns, strict=True):
                    yield next(numbers), list(cells)
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"{source.path} is not a readable Parquet file. Get a whole copy of it."
        ) from error


def _geometry_grids(metadata: dict[bytes, bytes]) -> dict[str, str | None]:
    """Return the map grid of each GeoParquet column of shapes, or None if it is in degrees."""
    columns = json.loads(metadata.get(b"geo", b"{}")).get("columns", {})
    return {
        name: json.dumps(column["crs"]) if column.get("crs") else None
        for name, column in columns.items()
        if column.get("encoding") == "WKB"
    }


def _texts(column: "ChunkedArray") -> list[str]:
    # Arrow's own cast is much the quickest, but it would drop a duration's unit.
    if not str(column.type).startswith("duration"):
        try:
            return column.cast("string").fill_null("").to_pylist()
        except (NotImplementedError, ValueError):
            pass
    return list(map(cell_text, column.to_pylist()))
