"""A check that the fleet and the hospitals can keep up with the calls."""

import warnings

import numpy as np

from ambulance_env.errors import OverloadWarning
from ambulance_env.scenario.hospitals import handover_loads
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array


def offered_load(scenario: Scenario) -> float:
    """Estimate the work that arrives, as a share of what the fleet can do when calls are queueing.

    Args:
        scenario: The service. Its recorded calls are used if it has any.

    Returns:
        The load on the whole fleet, or on its advanced units if that is higher. At 1 or more the
        queue grows without bound.
    """
    work = advanced_work = 0.0
    for level, rate in enumerate(_calls_per_minute(scenario)):
        priority = scenario.priorities[level]
        units = np.dot(priority.units, np.arange(1, len(priority.units) + 1))
        minutes = (
            rate * _job_minutes(scenario, level) * _recorded_mean(scenario, level, "units", units)
        )
        work += minutes
        advanced_work += minutes * _recorded_mean(scenario, level, "advanced", priority.advanced)
    on_duty = np.array([u.shift.minutes / u.shift.every if u.shift else 1 for u in scenario.fleet])
    advanced = on_duty @ [unit.advanced for unit in scenario.fleet]
    return float(max(work / on_duty.sum(), advanced_work / advanced if advanced else 0))


def _calls_per_minute(scenario: Scenario) -> Array:
    """Return the mean rate of calls of each priority, [priorities]."""
    if (calls := scenario.calls) is None:
        return scenario.demand.by_period().mean(axis=0) / 60
    levels = np.zeros(len(calls), int) if calls.priority is None else calls.priority
    return np.bincount(levels) / max(float(np.ptp(calls.time)), MINUTES_PER_DAY)


def _recorded_mean(scenario: Scenario, level: int, name: str, drawn: float) -> float:
    """Return the mean of a column of recorded calls at one priority, with `drawn` for its gaps."""
    if (calls := scenario.calls) is None or (column := getattr(calls, name)) is None:
        return drawn
    if calls.priority is not None:
        column = column[calls.priority == level]
    return float(np.nan_to_num(column, nan=drawn).mean()) if len(column) else drawn


def _job_minutes(scenario: Scenario, level: int) -> float:
    """Return the mean time for which a call of one priority keeps a unit busy, under a queue."""
    priority, demand = scenario.priorities[level], scenario.demand.by_zone().sum(axis=0)
    shares = (demand / demand.sum()).astype(np.float32)
    response, normal = scenario.travel.typical(priority.sirens), scenario.travel.typical(False)
    operations, homes = scenario.operations, scenario.home_zones

    def expected(name: str) -> float:
        return _recorded_mean(scenario, level, name, getattr(priority, name).expected)

    # With calls waiting, a unit drives from each job straight to the next: between random zones.
    driving, standing = float(shares @ response @ shares), expected("on_scene")
    if not operations.dispatch_on_the_way:
        standing += expected("turn_out")
        if operations.after_job != "stay":
            driving = float((normal[:, homes].mean(axis=1) + response[homes].mean(axis=0)) @ shares)
    if scenario.hospitals:
        transport = _recorded_mean(scenario, level, "transport", priority.transport)
        to_hospitals = normal[:, [hospital.zone for hospital in scenario.hospitals]]
        driving += transport * float(shares @ to_hospitals.min(axis=1))
        factors = np.array(
            [h.handover_factor * np.mean(h.handover_by_hour or 1) for h in scenario.hospitals]
        )
        standing += (
            transport * expected("handover") * float(shares @ factors[to_hospitals.argmin(axis=1)])
        )
    return standing + driving * float(np.mean([unit.pace for unit in scenario.fleet]))


def warn_if_overloaded(scenario: Scenario) -> None:
    """Issue an `OverloadWarning` if calls arrive faster than the fleet or a hospital can serve."""
    if scenario.calls is None and any(hospital.bays for hospital in scenario.hospitals):
        for hospital, bays in zip(scenario.hospitals, handover_loads(scenario), strict=True):
            if hospital.bays and bays >= hospital.bays:
                warnings.warn(
                    f"The patients of {hospital.name} need about {bays:.1f} bays, and it has "
                    f"{hospital.bays}. Its queue will grow until it holds much of the fleet.",
                    OverloadWarning,
                    stacklevel=3,
                )
    if (load := offered_load(scenario)) >= 1:
        warnings.warn(
            f"Demand is about {load:.1f} times what {len(scenario.fleet)} ambulance(s) can serve "
            "once calls queue. Every call is counted, but waits can grow with the length of a run.",
            OverloadWarning,
            stacklevel=3,
        )
