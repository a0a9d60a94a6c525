"""Distributions of durations, in minutes."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from ambulance_env.scenario.values import Minutes, Positive, Value

_PARAMETERS = {
    "constant": {"mean"},
    "exponential": {"mean"},
    "lognormal": {"mean", "sd"},
    "weibull": {"mean", "shape"},
    "empirical": {"quantiles"},
}


class Duration(Value):
    """The distribution of a duration, in minutes.

    Wherever a duration is expected, a plain number stands for a constant one.

    Args:
        distribution: "constant" or "exponential", which take `mean`; "lognormal", which takes
            `mean` and `sd`; "weibull", which takes `mean` and `shape`; or "empirical", which takes
            `quantiles`.
        mean: The mean of the duration.
        sd: The standard deviation of the duration itself, not of its logarithm.
        shape: The Weibull shape parameter, at least 0.1.
        quantiles: Two or more quantiles at evenly spaced probabilities, from the least value to the
            greatest. The distribution is uniform between neighbours.

    Raises:
        InputError: If the parameters are not exactly those of the distribution, or are out of
            range.
    """

    distribution: Literal["constant", "exponential", "lognormal", "weibull", "empirical"] = (
        "constant"
    )
    mean: Minutes | None = None
    sd: Minutes | None = None
    shape: Positive | None = None
    quantiles: tuple[Minutes, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed = _PARAMETERS[self.distribution]
        given = {n for n in ("mean", "sd", "shape", "quantiles") if getattr(self, n) is not None}
        if given != needed:
            raise ValueError(f"{self.distribution} takes exactly: {', '.join(sorted(needed))}")
        if self.quantiles is not None and (
            len(self.quantiles) < 2 or np.any(np.diff(self.quantiles) < 0)
        ):
            raise ValueError("quantiles must be two or more values in rising order")
        if self.distribution == "lognormal" and not self.mean:
            raise ValueError("a lognormal's mean must be above 0")
        if self.shape is not None and self.shape < 0.1:
            raise ValueError("a Weibull's shape must be at least 0.1")
        return self

    @property
    def expected(self) -> float:
        """The mean in minutes, which unlike `mean` an empirical distribution has too."""
        if self.quantiles is None:
            return self.mean or 0.0
        return math.fsum(self.quantiles[:-1] + self.quantiles[1:]) / (2 * len(self.quantiles) - 2)

    @property
    def variance(self) -> float:
        """The variance, in minutes squared."""
        mean = self.expected
        if self.quantiles is not None:
            low, high = np.array(self.quantiles[:-1]), np.array(self.quantiles[1:])
            return max(0.0, float(np.mean(low * low + low * high + high * high)) / 3 - mean**2)
        if self.shape is not None:
            return mean**2 * (
                math.gamma(1 + 2 / self.shape) / math.gamma(1 + 1 / self.shape) ** 2 - 1
            )
        return mean**2 if self.distribution == "exponential" else (self.sd or 0.0) ** 2


def as_duration(value: object) -> object:
    """Turn a plain number into the fields of a constant `Duration`, and pass anything else on."""
    return {"mean": value} if isinstance(value, int | float | np.number) else value
