"""Intervals that count both sources of chance: the training seed and the evaluation calls."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from ambulance_env.evaluation.intervals import Interval
from ambulance_env.native.arrays import Floats

_RESAMPLES = 2000


def interval_over_runs(values: Floats, baseline: Floats | None = None) -> Interval:
    """Return a 95% interval for the mean that more training seeds and replications would give.

    The variance is that of the seeds' means plus that of the replications' means, each over its
    count, with Welch and Satterthwaite's degrees of freedom. Noise that belongs to neither is in
    both, so the interval errs on the wide side. With one seed it is Student's over replications.

    Args:
        values: A measure of one policy. [training seeds, replications]
        baseline: The same of another, to subtract. Its replications are paired with those of
            `values`, and its seeds are independent of them. [its seeds, replications]

    Returns:
        The interval. Replications with a NaN are left out, and its ends need two of the others.
    """
    sides = [values] if baseline is None else [values, -baseline]
    by_replication = np.sum([side.mean(axis=0) for side in sides], axis=0)
    known = ~np.isnan(by_replication)
    mean = float(by_replication[known].mean()) if known.any() else math.nan
    if known.sum() < 2:
        return {"mean": mean, "low": math.nan, "high": math.nan}
    groups = [by_replication[known], *(s[:, known].mean(axis=1) for s in sides if len(s) > 1)]
    counts = np.array([len(group) for group in groups])
    variances = np.array([group.var(ddof=1) for group in groups]) / counts
    half = 0.0
    if variance := variances.sum():
        freedom = 1 / ((variances / variance) ** 2 / (counts - 1)).sum()
        half = float(stdtrit(freedom, 0.975) * math.sqrt(variance))
    return {"mean": mean, "low": mean - half, "high": mean + half}


def interquartile_mean(scores: Sequence[Floats]) -> Interval:
    """Return the mean of the middle half of the runs' scores (Agarwal and others, 2021).

    A run is one training seed on one task. Each task has the same weight, however many runs it
    has. The 95% interval is a stratified bootstrap's: in each task, the seeds and the replications
    are drawn again with replacement.

    Args:
        scores: The normalised scores on each task. [training seeds, replications]

    Returns:
        The interquartile mean and its percentile interval, which is the same at every call.
    """
    random = np.random.default_rng(0)
    weights = np.concatenate([np.full(len(task), 1 / len(task) / len(scores)) for task in scores])
    observed = np.concatenate([task.mean(axis=1) for task in scores])
    resampled = np.hstack([_resampled_runs(task, random) for task in scores])
    low, high = np.percentile(_middle_half(resampled, weights), [2.5, 97.5]).tolist()
    return {"mean": _middle_half(observed[None], weights).item(), "low": low, "high": high}


def _resampled_runs(scores: Floats, random: np.random.Generator) -> Floats:
    """Return the mean score of each run in each resample of one task: [resamples, seeds]."""
    seeds, replications = scores.shape
    times_drawn = random.multinomial(replications, [1 / replications] * replications, _RESAMPLES)
    means = times_drawn @ scores.T / replications
    return np.take_along_axis(means, random.integers(seeds, size=means.shape), axis=1)


def _middle_half(scores: Floats, weights: Floats) -> Floats:
    """Return each row's weighted mean between its quartiles. A run on a quartile counts in part."""
    order = scores.argsort(axis=1)
    edges = weights[order].cumsum(axis=1).clip(0.25, 0.75)
    shares = 2 * np.diff(edges, axis=1, prepend=0.25)
    return (shares * np.take_along_axis(scores, order, axis=1)).sum(axis=1)
