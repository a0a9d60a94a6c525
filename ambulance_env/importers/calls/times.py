"""A log's times, as minutes since 1970 on the local clock."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.dates import choose_date_order
from ambulance_env.importers.calls.options import STAGES, LogFormat
from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.calls.responses import read_responses
from ambulance_env.importers.calls.stamps import Stamps, minutes_by_the_clock, read_stamps
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array
from ambulance_env.tables.cells import is_blank
from ambulance_env.tables.table import Table

MINUTES_PER_WEEK = 7 * MINUTES_PER_DAY
_EPOCH = datetime(1970, 1, 1)
_STAGES_WITHIN_AN_HOUR = ("dispatched", "enroute", "on_scene")

Moment = str | date


def minute_of_week(minutes: Array) -> Array:
    """Return minutes since 1970 as minutes since the last Monday 00:00."""
    # 1970 began on a Thursday.
    return (minutes + 3 * MINUTES_PER_DAY) % MINUTES_PER_WEEK


def to_minutes(moment: Moment, flag: str) -> float:
    """Return a date or time that the user gave with `flag` as minutes since 1970."""
    try:
        local = datetime.fromisoformat(str(moment)).replace(tzinfo=None)
    except ValueError:
        raise InputError(f"{flag} must be a date such as 2017-04-01, not {moment!r}.") from None
    return (local - _EPOCH) / timedelta(minutes=1)


def to_text(minutes: float) -> str:
    """Return minutes since 1970 as text such as "2017-04-01 08:30"."""
    return (_EPOCH + timedelta(minutes=float(minutes))).isoformat(" ", "minutes")


def read_stamp_columns(table: Table, columns: Mapping[str, str]) -> dict[str, Stamps]:
    """Read the cells of `time`, with its date if that is in another column, and of each stage."""
    stamps = {
        role: read_stamps(table.text(columns[role]), table.decimal, bare_clock=role != "date")
        for role in ("time", "date", *STAGES)
        if role in columns
    }
    if dates := stamps.pop("date", None):
        stamps["time"] = replace(
            stamps["time"], month_first=dates.month_first, day_first=dates.day_first
        )
    _require_call_times(table, columns, stamps["time"])
    return stamps


def read_times(
    table: Table,
    columns: Mapping[str, str],
    stamps: Mapping[str, Stamps],
    other_dates: Sequence[Stamps],
    form: LogFormat,
    report: Report,
) -> dict[str, Array]:
    """Work out when each call came, and how long after it each stage was reached.

    Args:
        table: One file of the log.
        columns: The column of each role.
        stamps: The cells from `read_stamp_columns`.
        other_dates: The calls' dates in the log's other files.
        form: Gives the time zone and the order of day and month.
        report: Is told what was guessed, and which cells could not be read.

    Returns:
        `time` in minutes since 1970, and each stage in minutes after it. Unknown is NaN: [rows].
    """
    call = stamps["time"]
    related = [*other_dates, *(_unambiguous(stamps[stage]) for stage in STAGES if stage in stamps)]
    date_column = columns.get("date", columns["time"])
    order = form.date_order or choose_date_order(table, date_column, call, related, report)
    day = call.day_first if order == "day-first" else call.month_first
    # Some programs leave out the time of day at midnight.
    clock = call.clock if "date" in columns else np.nan_to_num(call.clock)
    written = day * MINUTES_PER_DAY + clock
    starts = _utc_readings(written, call.offset, form.timezone)
    times = {"time": _to_local(starts[0], form.timezone) if form.timezone else written}
    _report_call_clock(columns["time"], call, form, report)
    for stage in STAGES:
        times[stage] = np.full(len(table), np.nan)
        if column := stamps.get(stage):
            column = _without_lost_hours(column, stage, columns[stage], report)
            times[stage] = _elapsed(call, day, starts, column, form.timezone)
            unread = np.isnan(times[stage]) & np.isnan(stamps[stage].past_hour)
            _report_unread(table, columns[stage], unread & ~np.isnan(written), report)
    if name := columns.get("response"):
        response, unit = read_responses(table, name)
        report.guessed.append(f"Responses are {name!r}, in {unit} from the time of the call.")
        _report_unread(table, name, np.isnan(response), report)
        times["on_scene"] = np.where(np.isnan(times["on_scene"]), response, times["on_scene"])
    return {role: minutes.round(4) for role, minutes in times.items()}


def _unambiguous(stage: Stamps) -> Stamps:
    """Return a stage without its dates such as 1/2/2017, whose order need not be the call's."""
    days = np.where(stage.ambiguous, np.nan, stage.day_first)
    return replace(stage, month_first=days, day_first=days)


