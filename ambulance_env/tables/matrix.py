"""Travel times from each of some places to each of others, however the file labels them."""

import re
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, groupby, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ambulance_env.errors import InputError
from ambulance_env.tables.cells import is_blank, to_numbers
from ambulance_env.tables.durations import to_durations
from ambulance_env.tables.labels import find_labels
from ambulance_env.tables.rows import open_rows

Names = Sequence[str]
Positions = NDArray[np.intp]

MAX_CELLS = 100_000_000
_LABEL_COLUMNS = 6
"""How many columns at either side are searched for the rows' labels."""
_CELLS_AT_ONCE = 500_000
_TIME = re.compile("time|min|sec|hour|duration|cost", re.IGNORECASE)
_DESTINATION = re.compile("dest|target|end|to", re.IGNORECASE)


@dataclass
class _Cells:
    """A file's cells, before it is known which of them are labels."""

    path: Path
    values: NDArray[np.float64]
    """Each cell as minutes, or NaN: [rows, columns]."""
    blank: NDArray[np.bool_]
    """Whether each cell is empty or says so: [rows, columns]."""
    lines: list[int]
    header: list[str]
    edges: dict[int, list[str]]
    """The text of the columns near either side, where labels may be."""

    def drop_first_row(self) -> None:
        self.values, self.blank, self.lines = self.values[1:], self.blank[1:], self.lines[1:]
        self.edges = {column: texts[1:] for column, texts in self.edges.items()}


def read_matrix(
    path: Path,
    origins: Names,
    destinations: Names | None = None,
    *,
    label: Callable[[str], str] = str,
    minutes_per_unit: float = 1.0,
) -> NDArray[np.float64]:
    """Read travel times from a matrix, or from a file with a row for each pair of places.

    Labels are matched to the names. A file without labels is in the order of the names.

    Args:
        path: The file.
        origins: The names of the places where trips start.
        destinations: The names of the places where they end. By default they are the origins,
            and then a blank from a place to itself is 0. So is other text, with a warning.
        label: Turns the text of a cell into a name.
        minutes_per_unit: The minutes that a bare 1 stands for. A cell such as 4:30 is minutes
            and seconds or, if the unit is an hour, hours and minutes.

    Returns:
        Minutes, none of them negative: [origins, destinations].

    Raises:
        InputError: If the file does not fit the places, or a time is missing or negative.
    """
    square = destinations is None
    destinations = origins if destinations is None else destinations
    cells = _read_cells(path, len(destinations), label, minutes_per_unit)
    if _starts_with_header(cells, len(origins), destinations):
        cells.drop_first_row()
    else:
        cells.header = []
    rows, columns = _locate_pairs(cells, origins, destinations) or _locate_matrix(
        cells, origins, destinations, square
    )
    rows, columns = np.broadcast_arrays(rows, columns)
    values = cells.values[rows, columns]
    values[rows < 0] = np.nan
    if square:
        _warn_of_text_on_diagonal(cells, origins, rows.diagonal(), columns.diagonal())
        np.fill_diagonal(values, np.nan_to_num(values.diagonal()))
    for origin, destination in np.argwhere(~(values >= 0))[:1]:
        row, column = rows[origin, destination], columns[origin, destination]
        where = f", line {cells.lines[row]}, column {column + 1}" if row >= 0 else ""
        cause = "negative" if values[origin, destination] < 0 else "missing or not a number"
        raise InputError(
            f"{path}{where}: the time from {origins[origin]!r} to {destinations[destination]!r} "
            f"is {cause}. Give a time for every pair."
        )
    return values


