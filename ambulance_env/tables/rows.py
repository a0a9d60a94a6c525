"""The rows of a table in any supported format, which is told from the file's content."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path, PurePosixPath

from ambulance_env.errors import InputError
from ambulance_env.tables import archives, delimited, layers, parquet, records, workbooks
from ambulance_env.tables.source import Row, Rows, Source
from ambulance_env.tables.text import open_text, require_file

MAX_TABLE_BYTES = 4_000_000_000
MAX_COLUMNS = 16_384

_LAYER_SUFFIXES = (".shp", ".gpkg")
# What to take from a zip, the likeliest first: a .txt or .json beside a .csv only describes it.
_TABLE_SUFFIXES = (
    _LAYER_SUFFIXES,
    (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".geojson"),
    (".json", ".jsonl", ".ndjson"),
    (".txt", ".dat", ".tab"),
)
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


@contextmanager
def open_rows(path: Path, encoding: str | None) -> Iterator[Rows]:
    """Open a table: delimited text, a workbook, JSON, Parquet or a map layer, packed or not.

    Args:
        path: The file.
        encoding: The code page of text that has no byte-order mark, or None to detect it.

    Yields:
        The rows that are not blank. Reading them raises InputError if the file is damaged.
    """
    require_file(path, MAX_TABLE_BYTES)
    with ExitStack() as stack:
        found = _open_format(Source(path, _unpack(path, stack)), encoding, stack)
        yield found._replace(rows=_without_blanks(path, found.rows))


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _unpack(path: Path, stack: ExitStack) -> Path:
    """Return the file itself or, if it is an archive, a copy that lasts as long as `stack`."""
    start = _first_bytes(path)
    if start.startswith((archives.GZIP, archives.BZIP2)):
        return stack.enter_context(archives.unpacked(path, bool))
    if not start.startswith(archives.ZIP):
        return path
    names = archives.members(path)
    if workbooks.is_workbook(names):
        return path
    by_kind = ([n for n in names if n.lower().endswith(suffixes)] for suffixes in _TABLE_SUFFIXES)
    tables = next(filter(None, by_kind), names)
    content = stack.enter_context(archives.unpacked(path, tables.__contains__))
    kind = PurePosixPath(tables[0]).suffix.lower()
    if kind not in _LAYER_SUFFIXES:
        return content
    # A layer needs its suffix, and a shapefile its other parts beside it under the same name.
    layer = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"layer{kind}")
    shutil.move(content, layer)
    for name in names:
        suffix = PurePosixPath(name).suffix.lower()
        if suffix in _SHAPEFILE_PARTS and name[:-4] == tables[0][:-4]:
            with archives.unpacked(path, name.__eq__) as part:
                shutil.move(part, layer.with_suffix(suffix))
    return layer


def _open_format(source: Source, encoding: str | None, stack: ExitStack) -> Rows:
    """Hand the file to the reader of its format. What has to be closed goes on `stack`."""
    start = _first_bytes(source.content)
    if start.startswith((archives.ZIP, workbooks.XLS)):
        return Rows(stack.enter_context(closing(workbooks.read_rows(source))))
    if start.startswith(parquet.MAGIC):
        return Rows(stack.enter_context(closing(parquet.read_rows(source))), header_first=True)
    if start.startswith((layers.SHAPEFILE, layers.GEOPACKAGE)):
        return Rows(layers.read_rows(source, encoding), header_first=True)
    text = stack.enter_context(open_text(source.content, encoding, shown_as=source.path))
    opening = text.read(4096).lstrip()
    text.seek(0)
    if records.is_json(opening):
        return Rows(records.read_rows(source, text), header_first=True)
    if opening.lower().startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise InputError(
            f"{source.path} is a web page or XML, not a table. Download it again as CSV, or open "
            "it in a spreadsheet and save it as CSV."
        )
    return delimited.read_rows(source.path, text)


def _without_blanks(path: Path, rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows that hold something other than a Markdown code fence."""
    empty = True
    for line, cells in rows:
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{path}, line {line}: the limit is {MAX_COLUMNS:,} columns.")
        if any(map(str.strip, cells)) and not cells[0].startswith("```"):
            empty = False
            yield line, cells
    if empty:
        raise InputError(f"{path} is empty. Export it again.")
