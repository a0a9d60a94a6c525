"""Giving each priority its delays, its stages and its number of units."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.durations import fit_stages, job_stages, plus_lag
from ambulance_env.importers.calls.hospitals import (
    drives_to_hospital,
    handover_factors,
    usual_hospitals,
)
from ambulance_env.importers.calls.jobs import ENOUGH_CALLS, may_have_waited
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.scenario import Ambulance, Priority, Scenario
from ambulance_env.scenario.service import is_on_duty
from ambulance_env.scenario.values import Array

_NO_TRIP_MINUTES = 0.25
# A few trips of no length are those of a crew that was passing, or of stamps in whole minutes.
_LEAST_NO_TRIP_SHARE = 0.05


def had_no_trip(jobs: pd.DataFrame, scenario: Scenario) -> pd.Series:
    """Mark the calls that a crew came upon, of the priorities in which that is common."""
    stations = [station.zone for station in scenario.stations]
    away = scenario.travel.sirens[0][stations].min(axis=0)[jobs.zone] > 1
    at_once = jobs["first"] & (jobs.trip < _NO_TRIP_MINUTES)
    seen, of = (
        (marked & away).groupby(jobs.priority).transform("sum")
        for marked in (at_once, jobs["first"] & jobs.trip.notna())
    )
    return at_once & (seen >= np.maximum(ENOUGH_CALLS // 2, _LEAST_NO_TRIP_SHARE * of))


def with_stages(
    scenario: Scenario, jobs: pd.DataFrame, report: Report, *, calibrated: bool
) -> Scenario:
    """Fit everything that a priority says of its jobs, and the handover by hospital.

    Args:
        scenario: Has the fleet that did the work, and the final travel times.
        jobs: Every job in the log.
        report: Is told what was found and what was assumed.
        calibrated: Whether the travel times and the mean turn-outs were fitted to the log.

    Returns:
        The scenario with its priorities and hospitals filled in.
    """
    drives = drives_to_hospital(scenario, jobs) if scenario.hospitals else None
    samples = job_stages(jobs, drives)
    if drives is not None:
        scenario, samples["handover"] = _by_hospital(scenario, jobs, samples.handover, report)
        if calibrated:
            samples["handover"] = _with_longer_drives(samples.handover, jobs, drives)
    samples["dispatch_delay"] = _delays_without_waits(jobs, scenario)
    if not calibrated or jobs.recorded_turn_out.count():
        ordinary = jobs.recorded_turn_out.mask(jobs.no_trip | jobs.reassigned)
        at_rest = ordinary.where(jobs.at_rest)
        samples["turn_out"] = at_rest if at_rest.count() else jobs.recorded_turn_out
    else:
        report.guessed.append(
            f"The log does not give turn_out. It averages "
            f"{scenario.priorities[0].turn_out.expected:.1f} min, by how much later a crew at rest "
            "arrives than one that is driving."
        )
    stages = fit_stages(samples, jobs.priority, len(scenario.priorities), report)
    priorities = [
        priority.replace(**fitted, **_shares(jobs[jobs.priority == rank]))
        for rank, (priority, fitted) in enumerate(zip(scenario.priorities, stages, strict=True))
    ]
    _explain_shares(priorities, jobs, report)
    return with_fleet(scenario, scenario.fleet, priorities)


def with_fleet(
    scenario: Scenario, fleet: tuple[Ambulance, ...], priorities: list[Priority] | None = None
) -> Scenario:
    """Change the fleet and the priorities together, so that they suit each other.

    Args:
        scenario: The scenario to change.
        fleet: Its new fleet.
        priorities: Its new priorities, if they change.

    Returns:
        The scenario. If some calls need an advanced unit, half of the fleet is advanced, spread
        over the stations. No call needs more units than there are.
    """
    priorities, able = priorities or list(scenario.priorities), len(fleet)
    if any(priority.advanced for priority in priorities):
        able = (len(fleet) + 1) // 2
        homes = pd.Series([unit.station for unit in fleet])
        order = np.lexsort((pd.factorize(homes)[0] % 2, homes.groupby(homes).cumcount()))
        advanced = set(order[:able].tolist())
        fleet = tuple(unit.replace(advanced=at in advanced) for at, unit in enumerate(fleet))
    capped = [
        p.replace(units=(*p.units[: able - 1], min(sum(p.units[able - 1 :]), 1)))
        if len(p.units) > able
        else p
        for p in priorities
    ]
    return scenario.replace(fleet=fleet, priorities=capped)


def with_lag(scenario: Scenario, lag: float) -> Scenario:
    """Delay responses without sirens by a random lag of this mean, and hold their units as long."""

    def lagged(priority: Priority) -> Priority:
        stay, own = priority.on_scene, lag * (1 - priority.no_trip)
        if stay.quantiles:
            longer = stay.replace(quantiles=np.add(stay.quantiles, own).round(3).tolist())
        else:
            longer = stay.replace(mean=round(stay.expected + own, 3))
        delay = plus_lag(priority.dispatch_delay, own)
        return priority.replace(dispatch_delay=delay, on_scene=longer)

    priorities = [p if p.sirens or not lag else lagged(p) for p in scenario.priorities]
    return scenario.replace(priorities=priorities)


def _delays_without_waits(jobs: pd.DataFrame, scenario: Scenario) -> pd.Series:
    """Return the delays that hold no wait for a unit, since the simulation adds its own waits."""
    minutes = 60 * np.arange(24)
    on_duty = sum(is_on_duty(unit.shift, minutes) for unit in scenario.fleet)
    delays = jobs.delay.where(jobs["first"])
    prompt = delays.mask(may_have_waited(jobs, np.asarray(on_duty, int)) | jobs.reassigned)
    return prompt if prompt.count() else delays.clip(upper=delays.quantile(0.1))


def _by_hospital(
    scenario: Scenario, jobs: pd.DataFrame, handover: pd.Series, report: Report
) -> tuple[Scenario, pd.Series]:
    """Return the scenario with each hospital's factor, and the handovers without those factors."""
    factors = handover_factors(handover, jobs.ward, len(scenario.hospitals))
    hospitals = [
        hospital.replace(handover_factor=factor)
        for hospital, factor in zip(scenario.hospitals, factors.tolist(), strict=True)
    ]
    if np.ptp(factors) > 0:
        report.guessed.append(
            f"A handover takes {factors.min():.2f} to {factors.max():.2f} times the usual, by "
            "hospital. hospitals.csv has each factor."
        )
        plain = handover / np.append(factors, 1)[jobs.ward]
        # The scenario spreads patients a little differently, but must keep the recorded mean.
        simulated = (plain * factors[usual_hospitals(scenario, jobs)]).mean()
        handover = plain * handover.mean() / simulated
    return scenario.replace(hospitals=hospitals), handover


