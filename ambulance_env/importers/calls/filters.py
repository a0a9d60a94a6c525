"""Keeping the rows of a table that meet conditions such as Type=Medical or Title!=Fire*."""

from collections import defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.scenario.values import Array
from ambulance_env.tables.labels import code_key
from ambulance_env.tables.table import Table


def filtered_columns(table: Table, conditions: Sequence[str]) -> list[str]:
    """Return the columns that the conditions test."""
    return [column for column, _ in _parse(table, conditions)]


def matching_rows(table: Table, conditions: Sequence[str], flag: str, report: Report) -> Array:
    """Find the rows that have one of each column's wanted values, and none of its unwanted ones.

    Args:
        table: The rows to test.
        conditions: Each NAME=VALUE or NAME!=VALUE. A * in a value stands for any text.
        flag: The flag that gave the conditions, for messages.
        report: Is warned of a value that never occurs.

    Returns:
        A mask of the rows, of which at least one is kept: [rows].

    Raises:
        InputError: If a column is unknown, or no row is left.
    """
    kept = np.ones(len(table), bool)
    for (column, wanted), values in _parse(table, conditions).items():
        cells = table.frame[column]
        present = {cell: code_key(cell) for cell in cells.value_counts().index}
        matches = {value: _matches(value, present) for value in values}
        kept &= cells.isin(set().union(*matches.values())).to_numpy() == wanted
        if not kept.any():
            raise InputError(
                f"{table.path}: {flag} leaves no rows. {column!r} has: {some(present, 20)}. "
                "A * in a value stands for any text."
            )
        if absent := [value for value in values if not matches[value]]:
            report.warnings.append(f"{flag}: {column!r} is never {some(absent)}.")
    return kept


def _parse(table: Table, conditions: Sequence[str]) -> dict[tuple[str, bool], list[str]]:
    """Return the values of the conditions, by their column and by whether they are wanted."""
    values = defaultdict(list)
    for condition in conditions:
        name, _, value = condition.partition("=")
        column = table.require(name.removesuffix("!").strip())
        values[column, not name.endswith("!")].append(value)
    return values


def _matches(value: str, keys: dict[str, str]) -> list[str]:
    """Return the cells that a value stands for, given each distinct cell's `code_key`."""
    wanted = code_key(value)
    exact = [cell for cell, key in keys.items() if key == wanted]
    if exact or "*" not in wanted:
        return exact
    pattern = wanted.replace("[", "[[]").replace("?", "[?]")
    # A key has lost its leading zeros, so 021* is tried on the cell as written too.
    return [
        cell
        for cell, key in keys.items()
        if fnmatchcase(key, pattern) or fnmatchcase(cell, pattern)
    ]
