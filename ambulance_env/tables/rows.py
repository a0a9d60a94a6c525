"""The rows of a delimited file or a workbook, as text, each with its line number."""

import csv
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from io import BytesIO
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ambulance_env.errors import InputError
from ambulance_env.tables.cells import to_numbers
from ambulance_env.tables.text import MAX_LINES, open_text, require_file

MAX_TABLE_BYTES = 4_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_COLUMNS = 16_384

Row = tuple[int, list[str]]

_SAMPLE = 60
_DELIMITERS = "\t;|,"


@dataclass(frozen=True)
class Grid:
    """Every row that is not blank, trimmed and padded with "" to one width."""

    path: Path
    cells: list[list[str]]
    lines: list[int]
    """The line of the file on which each row starts."""
    decimal: str

    def numbers(self) -> NDArray[np.float64]:
        """The cells as [rows, columns], with NaN for each that is not a number."""
        flat = to_numbers(chain.from_iterable(self.cells), self.decimal)
        return flat.reshape(len(self.cells), -1)


def read_grid(path: str | Path, *, encoding: str | None = None) -> Grid:
    """A table's cells with no search for a header, as a matrix needs."""
    with open_rows(Path(path), encoding) as (rows, decimal):
        found = [(line, [cell.strip() for cell in cells]) for line, cells in rows]
    width = max(max(at for at, cell in enumerate(cells) if cell) for _, cells in found) + 1
    padded = [cells[:width] + [""] * (width - len(cells)) for _, cells in found]
    return Grid(Path(path), padded, [line for line, _ in found], decimal)


@contextmanager
def open_rows(path: Path, encoding: str | None) -> Iterator[tuple[Iterator[Row], str]]:
    """Yield the rows that are not blank, and the decimal mark that the format suggests."""
    require_file(path, MAX_TABLE_BYTES)
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or locked Excel file. Save it as .xlsx or CSV.")
    if start == b"PK\x03\x04":
        with closing(_open_workbook(path)) as book:
            yield _filled(path, _sheet_rows(path, book)), "."
        return
    with open_text(path, encoding) as text:
        sample = list(islice(text, _SAMPLE))
        if declared := re.fullmatch(r'"?sep=(.)"?\W*', sample[0] if sample else "", re.IGNORECASE):
            delimiter, sample[0] = declared[1], "\n"
        else:
            delimiter = max(_DELIMITERS, key=lambda mark: _regularity(sample, mark))
        rows = _delimited_rows(path, chain(sample, text), delimiter)
        yield _filled(path, rows), "," if delimiter == ";" else "."


def _filled(path: Path, rows: Iterable[Row]) -> Iterator[Row]:
    empty = True
    for line, cells in rows:
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{path}, line {line}: the limit is {MAX_COLUMNS:,} columns.")
        if any(map(str.strip, cells)) and not cells[0].startswith("```"):
            empty = False
            yield line, cells
    if empty:
        raise InputError(f"{path} is empty. Export it again.")


def _regularity(sample: list[str], delimiter: str) -> int:
    """How many lines the delimiter splits into the same number of cells."""
    try:
        rows = list(csv.reader(sample, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return 0
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    # Decimal commas split lines evenly too, so a comma has to do clearly better.
    return max(widths.values(), default=0) * (2 if delimiter == "," else 3)


def _delimited_rows(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, width = 1, 0
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter, width):
                raise csv.Error
            yield line, cells
            line, width = reader.line_num + 1, max(width, len(cells))
    except csv.Error:
        raise InputError(
            f"{path}, line {line}: a quotation mark is never closed, or a cell is over "
            f"{csv.field_size_limit():,} characters. Correct that line."
        ) from None


def _swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell of several lines holds what look like whole rows."""
    later = [part for cell in cells for part in cell.split("\n")[1:]]
    return width > 2 and any(part.count(delimiter) == width - 1 for part in later)


def _open_workbook(path: Path) -> Any:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= MAX_UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):
                # As a stream, since openpyxl refuses a name that does not end in .xlsx.
                return load_workbook(BytesIO(path.read_bytes()), read_only=True, data_only=True)
    except Exception as error:
        raise _damaged(path) from error
    raise InputError(
        f"{path} unpacks to {unpacked / 1e6:,.0f} MB, and the limit is "
        f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save it as CSV."
    )


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is not a readable .xlsx workbook. Unpack it, or save it as CSV.")


def _sheet_rows(path: Path, book: Any) -> Iterator[Row]:
    """The rows of the visible sheet that starts with the most cells."""
    try:
        sizes = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            if sheet.sheet_state == "visible":
                top = islice(sheet.values, 1000)
                sizes[sheet.title] = sum(cell is not None for row in top for cell in row)
        title = max(sizes, key=sizes.__getitem__)
        if sum(map(bool, sizes.values())) > 1:
            warnings.warn(
                f"{path} has several sheets, and only the fullest, {title!r}, was read.",
                stacklevel=2,
            )
        for line, row in enumerate(islice(book[title].values, MAX_LINES), 1):
            yield line, ["" if cell is None else str(cell) for cell in row]
    except Exception as error:
        raise _damaged(path) from error
