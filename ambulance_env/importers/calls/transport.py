"""Telling which jobs ended at a hospital.

Where units come free decides how well the area is covered, so the share matters. If the log does
not say, it shows in the jobs' lengths: those that go to hospital grow with the drive there, and
the others do not. The lengths are then fitted as a mixture of two lognormal distributions.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.jobs import ENOUGH_CALLS, longest_job
from ambulance_env.scenario.values import Array

USUAL_TRANSPORT_SHARE = 0.7
_LEAST_JOBS = 500
_MOST_JOBS = 20_000
_DRIVE_NOISE = 0.25
_SHARES = (0.3, 0.97)
_PACES = (0.3, 3.0)


class Transports(NamedTuple):
    """A log's journeys to hospital."""

    carried: Array
    """1 for each job that went to hospital, 0 for one that did not, and NaN for unknown."""
    assumption: str | None = None
    """What had to be assumed, for the report."""
    pace: float | None = None
    """How long the drives took relative to the expected, where the jobs' lengths had to show it."""
    chance: Array | None = None
    """The probabilities from which `carried` was drawn, in that case."""


def find_transports(jobs: pd.DataFrame, drive: Array) -> Transports:
    """Find the jobs that went to hospital: by their times, their hospital, or their length.

    Args:
        jobs: As `list_jobs` gives them, with `length` and `ward`, the position of the hospital
            that the log names, or -1.
        drive: The expected minutes from each scene to its hospital.

    Returns:
        The journeys.
    """
    length, listed = jobs.length, jobs.ward >= 0
    if jobs.at_hospital.count():
        return Transports((jobs.at_hospital.notna() | listed).to_numpy(float))
    if jobs.left_scene.count():
        drove_on = jobs.left_scene.notna() & ~(jobs.closed <= jobs.left_scene)
        return Transports((listed if listed.sum() >= ENOUGH_CALLS else drove_on).to_numpy(float))
    if not length.count():
        return Transports(np.full(len(jobs), np.nan))
    pace = chance = None
    if listed.sum() >= ENOUGH_CALLS:
        # Other text may be a hospital that is not listed, or may mean "not transported".
        as_long = length.groupby(jobs.hospital).transform("mean") > 0.75 * length[listed].mean()
        carried, which = listed | (as_long & (jobs.hospital != "")), "Jobs that name one go"
    elif mixture := _by_mixture(length, drive):
        chance, pace = mixture
        carried = np.random.default_rng(0).random(len(chance)) < chance
        which = f"By how their lengths grow with the drive, {carried.mean():.0%} of jobs go"
    else:
        carried = length.groupby(jobs.priority).rank(pct=True) > 1 - USUAL_TRANSPORT_SHARE
        which = f"The longest {USUAL_TRANSPORT_SHARE:.0%} of each priority's jobs go"
    assumption = (
        f"The log has no hospital times. {which} to hospital, after as long on scene as the other "
        "jobs take; the rest of their recorded time, less the drive, is the handover."
    )
    return Transports(np.where(length.notna(), carried, np.nan), assumption, pace, chance)


def _by_mixture(length: pd.Series, drive: Array) -> tuple[Array, float] | None:
    """Return each job's chance of a journey and the drives' pace, or None if jobs are too few."""
    from scipy.optimize import minimize
    from scipy.special import expit, logit

    minutes = length.to_numpy()
    # Cancelled jobs and stand-bys belong to neither distribution.
    usable = (minutes > 0) & (minutes <= longest_job(length[length > 0]))
    if usable.sum() < _LEAST_JOBS or np.std(minutes[usable]) < 1 or np.ptp(drive[usable]) < 1:
        return None
    sample = minutes[usable][-_MOST_JOBS:], drive[usable][-_MOST_JOBS:]
    mean = sample[0].mean()
    guess = np.r_[logit(USUAL_TRANSPORT_SHARE), 0, np.log(mean * np.array([0.35, 0.2, 0.9, 0.35]))]

    def cost(parameters: Array) -> float:
        # The prior counts for little, unless all drives are alike and the lengths have one peak.
        prior = 5 * ((parameters - guess)[:2] ** 2).sum()
        return (prior - np.logaddexp(*_log_densities(parameters, *sample)).sum()) / len(sample[0])

    bounds = [logit(_SHARES), np.log(_PACES), *[np.log([0.01 * mean, 3 * mean])] * 4]
    best = minimize(cost, guess, method="L-BFGS-B", bounds=bounds).x
    stayed, went = _log_densities(best, minutes[usable], drive[usable])
    chance = (minutes != 0).astype(float)
    chance[usable] = expit(went - stayed)
    return chance, float(np.exp(best[1]))


def _log_densities(parameters: Array, length: Array, drive: Array) -> tuple[Array, Array]:
    """Return the log of each length's joint density with staying, and with going to hospital.

    Args:
        parameters: The logit of the share transported, and then the logs of: the pace of the
            drive, the mean and the deviation of a job without one, and those of the rest of a
            job with one.
        length: The jobs' minutes.
        drive: The expected minutes of their drives.

    Returns:
        Two arrays like `length`.
    """
    from scipy.special import log_expit

    pace, short_mean, short_sd, long_mean, long_sd = np.exp(parameters[1:])

    def lognormal(mean: Array | float, variance: Array | float) -> Array:
        spread = np.log1p(variance / mean**2)
        squared = (np.log(length / mean) + spread / 2) ** 2 / spread
        return -(squared + np.log(2 * np.pi * spread)) / 2 - np.log(length)

    stayed = lognormal(short_mean, short_sd**2)
    went = lognormal(long_mean + pace * drive, long_sd**2 + (_DRIVE_NOISE * pace * drive) ** 2)
    return log_expit(-parameters[0]) + stayed, log_expit(parameters[0]) + went
