"""The jobs in a log: which units were busy when, read without any model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.log import CallLog
from ambulance_env.importers.calls.options import STAGES
from ambulance_env.scenario.values import Array

ENOUGH_CALLS = 20
"""Nothing is estimated from fewer calls than this."""
USUAL_DELAY_MINUTES = 1.0
USUAL_TRIP_MINUTES = 7.0
USUAL_JOB_MINUTES = 55.0
"""From reaching the scene until free, where the log does not say."""
SAME_INSTANT = 0.005
"""Minutes within which two times are one stamp, after the arithmetic on them."""
_MOST_UNITS = 6


def no_unit_sent(calls: pd.DataFrame) -> Array:
    """Mark the calls with no sign of a unit, in a log that has one for most calls."""
    unsent = (calls[list(STAGES[:-1])].isna().all(axis=1) & (calls.unit == "")).to_numpy()
    # Where blanks are the rule, they show poor records and not calls without a unit.
    return unsent & (calls.dispatched.count() > 0 and unsent.mean() < 0.5)


def only_calls(log: CallLog, kept: Array) -> CallLog:
    """Return the log with only the calls in a mask, and the responses to them."""
    responses = log.responses[kept[log.responses.incident]]
    responses = responses.assign(incident=(kept.cumsum() - 1)[responses.incident])
    return replace(log, calls=log.calls[kept], responses=responses)


def list_jobs(log: CallLog) -> pd.DataFrame:
    """List each unit that reached a scene, and the first unit of each call that none reached.

    Args:
        log: The calls and the responses to them.

    Returns:
        A row for each job, in order of dispatch. Beside the columns of `log.responses` it has
        `priority`; `first`, true of each call's first unit; `start` and `end` of the unit's busy
        time in minutes since 1970, with usual values for blanks; `hour` of the start; `delay` from
        the call to the start, and `trip` from the start to the scene, both NaN if not recorded.
    """
    rows = log.responses
    rows = rows[(rows.unit == "") | ~rows.duplicated(["incident", "unit"])]
    rank = rows.groupby("incident").cumcount()
    jobs = rows[(rank == 0) | (rows.on_scene.notna() & (rank < _MOST_UNITS))].reset_index(drop=True)
    delay = jobs.dispatched.fillna(jobs.enroute)
    sent = delay.fillna(np.fmin(jobs.on_scene, _median(delay, USUAL_DELAY_MINUTES)))
    trip = jobs.on_scene - sent
    arrival = sent + trip.fillna(_median(trip, USUAL_TRIP_MINUTES))
    usual_job = _median(jobs.closed - jobs.on_scene, USUAL_JOB_MINUTES)
    busy = (jobs.closed.fillna(arrival + usual_job) - sent).clip(lower=0)
    start = jobs.time + sent
    jobs = jobs.assign(
        priority=log.calls.priority.to_numpy()[jobs.incident],
        first=~jobs.incident.duplicated(),
        start=start,
        # Stand-bys and records that nobody closed would count as units for hours.
        end=start + busy.clip(upper=max(60, longest_job(busy))),
        hour=(start // 60 % 24).astype(int),
        delay=delay,
        trip=trip.clip(upper=longest_plausible(trip)),
    )
    return jobs.sort_values("start", kind="stable", ignore_index=True)


def _median(minutes: pd.Series, otherwise: float) -> float:
    """Return the median of the values that are known, or `otherwise` if none is."""
    return float(minutes.median()) if minutes.count() else otherwise


def longest_plausible(minutes: pd.Series) -> float:
    """Return a cap, without which one arrival that a crew forgot to report counts for dozens."""
    return max(90, 10 * _median(minutes, 0))


def longest_job(minutes: pd.Series) -> float:
    """Return the length beyond which a job is taken for a stand-by, or a record left open."""
    median, long = minutes.quantile([0.5, 0.9])
    # Where few patients are transported, the median is a short job, and no guide to the others.
    return float(np.clip(2.2 * long, 4 * median, 10 * median))


def under_way(starts: Array, ends: Array, times: Array) -> Array:
    """Count the spells that began before each time and had not ended by then."""
    lasting = ends > starts + 2 * SAME_INSTANT
    begun = np.searchsorted(np.sort(starts[lasting]), times - SAME_INSTANT)
    return begun - np.searchsorted(np.sort(ends[lasting]), times + SAME_INSTANT)


def busy_at_dispatch(jobs: pd.DataFrame) -> Array:
    """Count the other units that were busy as each job began. The jobs are in order of start."""
    starts, ends = jobs.start.to_numpy(), jobs.end.to_numpy()
    ended = np.searchsorted(np.sort(ends), starts + SAME_INSTANT) - (ends < starts + SAME_INSTANT)
    return np.maximum(np.arange(len(jobs)) - ended, 0)


def may_have_waited(jobs: pd.DataFrame, on_duty: Array) -> Array:
    """Mark the jobs whose delay may hold a wait for a unit, given the units on duty by hour."""
    times = jobs.time.to_numpy()
    open_jobs = under_way(times, jobs.end.to_numpy(), times)
    units = np.minimum(on_duty[jobs.hour], on_duty[(times // 60 % 24).astype(int)])
    return np.maximum(open_jobs, busy_at_dispatch(jobs)) >= np.maximum(units - 1, 1)


def took_a_freed_unit(jobs: pd.DataFrame) -> Array:
    """Mark the jobs that began later than is usual, and at the instant at which another ended."""
    late = jobs.delay > jobs.delay.groupby(jobs.priority).transform("median") + 1
    return late.to_numpy() & coincide(jobs.start.to_numpy(), np.sort(jobs.end))


def coincide(times: Array, others: Array) -> Array:
    """Mark the times that are also among the sorted `others`."""
    low, high = (np.searchsorted(others, times + side) for side in (-SAME_INSTANT, SAME_INSTANT))
    return high > low
