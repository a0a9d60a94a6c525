"""The CSV tables of a scenario folder, whose names and numbers read back exactly."""

import csv
import difflib
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.files import guard_cell, unguard_cell
from ambulance_env.scenario.folder import FILE_NAME
from ambulance_env.scenario.folder.settings import FORMAT
from ambulance_env.scenario.values import Array, BadNumber
from ambulance_env.tables.cells import is_blank, is_total, name_key, to_numbers
from ambulance_env.tables.labels import find_labels
from ambulance_env.tables.rows import open_rows
from ambulance_env.tables.source import Row

Cell = str | float | None

_BATCH = 50_000
_TRUTH = {"true": 1.0, "false": 0.0}
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a spreadsheet would turn into a number, a date or a truth value, or the reader would trim.
_FRAGILE = re.compile(
    rf"(?!(0|[1-9]\d{{0,10}})$)[\d.($][\d.,:/e %()+-]*([ap]m)?|true|false"
    rf"|{_MONTH}[ /-]?\d+|\d+[ /-]?{_MONTH}|[ `].*|.*[ ']",
    re.IGNORECASE,
)


def name_to_cell(name: str) -> str:
    """Return a name as a cell that no spreadsheet runs or changes: 007 is written '007'."""
    if name.isprintable() and not _FRAGILE.fullmatch(name):
        return str(guard_cell(name))
    return "'" + "".join(c if c.isprintable() and c != "%" else quote(c) for c in name) + "'"


def cell_to_name(cell: str) -> str:
    """Return the name that `name_to_cell` wrote, or a typed name as it is."""
    if len(cell) > 2 and cell[0] == cell[-1] == "'":
        return unquote(cell[1:-1])
    return unguard_cell(cell)