def _read_cells(
    path: Path, wanted: int, label: Callable[[str], str], minutes_per_unit: float
) -> _Cells:
    """Read every row but titles and footnotes. `wanted` is how many times a row should hold."""
    with open_rows(path, None) as (rows, decimal, _):
        head = list(islice(rows, 20))
        width = max(max(at for at, c in enumerate(row) if c.strip()) for _, row in head) + 1

        def is_title(row: list[str]) -> bool:
            filled = [cell for cell in row if cell.strip()]
            few = len(filled) < min(wanted, width / 2 + 0.5)
            return few and len(filled) <= 2 and bool(np.isnan(_minutes([filled[:1]], ".", 1)).all())

        body = (row for row in chain(head, rows) if not is_title(row[1]))
        cells = _Cells(path, np.empty((0, width)), np.empty((0, width), bool), [], [], {})
        cells.edges = {at: [] for at in range(width) if min(at, width - 1 - at) < _LABEL_COLUMNS}
        blocks, blanks = [cells.values], [cells.blank]
        while batch := list(islice(body, _CELLS_AT_ONCE // width)):
            for line, row in batch:
                if any(map(str.strip, row[width:])):
                    raise InputError(f"{path}, line {line}: it has more cells than those above.")
                cells.lines.append(line)
            if len(cells.lines) * width > MAX_CELLS:
                raise InputError(f"{path} has more than {MAX_CELLS:,} cells, which is the limit.")
            texts = [[c.strip() for c in r[:width]] + [""] * (width - len(r)) for _, r in batch]
            cells.header = cells.header or list(map(label, texts[0]))
            for column, edge in cells.edges.items():
                edge += (sys.intern(label(row[column])) for row in texts)
            blocks.append(_minutes(texts, decimal, minutes_per_unit))
            blanks.append(unread := np.isnan(blocks[-1]))
            unread[unread] = [is_blank(texts[at][column]) for at, column in np.argwhere(unread)]
    if not cells.lines:
        raise InputError(f"{path} holds no matrix. Give a row of times for each place.")
    cells.values, cells.blank = np.concatenate(blocks), np.concatenate(blanks)
    # R leaves out the corner, so its header is one cell short.
    if width > 1 and not cells.header[-1] and not np.isnan(cells.values[1:2, -1]).all():
        cells.header = ["", *cells.header[:-1]]
    return cells


def _minutes(rows: list[list[str]], decimal: str, minutes_per_unit: float) -> NDArray[np.float64]:
    """Return each cell as minutes, or NaN if it is no number or duration: [rows, columns]."""
    # Words are blanked first, since one label would send every cell down the slow path.
    texts = ["" if cell[:1].isalpha() else cell for row in rows for cell in row]
    minutes = to_numbers(texts, decimal) * minutes_per_unit
    rest = np.flatnonzero(np.isnan(minutes))
    minutes[rest] = to_durations([texts[at] for at in rest], hours_first=minutes_per_unit == 60)
    return minutes.reshape(len(rows), -1)


def _starts_with_header(cells: _Cells, origins: int, destinations: Names) -> bool:
    """Return whether the first row holds labels, which may themselves be numbers."""
    if len(cells.lines) < 2:
        return False
    above_numbers = ~np.isnan(cells.values[1])
    words = np.isnan(cells.values[0]) & (np.array(cells.header) != "") & above_numbers
    if words.sum() > above_numbers.sum() / 2 and (words.sum() > 1 or len(cells.lines) > origins):
        return True
    labels = [cell for cell in cells.header if cell]
    return len(cells.lines) > origins and (
        not cells.header[0]
        or bool(np.isnan(cells.values[0, 0]) and above_numbers[0])
        or _counts_up(labels)
        or _counts_up(labels[1:])
        or bool((_find_names(destinations, labels) >= 0).all())
    )


def _counts_up(labels: Names) -> bool:
    """Return whether the labels just number the places, from 0 or from 1."""
    numbers = to_numbers(labels)
    return len(labels) > 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _find_names(names: Names, labels: Names) -> Positions:
    """Return each name's position among the labels, or -1. No label matches two names."""
    found, exact = find_labels(names, labels), set(labels)
    shared = np.bincount(found + 1)[found + 1] > 1
    return np.where(shared & np.array([name not in exact for name in names]), -1, found)


def _locate_pairs(
    cells: _Cells, origins: Names, destinations: Names
) -> tuple[Positions, Positions] | None:
    """Return each time's row and column if the file lists pairs (from, to, time), else None."""
    if len(cells.edges) < len(cells.header) or len(cells.lines) <= len(origins):
        return None
    labels = {column: list(dict.fromkeys(texts)) for column, texts in cells.edges.items()}

    def repeats(column: int, names: Names) -> bool:
        """Return whether a column holds most of the names, each several times."""
        if len(labels[column]) > 0.75 * len(cells.lines):
            return False
        found = find_labels(labels[column], names)
        return len(set(found[found >= 0])) > len(names) / 2

    ends = [
        column
        for column in labels
        if any(repeats(column, names) for names in (origins, destinations))
    ][:2]
    if len(ends) < 2:
        return None
    if cells.header and _DESTINATION.match(cells.header[ends[0]]):
        ends.reverse()
    others = [c for c in labels if c not in ends and not np.isnan(cells.values[:, c]).all()]
    if len(others) > 1 and cells.header:
        others = [column for column in others if _TIME.search(cells.header[column])]
    if len(others) != 1:
        raise InputError(f"{cells.path} lists pairs. Keep three columns: from, to and time.")
    at = []
    for column, names in zip(ends, (origins, destinations), strict=True):
        place = dict(zip(labels[column], find_labels(labels[column], names), strict=True))
        at.append(np.array([place[text] for text in cells.edges[column]]))
    used = np.flatnonzero((at[0] >= 0) & (at[1] >= 0))
    rows = np.full((len(origins), len(destinations)), -1)
    rows[at[0][used], at[1][used]] = used
    for row in used[rows[at[0][used], at[1][used]] != used][:1]:
        raise InputError(f"{cells.path}, line {cells.lines[row]}: this pair is listed twice.")
    return rows, np.array(others)


def _locate_matrix(
    cells: _Cells, origins: Names, destinations: Names, square: bool
) -> tuple[Positions, Positions]:
    """Return the row of each origin, as a column vector, and the column of each destination."""
    columns = _by_label(cells, "column", destinations, cells.header)
    block = columns if columns is not None else _numeric_block(cells, origins, destinations, square)
    sides = [texts for column, texts in cells.edges.items() if column not in block]
    sides.sort(key=lambda texts: -(_find_names(origins, texts) >= 0).sum())
    rows = _by_label(cells, "row", origins, sides[0]) if sides else None
    height = len(cells.lines)
    if rows is None and columns is not None and square and height == len(origins):
        rows = columns.argsort().argsort()
    elif rows is not None and columns is None and square and height == len(block):
        columns = block[rows]
    in_order = rows is None and columns is None
    rows = np.arange(height) if rows is None else rows
    columns = block if columns is None else columns
    if (len(rows), len(columns)) != (len(origins), len(destinations)):
        raise InputError(
            f"{cells.path} has {height} rows of {len(block)} times, but {len(origins)} rows of "
            f"{len(destinations)} are needed. Give a row for each place to start from and a column "
            f"for each place to reach, in order or labelled with names such as {origins[0]!r}."
        )
    if in_order:
        _warn_of_unused_labels(cells, [*sides, [cells.header[c] for c in block if cells.header]])
    return rows[:, None], columns


def _by_label(cells: _Cells, kind: str, names: Names, labels: Names) -> Positions | None:
    """Return each name's position among the labels, or None if they label something else."""
    found = _find_names(names, labels)
    if (found >= 0).all():
        for at in found:
            if labels.count(labels[at]) > 1:
                raise InputError(f"{cells.path} has two {kind}s for {labels[at]!r}. Keep one.")
        return found
    filled = [text for text in labels if text]
    if (found >= 0).mean() < 0.5 or _counts_up(filled) or _counts_up(filled[1:]):
        return None
    raise InputError(
        f"{cells.path} has no {kind} for {names[int(found.argmin())]!r}. "
        "Add it, or spell its label as in the list of places."
    )


def _numeric_block(cells: _Cells, origins: Names, destinations: Names, square: bool) -> Positions:
    """Return the longest run of numeric columns, less one at either end that labels the rows."""
    numeric = (~np.isnan(cells.values)).mean(axis=0) >= 0.5
    runs = [list(run) for full, run in groupby(range(len(numeric)), numeric.__getitem__) if full]
    run = max(runs, key=len, default=[])
    if len(run) - 1 in (len(destinations), len(cells.lines) if square else None):
        for end in (0, -1):
            texts = cells.edges.get(run[end], [])
            corner = bool(cells.header) and end == 0 and not cells.header[run[0]]
            if corner or _counts_up(texts) or (_find_names(origins, texts) >= 0).all():
                del run[end]
                break
    return np.array(run, np.intp)


def _warn_of_text_on_diagonal(
    cells: _Cells, names: Names, rows: Positions, columns: Positions
) -> None:
    """Warn if a place's time to itself, at these rows and columns, is neither a time nor blank."""
    unread = (rows >= 0) & np.isnan(cells.values[rows, columns]) & ~cells.blank[rows, columns]
    for at in np.flatnonzero(unread)[:1]:
        others = f", as are {unread.sum() - 1:,} more like it" if unread.sum() > 1 else ""
        warnings.warn(
            f"{cells.path}, line {cells.lines[rows[at]]}, column {columns[at] + 1}: the time from "
            f"{names[at]!r} to itself is not a number, so it is taken as 0{others}. Give the time "
            "within that place, or leave the cell blank.",
            stacklevel=2,
        )


def _warn_of_unused_labels(cells: _Cells, candidates: list[list[str]]) -> None:
    for labels in candidates:
        if labels and all(labels) and not _counts_up(labels):
            warnings.warn(
                f"{cells.path}: labels such as {labels[0]!r} are not the places' names, so rows "
                "and columns are taken to be in the order of the places.",
                stacklevel=2,
            )
            return
