"""Shifts as people type them into fleet.csv, and the hours that they leave uncovered."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from ambulance_env.scenario.folder.sheets import Sheet
from ambulance_env.scenario.service import MINUTES_PER_DAY, Ambulance
from ambulance_env.scenario.values import Array

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_WEEK = 7 * MINUTES_PER_DAY
_LONGEST_ROTA = 8 * _WEEK
_CLOCK = re.compile(
    rf"(?:(?P<day>{'|'.join(_DAYS)})[a-z]*\.?,? ?)?"
    r"(?P<hour>\d{1,4})(?:[:h](?P<minute>[0-5]\d)(?::00)?|(?= ?[ap]))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE,
)
_QUARTER_HOUR = re.compile(r"([01]?\d|2[0-3])(00|15|30|45)")


def clock_minutes(cell: str) -> float:
    """Return the minutes that 07:00, 7 pm, 12:00 or "Tue 07:00" stands for, or else NaN."""
    if not (found := _CLOCK.fullmatch(" ".join(cell.split()))):
        return np.nan
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    day = _DAYS.index(found["day"].title()) if found["day"] else 0
    return day * MINUTES_PER_DAY + 60 * hour + int(found["minute"] or 0)


def read_starts(sheet: Sheet) -> Array:
    """Read `shift_start`, in which 0700 is a time of day and 700 is minutes.

    A number of minutes is never written with a leading zero, so one such cell marks the column's
    bare numbers as times of day, provided that all of them are then on a quarter of an hour.

    Args:
        sheet: The fleet's table, with `shift_start` among both its texts and its numbers.

    Returns:
        Minutes after Monday 00:00, with NaN for a unit that has no shift: [units].
    """
    cells, minutes = sheet.texts["shift_start"], sheet.numbers["shift_start"]
    bare = np.array([cell.isdigit() for cell in cells], bool) & (minutes > 0)
    numbers = [cell for cell, is_bare in zip(cells, bare, strict=True) if is_bare]
    padded = [cell for cell in numbers if len(cell) == 4 and cell[0] == "0"]
    like_clock = all(map(_QUARTER_HOUR.fullmatch, numbers))
    if padded and like_clock:
        example = f"{padded[0][:2]}:{padded[0][2:]}"
        warnings.warn(
            f"{sheet.path.name}: shift_start {padded[0]} is read as the time of day {example}, "
            f"and the rest of the column likewise. Write {example} to say so, or {int(padded[0])} "
            "for minutes.",
            stacklevel=2,
        )
        return np.where(bare, 60 * (minutes // 100) + minutes % 100, minutes)
    # A spreadsheet drops the leading zero. As minutes, 700 would be an unlikely 11:40.
    odd = [cell for cell in numbers if like_clock and int(cell) >= 500 and int(cell) % 15]
    for cell in (padded or odd)[:1]:
        warnings.warn(
            f"{sheet.path.name}: shift_start {cell} is read as minutes, which is "
            f"{_time_of_week(int(cell))}. Write a time of day with a colon, as in 07:00.",
            stacklevel=2,
        )
    return minutes


def warn_of_uncovered_hours(file_name: str, fleet: Sequence[Ambulance]) -> None:
    """Warn if there are times at which no unit of the fleet is on duty."""
    shifts = {(u.shift.start, u.shift.minutes, u.shift.every) for u in fleet if u.shift}
    if not fleet or any(unit.shift is None for unit in fleet):
        return
    weeks = np.ceil(min(max(every for *_, every in shifts), _LONGEST_ROTA) / _WEEK)
    minutes = np.arange(0.5, weeks * _WEEK)
    for start, length, every in shifts:
        minutes = minutes[(minutes - start) % every >= length]
    if len(minutes):
        first_gap = minutes[minutes - minutes[0] == np.arange(len(minutes))]
        warnings.warn(
            f"{file_name} has nobody on duty for {len(minutes) / 60 / weeks:.3g} hours a week, "
            f"first from {_time_of_week(first_gap[0])} to {_time_of_week(first_gap[-1] + 1)}. "
            "Calls then wait for the next shift. Add a shift if that is not meant.",
            stacklevel=2,
        )


def _time_of_week(minutes: float) -> str:
    day, minute = divmod(int(minutes % _WEEK), int(MINUTES_PER_DAY))
    return f"{_DAYS[day]} {minute // 60:02}:{minute % 60:02}"
