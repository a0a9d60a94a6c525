"""A log's times, as minutes since 1970 on the local clock."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.options import STAGES, DateOrder, LogFormat
from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.calls.stamps import Stamps, read_stamps
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array
from ambulance_env.tables.cells import is_blank, to_numbers
from ambulance_env.tables.table import Table

MINUTES_PER_WEEK = 7 * MINUTES_PER_DAY
_EPOCH = datetime(1970, 1, 1)

Moment = str | date


def minute_of_week(minutes: Array) -> Array:
    """From Monday 00:00; 1970 began on a Thursday."""
    return (minutes + 3 * MINUTES_PER_DAY) % MINUTES_PER_WEEK


def to_minutes(moment: Moment, flag: str) -> float:
    try:
        local = datetime.fromisoformat(str(moment)).replace(tzinfo=None)
    except ValueError:
        raise InputError(f"{flag} must be a date such as 2017-04-01, not {moment!r}.") from None
    return (local - _EPOCH) / timedelta(minutes=1)


def to_text(minutes: float) -> str:
    return (_EPOCH + timedelta(minutes=float(minutes))).isoformat(" ", "minutes")


def read_times(
    table: Table, columns: Mapping[str, str], form: LogFormat, report: Report
) -> dict[str, Array]:
    """`time`, and for each stage the minutes that had passed since it. Unknown is NaN."""
    stamps = {
        role: read_stamps(table.text(columns[role]), table.decimal)
        for role in ("time", "date", *STAGES)
        if role in columns
    }
    call = stamps["time"]
    if dates := stamps.pop("date", None):
        call.month_first, call.day_first = dates.month_first, dates.day_first
    _require_times(table, columns["time"], call)
    order = form.date_order or _date_order(
        table, columns.get("date", columns["time"]), call, report
    )

    def clock_time(column: Stamps) -> Array:
        days = column.day_first if order == "day-first" else column.month_first
        # Some programs leave out the time of day at midnight.
        return days * MINUTES_PER_DAY + np.nan_to_num(column.clock)

    written = clock_time(call)
    if dates:
        written[np.isnan(call.clock)] = np.nan
    starts = _instants(written, call.offset, form.timezone)
    times = {"time": (_local(starts[0], form.timezone) if form.timezone else written).round(4)}
    if not form.timezone and np.mean(call.offset == 0) > 0.99:
        report.assumed.append(
            "Times are in UTC, which is taken as the local time of day. --timezone changes that."
        )
    for stage in STAGES:
        times[stage] = np.full(len(table), np.nan)
        if column := stamps.get(stage):
            offset = np.where(np.isnan(column.offset), call.offset, column.offset)
            elapsed = _shortest(starts, _instants(clock_time(column), offset, form.timezone))
            half = MINUTES_PER_DAY / 2
            same_day = (column.clock - call.clock + half) % MINUTES_PER_DAY - half
            times[stage] = np.where(column.dated, elapsed, same_day).round(4)
            unread = np.isnan(times[stage]) & ~np.isnan(written)
            _report_unread(table, columns[stage], unread, report)
    if "response" in columns:
        response = to_numbers(table.text(columns["response"]), table.decimal)
        # No service takes an hour to reach half of its calls.
        response /= 60 if np.nanmedian(response) > 60 else 1
        times["on_scene"] = np.where(np.isnan(response), times["on_scene"], response.round(4))
    return times


def _require_times(table: Table, name: str, call: Stamps) -> None:
    example = next((cell for cell in table.text(name) if cell), "")
    if not call.dated.any():
        raise InputError(
            f"{table.path}: {name!r} holds no dates that can be read, such as {example!r:.60}. "
            "Name the call's time with --column time=NAME, and with --column date=NAME if its "
            "date is in another column."
        )
    if not (call.clock > 0).any():
        raise InputError(
            f"{table.path}: {name!r} has no time of day, such as {example!r:.60}. Use --column "
            "time=NAME for the time of day and --column date=NAME for the date."
        )


def _date_order(table: Table, name: str, call: Stamps, report: Report) -> DateOrder:
    """The reading of 1/2/2017 that makes more dates real, or else that brings them together."""
    readings: dict[DateOrder, Array] = {
        "month-first": call.month_first,
        "day-first": call.day_first,
    }
    differ = call.dated & (call.month_first != call.day_first)
    if not differ.any():
        return "month-first"
    unreal = {order: np.isnan(days[differ]).sum() for order, days in readings.items()}
    best, other = sorted(readings, key=unreal.__getitem__)
    if unreal[other] > 10 * unreal[best]:
        report.guessed.append(f"Dates are {best}.")
        return best
    if not unreal[other]:
        spans = {order: np.ptp(days[call.dated]) for order, days in readings.items()}
        best, other = sorted(readings, key=spans.__getitem__)
        if spans[other] > 2 * spans[best]:
            report.guessed.append(
                f"Dates are {best}: that puts the calls in {spans[best] + 1:.0f} days, not "
                f"{spans[other] + 1:.0f}. --date-order {other} changes it."
            )
            return best
    row = int(differ.argmax())
    raise table.error(
        row,
        f"the dates do not show whether {table.text(name)[row]!r} has the day or the month "
        "first. Add --date-order day-first or --date-order month-first.",
    )


def _instants(written: Array, offset: Array, timezone: str | None) -> list[Array]:
    """What the times can be in UTC. In a time zone, the hour that is repeated has two readings."""
    if not timezone:
        return [written - np.nan_to_num(offset)]
    naive, readings = pd.to_datetime(np.floor(written), unit="m"), []
    for summer in (True, False):
        aware = naive.tz_localize(timezone, np.full(len(naive), summer), "shift_forward")
        ahead = (naive - aware.tz_convert(None)).total_seconds().to_numpy() / 60
        readings.append(written - np.where(np.isnan(offset), ahead, offset))
    return readings


def _shortest(starts: list[Array], ends: list[Array]) -> Array:
    """The least duration that is not negative, if there is one."""
    durations = np.array([end - start for start in starts for end in ends])
    return np.where(durations < 0, durations.max(axis=0), durations).min(axis=0)


def _local(utc: Array, timezone: str) -> Array:
    aware = pd.to_datetime(np.floor(utc), unit="m", utc=True)
    ahead = aware.tz_convert(timezone).tz_localize(None) - aware.tz_localize(None)
    return utc + ahead.total_seconds().to_numpy() / 60


def _report_unread(table: Table, name: str, missing: Array, report: Report) -> None:
    cells = table.frame[name][missing]
    unread = cells[[not is_blank(cell) for cell in cells]] if len(cells) else cells
    if len(unread):
        report.warnings.append(
            f"{len(unread):,} cells of {name!r} are not times and count as blank, such as "
            f"{unread.iloc[0]!r:.60} on line {unread.index[0]}."
        )
