"""How many ambulances a log shows at work, and where to put them."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.durations import USUAL_JOB_MINUTES, USUAL_RESPONSE_MINUTES
from ambulance_env.importers.calls.layout import Layout
from ambulance_env.importers.calls.places import Places
from ambulance_env.importers.calls.report import Report
from ambulance_env.scenario import Ambulance, Scenario
from ambulance_env.scenario.values import MAX_AMBULANCES, Array

_FREE_UNIT_SHARE = 0.995
_TOO_OFTEN = 0.1
_MOST_SPARE = 1.6


def busy_at_calls(calls: pd.DataFrame) -> Array:
    """How many earlier calls still held a unit when each call came."""
    start = calls.dispatched.fillna(0)
    busy = calls.closed - start
    usual = busy.median() if busy.count() else USUAL_RESPONSE_MINUTES + USUAL_JOB_MINUTES
    # Stand-bys and records that nobody closed would count as units for hours.
    end = start + busy.fillna(usual).clip(upper=5 * usual)
    started, ended = (np.searchsorted(np.sort(calls.time + at), calls.time) for at in (start, end))
    return started - ended


def fleet_sizes(
    busy: Array, stations: Places, given: int | None, report: Report
) -> tuple[int | None, list[int]]:
    """The fleet's size if it is known, and the sizes that could have done the recorded work."""
    least = min(int(np.quantile(busy, _FREE_UNIT_SHARE, method="higher")) + 1, MAX_AMBULANCES)
    if given is None and stations.ambulances is not None:
        given = int(stations.ambulances.sum())
        report.guessed.append(f"The fleet is {given}, as in {stations.path.name}.")
    if given is not None:
        if (share := np.mean(busy >= given)) < _TOO_OFTEN:
            return given, [given]
        report.warnings.append(
            f"{share:.0%} of the calls came while {given} or more were under way, so a fleet of "
            f"{given} will have long queues. The log suggests at least {least}."
        )
    sizes = np.minimum(least * np.linspace(1, _MOST_SPARE, 9), MAX_AMBULANCES)
    return given, np.unique(sizes.round()).astype(int).tolist()


def explain_estimate(size: int, least: int, report: Report) -> None:
    more = f", and with fewer than {size} a busy hour slows responses more than it really did"
    report.guessed.append(
        f"The fleet is {size}: it takes {least} for {_FREE_UNIT_SHARE:.1%} of the calls to find "
        f"one free{more if size > least else ''}. --ambulances changes it."
    )


def first_units(
    stations: Places, layout: Layout, minutes: Array, report: Report
) -> tuple[Ambulance, ...]:
    """The listed ambulances, or else one at each station in turn that shortens trips most."""
    if stations.ambulances is not None:
        return tuple(Ambulance(station=name) for name in stations.names.repeat(stations.ambulances))
    report.assumed.append(
        "Ambulances work round the clock. Stations get one each in the order that shortens trips "
        "most, and any more by their calls. A column `ambulances` in the station list places them."
    )
    calls = np.bincount(layout.call_zone).astype(np.float32)
    trips = minutes[[station.zone for station in layout.stations], : len(calls)]
    shortest, staffed = np.full(len(calls), np.inf, trips.dtype), []
    for _ in range(min(len(stations), MAX_AMBULANCES)):
        best = int((np.minimum(trips, shortest) @ calls).argmin())
        if not calls[trips[best] < shortest].any():
            break
        shortest = np.minimum(shortest, trips[best])
        staffed.append(best)
    return tuple(Ambulance(station=name) for name in stations.names[staffed])


def fleet_of(scenario: Scenario, size: int, stations: Places) -> tuple[Ambulance, ...]:
    """A fleet of this size, from a scenario that has its `first_units`."""
    if stations.ambulances is None:
        scenario = scenario.replace(fleet=scenario.fleet[:size])
    return scenario.with_ambulances(size).fleet
