"""Giving simulated responses the spread of the recorded ones, which decides the share on time."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.replay import (
    JobReplay,
    as_whole_minutes,
    in_whole_minutes,
    mean_and_error,
)
from ambulance_env.importers.calls.stages import with_lag
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.values import Array

MOST_NOISE = 0.8
_NOISES = np.array([0, 0.15, 0.25, 0.35, 0.45, 0.6, MOST_NOISE])
_NOISE_PRIOR_SD = 0.1
_MODEL_ERROR = 0.02
_LAG_SHARES = np.linspace(0, 1, 5)
_CLEARLY_LIGHT = 0.1
_LEAST_NORMAL_FACTOR = 1.15


def with_noise(scenario: Scenario, replay: JobReplay) -> Scenario:
    """Choose the travel noise that gives the responses with sirens their recorded tail."""
    sirens = _with_sirens(scenario, replay)
    calls = sirens if replay.calls.on_scene[sirens].count() else ~sirens

    def noisy(noise: float) -> Scenario:
        return scenario.replace(travel=scenario.travel.replace(noise=round(noise, 3)))

    tails = [_tails(noisy(noise), replay, calls) for noise in _NOISES]
    excess, errors = np.array([mean_and_error(ours - theirs) for ours, theirs in tails]).T
    error = np.hypot(errors.min(), _MODEL_ERROR * np.nanmean(tails[0][1]))
    # Where long trips make the tail, it says little of the noise, and the regression's stands.
    noises = np.linspace(0, MOST_NOISE, 161)
    cost = (np.interp(noises, _NOISES, excess) / error) ** 2
    cost += ((noises - scenario.travel.noise) / _NOISE_PRIOR_SD) ** 2
    return noisy(float(noises[cost.argmin()]))


def find_lag(scenario: Scenario, replay: JobReplay) -> tuple[Scenario, float]:
    """Widen the responses without sirens, if they are clearly more varied than the simulated ones.

    A crew in no hurry may set out late, and the log then shows a long drive. So a share of the
    time that such drives lose becomes a random lag before them, which leaves the mean alone.

    Args:
        scenario: The fit so far, with its noise.
        replay: The recorded jobs.

    Returns:
        The scenario with its quicker drives, and the mean lag, which is yet to be added.
    """
    slow, factor = ~_with_sirens(scenario, replay), scenario.travel.normal_factor
    if not replay.calls.on_scene[slow].count() or factor <= _LEAST_NORMAL_FACTOR:
        return scenario, 0.0
    simulated, recorded = _tails(scenario, replay, slow)
    lacking, error = mean_and_error(recorded - simulated)
    if lacking <= max(_CLEARLY_LIGHT * np.nanmean(recorded), 1.5 * error):
        return scenario, 0.0

    def quicker(share: float) -> Scenario:
        normal = round(factor - share * (factor - _LEAST_NORMAL_FACTOR), 3)
        return scenario.replace(travel=scenario.travel.replace(normal_factor=normal))

    usual, quickest = (replay.run(quicker(share))[1][:, slow].mean() for share in (0, 1))
    driven = np.array([1 - p.no_trip for p in scenario.priorities])[replay.calls.priority][slow]
    saved = max(float(usual - quickest), 0) / max(driven.mean(), 0.01)
    lagged = (with_lag(quicker(share), share * saved) for share in _LAG_SHARES)
    excess = [np.nanmean(np.subtract(*_tails(each, replay, slow))) for each in lagged]
    share = float(np.interp(0, np.maximum.accumulate(excess), _LAG_SHARES))
    return quicker(share), share * saved


def _with_sirens(scenario: Scenario, replay: JobReplay) -> Array:
    """Return a mask of the calls that are driven to with lights and sirens."""
    return np.array([priority.sirens for priority in scenario.priorities])[replay.calls.priority]


def _tails(scenario: Scenario, replay: JobReplay, chosen: Array) -> tuple[Array, Array]:
    """Measure how far each chosen call's response reaches into its priority's tail.

    Args:
        scenario: The scenario to simulate.
        replay: The recorded jobs.
        chosen: A mask of the calls.

    Returns:
        The simulated and the recorded minutes beyond the recorded 80th percentile, up to a third
        as much again. Unlike a percentile, that changes smoothly in a log of whole minutes.
    """
    recorded, simulated = replay.recorded[chosen], replay.run(scenario)[1][:, chosen]
    by_priority = pd.Series(recorded).groupby(replay.calls.priority[chosen].to_numpy())
    late = by_priority.transform("quantile", 0.8).to_numpy()
    if in_whole_minutes(replay.calls.on_scene):
        simulated = as_whole_minutes(simulated)
    return np.clip(simulated - late, 0, late / 3).mean(axis=0), np.clip(
        recorded - late, 0, late / 3
    )
