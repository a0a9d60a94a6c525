"""The stages of a job, fitted to the recorded times."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.jobs import (
    ENOUGH_CALLS,
    USUAL_DELAY_MINUTES,
    USUAL_JOB_MINUTES,
    USUAL_TRIP_MINUTES,
)
from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.calls.transport import USUAL_TRANSPORT_SHARE
from ambulance_env.scenario import Duration
from ambulance_env.scenario.values import Array

USUAL_TURN_OUT_MINUTES = 1.0
_DEFAULTS: dict[str, Duration | float] = {
    "dispatch_delay": Duration(mean=USUAL_DELAY_MINUTES),
    "turn_out": Duration(mean=USUAL_TURN_OUT_MINUTES),
    "on_scene": Duration(distribution="lognormal", mean=20, sd=10),
    "transport": USUAL_TRANSPORT_SHARE,
    "handover": Duration(distribution="lognormal", mean=30, sd=15),
}
_WHOLE_JOB = Duration(distribution="lognormal", mean=USUAL_JOB_MINUTES, sd=25)
_QUANTILES = 51


def empirical(minutes: Array) -> Duration:
    """Return a distribution with the sample's shape and its mean."""
    if not np.ptp(minutes):
        return Duration(mean=round(float(minutes[0]), 3))
    quantiles = np.quantile(minutes, np.linspace(0, 1, _QUANTILES))
    # A straight line up to the one longest time would give the tail far too much weight.
    tail = np.sort(minutes)[-max(1, len(minutes) // (_QUANTILES - 1)) :]
    quantiles[-1] = np.clip(2 * tail.mean() - quantiles[-2], quantiles[-2], quantiles[-1])
    correction = minutes.mean() / np.trapezoid(quantiles, dx=1 / (_QUANTILES - 1))
    quantiles *= correction if abs(correction - 1) > 0.001 else 1
    return Duration(distribution="empirical", quantiles=quantiles.round(3).tolist())


def plus_lag(duration: Duration, mean: float) -> Duration:
    """Add to a constant or empirical duration a lag that is mostly short: a gamma of shape 1/2."""
    from scipy.special import gammaincinv

    shares = (np.arange(100) + 0.5) / 100
    quantiles = duration.quantiles or (duration.expected,) * 2
    first = np.interp(shares, np.linspace(0, 1, len(quantiles)), quantiles)
    lags = gammaincinv(0.5, shares)
    return empirical(np.add.outer(first, mean * lags / lags.mean()).ravel())


def fit_stages(
    samples: pd.DataFrame, priority: pd.Series, priorities: int, report: Report
) -> list[dict[str, Duration | float]]:
    """Fit each priority's distributions, from all priorities' jobs where its own are few.

    Args:
        samples: A row for each job and a column for each field of `Priority` to fit, with NaN
            for unknown. With no column `transport`, the whole job is on scene.
        priority: Each job's priority.
        priorities: How many there are.
        report: Is told of each default that stands in for a column with no values.

    Returns:
        For each priority, the fields and their values.
    """
    stages: list[dict[str, Duration | float]] = [{} for _ in range(priorities)]
    for name in samples:
        known = samples[name].dropna()
        if known.empty:
            whole = name == "on_scene" and "transport" not in samples
            default = _WHOLE_JOB if whole else _DEFAULTS[name]
            size = (
                f"{default.expected:g} min" if isinstance(default, Duration) else f"{default:.0%}"
            )
            report.assumed.append(f"The log does not give {name}, so it averages {size}.")
        for rank, fitted in enumerate(stages):
            own = known[priority[known.index] == rank]
            sample = (own if len(own) >= ENOUGH_CALLS else known).to_numpy()
            if known.empty:
                fitted[name] = default
            else:
                fitted[name] = round(sample.mean(), 4) if name == "transport" else empirical(sample)
    return stages


def job_lengths(jobs: pd.DataFrame) -> pd.Series:
    """Return each job's minutes from reaching the scene until free, or NaN if never closed."""
    # A unit that was stood down on the way arrives in the usual time and leaves at once.
    usual = jobs.trip.median() if jobs.trip.count() else USUAL_TRIP_MINUTES
    return (jobs.closed - jobs.on_scene.fillna(jobs.start - jobs.time + usual)).clip(lower=0)


def job_stages(jobs: pd.DataFrame, drive: Array | None) -> pd.DataFrame:
    """Divide each job into its stages.

    Args:
        jobs: As `list_jobs` gives them, with `length` and `transport` (1, 0 or NaN).
        drive: The minutes from each scene to its hospital, or None if there are no hospitals.

    Returns:
        Each job's `on_scene`, and with hospitals its `transport` and `handover`.
    """
    length, carried = jobs.length, jobs.transport == 1
    if drive is None:
        return pd.DataFrame({"on_scene": length})
    if not (jobs.at_hospital.count() or jobs.left_scene.count()):
        return _split_jobs(length, carried, jobs.priority, drive)
    left = jobs.left_scene.fillna(jobs.at_hospital - drive)
    handover = jobs.closed - jobs.at_hospital.fillna(left + drive)
    on_scene = (left - jobs.on_scene.fillna(jobs.closed - length)).where(carried, length)
    stages = {"on_scene": on_scene, "transport": carried, "handover": handover.where(carried)}
    return pd.DataFrame(stages, dtype=float).clip(lower=0)


def _split_jobs(
    length: pd.Series, carried: pd.Series, priority: pd.Series, drive: Array
) -> pd.DataFrame:
    """Return stages that add up to each priority's recorded length, in mean and variance."""

    def mean(values: pd.Series) -> pd.Series:
        return values.groupby(priority).transform("mean")

    remainder = (length - mean(length.mask(carried)).fillna(0) - drive).where(carried)
    # Jobs too short to hold the drive cannot have gone to hospital.
    carried = carried & (mean(remainder) > 0)
    on_scene, remainder = length.mask(carried), remainder.where(carried)
    # The remainder holds the spread of the time on scene too. The engine draws that separately, and
    # jobs that varied twice over would make longer queues.
    own, whole = (each.groupby(priority).transform("var") for each in (on_scene, remainder))
    narrower = (1 - own / whole.where(whole > 0)).clip(lower=0).fillna(1) ** 0.5
    handover = (mean(remainder) + narrower * (remainder - mean(remainder))).clip(lower=0)
    return pd.DataFrame(
        {
            "on_scene": on_scene,
            "transport": carried.astype(float).where(length.notna()),
            "handover": handover * mean(remainder) / mean(handover),
        }
    )
