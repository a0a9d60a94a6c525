"""A check that the fleet can keep up with the calls."""

import warnings

import numpy as np

from ambulance_env.errors import OverloadWarning
from ambulance_env.scenario.model import Scenario


def offered_load(scenario: Scenario) -> float:
    """The work that arrives over the work that the fleet can do, once calls are queueing.

    A unit then drives from one job straight to the next, so trips are between random zones.
    """
    calls_per_hour = scenario.demand.by_zone()
    if scenario.calls is not None:
        hours = max(float(np.ptp(scenario.calls.time)), 1440) / 60
        calls_per_hour = calls_per_hour * (len(scenario.calls) / hours / calls_per_hour.sum())
    shares = (calls_per_hour.sum(axis=0) / calls_per_hour.sum()).astype(np.float32)
    minutes = {sirens: scenario.travel.typical(sirens) for sirens in (True, False)}
    to_hospitals = minutes[False][:, [hospital.zone for hospital in scenario.hospitals]]
    to_hospital = float(shares @ to_hospitals.min(axis=1)) if scenario.hospitals else 0.0
    work = 0.0
    for priority, rates in zip(scenario.priorities, calls_per_hour, strict=True):
        job = float(shares @ minutes[priority.sirens] @ shares) + priority.on_scene.expected
        job += priority.transport * (to_hospital + priority.handover.expected)
        units = np.dot(priority.units, np.arange(1, len(priority.units) + 1))
        work += rates.sum() / 60 * job * units
    on_duty = sum(u.shift.minutes / u.shift.every if u.shift else 1 for u in scenario.fleet)
    return float(work / on_duty)


def warn_if_overloaded(scenario: Scenario) -> None:
    if (load := offered_load(scenario)) >= 1:
        warnings.warn(
            f"Demand is about {load:.1f} times what {len(scenario.fleet)} ambulance(s) can serve "
            "once calls queue. Every call is counted, but waits can grow with the length of a run.",
            OverloadWarning,
            stacklevel=3,
        )
