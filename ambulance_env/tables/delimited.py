"""Text whose cells are separated by commas, tabs, semicolons or pipes."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TextIO

from ambulance_env.errors import InputError
from ambulance_env.tables.source import Row, Rows

_SAMPLE_LINES = 60
_DELIMITERS = "\t;|,"


def read_rows(path: Path, text: TextIO) -> Rows:
    """Split an open file at the delimiter that it declares, or else that its first lines show."""
    sample = list(islice(text, _SAMPLE_LINES))
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', sample[0] if sample else "", re.IGNORECASE):
        delimiter, sample[0] = declared[1], "\n"
    else:
        delimiter = _detect_delimiter([line for line in sample if line.strip()])
    return Rows(_split(path, chain(sample, text), delimiter), "," if delimiter == ";" else ".")


class _Trial(NamedTuple):
    """How a delimiter splits a sample of lines."""

    delimiter: str
    width: int
    """The commonest number of cells in a row, leaving out rows of one cell."""
    even_lines: list[int]
    """The positions of the lines that end a row of that width."""


def _detect_delimiter(sample: list[str]) -> str:
    """Return the delimiter that splits the most lines evenly, the header among them."""
    trials = [trial for mark in _DELIMITERS if (trial := _try_delimiter(sample, mark)).even_lines]
    if not trials:
        return _DELIMITERS[0]
    # Decimal commas split lines evenly too, so a comma has to do clearly better.
    best = max(trials, key=lambda t: len(t.even_lines) * (2 if t.delimiter == "," else 3))
    first = best.even_lines[0]
    # So do the pipes in a column of text, but they leave the header whole, or nearly so.
    for rival in trials:
        if len(rival.even_lines) >= len(best.even_lines) and first in rival.even_lines:
            splits_header = first - 1 in rival.even_lines
            splits_finer = rival.width > best.width and not re.search(r"\d,\d", sample[first])
            if splits_header or splits_finer:
                return rival.delimiter
    return best.delimiter


def _try_delimiter(sample: list[str], delimiter: str) -> _Trial:
    reader = csv.reader(sample, delimiter=delimiter, skipinitialspace=True)
    try:
        widths = [(reader.line_num - 1, len(cells)) for cells in reader if len(cells) > 1]
    except csv.Error:
        widths = []
    usual = Counter(width for _, width in widths).most_common(1)[0][0] if widths else 0
    return _Trial(delimiter, usual, [line for line, width in widths if width == usual])


def _split(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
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
    """Return whether a cell of several lines holds what look like whole rows."""
    later = [part for cell in cells for part in cell.split("\n")[1:]]
    return width > 2 and any(part.count(delimiter) == width - 1 for part in later)
