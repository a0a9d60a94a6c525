"""Fitting a whole service to its log, step by step."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.bootstrap import LEAST_TRIPS, without_bias
from ambulance_env.importers.calls.calibration import Calibration, explain_calibration
from ambulance_env.importers.calls.chance import explain_chance
from ambulance_env.importers.calls.demand import fit_demand
from ambulance_env.importers.calls.durations import USUAL_TURN_OUT_MINUTES, job_lengths
from ambulance_env.importers.calls.fleet import empty_stations, fleet_of
from ambulance_env.importers.calls.homes import positions_of, stations_that_went
from ambulance_env.importers.calls.hospitals import (
    drives_to_hospital,
    usual_hospitals,
    with_hospital_choices,
)
from ambulance_env.importers.calls.jobs import (
    ENOUGH_CALLS,
    list_jobs,
    no_unit_sent,
    only_calls,
)
from ambulance_env.importers.calls.layout import Layout
from ambulance_env.importers.calls.log import CallLog
from ambulance_env.importers.calls.matching import match_log
from ambulance_env.importers.calls.places import Places
from ambulance_env.importers.calls.reassignment import find_reassignments, reassigned
from ambulance_env.importers.calls.recorded_hours import burst_hours
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.staffing import Staffing, is_too_small
from ambulance_env.importers.calls.stages import had_no_trip, with_fleet, with_lag, with_stages
from ambulance_env.importers.calls.times import to_text
from ambulance_env.importers.calls.transport import find_transports
from ambulance_env.scenario import Ambulance, Duration, Priority, Scenario, Travel
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import MAX_AMBULANCES, Array

NORMAL_FACTOR = 1.3
_MOST_CALLS = 50_000


def fit_service(
    log: CallLog,
    hours: Array,
    layout: Layout,
    minutes: Array,
    stations: Places,
    ambulances: int | None,
    calibrate: bool,
    report: Report,
) -> Scenario:
    """Fit the demand, the jobs, the fleet and the travel times. Every target is left at 0.

    Args:
        log: The calls.
        hours: The hours since 1970 that they cover.
        layout: The zones, stations and hospitals.
        minutes: The given driving times, of shape [zones, zones].
        stations: The station list, which may give the fleet.
        ambulances: The size of the fleet, if the user gives it.
        calibrate: Whether to fit the travel times to the recorded trips.
        report: Is told what was found and what was assumed.

    Returns:
        The scenario.
    """
    if ambulances is None and stations.ambulances is not None:
        ambulances = int(stations.ambulances.sum())
        report.guessed.append(f"The fleet is {ambulances}, as in {stations.path.name}.")
    log = replace(log, calls=log.calls.assign(zone=layout.call_zone))
    log, hours = _ordinary_calls(log, hours, report)
    draft = _draft(log, hours, layout, minutes, report)
    jobs = _jobs(log, draft, ambulances, report)
    draft = _with_reassignment(draft, find_reassignments(jobs, log), report)
    draft = with_hospital_choices(draft, jobs, report)
    jobs = jobs.assign(reassigned=reassigned(jobs, draft))
    staffing = Staffing(draft, jobs, stations, ambulances, report)

    if calibrate and _usable_trips(_latest(jobs)).count() >= ENOUGH_CALLS:
        scenario = _calibrated(draft, jobs, staffing, report)
    else:
        cause = "since the log has too few on-scene times" if calibrate else "as asked"
        report.assumed.append(
            f"Travel times are not calibrated, {cause}. The more urgent half of the priorities "
            f"use lights and sirens, and other trips take {NORMAL_FACTOR} times as long."
        )
        jobs, latest = _with_endings(jobs, draft, report), _latest(jobs)
        homes = stations_that_went(latest, draft, staffing.possible_homes, report)
        staffing.read_from_homes(latest.assign(home=homes))
        staffed = draft.replace(fleet=fleet_of(staffing.roster, draft))
        scenario = with_stages(staffed, jobs, report, calibrated=False)
    scenario = with_fleet(scenario, fleet_of(staffing.final_roster(), scenario))
    if stations.ambulances is None and (empty := empty_stations(scenario)):
        report.warnings.append(f"{empty} If they are staffed, list each station's `ambulances`.")
    return scenario


def _ordinary_calls(log: CallLog, hours: Array, report: Report) -> tuple[CallLog, Array]:
    """Return the log and its hours without the bursts, and the calls to which no unit was sent."""
    calls, times = log.calls, log.calls.time.to_numpy()
    bursts = burst_hours(times, hours, report)
    kept = ~np.isin(times // 60, hours[bursts])
    if (unsent := no_unit_sent(calls)).any() and (kept & ~unsent).any():
        kept &= ~unsent
        report.guessed.append(
            f"No unit was sent to {unsent.sum():,} calls, which have no time of dispatch or of "
            "arrival. They are left out of the demand."
        )
    return only_calls(log, kept), hours[~bursts]


def _draft(log: CallLog, hours: Array, layout: Layout, minutes: Array, report: Report) -> Scenario:
    """Return a scenario with the fitted demand and the given travel, and stand-ins for the rest."""
    ranks = len(log.priorities)
    turn_out = Duration(mean=USUAL_TURN_OUT_MINUTES)
    return Scenario(
        zones=layout.zones,
        travel=Travel(sirens=minutes.round(3), normal_factor=NORMAL_FACTOR),
        demand=fit_demand(log.calls, ranks, layout.zones, hours, report),
        priorities=tuple(
            Priority(name=name, target=0, sirens=rank < max(1, ranks // 2), turn_out=turn_out)
            for rank, name in enumerate(log.priorities)
        ),
        stations=layout.stations,
        hospitals=layout.hospitals,
        fleet=tuple(Ambulance(station=place.name) for place in layout.stations[:MAX_AMBULANCES]),
    )


def _jobs(log: CallLog, draft: Scenario, ambulances: int | None, report: Report) -> pd.DataFrame:
    """List the jobs, with what the later steps read of each."""
    jobs = list_jobs(log)
    if not jobs["first"].all() and ambulances is not None and is_too_small(ambulances, jobs):
        report.assumed.append(
            f"The log has more units at work than the fleet of {ambulances}, so some are not "
            "ambulances. Each incident takes one, which arrives with the first unit and is free "
            "with the last. --where can leave the other units out."
        )
        incidents = log.calls.assign(incident=np.arange(len(log.calls)))
        jobs = list_jobs(replace(log, responses=incidents[log.responses.columns]))
    turn_out = jobs.enroute - (jobs.dispatched if jobs.dispatched.count() else jobs.enroute)
    jobs = jobs.assign(
        zone=log.calls.zone.to_numpy()[jobs.incident],
        ward=positions_of(jobs.hospital, draft.hospitals),
        length=job_lengths(jobs),
        recorded_turn_out=turn_out,
        at_rest=True,
    )
    return jobs.assign(no_trip=had_no_trip(jobs, draft))


def _with_reassignment(draft: Scenario, pairs: set[tuple[int, int]], report: Report) -> Scenario:
    """Let the first priority of each pair take units from the second."""
    priorities = list(draft.priorities)
    for urgent in sorted({urgent for urgent, _ in pairs}):
        names = [priorities[lower].name for taker, lower in sorted(pairs) if taker == urgent]
        priorities[urgent] = priorities[urgent].replace(reassign_from=names)
        report.guessed.append(
            f"Units on their way to priority {some(names)} are diverted to priority "
            f"{priorities[urgent].name}. That is `reassign_from` in scenario.toml."
        )
    return draft.replace(priorities=priorities)


def _with_endings(jobs: pd.DataFrame, scenario: Scenario, report: Report) -> pd.DataFrame:
    """Find where each job ended.

    Args:
        jobs: Every job in the log.
        scenario: Gives the hospitals, and the drives to them.
        report: Is told what had to be assumed.

    Returns:
        The jobs with `transport` (1, 0 or NaN), the `chance` that it is 1, `end_zone`, where the
        unit came free if so, and `to_hospital`, the minutes of the drive there if the log shows
        them in any way.
    """
    if not scenario.hospitals:
        report.assumed.append(
            "There are no hospitals (--hospitals), so a unit spends the whole job at the scene."
        )
        return jobs.assign(transport=0.0, chance=0.0, end_zone=jobs.zone, to_hospital=np.nan)
    drives = drives_to_hospital(scenario, jobs)
    carried, assumption, pace, chance = find_transports(jobs, drives)
    report.assumed += [assumption] if assumption else []
    ward = jobs.ward.where(jobs.ward >= 0, usual_hospitals(scenario, jobs))
    zones = np.array([hospital.zone for hospital in scenario.hospitals])
    return jobs.assign(
        transport=carried,
        chance=np.nan_to_num(carried, nan=1) if chance is None else chance,
        end_zone=zones[ward],
        to_hospital=jobs.at_hospital - jobs.left_scene if pace is None else pace * drives,
    )


def _calibrated(
    draft: Scenario, jobs: pd.DataFrame, staffing: Staffing, report: Report
) -> Scenario:
    """Fit the travel and the fleet to the latest jobs, and then the stages to all of them."""
    draft = draft.replace(fleet=fleet_of(staffing.roster, draft))
    calibration = Calibration(draft, _to_learn_from(_with_endings(jobs, draft, Report())))
    calibration.refit(staffing.roster, 2)
    rough = calibration.scenario()
    homes = stations_that_went(calibration.jobs, rough, staffing.possible_homes, report)
    staffing.fit(calibration, homes)
    slow = _on_slow_days(jobs, calibration.slow_days(staffing.roster), report)
    calibration.jobs = calibration.jobs.assign(trip=calibration.jobs.trip.mask(slow))
    # Better speeds show better which jobs went to hospital and to which, and so where units were.
    for rounds, by_place, last in ((2, False, False), (3, True, False), (4, True, True)):
        jobs = _with_endings(jobs, calibration.scenario(), Report())
        calibration.jobs = _to_learn_from(jobs).assign(**calibration.jobs[["home", "trip"]])
        calibration.refit(staffing.roster, rounds, by_place, last)

    jobs = jobs.assign(at_rest=jobs.index.isin(calibration.jobs.index[calibration.at_rest]))
    scenario = calibration.scenario().replace(fleet=fleet_of(staffing.roster, draft))
    first_fit = with_stages(scenario, jobs, Report(), calibrated=True)
    if calibration.jobs.trip.count() >= LEAST_TRIPS:
        matched, _ = match_log(first_fit, _to_replay(jobs, slow), not staffing.searched)
        first_fit = without_bias(first_fit, matched, calibration, staffing.roster)
    # Drives to hospital that the jobs' lengths must show depend on how steep the curve is.
    jobs = _with_endings(jobs, first_fit, report)
    latest = _to_replay(jobs, slow)
    if staffing.thin_out(first_fit, latest):
        first_fit = with_fleet(first_fit, fleet_of(staffing.roster, draft))
        # That fleet was sized by whole responses, so those are matched, and not only the trips.
        latest = latest.assign(delay=np.nan)
    scenario, lag = match_log(first_fit, latest, not staffing.searched)
    explain_calibration(scenario, calibration, lag, report)
    explain_chance(scenario, jobs, latest, report)
    # The drive to hospital is part of a recorded job, so the stages follow the final travel times.
    return with_lag(with_stages(scenario, jobs, report, calibrated=True), lag)


def _on_slow_days(jobs: pd.DataFrame, days: Array, report: Report) -> pd.Series:
    """Mark the jobs of these days since 1970, and warn that they are not learned from."""
    if len(days):
        dates = some(to_text(MINUTES_PER_DAY * day).split()[0] for day in days)
        report.warnings.append(
            f"Driving was far slower than usual on {dates}, as in snow. No speed is fitted to "
            "those days, so the scenario is of ordinary ones."
        )
    return (jobs.time // MINUTES_PER_DAY).isin(days)


def _latest(jobs: pd.DataFrame) -> pd.DataFrame:
    """Return the jobs of as many of the last calls as calibration needs."""
    return jobs[jobs.incident > jobs.incident.max() - _MOST_CALLS]


def _to_replay(jobs: pd.DataFrame, slow: pd.Series) -> pd.DataFrame:
    """Return the latest jobs as `JobReplay` takes them, with no responses for the `slow` ones."""
    return _latest(jobs.assign(**jobs[["delay", "trip", "on_scene"]].mask(slow, axis=0)))


def _to_learn_from(jobs: pd.DataFrame) -> pd.DataFrame:
    """Return the latest jobs as `Calibration` takes them, with no station known yet."""
    jobs = _latest(jobs)
    turn_out = jobs.recorded_turn_out.mask(jobs.no_trip | jobs.reassigned)
    return jobs.assign(trip=_usable_trips(jobs), recorded_turn_out=turn_out, home=-1)


def _usable_trips(jobs: pd.DataFrame) -> pd.Series:
    """Return the recorded trips, blank for those that are not an ordinary first response."""
    return jobs.trip.where(jobs["first"] & ~jobs.no_trip & ~jobs.reassigned)
