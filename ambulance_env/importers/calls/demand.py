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
_BURST_HOURS = (1, 6, 24)
_BURST_FACTOR = 3.0
_BURST_CHANCE = 1e-4  # of finding one anywhere in an ordinary log


def recorded_hours(times: Array, report: Report) -> Array:
    """Return the hours since 1970 that the log covers: first call to last, less its gaps."""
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


def burst_hours(times: Array, hours: Array, report: Report) -> Array:
    """Find the hours with far more calls than chance allows, as in a storm or a bulk entry.

    Args:
        times: The calls, in minutes since 1970.
        hours: The hours that the log covers.
        report: Is told of the bursts.

    Returns:
        A mask of `hours`.
    """
    from scipy.special import pdtrc

    counts = np.bincount(np.searchsorted(hours, times // 60), minlength=len(hours))
    # The usual rate must not come from the bursts, so each hour of the day drops its busiest.
    by_hour = pd.Series(counts).groupby(hours % 24)
    usual = np.minimum(counts, by_hour.transform("quantile", 0.9) + 2)
    due = np.maximum(usual.groupby(hours % 24).transform("mean").to_numpy(), usual.mean() / 2)
    bursts = np.zeros(len(hours), bool)
    for length in (length for length in _BURST_HOURS if length <= max(1, len(hours) / 14)):
        window = np.ones(length)
        seen, expected = (np.convolve(x * ~bursts, window, "valid") for x in (counts, due))
        found = seen > np.maximum(_BURST_FACTOR * expected, 5)
        found[found] = pdtrc(seen[found] - 1, expected[found]) < _BURST_CHANCE / len(hours)
        bursts |= np.convolve(found, window) > 0
    if counts[~bursts].sum() < 0.25 * len(times):
        return np.zeros(len(hours), bool)
    if bursts.any():
        starts = hours[bursts & ~np.r_[False, bursts[:-1]]]
        report.warnings.append(
            f"{counts[bursts].sum():,} calls came in a burst, where {due[bursts].sum():,.1f} were "
            f"due, from {some((to_text(60 * start) for start in starts), 3)}. A burst is left out "
            "of the rates and of the fleet's size, so the scenario is of ordinary days."
        )
    return bursts


def fit_demand(calls: pd.DataFrame, shape: tuple[int, int], hours: Array, report: Report) -> Demand:
    """Fit call rates, with one map of calls by day and another by night.

    Args:
        calls: Their `time`, `priority` and `zone`.
        shape: The numbers of priorities and of zones.
        hours: The hours since 1970 that the calls cover.
        report: Is told if some hours of the week are missing.

    Returns:
        The demand, with a profile for each hour of the week.
    """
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
    """Return the hour from Monday 00:00 of times in minutes since 1970."""
    return (minute_of_week(minutes) // 60).astype(int)


def _ratio(observed: Array, expected: Array) -> Array:
    """Divide observed by expected counts, and draw the ratios towards 1 by empirical Bayes.

    Chance peaks that were kept would come back every week, and make queues that the service never
    had. So the ratios keep only as much spread as the counts have beyond a Poisson's.

    Args:
        observed: The calls in each cell.
        expected: The calls that the wider pattern puts there.

    Returns:
        The factor for each cell.
    """
    cells = expected > 0
    excess = ((observed - expected)[cells] ** 2 - observed[cells]) / (expected[cells] + 1)
    variance = excess.sum() / max((expected**2 / (expected + 1)).sum(), 1e-9)
    prior_calls = 1 / np.clip(variance, 1e-6, 1)
    return (observed + prior_calls) / (expected + prior_calls)


def _weekly_rates(counts: Array, exposure: Array) -> Array:
    """Return the rate in each hour of the week: a pattern by hour, by day, and then by both."""
    rates = np.full(len(_HOURS), counts.sum() / exposure.sum())
    for cell in (_HOURS % 24, _HOURS // 24, _HOURS):
        rates *= _ratio(np.bincount(cell, counts), np.bincount(cell, rates * exposure))[cell]
    return rates


def _shares(zone: Array, wider: Array) -> Array:
    """Return each zone's share of these calls, drawn towards its share of a wider set."""
    shares = wider * _ratio(np.bincount(zone, minlength=len(wider)), wider * len(zone))
    return shares / shares.sum()
