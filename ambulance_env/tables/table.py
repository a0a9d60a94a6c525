"""Tables with a header."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat
from pathlib import Path
from statistics import median_high
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ambulance_env.errors import InputError, choices
from ambulance_env.tables.cells import is_blank, is_total, name_key, to_numbers
from ambulance_env.tables.rows import open_rows
from ambulance_env.tables.source import Row

if TYPE_CHECKING:
    import pandas as pd

_HEADER_SEARCH_ROWS = 40
_SAMPLE_ROWS = 1000
_BATCH_ROWS = 500


@dataclass(frozen=True)
class Table:
    """The cells of a file, as text under their column names."""

    path: Path
    frame: "pd.DataFrame"
    """Trimmed text, "" where empty. The index is the line on which each row starts."""
    decimal: str
    """The decimal mark to assume where the cells do not show it."""
    ragged: tuple[int, ...] = ()
    """The lines left out for having more cells than the header."""

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def columns(self) -> list[str]:
        """The names of the columns, as the header spells them."""
        return list(self.frame.columns)

    @property
    def lines(self) -> NDArray[np.int64]:
        """The line of the file on which each row starts: [rows]."""
        return self.frame.index.to_numpy()

    def find(self, *names: str) -> str | None:
        """Return the column with the first of these names, whatever its case and punctuation."""
        keys = {name_key(column): column for column in reversed(self.columns)}
        for name in names:
            if found := (name if name in self.frame else keys.get(name_key(name))):
                return found
        return None

    def require(self, *names: str) -> str:
        """Return the column that `find` does, or raise InputError if there is none."""
        if found := self.find(*names):
            return found
        raise InputError(
            f"{self.path} has no column {names[0]!r}.{choices(names[0], self.columns)}"
        )

    def text(self, name: str) -> list[str]:
        """Return the cells of a column."""
        return self.frame[self.require(name)].tolist()

    def only(self, kept: NDArray[np.bool_]) -> "Table":
        """Return the table with just the rows of this mask."""
        return self if kept.all() else replace(self, frame=self.frame[kept])

    def numbers(self, name: str, *, gaps: bool = False) -> NDArray[np.float64]:
        """Return a column of finite numbers, or refuse it. With `gaps`, a blank is NaN."""
        cells = self.text(name)
        values = to_numbers(cells, self.decimal)
        for row in np.flatnonzero(np.isnan(values)):
            if not (gaps and is_blank(cells[row])):
                raise self.error(int(row), f"{name} must be a number, not {cells[row]!r:.60}.")
        return values

    def error(self, row: int, message: str) -> InputError:
        """Return an error that cites the file and the line of the row at this position."""
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")


def read_table(
    path: str | Path,
    *,
    encoding: str | None = None,
    keep: Callable[[Table], Iterable[str]] | None = None,
    skip_ragged: bool = False,
) -> Table:
    """Read a table, without its titles, units, repeated headers, totals and blank rows.

    Args:
        path: A file in any format that `open_rows` reads.
        encoding: The code page of text that has no byte-order mark, or None to detect it.
        keep: Is shown the first 1,000 rows, and names the columns to hold, which saves memory.
        skip_ragged: Whether to leave out a row with more cells than the header, or refuse it.

    Returns:
        The table, which has at least one row.

    Raises:
        InputError: If the file cannot be read as a table.
    """
    path = Path(path)
    with open_rows(path, encoding) as (rows, decimal, header_first):
        head = list(islice(rows, _SAMPLE_ROWS))
        top = [cells for _, cells in head[:_HEADER_SEARCH_ROWS]]
        at = 0 if header_first else _header_position(top)
        header, body = head[at][1], head[at + 1 :]
        if not header_first and len(body) > 1 and _holds_units(body[0][1], body[1][1], decimal):
            del body[0]
        names = _column_positions(header)

        def collect(rows: Iterable[Row], wanted: Iterable[str]) -> Table:
            ragged: list[int] = []
            frame = _frame(_data_rows(rows, header, ragged), {n: names[n] for n in wanted})
            if ragged and not (skip_ragged and len(frame)):
                raise InputError(
                    f"{path}, line {ragged[0]}: there are more cells than the header's "
                    f"{len(header)}. Put quotation marks round any cell that holds the separator."
                )
            if not len(frame):
                raise InputError(f"{path} has no rows below its header. Export it again.")
            return Table(path, frame, decimal, tuple(ragged))

        return collect(chain(body, rows), keep(collect(body, names)) if keep else names)


def _header_position(head: list[list[str]]) -> int:
    """Return the position of the first row that has about as many cells and words as any."""
    filled = [[cell.strip() for cell in cells if cell.strip()] for cells in head]
    usual = median_high(map(len, filled))
    scores = [
        len(cells) + len({cell for cell in cells if cell.lstrip("[_#:")[:1].isalpha()})
        if len(cells) > usual / 2
        else 0
        for cells in filled
    ]
    return next(at for at, score in enumerate(scores) if score and score >= max(scores) - 1)


def _holds_units(cells: list[str], below: list[str], decimal: str) -> bool:
    """Return whether a row has only words such as "min" or "deg", each above a number."""
    numeric = ~np.isnan(to_numbers((cell.strip() for cell in below), decimal))
    return all(
        over_number and not re.search(r"\d", cell)
        for cell, over_number in zip(cells, chain(numeric, repeat(False)), strict=False)
        if cell.strip()
    )


def _column_positions(header: list[str]) -> dict[str, int]:
    """Return the position of each named column. A repeated name gets a number."""
    names: dict[str, int] = {}
    for at, cell in enumerate(header):
        if name := unicodedata.normalize("NFC", " ".join(cell.split())):
            names[f"{name} ({at + 1})" if name in names else name] = at
    return names


def _data_rows(rows: Iterable[Row], header: list[str], ragged: list[int]) -> Iterator[Row]:
    """Yield the rows of data, padded to the header's width, and add wider ones to `ragged`."""
    # Each row is held back until the next is seen, since only the last can be a total.
    width, held = len(header), None
    for line, cells in rows:
        if len(cells) > width and any(map(str.strip, cells[width:])):
            ragged.append(line)
        elif cells != header:
            if held:
                yield held
            held = line, cells if len(cells) >= width else cells + [""] * (width - len(cells))
    if held and not is_total(next(filter(None, map(str.strip, held[1])))):
        yield held


def _frame(rows: Iterator[Row], positions: dict[str, int]) -> "pd.DataFrame":
    """Return the cells at these positions as a data frame, indexed by line."""
    import pandas as pd

    # Arrays, since the garbage collector would walk growing lists again and again.
    lines, blocks = [np.empty(0, np.int64)], [np.empty((0, len(positions)), object)]
    while batch := list(islice(rows, _BATCH_ROWS)):
        lines.append(np.array([line for line, _ in batch]))
        texts = [cells[at].strip() for _, cells in batch for at in positions.values()]
        shared: dict[str, str] = {}  # Equal cells share one string, which saves memory.
        block = np.fromiter(map(shared.setdefault, texts, texts), object, len(texts))
        blocks.append(block.reshape(len(batch), -1))
    table = np.concatenate(blocks)
    return pd.DataFrame(table, np.concatenate(lines), list(positions), object, copy=False)
