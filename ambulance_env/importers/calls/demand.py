"""Call rates by priority, zone and hour of the week."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.calls.times import minute_of_week
from ambulance_env.importers.zoning import make_zones
from ambulance_env.scenario import Demand, Zones
from ambulance_env.scenario.values import Array

_HOURS = np.arange(168)
_DISTRICTS = 24
_USUAL_DAY = (7, 19)
_DAY_STARTS, _DAY_ENDS = range(5, 12), range(15, 23)
_CLEARLY_BETTER = 10.0  # in log-likelihood


def fit_demand(
    calls: pd.DataFrame, priorities: int, zones: Zones, hours: Array, report: Report
) -> Demand:
    """Fit call rates, with one map of calls by day and another by night.

    Args:
        calls: Their `time`, `priority` and `zone`.
        priorities: How many there are.
        zones: The scenario's zones.
        hours: The hours since 1970 that the calls cover.
        report: Is told if some hours of the week are missing.

    Returns:
        The demand, with a profile for each hour of the week.
    """
    times, priority, zone = (calls[name].to_numpy() for name in ("time", "priority", "zone"))
    hour = _hour_of_week(times)
    exposure = np.bincount(_hour_of_week(60 * hours), minlength=168)
    if not exposure.all():
        report.assumed.append(
            "The log covers less than a week. The hours that it lacks are like those it has."
        )
    week = _weekly_rates(np.bincount(hour, minlength=168), exposure)
    maps = _Maps(zone, zones)
    is_day = _daytime(hour % 24, maps.district[zone])
    by_time = [maps.factors(is_day[hour % 24] == pattern) for pattern in (0, 1)]
    rates, profile = np.zeros((2, priorities, len(zones))), np.ones((168, priorities))
    for rank in np.unique(priority):
        own = priority == rank
        hourly = week * own.mean()
        observed = np.bincount(hour[own] % 24, minlength=24)
        expected = np.bincount(_HOURS % 24, hourly * exposure)
        hourly *= _ratio(observed, expected, own.mean())[_HOURS % 24]
        hourly *= own.sum() / (hourly @ exposure)
        profile[:, rank] = hourly / hourly.mean()
        shares = maps.counts * maps.factors(own) * by_time
        rates[:, rank] = hourly.mean() * shares / shares.sum(axis=1, keepdims=True)
    return Demand(rates=rates, profile=profile.round(5), patterns=is_day)


class _Maps:
    """How the map of some calls differs from that of all the calls.

    A zone has too few calls to show a difference that its whole district shows clearly, so the
    districts are fitted first.

    Args:
        zone: Each call's zone.
        zones: The scenario's zones.

    Attributes:
        counts: The calls in each zone.
        district: Each zone's district.
    """

    def __init__(self, zone: Array, zones: Zones) -> None:
        self._zone, self.counts = zone, np.bincount(zone, minlength=len(zones))
        self.district = make_zones(zones.planar(), self.counts + 1e-6, _DISTRICTS).zone

    def factors(self, chosen: Array) -> Array:
        """Return each zone's share of the calls in a mask, over its share of all: [zones]."""
        observed = np.bincount(self._zone, chosen, len(self.counts))
        factors, share = np.ones(len(observed)), chosen.mean()
        for cell in (self.district, np.arange(len(observed))):
            expected = np.bincount(cell, share * self.counts * factors)
            factors *= _ratio(np.bincount(cell, observed), expected, share)[cell]
        return factors


def _daytime(hour: Array, district: Array) -> Array:
    """Return 1 for each hour of the day that has the day's map, and 0 for the night's: [24].

    Args:
        hour: Each call's hour of the day.
        district: Each call's district.
    """
    from scipy.special import xlogy

    counts = np.zeros((24, district.max() + 1))
    np.add.at(counts, (hour, district), 1)

    def log_likelihood(span: tuple[int, int]) -> float:
        day = counts[slice(*span)].sum(axis=0)
        parts = (day, counts.sum(axis=0) - day)
        return sum(xlogy(part, part / max(part.sum(), 1)).sum() for part in parts)

    best = max(((start, end) for start in _DAY_STARTS for end in _DAY_ENDS), key=log_likelihood)
    is_clear = log_likelihood(best) > log_likelihood(_USUAL_DAY) + _CLEARLY_BETTER
    return np.isin(np.arange(24), range(*(best if is_clear else _USUAL_DAY))).astype(int)


def _hour_of_week(minutes: Array) -> Array:
    """Return the hour from Monday 00:00 of times in minutes since 1970."""
    return (minute_of_week(minutes) // 60).astype(int)


def _ratio(observed: Array, expected: Array, share: float = 0.0) -> Array:
    """Divide observed by expected counts, and draw the ratios towards 1 by empirical Bayes.

    Chance peaks that were kept would come back every week, and make queues that the service never
    had. So the ratios keep only as much spread as the counts have beyond a Poisson's.

    Args:
        observed: The calls in each cell.
        expected: The calls that the wider pattern puts there.
        share: The observed calls' share of those that the wider pattern comes from. They differ
            from it by chance that much less.

    Returns:
        The factor for each cell.
    """
    cells, chance = expected > 0, max(1 - share, 1e-3)
    excess = ((observed - expected) ** 2 - chance * observed)[cells] / (expected[cells] + 1)
    variance = excess.sum() / max((expected**2 / (expected + 1)).sum(), 1e-9)
    prior_calls = chance / np.clip(variance, 1e-6, 1)
    return (observed + prior_calls) / (expected + prior_calls)


def _weekly_rates(counts: Array, exposure: Array) -> Array:
    """Return the rate in each hour of the week: a pattern by hour, by day, and then by both."""
    rates = np.full(len(_HOURS), counts.sum() / exposure.sum())
    for cell in (_HOURS % 24, _HOURS // 24, _HOURS):
        rates *= _ratio(np.bincount(cell, counts), np.bincount(cell, rates * exposure))[cell]
    return rates