def _with_longer_drives(handover: pd.Series, jobs: pd.DataFrame, drives: Array) -> pd.Series:
    """Scale the handovers to make up what the scenario's drives to hospital lack of the log's."""
    lacking = (jobs.at_hospital - jobs.left_scene - drives).groupby(jobs.priority).transform("mean")
    mean = handover.groupby(jobs.priority).transform("mean")
    return handover * (1 + lacking / mean.where(mean > 0)).fillna(1).clip(lower=0)


def _shares(jobs: pd.DataFrame) -> dict[str, float | tuple[float, ...]]:
    """Return one priority's `units` and `no_trip`, from its jobs."""
    if jobs.empty:
        return {}
    counts = np.bincount(jobs.groupby("incident").size())[1:]
    timed = max(jobs.trip[jobs["first"]].count(), 1)
    return {
        "units": tuple((counts / counts.sum()).tolist()),
        "no_trip": round(jobs.no_trip.sum() / timed, 4),
    }


def _explain_shares(priorities: list[Priority], jobs: pd.DataFrame, report: Report) -> None:
    """Report the calls that had several units, no trip, or no arrival."""
    first = jobs[jobs["first"]]
    if len(jobs) > len(first):
        several = jobs.incident[~jobs["first"]].nunique()
        report.guessed.append(
            f"{several:,} calls ({several / len(first):.1%}) were reached by several units, and as "
            "many get several in the scenario. --where can leave out those that are no ambulances."
        )
    if first.no_trip.any():
        names = some(priorities[rank].name for rank in np.unique(first.priority[first.no_trip]))
        report.guessed.append(
            f"{first.no_trip.sum():,} calls of priority {names} were reached in no time, as when a "
            "crew comes upon one. That share has no trip in the scenario."
        )
    cancelled = first.on_scene.isna() & (first.length == 0)
    if first.on_scene.count() and cancelled.any():
        report.assumed.append(
            f"{cancelled.sum():,} calls were closed before a unit arrived. In the scenario the "
            "unit arrives and is free at once."
        )
