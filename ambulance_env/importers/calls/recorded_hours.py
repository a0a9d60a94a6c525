"""The hours that a log covers, and those of them that were not ordinary."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.times import to_text
from ambulance_env.scenario.values import Array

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
    # In a log of a few days, an interpolated quantile would be mostly the burst.
    high = by_hour.transform("quantile", 0.9, interpolation="lower")
    usual = np.minimum(counts, np.maximum(high, by_hour.transform("median")) + 2)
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
