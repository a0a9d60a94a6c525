"""Comparing the recorded and the simulated responses of one group of calls."""

from collections.abc import Callable
from typing import TypedDict

import numpy as np
import pandas as pd

from ambulance_env.engine.state import ROUNDING
from ambulance_env.importers.calls.replay import in_whole_minutes
from ambulance_env.scenario.values import Array


class Group(TypedDict):
    """One row of a validation. Each side has `mean`, `median`, `p90` and `on_time`."""

    calls: int
    recorded: dict[str, float]
    simulated: dict[str, float]
    difference: dict[str, float]
    mean_difference_interval: dict[str, float]


def compare(
    calls: pd.DataFrame, simulated: Array, rows: Array, cells: Array | None = None
) -> Group:
    """Compare some of the recorded responses with simulated ones.

    Args:
        calls: Their `time`, `target` and recorded response `on_scene`.
        simulated: Their simulated responses, of shape [replications, calls].
        rows: A mask of the recorded calls in the group.
        cells: A mask of the simulated responses in the group, if not those of the same calls.

    Returns:
        The measures of each side, and a 95% interval for the difference in their means.
    """
    observed, targets = calls.on_scene.to_numpy()[rows], calls.target.to_numpy()
    paired = cells is None
    cells = np.broadcast_to(rows, simulated.shape) if cells is None else cells
    quantiles = grouped_quantiles if in_whole_minutes(calls.on_scene) else np.quantile
    recorded = _measures(observed, targets[rows], quantiles)
    model = _measures(simulated[cells], np.broadcast_to(targets, simulated.shape)[cells], quantiles)
    difference = {name: model[name] - recorded[name] for name in recorded}
    days = calls.time.to_numpy()[rows] // 1440
    if paired:
        margin = _margin(simulated[:, rows].mean(axis=0) - observed, days)
    else:
        margin = _margin(observed, days) * np.sqrt(1 + len(observed) / max(cells.sum(), 1))
    return {
        "calls": len(observed),
        "recorded": recorded,
        "simulated": model,
        "difference": difference,
        "mean_difference_interval": {
            "low": difference["mean"] - margin,
            "high": difference["mean"] + margin,
        },
    }


def margin_of(group: Group) -> float:
    """Return half the width of a group's interval, or infinity if it has too few days for one."""
    margin = group["mean_difference_interval"]["high"] - group["difference"]["mean"]
    return margin if np.isfinite(margin) else np.inf


def grouped_quantiles(minutes: Array, shares: tuple[float, ...]) -> Array:
    """Estimate quantiles from times in whole minutes, by the formula for grouped data.

    A plain quantile of such times jumps by a minute when a few calls change. Here the times of k
    minutes are spread evenly from k - 1/2 to k + 1/2.

    Args:
        minutes: The times, of shape [calls].
        shares: The share of them that is to lie below each quantile, from 0 to 1.

    Returns:
        The quantiles, none of which is below 0.
    """
    values, counts = np.unique(minutes.round(), return_counts=True)
    ranks, through = np.multiply(shares, len(minutes)), counts.cumsum()
    group = np.searchsorted(through, ranks)
    return np.maximum(values[group] + 0.5 - (through[group] - ranks) / counts[group], 0)


def _measures(
    responses: Array, targets: Array, quantiles: Callable[..., Array]
) -> dict[str, float]:
    """Return the mean, median, 90th percentile and share on time, or NaN for no responses."""
    if not len(responses):
        return dict.fromkeys(("mean", "median", "p90", "on_time"), np.nan)
    median, p90 = quantiles(responses, (0.5, 0.9)).tolist()
    on_time = float(np.mean(responses <= targets + ROUNDING))
    return {"mean": float(responses.mean()), "median": median, "p90": p90, "on_time": on_time}


def _margin(values: Array, days: Array) -> float:
    """Return half a 95% interval of the mean, from days, since a day's calls share its weather."""
    from scipy.special import stdtrit

    totals = pd.Series(values - values.mean()).groupby(days).sum()
    if len(totals) < 2:
        return np.nan
    error = totals.std() * np.sqrt(len(totals)) / len(values)
    return float(stdtrit(len(totals) - 1, 0.975) * error)
