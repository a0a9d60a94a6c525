"""The last step of calibration: making the engine's responses agree with the recorded ones.

The regression on inferred origins is close, but some origins are inferred wrongly, which flattens
it, and a real service does not always send the closest unit. So the log's calls are replayed with
their recorded lengths, and a few numbers are adjusted by the method of simulated moments. The
moments are the mean delay, and the mean trip: overall, by distance, and by the load in the city and
around the call.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.hospitals import with_pace_to_hospital
from ambulance_env.importers.calls.replay import JobReplay, mean_and_error
from ambulance_env.importers.calls.spread import find_lag, with_noise
from ambulance_env.importers.calls.stages import with_fleet
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.values import Array

_MOST_STEPS = 8
_LEVEL_WEIGHT, _LEVEL_REPEATS = 3.0, 4
_LEAST_TWO_TIER_FLEET = 12
_LOAD_QUANTILES, _DISTANCE_QUANTILES = (0.4, 0.75, 0.92, 0.98), (0.5, 0.9)
_NEAR_HOMES, _LOCAL_LEVELS = 3, 3
_LEAST_IN_A_GROUP = 60


class _Adjustment(NamedTuple):
    """A change to the first fit. Zeros change nothing."""

    level: float
    """The log of a factor on every drive."""
    slower: float
    """The log of a factor on drives without sirens."""
    between_zones: float
    """How much more it costs, in proportion, that a zone is far from its nearest home."""
    within_zone: float
    """How much more it costs, in proportion, to come from beyond that home."""
    far: float
    """How much more again it costs to come from beyond the few nearest homes, as under load."""
    busy_hours: float
    """The log of a factor on the hours with the most calls, and less that on the quietest. Wrong
    origins make a busy hour seem slow, since its units come from farther than it seems."""
    advanced: float
    """The share of the most urgent calls that only an advanced unit may take."""


_PRIOR_SD = _Adjustment(0.3, 0.3, 0.15, 0.3, 0.2, 0.05, 0.5)
_NOISY, _LEAST_DOUBT = 0.2, 0.15
_STEP = np.array(_Adjustment(0.04, 0.08, 0.1, 0.1, 0.1, 0.06, 0.3))
_LOW = np.array(_Adjustment(-3, -1, -0.5, -0.6, -0.3, -0.2, 0))
_HIGH = np.array(_Adjustment(3, 1, 0.6, 1.5, 0.6, 0.2, 1))


def match_log(scenario: Scenario, jobs: pd.DataFrame, homes_known: bool) -> tuple[Scenario, float]:
    """Adjust the travel times, and choose their noise, so that a replay agrees with the log.

    Args:
        scenario: A first fit, with its fleet and its priorities.
        jobs: As `JobReplay` takes them.
        homes_known: Whether each station has its true number of units. If not, the load around
            a call says little about how far its unit came.

    Returns:
        The adjusted scenario, and the mean lag that its responses without sirens are to get.
    """
    replay = JobReplay(jobs, len(scenario.fleet))
    calls = replay.calls
    delay, timed = calls.delay.to_numpy(), calls.delay.notna().to_numpy()
    # Without a time of dispatch, the whole response stands in for the trip.
    trip = np.where(timed, calls.trip, replay.recorded)
    sirens = np.array([priority.sirens for priority in scenario.priorities])[calls.priority]
    busyness = _busyness(calls.hour.to_numpy())

    def adjusted(change: Array) -> Scenario:
        changed = _adjusted(scenario, _Adjustment(*change.tolist()), busyness)
        return with_pace_to_hospital(changed, calls)

    def excesses(change: Array, repeats: int = 1) -> tuple[Array, Array]:
        runs = replay.run(adjusted(change), repeats=repeats)
        delays, responses = (each.mean(axis=0) for each in runs)
        return responses - np.where(timed, delays, 0) - trip, delays - delay

    def moments(change: Array) -> tuple[Array, Array]:
        trips, delays = excesses(change)
        found = np.array([mean_and_error(x) for x in (*(trips[g] for g in groups), delays)])
        # Quiet moments have the smallest errors, and would otherwise set each kind's level.
        levels = np.array([mean_and_error(trips[kind == each]) for each in np.unique(kind)])
        found = np.vstack([found, levels / (1, _LEVEL_WEIGHT)])
        return found[:, 0], found[:, 1]

    urgent = (calls.priority == 0).to_numpy()
    two_tiers = len(scenario.fleet) >= _LEAST_TWO_TIER_FLEET and _clearly_slower(
        excesses(np.zeros(len(_STEP)))[0], urgent, sirens & ~urgent, calls.trip.mean()
    )
    kind = sirens + 1 * (urgent & two_tiers)
    groups = _groups(replay, scenario, kind, busyness[calls.hour] > 0)
    if homes_known:
        groups += _groups_by_local_load(replay, scenario)
    by_hour = np.ptp(scenario.travel.factors) > 0
    free = np.flatnonzero(
        _Adjustment(True, not sirens.all(), True, True, homes_known, by_hour, two_tiers)
    )
    best = _minimise(moments, free, _prior_sds(scenario))
    # The search's short replays leave the level a few tenths of a per cent out.
    excess, _ = mean_and_error(excesses(best, _LEVEL_REPEATS)[0])
    best[0] -= np.clip(excess / max(np.nanmean(trip), 0.1), -_STEP[0], _STEP[0])
    return find_lag(with_noise(adjusted(best), replay), replay)


def _prior_sds(scenario: Scenario) -> Array:
    """Return how far each adjustment is expected to go, as a standard deviation."""
    # Where the regression explains the trips closely, few origins were wrong, so its slope stands.
    doubt = np.clip(scenario.travel.noise / _NOISY, _LEAST_DOUBT, 1)
    slopes = {name: doubt * getattr(_PRIOR_SD, name) for name in ("within_zone", "far")}
    return np.array(_PRIOR_SD._replace(**slopes))


def _minimise(moments: Callable[[Array], tuple[Array, Array]], free: Array, prior: Array) -> Array:
    """Find the adjustment that best trades the misfit of the moments against its prior.

    Each look at the moments is a simulation, which is rough at a fine scale. So this is
    Gauss-Newton with slopes from a two-level factorial design, in which every run serves every
    slope. Broyden's update keeps them current over long moves.

    Args:
        moments: Gives the misfit of each moment under an adjustment, and its standard error.
        free: The positions of the adjustments that may change.
        prior: The standard deviation of each adjustment, before the moments are seen.

    Returns:
        The adjustment, as an array.
    """
    from scipy.linalg import hadamard
    from scipy.optimize import lsq_linear

    steps = np.diag(_STEP)[free]
    bounds = (_LOW / _STEP)[free], (_HIGH / _STEP)[free]
    best = np.maximum(bounds[0] + 1, 0)
    first, error = moments(best @ steps)

    def misfit(at: Array) -> Array:
        return np.r_[moments(at @ steps)[0] / error, at @ steps / prior]

    residual = np.r_[first / error, best @ steps / prior]
    design = hadamard(8)[:, 1 : len(free) + 1]
    slopes = np.column_stack([misfit(best + run) for run in design]) @ design / len(design)
    chance = np.sqrt(2 * len(first))  # in a sum of that many squares
    for _ in range(_MOST_STEPS):
        move = lsq_linear(slopes, slopes @ best - residual, bounds, method="bvls").x - best
        if np.sum((slopes @ move) ** 2) < len(free):
            # A move that chance could explain is as rough as the place that it starts from.
            return (best + move / 2) @ steps
        found = misfit(best + move)
        slopes += np.outer(found - residual - slopes @ move, move) / (move @ move + 1)
        if found @ found < residual @ residual + chance:
            best, residual = best + move, found
    return best @ steps


def _adjusted(scenario: Scenario, change: _Adjustment, busyness: Array) -> Scenario:
    """Return the scenario after the change, given the `_busyness` of each hour."""
    travel, demand = scenario.travel, scenario.demand.by_zone().sum(axis=0)
    minutes = travel.sirens[0]
    from_homes = np.sort(minutes[np.unique(scenario.home_zones)], axis=0)[:_NEAR_HOMES]
    nearest = from_homes[0]
    typical = max(float(np.average(nearest, weights=demand)), 0.1)
    added = change.between_zones * (nearest - typical) + change.within_zone * (minutes - nearest)
    added += change.far * np.maximum(minutes - from_homes[-1], 0)
    minutes = np.maximum(minutes + added, minutes / 2)
    minutes = np.where(travel.sirens[0] > 0, minutes * np.float32(np.exp(change.level)), 0)
    factors = np.resize(travel.factors, 24) * np.exp(change.busy_hours * busyness)
    normal = round(max(1.0, travel.normal_factor * np.exp(change.slower)), 3)
    travel = travel.replace(
        sirens=minutes.round(3), normal_factor=normal, factors=factors.round(3).tolist()
    )
    first, *others = scenario.priorities
    return with_fleet(
        scenario.replace(travel=travel),
        scenario.fleet,
        [first.replace(advanced=round(change.advanced, 3)), *others],
    )


def _busyness(hours: Array) -> Array:
    """Return the calls in each hour of the day less their mean, over half of their range: [24]."""
    counts = np.bincount(hours, minlength=24)
    return (counts - counts.mean()) / max(np.ptp(counts) / 2, 0.1 * counts.mean())


def _clearly_slower(excess: Array, urgent: Array, others: Array, mean_trip: float) -> bool:
    """Return whether the most urgent calls had longer trips than the others, beyond the model's.

    Args:
        excess: Each call's simulated trip less its recorded one.
        urgent: A mask of the most urgent calls.
        others: A mask of the others that are driven with sirens.
        mean_trip: The mean recorded trip.

    Returns:
        True if so. No service drives more slowly to such calls, so it must pass over nearer units.
    """
    (own, own_error), (other, other_error) = (mean_and_error(excess[m]) for m in (urgent, others))
    return bool(other - own > max(0.05 * mean_trip, 4 * np.hypot(own_error, other_error)))


def _groups(replay: JobReplay, scenario: Scenario, kind: Array, busy_hour: Array) -> list[Array]:
    """Return masks of the groups whose mean trips are matched: by kind, load, distance and hour."""
    calls, load = replay.calls, replay.load
    distance = scenario.travel.sirens[0][scenario.home_zones].min(axis=0)[calls.zone]
    divisions = (
        np.searchsorted(np.quantile(load, _LOAD_QUANTILES), load),
        np.searchsorted(np.quantile(distance, _DISTANCE_QUANTILES), distance),
        busy_hour,
    )
    cell, timed = kind, calls.trip.notna().to_numpy()
    for division in divisions:
        _, finer = np.unique(cell * (division.max() + 1) + division, return_inverse=True)
        # The parts of a group that have too few calls stay together.
        thin = np.bincount(finer, timed)[finer] < _LEAST_IN_A_GROUP
        cell = np.where(thin, finer.max() + 1 + cell, finer)
    return [cell == value for value in np.unique(cell)]


def _groups_by_local_load(replay: JobReplay, scenario: Scenario) -> list[Array]:
    """Return masks of more groups to match: by the jobs under way around each call.

    Even in a quiet service, a second call in one station's area is reached from the next station.
    So these groups show what distance costs where the whole city's load shows little.
    """
    homes, units = np.unique(scenario.home_zones, return_counts=True)
    calls = replay.calls
    nearest = np.argsort(scenario.travel.sirens[0][homes], axis=0)[:_NEAR_HOMES]
    by_area = np.array([replay.load_in(nearest[0] == home) for home in range(len(homes))])
    for_each_unit = (by_area / units[:, None])[nearest[:, calls.zone], np.arange(len(calls))]
    levels = [for_each_unit[0], for_each_unit[1:].sum(axis=0)]
    own, around = np.minimum(levels, _LOCAL_LEVELS - 1).astype(int)
    groups = [own * _LOCAL_LEVELS + around == cell for cell in range(_LOCAL_LEVELS**2)]
    return [group for group in groups if calls.trip[group].count() >= _LEAST_IN_A_GROUP]
