"""Cells that hold a date, a time of day or both, however they are spelled.

Cells are grouped by shape ("99/99/9999 9:99 PM"), so one match locates the digits of thousands.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array
from ambulance_env.tables.cells import to_numbers

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = "(?P<year>9999|99)"
_DATES = (
    r"(?P<year>9999)[-/.](?P<month>99?)[-/.](?P<day>99?)",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)",
    rf"(?P<day>99?)\. ?(?P<month>99?)\. ?{_YEAR}",
    rf"(?P<month>99?)(?P<either>[-/])(?P<day>99?)[-/]{_YEAR}",
    rf"(?P<day>99?)\.?[- /]?{_NAME}[- /]?{_YEAR}",
    rf"{_NAME}[- ](?P<day>99?),?[- ]{_YEAR}",
    rf"(?P<year>9999)[- ]{_NAME}[- ](?P<day>99?)",
)
_CLOCK = (
    r"(?P<hour>99?)[:.h](?P<minute>99)(?:[:.](?P<second>99)(?:[.,:](?P<fraction>9{1,9}))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:(?P<utc>z|utc|gmt)|[a-z]{1,3}t)?"
    r" ?(?:(?P<sign>[-+])(?P<east>99?)(?::?(?P<east_minute>99))?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_PATTERNS = [
    *(re.compile(rf"{_WEEKDAY}{date}(?:(?:[t:_]|,? (?:at |- |@ )?){_CLOCK})?") for date in _DATES),
    re.compile(_DATES[1] + "[t ]?(?P<hour>99)(?P<minute>99)(?P<second>99)?(?P<utc>z)?"),
    re.compile(_CLOCK.replace("[:.h]", "[:h]")),
    re.compile("(?P<minute>99):(?P<second>99)[.,](?P<fraction>9{1,3})"),
]
_SHAPE = str.maketrans("012345678", "9" * 9)
_LONGEST_CELL = 64
_SPREADSHEET_DAY_OF_1970 = 25_569
# Databases write 1900 and 1970 for "never".
_YEARS = (1971, 2199)


@dataclass
class Stamps:
    """One column of times. Days count from 1970, and what a cell does not say is NaN."""

    month_first: Array
    day_first: Array
    """The day under each reading of a date such as 1/2/2017. Other dates are the same in both."""
    clock: Array
    """Minutes after midnight."""
    offset: Array
    """Minutes ahead of UTC."""
    past_hour: Array
    """Minutes after an unknown hour, which is all that a spreadsheet's 33:00.0 says."""

    @property
    def dated(self) -> Array:
        """Whether each cell has a date that is real under some reading."""
        return ~(np.isnan(self.month_first) & np.isnan(self.day_first))

    @property
    def ambiguous(self) -> Array:
        """Whether each cell's date depends on the reading."""
        return self.dated & (self.month_first != self.day_first)

    @property
    def twelve_hour(self) -> bool:
        """Whether the times run from 1:00 to 12:59, as on a 12-hour clock without AM and PM."""
        hours = self.clock[self.clock > 0] // 60
        return len(hours) >= 24 and 1 <= hours.min() <= 4 and hours.max() == 12


def minutes_by_the_clock(call: Stamps, stage: Stamps) -> Array:
    """Measure from each call to a stage by the time of day alone.

    Args:
        call: The calls' times.
        stage: The times of a later stage of the same calls.

    Returns:
        The least minutes that agree with the cells, or NaN. A stage that seems a little earlier
        than its call is negative: [rows].
    """
    minutes = stage.clock - call.clock - np.nan_to_num(stage.offset - call.offset)
    period, earliest = (720, -120) if call.twelve_hour or stage.twelve_hour else (1440, -720)
    minutes = (minutes - earliest) % period + earliest
    # Databases write midnight for "never", with no date or with an impossible one.
    midnight = (stage.clock == 0) & ~stage.dated
    if midnight.sum() > 2 + len(minutes) / 200 or stage.dated.any():
        minutes[midnight] = np.nan
    return np.where(np.isnan(minutes), (stage.past_hour - call.clock + 1) % 60 - 1, minutes)