def write_sheet(path: Path, columns: Mapping[str, Sequence[Cell] | Array]) -> str:
    """Write the columns, with None and NaN as empty cells, and return the file's name."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for start in range(0, len(next(iter(columns.values()))), _BATCH):
            batch = (_cells(column[start : start + _BATCH]) for column in columns.values())
            writer.writerows(zip(*batch, strict=True))
    return path.name


def _cells(values: Sequence[Cell] | Array) -> list[str]:
    def cell(value: Cell) -> str:
        if value is None or value != value:
            return ""
        if isinstance(value, str):
            return names.get(value) or names.setdefault(value, name_to_cell(value))
        return repr(value).removesuffix(".0")

    names: dict[str, str] = {}
    return list(map(cell, values.tolist() if isinstance(values, np.ndarray) else values))


@dataclass(frozen=True)
class Sheet:
    """The columns of one table of a scenario folder."""

    path: Path
    lines: Array
    """The line of the file on which each row starts: [rows]."""
    texts: dict[str, list[str]]
    numbers: dict[str, Array]
    """NaN where a cell is empty."""

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, message: object) -> InputError:
        """Return an error that cites the file and the line of the row at this position."""
        if row == len(self) - 1 and any(is_total(cells[row]) for cells in self.texts.values()):
            message = f"this seems to be a row of totals. Delete it. As a row of data: {message}"
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def require(self, *names: str) -> None:
        """Raise InputError unless the table has all of these columns."""
        for name in names:
            if name not in self.texts and name not in self.numbers:
                raise InputError(f"{self.path} has no column {name!r}. Add it to the header.")

    def checked(self, name: str, check: Callable[[Array], Array]) -> Array:
        """Return `check` of a column of numbers, and cite the line of any value that it refuses."""
        self.require(name)
        try:
            return check(self.numbers[name])
        except BadNumber as bad:
            value = self.numbers[name][bad.at[0]]
            cause = "is empty" if np.isnan(value) else f"is {value:g}, which is {bad.cause}"
            raise self.error(bad.at[0], f"{name} {cause}.") from None

    def positions(self, name: str, known: Sequence[str], *, gaps: bool = False) -> Array:
        """Return the position in `known` of each cell. With `gaps`, an empty cell is NaN."""
        self.require(name)
        cells = self.texts[name]
        distinct = list(dict.fromkeys(cells))
        position = dict(zip(distinct, find_labels(distinct, known).tolist(), strict=True))
        if gaps:
            position[""] = np.nan
        for cell, at in position.items():
            if at < 0:
                raise self.error(cells.index(cell), unknown(name, cell, known))
        return np.array([position[cell] for cell in cells], float if gaps else int)

    def rows(self) -> Iterator[dict[str, Cell]]:
        """Yield the cells of each row that are not empty, by column."""
        columns = self.texts | {name: column.tolist() for name, column in self.numbers.items()}
        for cells in zip(*columns.values(), strict=True):
            yield {n: c for n, c in zip(columns, cells, strict=True) if c != "" and c == c}


def read_sheet(
    path: Path,
    texts: Sequence[str],
    numbers: Sequence[str] = (),
    spelled: Mapping[str, Callable[[str], float]] | None = None,
    newer: Sequence[str] = (),
) -> Sheet:
    """Read a table that may have these columns, in any order, and one for notes.

    Args:
        path: The file.
        texts: The columns to read as names.
        numbers: The columns to read as numbers. A column may be in both lists.
        spelled: For some of those, a function that reads a cell which is no number, or gives NaN.
        newer: The columns that a newer format of folder would read, which get a warning.

    Returns:
        The columns that the file has.

    Raises:
        InputError: If a column's name is misspelled, or a cell is not a number where it must be.
    """
    with open_rows(path, None) as (rows, decimal, _):
        header, at = _header(path, rows, list(dict.fromkeys([*texts, *numbers])), newer)
        words: dict[str, list[str]] = {name: [] for name in at if name in texts}
        counted = [name for name in at if name in numbers]
        lines: list[int] = []
        blocks = [np.empty((len(counted), 0))]
        unnamed = [column for column, cell in enumerate(header) if not cell.strip()]
        body = (_padded(path, row, len(header), unnamed) for row in rows)
        while batch := list(islice(body, _BATCH)):
            lines += [line for line, _ in batch]
            for name, column in words.items():
                column += (sys.intern(cell_to_name(row[at[name]].strip())) for _, row in batch)
            positions = {name: at[name] for name in counted}
            blocks.append(_numbers(path, batch, positions, decimal, spelled or {}))
    return Sheet(path, np.array(lines), words, dict(zip(counted, np.hstack(blocks), strict=True)))


def _header(
    path: Path, rows: Iterator[Row], known: list[str], newer: Sequence[str]
) -> tuple[list[str], dict[str, int]]:
    """Return the first row that names a known column, and where each column is."""
    names = {name_key(name): name for name in known}
    for line, header in islice(rows, 20):
        keys = [name_key(cell) for cell in header]
        if names.keys().isdisjoint(keys):
            continue
        for cell, key in zip(header, keys, strict=True):
            if key in map(name_key, newer):
                warnings.warn(
                    f"{path}, line {line}: the column {cell!r} is not read in a folder of format "
                    f"1. To make it a limit, start {FILE_NAME} with: format = {FORMAT}",
                    stacklevel=2,
                )
            elif key not in (*names, "", "note", "notes"):
                message = f"{path}, line {line}: {unknown('column', cell, known)}"
                if difflib.get_close_matches(key, sorted(names.keys() - set(keys)), cutoff=0.75):
                    raise InputError(message)
                warnings.warn(f"{message} It is not read.", stacklevel=2)
            if key in names and keys.count(key) > 1:
                raise InputError(f"{path}, line {line}: the column {cell!r} appears twice.")
        return header, {names[key]: at for at, key in enumerate(keys) if key in names}
    raise InputError(f"{path} has no header. Its first line names the columns: {', '.join(known)}.")


def _padded(path: Path, row: Row, width: int, unnamed: list[int]) -> Row:
    """Return a row as wide as the header, and refuse one that has a cell under no name."""
    line, cells = row
    if len(cells) == width and not unnamed:
        return row
    cells = cells + [""] * (width - len(cells))
    if any(cell.strip() for cell in chain(cells[width:], (cells[at] for at in unnamed))):
        raise InputError(
            f"{path}, line {line}: a cell has no column name above it. Name the column 'note', "
            "or put quotation marks round any cell that holds the separator."
        )
    return line, cells


def _numbers(
    path: Path,
    batch: list[Row],
    columns: dict[str, int],
    decimal: str,
    spelled: Mapping[str, Callable[[str], float]],
) -> Array:
    """Return the numbers of all columns, read together to share a decimal mark: [columns, rows]."""
    cells = [row[at].strip() for at in columns.values() for _, row in batch]
    values, names = to_numbers(cells, decimal), list(columns)
    for at in np.flatnonzero(np.isnan(values)).tolist():
        if is_blank(cells[at]):
            continue
        column, row = divmod(at, len(batch))
        values[at] = (
            spelled[names[column]](cells[at])
            if names[column] in spelled
            else _TRUTH.get(cells[at].lower(), np.nan)
        )
        if np.isnan(values[at]):
            kind = "a number or a time such as 07:00" if names[column] in spelled else "a number"
            raise InputError(
                f"{path}, line {batch[row][0]}: {names[column]} must be {kind}, "
                f"not {cells[at]!r:.60}."
            )
    return values.reshape(len(columns), len(batch))
