"""Finding the units that work only by day, in a log that does not say which unit went.

A unit that is off duty shows in two ways. At those hours its calls are reached from farther away,
and calls begin to wait while fewer units are busy. So the log is followed with each unit and
without it, and the two likelihoods are compared hour by hour.
"""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.calibration import Calibration
from ambulance_env.importers.calls.jobs import busy_at_dispatch, took_a_freed_unit
from ambulance_env.importers.calls.reassignment import beside_unseen_drives
from ambulance_env.importers.calls.tracking import Roster, Tracker
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

_LENGTHS = np.arange(6, 22)  # in hours
# The hours on duty of every daily shift that is considered, of shape [shifts, 24].
_SHIFTS = ((np.arange(24) - np.arange(24)[:, None]) % 24 < _LENGTHS[:, None, None]).reshape(-1, 24)
_LEAST_DAYS = 14
_MOST_ROUNDS = 3
# The standard errors of evidence that it takes for a fleet's first shift, for each further one, and
# to keep one.
_FIRST, _FURTHER, _TO_KEEP = 4.0, 2.0, 1.0
_WORK, _MOST_WORK = 2e8, 1e9  # jobs x units x stations x particles, in each round
_FEWEST_PARTICLES, _MOST_PARTICLES = 2, 12
_IDLE_DURING_A_WAIT = 2.0  # the log-likelihood lost for each unit that a waiting call did not get
_LEAST_SHARE_WAITING, _LEAST_WAITS = 0.3, 3


def with_shifts(calibration: Calibration, roster: Roster) -> Roster:
    """Give units the daily shifts that clearly explain the log better.

    Args:
        calibration: The fit of travel so far, which is refitted as the shifts change.
        roster: A fleet that works round the clock.

    Returns:
        The same units, with their hours.
    """
    affordable = _MOST_WORK // (_FEWEST_PARTICLES * len(roster) * len(set(roster.station)))
    jobs = calibration.jobs.iloc[-int(affordable) :]
    if (jobs.start // MINUTES_PER_DAY).nunique() < _LEAST_DAYS:
        return roster
    # A unit that is later diverted would pass for one that is off duty.
    jobs = jobs.assign(in_doubt=beside_unseen_drives(jobs, calibration.draft))
    for _ in range(_MOST_ROUNDS):
        before, roster = roster, _improved(_tracker(calibration, jobs), roster, jobs)
        if (roster.on_duty == before.on_duty).all():
            break
        calibration.refit(roster, 1)
    return roster


def _tracker(calibration: Calibration, jobs: pd.DataFrame) -> Tracker:
    """Return a tracker in which no quiet hour is slow, or slow roads would hide absent units."""
    scenario = calibration.scenario()
    factors, calls = np.array(scenario.travel.factors), np.bincount(jobs.hour, minlength=24)
    busy = calls >= calls.mean()
    factors[~busy] = np.minimum(factors[~busy], np.median(factors[busy]))
    travel = scenario.travel.replace(factors=factors.tolist())
    return Tracker(jobs, scenario.replace(travel=travel), calibration.speeds.error)


def _units_when_full(jobs: pd.DataFrame) -> Array:
    """Return the units busy as each job began, if it had waited for one, and otherwise infinity."""
    busy, waited = busy_at_dispatch(jobs), pd.Series(took_a_freed_unit(jobs))
    # A call that is held, or a chance meeting of two stamps, is rare among those at its load.
    alike = waited.groupby([jobs.hour.to_numpy(), busy])
    usual = alike.transform("sum") >= np.maximum(
        _LEAST_SHARE_WAITING * alike.transform("size"), _LEAST_WAITS
    )
    return np.where(waited & usual, busy + 1, np.inf)


def _improved(tracker: Tracker, roster: Roster, jobs: pd.DataFrame) -> Roster:
    """Give each unit in turn its likeliest hours, with those of the others as they stand."""
    days, day = np.unique(jobs.start // MINUTES_PER_DAY, return_inverse=True)
    hour, full, on_duty = jobs.hour.to_numpy(), _units_when_full(jobs), roster.on_duty.copy()
    # Units with the same home and hours are alike, so one of them speaks for all.
    _, first, kind = np.unique(
        np.column_stack([roster.station, on_duty]), axis=0, return_index=True, return_inverse=True
    )
    affordable = _WORK / (len(jobs) * len(roster) * len(first))
    particles = int(np.clip(affordable, _FEWEST_PARTICLES, _MOST_PARTICLES))
    known: dict[bytes, Array] = {}

    def likelihood(unit: int, works: bool) -> Array:
        hours = on_duty.copy()
        hours[unit] = works
        if (key := hours.tobytes()) not in known:
            fits = tracker.log_likelihoods(Roster(roster.station, hours), particles)
            fits -= _IDLE_DURING_A_WAIT * np.maximum(hours.sum(axis=0)[hour] - full, 0)
            fits[jobs.in_doubt] = 0
            known[key] = np.bincount(24 * day + hour, fits, 24 * len(days)).reshape(-1, 24)
        return known[key]

    def best_shift(unit: int) -> tuple[float, Array]:
        return _best_shift(likelihood(unit, False) - likelihood(unit, True))

    evidence = np.array([best_shift(unit)[0] for unit in first])[kind.ravel()]
    # The clearest go first, since a neighbour's absence can pass for a unit's own.
    for unit in np.argsort(-evidence, kind="stable"):
        has_shift = not on_duty[unit].all()
        needed = _TO_KEEP if has_shift else _FIRST if on_duty.all() else _FURTHER
        if has_shift or evidence[unit] > needed:
            clearness, hours = best_shift(unit)
            on_duty[unit] = hours if clearness > needed else True
    return Roster(roster.station, on_duty)


def _best_shift(gains: Array) -> tuple[float, Array]:
    """Choose a unit's shift.

    Args:
        gains: The log-likelihood without the unit less that with it, of shape [days, 24].

    Returns:
        The standard errors by which it is clear both that the unit is off duty outside the shift
        and that it works within it, and the shift's hours.
    """
    hours = _SHIFTS[(~_SHIFTS @ gains.sum(axis=0)).argmax()]
    daily = np.array([gains @ ~hours, -gains @ hours])
    errors = np.maximum(daily.std(axis=1, ddof=1), 0.1) / np.sqrt(len(gains))
    return float(np.min(daily.mean(axis=1) / errors)), hours
