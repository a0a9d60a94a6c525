"""How many ambulances a log shows at work, and where to put them."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.durations import USUAL_JOB_MINUTES, USUAL_RESPONSE_MINUTES
from ambulance_env.importers.calls.layout import Layout
from ambulance_env.importers.calls.places import Places
from ambulance_env.importers.calls.report import Report
from ambulance_env.scenario import Ambulance
from ambulance_env.scenario.values import MAX_AMBULANCES, Array

_FREE_UNIT_SHARE = 0.995
_TOO_OFTEN = 0.1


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
) -> tuple[int, int]:
    """The fleet's size, and a size to calibrate with: one that could have done the work."""
    estimate = min(int(np.quantile(busy, _FREE_UNIT_SHARE, method="higher")) + 1, MAX_AMBULANCES)
    if given is None and stations.ambulances is not None:
        given = int(stations.ambulances.sum())
        report.guessed.append(f"The fleet is {given}, as in {stations.path.name}.")
    if given is None:
        report.guessed.append(
            f"The fleet is {estimate}: with that many, {_FREE_UNIT_SHARE:.1%} of the calls would "
            "have found one free. --ambulances changes it."
        )
        return estimate, estimate
    if (share := np.mean(busy >= given)) < _TOO_OFTEN:
        return given, given
    report.warnings.append(
        f"{share:.0%} of the calls came while {given} or more were under way, so a fleet of "
        f"{given} will have long queues. The log suggests {estimate}."
    )
    return given, estimate


def first_units(
    stations: Places, layout: Layout, minutes: Array, most: int, report: Report
) -> list[Ambulance]:
    """The listed ambulances, or else one at each station in turn that shortens trips most."""
    if stations.ambulances is not None:
        return [Ambulance(station=name) for name in stations.names.repeat(stations.ambulances)]
    report.assumed.append(
        "Ambulances work round the clock. Stations get one each in the order that shortens trips "
        "most, and any more by their calls. A column `ambulances` in the station list places them."
    )
    calls = np.bincount(layout.call_zone)
    trips = minutes[[station.zone for station in layout.stations], : len(calls)]
    shortest, staffed = np.full(len(calls), np.inf, trips.dtype), []
    for _ in range(most):
        best = int((np.minimum(trips, shortest) @ calls).argmin())
        if not calls[trips[best] < shortest].any():
            break
        shortest = np.minimum(shortest, trips[best])
        staffed.append(best)
    return [Ambulance(station=name) for name in stations.names[sorted(staffed)]]
