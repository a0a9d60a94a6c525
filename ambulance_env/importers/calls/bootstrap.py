"""Correcting the calibration's bias, by a parametric bootstrap.

Some origins are inferred wrongly. A far station then gets the credit for a quick trip, and a near
one the blame for a slow one, so all stations seem more alike than they are, and moving units seems
to gain less than it does. To measure that bias, the fitted scenario writes a log of the same calls,
which is calibrated in the same way. What that fit loses of the scenario is added to the real fit.
"""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.calibration import Calibration
from ambulance_env.importers.calls.hospitals import usual_hospitals
from ambulance_env.importers.calls.reassignment import reassigned
from ambulance_env.importers.calls.replay import JobReplay
from ambulance_env.importers.calls.tracking import ERROR_FLOOR_MINUTES, Roster
from ambulance_env.scenario import Duration, Scenario
from ambulance_env.scenario.values import Array

LEAST_TRIPS = 5000
"""With fewer recorded trips, the correction would add more chance than it takes away bias."""
_PLAIN_ROUNDS, _ROUNDS_BY_PLACE = 4, 7
_MOST_CHANGE = 1.5


def without_bias(
    fit: Scenario, matched: Scenario, calibration: Calibration, roster: Roster
) -> Scenario:
    """Correct the travel times, and any turn-out that was inferred.

    Args:
        fit: The calibration's scenario, with its fleet and its stages.
        matched: The same after `match_log`, which stands in for the real service.
        calibration: The fit to the real log.
        roster: The fleet of both scenarios.

    Returns:
        `fit`, corrected.
    """
    again = Calibration(calibration.draft, _simulated_jobs(matched, calibration.jobs, roster))
    again.refit(roster, _PLAIN_ROUNDS)
    again.refit(roster, _ROUNDS_BY_PLACE, by_place=True, last=True)

    refit, minutes = again.scenario().travel, fit.travel.sirens[0]
    lost = matched.travel.sirens[0] - refit.sirens[0]
    plain = calibration.speeds.curve(calibration.draft.travel.sirens[0])
    lost = _smoothed(lost, plain, fit.demand.by_zone().sum(axis=0), fit.home_zones)
    minutes = np.clip(minutes + lost, minutes / _MOST_CHANGE, minutes * _MOST_CHANGE)
    fit = fit.replace(travel=fit.travel.replace(sirens=minutes.round(3)))
    if calibration.jobs.recorded_turn_out.count():
        return fit
    turn_outs = np.maximum(2 * calibration.speeds.turn_out - again.speeds.turn_out, 0).round(3)
    return fit.replace(
        priorities=[
            priority.replace(turn_out=Duration(mean=turn_out))
            for priority, turn_out in zip(fit.priorities, turn_outs.tolist(), strict=True)
        ]
    )


def _simulated_jobs(scenario: Scenario, jobs: pd.DataFrame, roster: Roster) -> pd.DataFrame:
    """Return the jobs as the scenario would have done them, with no more known than in the log."""
    # Calls with no trip are not learned from, so every call gets one.
    ordinary = [priority.replace(no_trip=0) for priority in scenario.priorities]
    replay = JobReplay(jobs, len(roster))
    done = replay.arrivals(scenario.replace(priorities=ordinary)).sort_values("on_scene")
    real = replay.calls.iloc[done.call].set_index(done.index)
    # Other calls are reassigned in the replay than were in the log.
    learned = ["trip", "recorded_turn_out"]
    unknown = real[learned].isna()
    unknown[real.reassigned] = jobs[learned].count().to_numpy() == 0
    simulated = real.assign(
        start=done.dispatched,
        end=done.closed,
        hour=(done.dispatched // 60 % 24).astype(int),
        delay=(done.dispatched - real.time).where(real.delay.notna()),
        trip=(done.on_scene - done.dispatched).mask(unknown.trip | done.call.duplicated()),
        recorded_turn_out=(done.enroute - done.dispatched).mask(unknown.recorded_turn_out),
        home=np.where(real.home >= 0, roster.station[done.unit], -1),
    )
    if scenario.hospitals:
        ward = usual_hospitals(scenario, simulated)
        simulated["end_zone"] = np.array([hospital.zone for hospital in scenario.hospitals])[ward]
        simulated["to_hospital"] = real.to_hospital.where(real.end_zone == simulated.end_zone)
        simulated["ward"] = real.ward.where(real.ward == ward, -1)
    simulated = simulated[done.closed >= done.on_scene].sort_values("start", ignore_index=True)
    simulated.loc[reassigned(simulated, scenario), learned] = np.nan
    return simulated


def _smoothed(values: Array, minutes: Array, calls: Array, homes: Array) -> Array:
    """Replace a matrix by straight lines: one for each home's row, and one for all other rows.

    Only homes are the origin of enough trips for a line of their own to be more than chance.

    Args:
        values: The matrix, of shape [origins, zones].
        minutes: The drives, of the same shape, in which the lines are straight.
        calls: The demand in each zone. Busy and near zones count most, as they do in a log.
        homes: The zones at which units are based.

    Returns:
        The values on the lines.
    """
    weights = calls.astype(np.float32) / (minutes + ERROR_FLOOR_MINUTES) ** 3
    weights /= weights.sum(axis=1, keepdims=True)

    def mean(matrix: Array) -> Array:
        return (weights * matrix).sum(axis=1, keepdims=True)

    offsets = minutes - mean(minutes)
    slopes = mean(offsets * values) / np.maximum(mean(offsets**2), 0.01)
    lines = np.array([mean(values) - slopes * mean(minutes), slopes])
    shared = np.average(lines, axis=1, weights=calls, keepdims=True).astype(np.float32)
    starts, slopes = np.where(np.isin(np.arange(len(calls)), homes)[:, None], lines, shared)
    return starts + slopes * minutes
