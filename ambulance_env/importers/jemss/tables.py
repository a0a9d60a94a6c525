"""JEMSS's CSV files, each of which holds one or more titled tables."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.importers.jemss.config import opened
from ambulance_env.importers.jemss.expressions import parse_number
from ambulance_env.scenario.values import MAX_MINUTES, Array, BadNumber, numbers
from ambulance_env.tables.cells import name_key
from ambulance_env.tables.text import open_text

PRIORITIES = ("highPriority", "medPriority", "lowPriority")


@dataclass(frozen=True)
class Table:
    """One titled table: its file, its header, its rows of text, and the line that each is on."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, row: int, column: str) -> str:
        """Return the file, line and column of a cell, for the start of a message."""
        return f"{self.path}, line {self.lines[row]}, {column}"

    def has(self, column: str) -> bool:
        """Return whether there is such a column, whatever its case and punctuation."""
        return name_key(column) in map(name_key, self.header)

    def name(self, *names: str) -> str:
        """Return the first of a column's names, new and old, that the table has."""
        for name in names:
            if self.has(name):
                return name
        raise InputError(f"{self.path}: {unknown('column', names[0], self.header)}")

    def text(self, column: str) -> list[str]:
        """Return a column's cells, without the spaces round them."""
        at = list(map(name_key, self.header)).index(name_key(self.name(column)))
        return [row[at].strip() if at < len(row) else "" for row in self.rows]

    def numbers(
        self, column: str, least: float = 0, most: float = MAX_MINUTES, dtype: type = np.float64
    ) -> Array:
        """Return a column of numbers or arithmetic, or raise an InputError for one out of range."""
        values = []
        for row, cell in enumerate(self.text(column)):
            try:
                values.append(float(cell))
            except ValueError:
                values.append(parse_number(cell.lower(), self.where(row, column)))
        try:
            return numbers(values, dtype, least=least, most=most)
        except BadNumber as bad:
            row = bad.at[0]
            raise InputError(
                f"{self.where(row, column)}: {values[row]:g} is {bad.cause}."
            ) from None

    def positions(self, column: str, count: int) -> Array:
        """Return a column that counts from 1 up to `count`, as indices from 0."""
        return self.numbers(column, 1, count, np.int64) - 1

    def priorities(self, column: str) -> list[int]:
        """Return a column of priorities, given by name or by number, as indices from 0."""
        ranks = {
            text: rank
            for rank, name in enumerate(PRIORITIES)
            for text in (name, f"{rank + 1}", f"{rank + 1}.0")
        }
        for row, cell in enumerate(cells := self.text(column)):
            if cell not in ranks:
                error = unknown("priority", cell, PRIORITIES)
                raise InputError(f"{self.where(row, column)}: {error}")
        return [ranks[cell] for cell in cells]

    def points(self) -> Array:
        """Return the columns x and y, which are longitude and latitude, as [rows, 2]."""
        return np.column_stack((self.numbers("x", -180, 180), self.numbers("y", -90, 90)))


class Tables:
    """The tables of one file. Indexing by title gives one that must exist and have rows."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with opened(path) as file, open_text(file) as text:
            try:
                self._tables = dict(_split(path, csv.reader(text, skipinitialspace=True)))
            except csv.Error as error:
                raise InputError(f"{path} is not valid CSV: {error}.") from None

    def get(self, title: str) -> Table | None:
        """Return the table with this title, or None if there is none."""
        return self._tables.get(title)

    def __getitem__(self, title: str) -> Table:
        table = self.get(title)
        if not table:
            raise InputError(
                f"{self.path} has no table {title!r} with rows. A table is a line with its title, "
                "a header and the rows, separated by commas and with no blank line between them."
            )
        if table.has("index"):
            for row in np.flatnonzero(table.numbers("index") != np.arange(len(table)) + 1)[:1]:
                raise InputError(
                    f"{table.where(row, 'index')}: must be {row + 1}, the number of the row."
                )
        return table


def _split(path: Path, reader: Iterator[list[str]]) -> Iterator[tuple[str, Table]]:
    """Yield each title and its table. A row whose first cell is blank ends a table."""

    def filled(row: tuple[int, list[str]]) -> bool:
        return bool(row[1] and row[1][0].strip())

    rows = enumerate(reader, 1)
    for line, title in filter(filled, rows):
        if title[0].strip()[0].isdigit():
            raise InputError(f"{path}, line {line}: a blank line cuts this row off from its table.")
        header = list(takewhile(bool, map(str.strip, next(rows, (0, []))[1])))
        if header and {";", "\t"} & set(header[0]):
            raise InputError(f"{path}, line {line + 1}: JEMSS's tables are separated by commas.")
        body = list(takewhile(filled, rows))
        cells, lines = [cells for _, cells in body], [line for line, _ in body]
        yield title[0].strip(), Table(path, header, cells, lines)
