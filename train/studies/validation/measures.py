"""Comparing the recorded and the simulated responses of one group of calls."""

from typing import TypedDict

import numpy as np
import pandas as pd

from ambulance_env.engine.state import ROUNDING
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
    recorded = _measures(observed, targets[rows])
    model = _measures(simulated[cells], np.broadcast_to(targets, simulated.shape)[cells])
    if paired and (simulated[:, rows] % 1 == 0).all():
        # A percentile of whole minutes jumps by a minute, so take the mean of what each replay's
        # own log would show.
        percentiles = np.quantile(simulated[:, rows], (0.5, 0.9), axis=1).mean(axis=1)
        model["median"], model["p90"] = percentiles.tolist()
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


def _measures(responses: Array, targets: Array) -> dict[str, float]:
    """Return the mean, median, 90th percentile and share on time, or NaN for no responses."""
    if not len(responses):
        return dict.fromkeys(("mean", "median", "p90", "on_time"), np.nan)
    median, p90 = np.quantile(responses, (0.5, 0.9)).tolist()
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
