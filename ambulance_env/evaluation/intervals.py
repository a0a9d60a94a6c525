"""Means with 95% intervals, over independent replications."""

import math
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class Interval(TypedDict):
    """A mean, and the ends of its 95% confidence interval."""

    mean: float
    low: float
    high: float


def interval(samples: ArrayLike) -> Interval:
    """Return Student's interval for the mean, leaving out NaNs. Its ends need two samples."""
    values = np.asarray(samples, float)
    values = values[~np.isnan(values)]
    count = len(values)
    mean = float(values.sum()) / count if count else math.nan
    half = math.nan
    if count > 1:
        variance = float(np.square(values - mean).sum()) / (count - 1)
        half = float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count)
    return {"mean": mean, "low": mean - half, "high": mean + half}


def spell(estimate: Interval, digits: int = 2, scale: float = 1, sign: str = "") -> str:
    """Return an estimate times `scale` as text such as `8.21 ± 0.04`; `sign` may be "+"."""
    if math.isnan(estimate["mean"]):
        return "-"
    mean, half = estimate["mean"] * scale, (estimate["high"] - estimate["mean"]) * scale
    return f"{mean:{sign}.{digits}f}" + ("" if math.isnan(half) else f" ± {half:.{digits}f}")