def read_stamps(cells: Sequence[str], decimal: str = ".", *, bare_clock: bool = False) -> Stamps:
    """Read a column of dates and times.

    Args:
        cells: The text of each cell.
        decimal: The mark in a spreadsheet's serial days.
        bare_clock: Whether a column of numbers such as 1505, 150500 or 0.628 may be times of day.

    Returns:
        What each cell says.
    """
    texts = np.array(cells, object)
    fields = np.full((5, len(texts)), np.nan, np.float64)
    if bare_clock and (clock := _bare_clock(cells, decimal)) is not None:
        fields[2] = clock
        return Stamps(*fields)
    group, shapes = pd.factorize(np.array([text.translate(_SHAPE) for text in texts], object))
    ends = np.cumsum(np.bincount(group))
    numeric = np.zeros(len(texts), bool)
    for shape, rows in zip(shapes, np.split(group.argsort(), ends[:-1]), strict=False):
        if not 0 < len(shape) <= _LONGEST_CELL:
            continue
        alike = texts[rows]
        if not shape.isascii() or "  " in shape:
            alike = np.array([_tidy(text) for text in alike], object)
            shape = _tidy(shape).translate(_SHAPE)
        if found := next(filter(None, (p.fullmatch(shape.lower()) for p in _PATTERNS)), None):
            fields[:, rows] = _parse_fields(found, alike)
        numeric[rows] = shape[0] == "9" and ":" not in shape
    numeric &= np.isnan(fields[:2]).all(axis=0)
    fields[:4, numeric] = _from_serial_numbers(to_numbers(texts[numeric], decimal))
    return Stamps(*fields)


def _bare_clock(cells: Sequence[str], decimal: str) -> Array | None:
    """Return minutes after midnight if cells are HHMM, HHMMSS or fractions of a day, else None."""
    if any(":" in cell for cell in islice(filter(None, cells), 100)):
        return None
    values = to_numbers(cells, decimal)
    given = values[values > 0]
    if len(given) and given.max() < 1:
        return (values * 864e2).round() / 60
    # Small numbers are counts or minutes, and numbers close together are serial days.
    if not len(given) or given.max() < 100 or np.ptp(given) < given.max() / 4:
        return None
    hour, rest = np.divmod(values * (100 if np.quantile(given, 0.9) <= 2400 else 1), 10_000)
    minute, second = np.divmod(rest, 100)
    valid = (values >= 0) & (values % 1 == 0) & (hour <= 24) & (minute < 60) & (second < 60)
    if valid[values > 0].mean() < 0.95:
        return None
    return np.where(valid, 60 * hour + minute + second / 60, np.nan)


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).split())


def _parse_fields(found: re.Match[str], texts: Array) -> Array:
    """Return the fields of `Stamps` for cells of one shape, given its match: [5, cells]."""
    parts = {name: text for name, text in found.groupdict().items() if text}
    digits = texts.astype(f"U{found.end()}").view(np.int32).reshape(len(texts), -1)

    def number(name: str) -> Array:
        start, end = found.span(name) if name in parts else (0, 0)
        return (digits[:, start:end] - ord("0")) @ 10 ** np.arange(end - start)[::-1]

    fields = np.full((5, len(texts)), np.nan)
    if "year" in parts:
        year, day = number("year"), number("day")
        if len(parts["year"]) == 2:
            year += np.where(year < 70, 2000, 1900)
        month = number("month") + (_MONTHS.index(parts["name"]) + 1 if "name" in parts else 0)
        fields[:2] = _day(year, month, day)
        if "either" in parts:
            fields[1] = _day(year, day, month)
    hour, minute = number("hour"), number("minute")
    second = number("second") + number("fraction") / 10 ** len(parts.get("fraction", ""))
    if "hour" in parts:
        valid = (hour <= 24) & (minute < 60) & (second < 61)
        if "half" in parts:
            hour = hour % 12 + 12 * (parts["half"] == "p")
        fields[2] = 60 * hour + minute + second / 60
        fields[:, ~valid] = np.nan
    elif "minute" in parts:
        fields[4] = minute + second / 60
    if "sign" in parts or "utc" in parts:
        east = 60 * number("east") + number("east_minute")
        fields[3] = -east if parts.get("sign") == "-" else east
    return fields


def _day(year: Array, month: Array, day: Array) -> Array:
    """Return the days since 1970, or NaN for a date that is not real."""
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    first, following = (start.astype("M8[D]").astype(np.int64) for start in (months, months + 1))
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(valid & (year >= _YEARS[0]) & (year <= _YEARS[1]), first + day - 1, np.nan)


def _from_serial_numbers(values: Array) -> Array:
    """Return the first four fields of `Stamps` for spreadsheet days, or Unix times in s or ms."""
    candidates = np.array([values - _SPREADSHEET_DAY_OF_1970, values / 864e2, values / 864e5])
    plausible = (candidates > 7_300) & (candidates < 33_000)  # From about 1990 to 2060.
    seconds = (np.select(list(plausible), list(candidates), np.nan) * 864e2).round()
    day, clock = np.divmod(seconds / 60, MINUTES_PER_DAY)
    return np.array([day, day, clock, np.where(plausible[1:].any(axis=0), 0, np.nan)])
