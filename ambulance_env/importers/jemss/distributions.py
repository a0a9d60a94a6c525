"""Convert JEMSS's distributions, which are in days, to durations in minutes."""

import math
from typing import Any

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.jemss.expressions import Named, Parsed, parse
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

_QUANTILES = 201


def minutes(days: float) -> float:
    """Return days as minutes, rounded since the files write 8 minutes as 0.005555556 days."""
    return round(days * MINUTES_PER_DAY, 5)


def duration(text: str, where: str) -> Duration:
    """Return a Julia distribution as a `Duration`, or raise an InputError that names `where`."""
    given = parse(text, where)
    try:
        with np.errstate(divide="raise"):
            return _duration(given)
    except (ValueError, TypeError, ArithmeticError):
        raise InputError(
            f"{where}: {text!r:.80} is not a duration that can be imported. Use Exponential, "
            "Weibull, LogNormal, Normal, Gamma, Erlang, Uniform or TriangularDist with valid "
            "parameters, truncated or not."
        ) from None


def shares(text: str, where: str, outcomes: range) -> Array:
    """Return the probability of each outcome under a discrete Julia distribution, [outcomes]."""
    chances: dict[float, float] = {}
    match parse(text, where):
        case Named("Categorical", [list(given)]):
            chances = dict(enumerate(given, 1))
        case Named("Bernoulli", [float(chance)]):
            chances = {0: 1 - chance, 1: chance}
        case Named("DiscreteUniform", [float(low), float(high)]) if low <= high:
            chances = {k: 1 / (high - low + 1) for k in outcomes if low <= k <= high}
    found = np.array([chances.get(outcome, 0.0) for outcome in outcomes])
    if not (found.min() >= 0 and abs(found.sum() - 1) < 1e-6):
        raise InputError(
            f"{where}: {text!r:.80} must be a Categorical or Bernoulli over {list(outcomes)}, "
            "whose probabilities sum to 1."
        )
    return found


def _duration(given: Parsed) -> Duration:
    """Return the same distribution where `Duration` has it, and otherwise its quantiles."""
    match given:
        case float(mean) | Named("Normal", [float(mean), 0.0]) | Named("Dirac", [float(mean)]):
            return Duration(mean=minutes(mean))
        case Named("Exponential", [float(mean)]):
            return Duration(distribution="exponential", mean=minutes(mean))
        case Named("Weibull", [float(shape), float(scale)]):
            mean = scale * math.gamma(1 + 1 / shape)
            return Duration(distribution="weibull", mean=minutes(mean), shape=shape)
        case Named("LogNormal", [float(mu), float(sigma)]):
            mean = math.exp(mu + sigma**2 / 2)
            sd = mean * math.sqrt(math.expm1(sigma**2))
            return Duration(distribution="lognormal", mean=minutes(mean), sd=minutes(sd))
        case Named("truncated" | "Truncated", [inner, float(low), float(high)]):
            return _quantiles(inner, low, high)
        case Named("TruncatedNormal", [mean, sd, float(low), float(high)]):
            return _quantiles(Named("Normal", [mean, sd]), low, high)
    return _quantiles(given, 0, math.inf)


def _quantiles(given: Parsed, low: float, high: float) -> Duration:
    """Return a distribution that is truncated to `low` and `high` days, as its quantiles."""
    law = _scipy_distribution(given)
    least, most = law.cdf([max(low, 0), high])
    levels = np.linspace(least, most, _QUANTILES)
    if math.isinf(law.ppf(most)):
        # A tail with no end is cut where the last interval keeps about its mean.
        levels[-1] -= (levels[1] - levels[0]) / math.e**2
    days = np.clip(law.ppf(levels), max(low, 0), high)
    return Duration(distribution="empirical", quantiles=tuple(map(minutes, days)))


def _scipy_distribution(given: Parsed) -> Any:
    """Return SciPy's version of a parsed distribution, or raise a ValueError."""
    from scipy import stats

    match given:
        case Named("Exponential", [float(mean)]):
            return stats.expon(scale=mean)
        case Named("Weibull", [float(shape), float(scale)]):
            return stats.weibull_min(shape, scale=scale)
        case Named("LogNormal", [float(mu), float(sigma)]):
            return stats.lognorm(sigma, scale=math.exp(mu))
        case Named("Normal", [float(mean), float(sd)]):
            return stats.norm(mean, sd)
        case Named("Gamma" | "Erlang", [float(shape), float(scale)]):
            return stats.gamma(shape, scale=scale)
        case Named("Uniform", [float(low), float(high)]):
            return stats.uniform(low, high - low)
        case Named("TriangularDist", [float(low), float(high), *mode]):
            peak = (mode[0] - low) / (high - low) if mode else 0.5
            return stats.triang(peak, low, high - low)
    raise ValueError