def _elapsed(
    call: Stamps, day: Array, starts: list[Array], stage: Stamps, timezone: str | None
) -> Array:
    """Return the minutes from each call, on `day` and at `starts` in UTC, to a stage."""
    by_the_clock = minutes_by_the_clock(call, stage)
    if call.twelve_hour or stage.twelve_hour:
        return by_the_clock
    # Columns, and after a spreadsheet even cells, can differ in their order of day and month.
    nearer = np.abs(stage.day_first - day) < np.abs(stage.month_first - day)
    days = np.where(nearer | np.isnan(stage.month_first), stage.day_first, stage.month_first)
    written = days * MINUTES_PER_DAY + np.nan_to_num(stage.clock)
    offset = np.where(np.isnan(stage.offset), call.offset, stage.offset)
    by_the_date = _shortest(starts, _utc_readings(written, offset, timezone))
    return np.where(stage.dated, by_the_date, by_the_clock)


def _without_lost_hours(column: Stamps, stage: str, name: str, report: Report) -> Stamps:
    """Warn of cells such as 33:00.0, and blank them for a stage that often takes over an hour."""
    if not (lost := np.count_nonzero(column.past_hour >= 0)):
        return column
    usable = stage in _STAGES_WITHIN_AN_HOUR
    outcome = "are taken to be within an hour of the call" if usable else "count as blank"
    report.warnings.append(
        f"{lost:,} cells of {name!r} have only minutes and seconds, as a spreadsheet saves them "
        f"(33:00.0), and {outcome}. Use the original export, which has their hours."
    )
    return column if usable else replace(column, past_hour=np.full(len(column.clock), np.nan))


def _report_call_clock(name: str, call: Stamps, form: LogFormat, report: Report) -> None:
    """Report a clock on which the calls' times of day are not what they seem."""
    if call.twelve_hour:
        report.warnings.append(
            f"{name!r} runs only from 1:00 to 12:59, like a 12-hour clock that has lost its AM and "
            "PM. Durations are still right, but each day's calls fall in 12 hours, so demand by "
            "hour and any estimate of the fleet are wrong. Export it again with AM and PM."
        )
    if not form.timezone and np.mean(call.offset == 0) > 0.99:
        report.assumed.append(
            "Times are in UTC, which is taken as the local time of day. --timezone changes that."
        )


def _require_call_times(table: Table, columns: Mapping[str, str], call: Stamps) -> None:
    """Raise InputError unless some call has a date and some call has a time of day."""

    def cited(name: str) -> str:
        example = next(filter(None, table.text(name)), "")
        return f"{table.path}: {name!r}, with cells such as {example!r:.60},"

    if (call.past_hour >= 0).mean() > 0.5:
        raise InputError(
            f"{cited(columns['time'])} has only minutes and seconds, as a spreadsheet saves them. "
            "Use the original export, or give the column the format yyyy-mm-dd hh:mm:ss first."
        )
    if not call.dated.any():
        raise InputError(
            f"{cited(columns.get('date', columns['time']))} holds no dates that can be read. Name "
            "the call's time with --column time=NAME. If its date is elsewhere, add --column "
            "date=NAME, or --column date=YEAR+MONTH+DAY with the names of three columns."
        )
    if not (call.clock > 0).any():
        raise InputError(
            f"{cited(columns['time'])} has no time of day. Use --column time=NAME for the time of "
            "day, or time=HOUR+MINUTE for two columns, and --column date=NAME for the date."
        )


def _utc_readings(written: Array, offset: Array, timezone: str | None) -> list[Array]:
    """Return what local times can be in UTC: two things, in the hour that the clocks repeat."""
    if not timezone:
        return [written - np.nan_to_num(offset)]
    naive, readings = pd.to_datetime(np.floor(written), unit="m"), []
    for summer in (True, False):
        aware = naive.tz_localize(timezone, np.full(len(naive), summer), "shift_forward")
        ahead = (naive - aware.tz_convert(None)).total_seconds().to_numpy() / 60
        readings.append(written - np.where(np.isnan(offset), ahead, offset))
    return readings


def _shortest(starts: list[Array], ends: list[Array]) -> Array:
    """Return the shortest time from any start to any end, avoiding negative ones if possible."""
    durations = np.array([end - start for start in starts for end in ends])
    return np.where(durations < 0, durations.max(axis=0), durations).min(axis=0)


def _to_local(utc: Array, timezone: str) -> Array:
    aware = pd.to_datetime(np.floor(utc), unit="m", utc=True)
    ahead = aware.tz_convert(timezone).tz_localize(None) - aware.tz_localize(None)
    return utc + ahead.total_seconds().to_numpy() / 60


def _report_unread(table: Table, name: str, missing: Array, report: Report) -> None:
    """Warn of the cells that gave no time although they are not blank."""
    cells = table.frame[name][missing]
    unread = cells[[not is_blank(cell) for cell in cells]] if len(cells) else cells
    if len(unread):
        report.warnings.append(
            f"{len(unread):,} cells of {name!r} are not times and count as blank, such as "
            f"{unread.iloc[0]!r:.60} on line {unread.index[0]}."
        )
