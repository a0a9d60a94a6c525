"""Tables in JSON: lists of records, JSON Lines, GeoJSON, and the layouts of open-data portals."""

import json
import re
from collections.abc import Iterator
from typing import TextIO, TypeAlias

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.tables.cells import cell_text
from ambulance_env.tables.geometry import GEOMETRY, centroids, point_cells
from ambulance_env.tables.source import Row, Source
from ambulance_env.tables.text import require_size

MAX_JSON_BYTES = 500_000_000
"""JSON is parsed whole, which takes several times its size in memory."""

Json: TypeAlias = "dict[str, Json] | list[Json] | str | float | bool | None"
Record = dict[str, Json]

# JSON under a comment is still told from CSV, so that its error names the cause.
_OPENING = re.compile(r'((//|```).*\n\s*)*((\[\s*)*\{\s*["}]|\[\s*[\[\]])')
_SPACE = re.compile(r"[\s\x1e]*")
_DEGREES = ("4326", "CRS84")


def is_json(opening: str) -> bool:
    """Return whether text that starts like this is JSON, and not a header such as "[Name]"."""
    return bool(_OPENING.match(opening))


def read_rows(source: Source, text: TextIO) -> Iterator[Row]:
    """Yield a header, and then each record. Nested fields become columns named "outer.inner"."""
    require_size(source.path, source.content.stat().st_size, MAX_JSON_BYTES)
    try:
        document = _parse(text.read())
        records = [_flatten(record) for record in _records(document)]
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source.path}, line {error.lineno}: this is not valid JSON ({error.msg}). "
            "Export it again."
        ) from None
    except InputError:
        raise
    except (OverflowError, RecursionError, TypeError, ValueError):
        records = []
    if not records:
        raise InputError(f"{source.path} holds no records. Give a list with one for each row.")
    names = list(dict.fromkeys(name for record in records for name in record))
    yield 0, names
    for number, record in enumerate(records, 1):
        yield number, [record.get(name, "") for name in names]


def _parse(text: str) -> Json:
    """Return the document, or a list of them if the text holds one after another."""
    decoder, documents, end = json.JSONDecoder(), [], 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        document, end = decoder.raw_decode(text, space.end())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _get(value: Json, *keys: str) -> Json:
    """Return what lies under these keys in turn, or None."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _records(document: Json) -> list[Record]:
    """Return the table in a document, with one dict for each row."""
    if isinstance(document, list):
        rows = [row for row in document if isinstance(row, list)]
        records = [row for row in document if isinstance(row, dict)]
        if records and all(_is_feature(record) for record in records):
            return _features(records, None)
        return records or (_under_header(rows[0], rows[1:]) if rows else [])
    if not isinstance(document, dict):
        return []
    if isinstance(features := document.get("features"), list):
        return _features([f for f in features if isinstance(f, dict)], _grid(document))
    if _is_feature(document):
        return _features([document], _grid(document))
    # Socrata, CKAN and pandas can name the columns once, apart from the rows.
    header = _get(document, "meta", "view", "columns") or document.get("columns")
    header, body = header or document.get("fields"), document.get("data", document.get("records"))
    if isinstance(header, list) and isinstance(body, list) and body and isinstance(body[0], list):
        return _under_header(header, [row for row in body if isinstance(row, list)])
    return _keyed_records(document) or max(map(_records, _parts(document)), key=len, default=[])


def _parts(document: Record) -> list[Json]:
    """Return the values of a wrapper in which the rows may be, passing over a list of fields."""
    return [value for key, value in document.items() if key not in ("fields", "schema", "meta")]


def _under_header(header: list[Json], rows: list[list[Json]]) -> list[Record]:
    names = [cell_text(_get(column, "name") or _get(column, "id") or column) for column in header]
    return [dict(zip(names, row, strict=False)) for row in rows]


def _keyed_records(document: Record) -> list[Record]:
    """Return the rows of a document that is keyed by column or by row, and else an empty list."""
    values = list(document.values())
    lists = [value for value in values if isinstance(value, list)]
    dicts = [value for value in values if isinstance(value, dict)]
    inner = [*lists, *(list(value.values()) for value in dicts)]
    if not inner or any(isinstance(cell, dict | list) for cells in inner for cell in cells):
        return []
    if len(lists) == len(values):
        return [dict(zip(document, row, strict=True)) for row in zip(*lists, strict=True)]
    if len(dicts) < len(values):
        return []
    if all(key.isdigit() for key in dicts[0]):  # pandas writes {column: {row number: cell}}.
        return [{name: _get(document, name, row) for name in document} for row in dicts[0]]
    return [{"key": key, **record} for key, record in zip(document, dicts, strict=True)]


def _is_feature(record: Record) -> bool:
    return record.get("type") == "Feature" or {"attributes", "geometry"} <= record.keys()


def _grid(collection: Record) -> str | None:
    """Return the map grid that GeoJSON or ArcGIS JSON declares, or None for degrees."""
    reference = collection.get("spatialReference")
    if isinstance(code := _get(reference, "latestWkid") or _get(reference, "wkid"), int):
        name = f"{'ESRI' if code >= 100_000 else 'EPSG'}:{code}"
    else:
        name = cell_text(_get(collection, "crs", "properties", "name"))
    return name if name and not name.endswith(_DEGREES) else None


def _features(features: list[Record], crs: str | None) -> list[Record]:
    """Return each feature's properties, with its position as one more."""
    points = np.array([_position(feature.get("geometry")) for feature in features], float)
    records: list[Record] = []
    for feature, cell in zip(features, point_cells(points.reshape(-1, 2), crs), strict=True):
        properties = feature.get("properties") or feature.get("attributes")
        records.append((properties if isinstance(properties, dict) else {}) | {GEOMETRY: cell})
    return records


def _position(shape: Json) -> list[Json]:
    """Return the x and y of a point, or of another shape's centroid. Unknown is None."""
    if not isinstance(shape, dict):
        return [None, None]
    if "x" in shape:
        return [shape["x"], shape.get("y")]
    if shape.get("type") == "Point" and isinstance(pair := shape.get("coordinates"), list):
        return [*pair, None, None][:2]
    if "rings" in shape:
        shape = {"type": "Polygon", "coordinates": shape["rings"]}
    return centroids([json.dumps(shape)], geojson=True)[0].tolist()


def _flatten(record: Record, prefix: str = "") -> dict[str, str]:
    cells = {}
    for name, value in record.items():
        if _get(value, "type") == "Point":
            cells[prefix + name] = point_cells(np.array([_position(value)], float), None)[0]
        elif isinstance(value, dict):
            cells |= _flatten(value, f"{prefix}{name}.")
        else:
            cells[prefix + name] = cell_text(value)
    return cells
