"""Distributions of durations, in minutes."""

import math
from typing import Any, Literal, Self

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
    """A distribution. Wherever one is expected, a plain number is a constant.

    `quantiles` are evenly spaced, from the least value to the greatest, and joined by lines.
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
        if self.quantiles is None:
            return self.mean or 0.0
        return math.fsum(self.quantiles[:-1] + self.quantiles[1:]) / (2 * len(self.quantiles) - 2)

    @property
    def variance(self) -> float:
        mean = self.expected
        if self.quantiles is not None:
            low, high = np.array(self.quantiles[:-1]), np.array(self.quantiles[1:])
            return max(0.0, float(np.mean(low * low + low * high + high * high)) / 3 - mean**2)
        if self.shape is not None:
            return mean**2 * (
                math.gamma(1 + 2 / self.shape) / math.gamma(1 + 1 / self.shape) ** 2 - 1
            )
        return mean**2 if self.distribution == "exponential" else (self.sd or 0.0) ** 2


def as_duration(value: Any) -> Any:
    return {"mean": value} if isinstance(value, int | float | np.number) else value
