"""Call rates by priority, zone and hour of the week."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.times import minute_of_week, to_text
from ambulance_env.scenario import Demand
from ambulance_env.scenario.values import Array

_HOURS = np.arange(168)
_DAYTIME = ((_HOURS % 24 >= 7) & (_HOURS % 24 < 19)).astype(int)
# A silence in which this many calls were due is a gap in the record, not chance.
_GAP_CALLS = 25
# A cell's own count outweighs the wider pattern once it has this many calls.
_PRIOR_CALLS = 20


def recorded_hours(times: Array, report: Report) -> Array:
    """The hours since 1970 that the log covers: first call to last, less its gaps."""
    hours, counts = np.unique((times // 60).astype(int), return_counts=True)
    due = np.bincount(hours % 24, counts, 24) / len(np.unique(hours // 24))
    span = np.arange(hours[0], hours[-1] + 1)
    total_due = np.cumsum(due[span % 24])
    before, after = hours[:-1] - hours[0], hours[1:] - hours[0]
    gaps = (total_due[after - 1] - total_due[before] > _GAP_CALLS) & (after - before > 2)
    covered = np.ones(len(span), bool)
    for start, end in zip(before[gaps] + 1, after[gaps], strict=True):
        covered[start:end] = False
    if gaps.any():
        spells = [
            f"{to_text(60 * span[start])} to {to_text(60 * span[end])}"
            for start, end in zip(before[gaps] + 1, after[gaps], strict=True)
        ]
        report.warnings.append(f"Gaps in the record are left out of the rates: {some(spells, 3)}.")
    return span[covered]


def fit_demand(calls: pd.DataFrame, shape: tuple[int, int], hours: Array, report: Report) -> Demand:
    """Rates for [priorities, zones], with one map of calls by day and another by night."""
    priorities, zones = shape
    times, priority, zone = (calls[name].to_numpy() for name in ("time", "priority", "zone"))
    hour = _hour_of_week(times)
    exposure = np.bincount(_hour_of_week(60 * hours), minlength=168)
    if not exposure.all():
        report.assumed.append(
            "The log covers less than a week. The hours that it lacks are like those it has."
        )
    week = _weekly_rates(np.bincount(hour, minlength=168), exposure)
    everywhere = np.bincount(zone, minlength=zones) / len(zone)
    rates, profile = np.zeros((2, priorities, zones)), np.ones((168, priorities))
    for rank in np.unique(priority):
        own = priority == rank
        count = own.sum()
        hourly = week * count / len(times)
        expected = np.bincount(_HOURS % 24, hourly * exposure)
        hourly *= _ratio(np.bincount(hour[own] % 24, minlength=24), expected)[_HOURS % 24]
        hourly *= count / (hourly @ exposure)
        profile[:, rank] = hourly / hourly.mean()
        shares = _shares(zone[own], everywhere)
        for pattern in (0, 1):
            then = own & (_DAYTIME[hour] == pattern)
            rates[pattern, rank] = hourly.mean() * _shares(zone[then], shares)
    return Demand(rates=rates, profile=profile.round(5), patterns=_DAYTIME[:24])


def _hour_of_week(minutes: Array) -> Array:
    return (minute_of_week(minutes) // 60).astype(int)


def _ratio(observed: Array, expected: Array) -> Array:
    """Observed over expected, drawn towards 1 where calls are few."""
    return (observed + _PRIOR_CALLS) / (expected + _PRIOR_CALLS)


def _weekly_rates(counts: Array, exposure: Array) -> Array:
    """The hour of the day, corrected for the weekday and then for the hour of the week."""
    calls, seen = (np.bincount(_HOURS % 24, values) for values in (counts, exposure))
    mean = counts.sum() / exposure.sum()
    rates = ((calls + mean) / (seen + 1))[_HOURS % 24]
    for cell in (_HOURS % 24, _HOURS // 24, _HOURS):
        rates *= _ratio(np.bincount(cell, counts), np.bincount(cell, rates * exposure))[cell]
    return rates


def _shares(zone: Array, wider: Array) -> Array:
    shares = wider * _ratio(np.bincount(zone, minlength=len(wider)), wider * len(zone))
    return shares / shares.sum()
