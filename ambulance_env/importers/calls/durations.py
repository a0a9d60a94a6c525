"""The stages of a job, fitted to the recorded times."""

from typing import Any

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.report import Report
from ambulance_env.scenario import Duration
from ambulance_env.scenario.values import Array

USUAL_RESPONSE_MINUTES = 8.0
USUAL_JOB_MINUTES = 55.0
"""From reaching the scene until free, where the log does not say."""
ENOUGH_CALLS = 20

_TRANSPORT_SHARE = 0.7
_DEFAULTS = {
    "dispatch_delay": Duration(mean=1),
    "turn_out": Duration(mean=1),
    "on_scene": Duration(distribution="lognormal", mean=20, sd=10),
    "handover": Duration(distribution="lognormal", mean=30, sd=15),
}
_WHOLE_JOB = Duration(distribution="lognormal", mean=USUAL_JOB_MINUTES, sd=25)
_QUANTILES = 51


def empirical(minutes: Array) -> Duration:
    """A distribution with the sample's shape and its mean."""
    if not np.ptp(minutes):
        return Duration(mean=round(float(minutes[0]), 3))
    quantiles = np.quantile(minutes, np.linspace(0, 1, _QUANTILES))
    # A straight line up to the one longest time would give the tail far too much weight.
    tail = np.sort(minutes)[-max(1, len(minutes) // (_QUANTILES - 1)) :]
    quantiles[-1] = np.clip(2 * tail.mean() - quantiles[-2], quantiles[-2], quantiles[-1])
    correction = minutes.mean() / np.trapezoid(quantiles, dx=1 / (_QUANTILES - 1))
    quantiles *= correction if abs(correction - 1) > 0.01 else 1
    return Duration(distribution="empirical", quantiles=quantiles.round(3).tolist())


def fit_stages(
    calls: pd.DataFrame, priorities: int, to_hospital: Array | None, report: Report
) -> list[dict[str, Any]]:
    """The durations and the share transported for each priority, as `Priority` takes them.

    `calls.waited` marks calls that found no unit free, whose wait the simulation adds itself.
    `to_hospital` is the drive from each call to its nearest hospital, if there are hospitals.
    """
    samples = pd.DataFrame(
        {
            "dispatch_delay": calls.dispatched.fillna(calls.enroute).mask(calls.waited),
            "turn_out": calls.enroute - calls.dispatched,
        }
    ).join(_job_stages(calls, to_hospital, report))
    defaults = dict(_DEFAULTS)
    if to_hospital is None:
        del defaults["handover"]
        defaults["on_scene"] = _WHOLE_JOB
    if calls.dispatched.isna().all() and calls.enroute.notna().any():
        defaults["turn_out"] = Duration(mean=0)

    stages: list[dict[str, Any]] = [{} for _ in range(priorities)]
    for name in samples:
        known = samples[name].dropna()
        if known.empty:
            default = defaults.get(name, _TRANSPORT_SHARE)
            size = (
                f"{default.expected:g} min" if isinstance(default, Duration) else f"{default:.0%}"
            )
            report.assumed.append(f"The log does not give {name}, so it averages {size}.")
        for rank, fitted in enumerate(stages):
            own = known[calls.priority[known.index] == rank]
            sample = (own if len(own) >= ENOUGH_CALLS else known).to_numpy()
            if known.empty:
                fitted[name] = default
            else:
                fitted[name] = round(sample.mean(), 4) if name == "transport" else empirical(sample)
    return stages


def _job_stages(calls: pd.DataFrame, drive: Array | None, report: Report) -> pd.DataFrame:
    """Each call's `on_scene`, and with hospitals its `transport` (0 or 1) and `handover`."""
    # A unit that was stood down on the way counts as arriving and leaving at once.
    start = calls.dispatched.fillna(0)
    usual = (calls.on_scene - start).median() if calls.on_scene.count() else USUAL_RESPONSE_MINUTES
    arrived = calls.on_scene.fillna(start + usual)
    job = (calls.closed - arrived).clip(lower=0)
    if drive is None:
        report.assumed.append(
            "There are no hospitals (--hospitals), so a unit spends the whole job at the scene."
        )
        return pd.DataFrame({"on_scene": job})
    if calls.at_hospital.count() or calls.left_scene.count():
        carried = calls.at_hospital.notna()
        if not carried.any():
            carried = calls.left_scene.notna() & ~(calls.closed <= calls.left_scene)
        left = calls.left_scene.fillna(calls.at_hospital - drive)
        handover = calls.closed - calls.at_hospital.fillna(left + drive)
        on_scene = (left - arrived).where(carried, job)
        stages = {"on_scene": on_scene, "transport": carried, "handover": handover.where(carried)}
        return pd.DataFrame(stages, dtype=float).clip(lower=0)
    if not job.count():
        return pd.DataFrame(np.nan, calls.index, ["on_scene", "transport", "handover"])
    report.assumed.append(
        f"The log has no hospital times. The longest {_TRANSPORT_SHARE:.0%} of each priority's "
        "jobs go to the nearest hospital, after as long on scene as the other jobs take; the rest "
        "of their recorded time, less the drive, is the handover."
    )
    return _split_jobs(job, calls.priority, drive)


def _split_jobs(job: pd.Series, priority: pd.Series, drive: Array) -> pd.DataFrame:
    """Stages that add up to the recorded mean job."""

    def mean(values: pd.Series) -> pd.Series:
        return values.groupby(priority).transform("mean")

    carried = job.groupby(priority).rank(pct=True) > 1 - _TRANSPORT_SHARE
    remainder = (job - mean(job.mask(carried)).fillna(0) - drive).where(carried)
    # Jobs too short to hold the drive cannot have gone to hospital.
    carried &= mean(remainder) > 0
    handover = remainder.where(carried).clip(lower=0)
    return pd.DataFrame(
        {
            "on_scene": job.mask(carried),
            "transport": carried.astype(float).where(job.notna()),
            "handover": handover * mean(remainder) / mean(handover),
        }
    )
