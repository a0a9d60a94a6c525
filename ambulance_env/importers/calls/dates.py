"""A call's date: in columns of its own, or written so that day and month could change places."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.column_names import all_named, first_named
from ambulance_env.importers.calls.options import DateOrder
from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.calls.stamps import Stamps, read_stamps
from ambulance_env.scenario.values import Array
from ambulance_env.tables.labels import code_key
from ambulance_env.tables.table import Table

_PART_NAMES = (".*(year|yr)|year.*|yyyy|yy", ".*(month|mth)|month.*|mm|mon", ".*day|day.*|dd")


def require_column(table: Table, name: str) -> str:
    """Return a column's name as the header spells it, or several such names joined by "+"."""
    return "+".join(split_column(table, name))


def split_column(table: Table, name: str) -> list[str]:
    """Return the columns that a name stands for: itself, or the parts of "Year+Month+Day"."""
    if "+" in name and name not in table.columns:
        parts = [table.find(part.strip()) for part in name.split("+")]
        if len(parts) in (2, 3) and all(parts):
            return list(filter(None, parts))
    return [table.require(name)]


def with_joined_column(table: Table, name: str) -> Table:
    """Add the column that a name such as "Year+Month+Day" or "Hour+Minute" stands for.

    Args:
        table: Holds the parts.
        name: Three columns make a date. Unless their names say otherwise, they are in the order
            year, month, day. Two make a time of day, or a date and its time.

    Returns:
        The table with a column of that name, or as it is if `name` is one column.
    """
    parts = split_column(table, name)
    if len(parts) == 1:
        return table
    named = [first_named(parts, pattern) for pattern in _PART_NAMES]
    if len(parts) == 3 and set(named) == set(parts):
        parts = list(filter(None, named))
    rows = list(zip(*map(table.text, parts), strict=True))
    joined = {cells: _join(cells) for cells in set(rows)}
    frame = table.frame.copy(deep=False)
    frame[name] = np.array([joined[cells] for cells in rows], object)
    return replace(table, frame=frame)


def _join(cells: Sequence[str]) -> str:
    keys = list(map(code_key, cells))
    if len(keys) == 3:
        year = f"20{keys[0]:0>2}" if len(keys[0]) <= 2 else keys[0]
        return f"{year}-{keys[1]}-{keys[2]}"
    return f"{keys[0]}:{keys[1]:0>2}" if "".join(keys).isdigit() else " ".join(cells)


def guess_date_parts(head: Table, names: Sequence[str]) -> list[str]:
    """Return ["Year+Month+Day"] for columns that are named so and make real dates, or else []."""
    years, months, days = (all_named(names, pattern)[:3] for pattern in _PART_NAMES)
    days.sort(key=lambda name: "week" in name.lower())
    for name in (f"{year}+{month}+{day}" for year in years for month in months for day in days):
        if read_stamps(with_joined_column(head, name).text(name)).dated.mean() > 0.9:
            return [name]
    return []


def choose_date_order(
    table: Table, name: str, call: Stamps, related: Sequence[Stamps], report: Report
) -> DateOrder:
    """Work out whether a date such as 1/2/2017 has its day or its month first.

    The order is the one that makes more of the column's dates real. Failing that, it is the one
    that makes more of the related dates real, or that puts all the dates far closer together.

    Args:
        table: The log.
        name: The column that holds the calls' dates.
        call: That column's cells.
        related: Other dates of the same period: the stages', and those of the log's other files.
        report: Is told the order and its reason.

    Returns:
        The order.

    Raises:
        InputError: If the dates do not show it.
    """
    if not call.ambiguous.any():
        return "month-first"
    own, pooled = _readings([call]), _readings([call, *related])
    for readings in (own, pooled):
        unreal = {order: np.isnan(days).sum() for order, days in readings.items()}
        best, other = sorted(readings, key=unreal.__getitem__)
        if unreal[other] > 10 * unreal[best]:
            report.guessed.append(f"Dates are {best}.")
            return best
    for readings in (pooled, own):
        # A span is NaN, and so settles nothing, if some date is not real.
        spans = {order: np.ptp(days) for order, days in readings.items()}
        best, other = sorted(readings, key=spans.__getitem__)
        if spans[other] > 2 * spans[best]:
            report.guessed.append(
                f"Dates are {best}: that puts the calls in {spans[best] + 1:.0f} days, not "
                f"{spans[other] + 1:.0f}. --date-order {other} changes it."
            )
            return best
    row = int(call.ambiguous.argmax())
    raise InputError(
        f"{table.path}, line {table.lines[row]}: the dates do not show whether "
        f"{table.text(name)[row]!r} has the day or the month first. Add --date-order day-first "
        "or --date-order month-first."
    )


def _readings(columns: Sequence[Stamps]) -> dict[DateOrder, Array]:
    """Return the days of all the columns' dates under each order, with NaN for an unreal one."""
    return {
        "month-first": np.concatenate([column.month_first[column.dated] for column in columns]),
        "day-first": np.concatenate([column.day_first[column.dated] for column in columns]),
    }
