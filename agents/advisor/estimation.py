"""Demand, speeds and crews' paces, estimated again from an advisor's database.

Each estimate starts from the scenario's own figure and moves as far as the history bears out.
"""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from sqlite3 import Row
from typing import Any

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.demand import Demand
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from .directory import Directory
from .paces import PRIOR_TRIPS, expected_minutes, is_plausible
from .store import Store

_ROUNDS = 20


@dataclass(frozen=True)
class Estimate:
    """A scenario that has been fitted to an advisor's history, and how much history there was.

    Attributes:
        scenario: The fitted scenario.
        days: How long the advisor watched.
        requests: The number of requests that the demand is fitted to.
        trips: The number of timed drives that the speeds and paces are fitted to.
        trips_left_out: The number of drives that were implausibly slow or fast, and so not used.
    """

    scenario: Scenario
    days: float
    requests: int
    trips: int
    trips_left_out: int


def estimate(scenario: ScenarioLike, database: str | Path) -> Estimate:
    """Fit a scenario's demand by zone, speeds by period and crews' paces to an advisor's history.

    Args:
        scenario: The scenario to start from, with the names that the database was made with.
        database: The advisor's SQLite file, which may be in use.

    Returns:
        The fitted scenario, without any recorded calls, and counts of what it rests on.

    Raises:
        InputError: If the database is missing, belongs to another service, or has no history.
    """
    scenario = load_scenario(scenario)
    names = Directory(scenario)
    with closing(Store(Path(database), names.layout, to_write=False)) as store:
        spans, requests, trips = (store.rows(table) for table in ("spans", "requests", "trips"))
    minutes = sum(end - start for start, end in spans)
    if minutes <= 0 or not (requests or trips):
        raise InputError(f"{database} has no history to estimate from yet.")
    counts = np.zeros(scenario.demand.rates.shape[1:])
    for row in requests:
        counts[names.priorities.index(row["priority"]), names.zones.index(row["zone"])] += 1
    fields: dict[str, Any] = dict(scenario)
    fields["demand"] = _fit_demand(scenario.demand, counts, spans)
    if scenario.calls is not None:  # Replaying them would hide the new demand.
        del fields["calls"], fields["horizon"]
    changes, used = _fit_speeds(scenario, names, trips) if trips else ({}, 0)
    fitted = Scenario(**fields | changes)
    return Estimate(fitted, minutes / 1440, len(requests), used, len(trips) - used)


def _expected_calls(demand: Demand, spans: Sequence[Row]) -> Array:
    """Return the calls that the demand predicts in the spans of time watched, [priorities]."""
    calls = demand.by_period() * demand.period_minutes / 60
    before = calls.cumsum(axis=0) - calls

    def until(minute: float) -> Array:
        periods, share = divmod(minute / demand.period_minutes, 1)
        cycles, period = divmod(int(periods), len(calls))
        return cycles * calls.sum(axis=0) + before[period] + share * calls[period]

    return np.sum([until(end) - until(start) for start, end in spans], axis=0)


def _fit_demand(demand: Demand, counts: Array, spans: Sequence[Row]) -> Demand:
    """Return the demand moved towards the requests seen, whose `counts` are [priorities, zones]."""
    old, rates = demand.by_zone(), demand.rates.copy()
    expected = _expected_calls(demand, spans)
    profile = demand.schedule()[1].mean(axis=0)
    for priority in np.flatnonzero(old.any(axis=1)):
        was, seen = old[priority], counts[priority]
        weight = np.count_nonzero(was)  # one request a zone, spread as the scenario has them
        shares = (seen + weight * was / was.sum()) / (seen.sum() + weight)
        day = 24 * was.sum()  # The scenario's demand counts for a day.
        new = shares * was.sum() * (seen.sum() + day) / (expected[priority] + day)
        scaled = rates[:, priority] * np.divide(new, was, out=np.zeros_like(new), where=was > 0)
        rates[:, priority] = np.where(was > 0, scaled, new / profile[priority])
    return demand.replace(rates=rates)


def _fit_speeds(
    scenario: Scenario, names: Directory, trips: Sequence[Row]
) -> tuple[dict[str, Any], int]:
    """Fit actual minutes = expected minutes x the period's factor x the crew's factor.

    The two sets of factors are fitted in turn, each shrunk towards 1 by `PRIOR_TRIPS`.

    Returns:
        The scenario's new `travel` and `fleet` by field name, and the number of trips used.
    """
    travel = scenario.travel
    periods, length = math.lcm(len(travel.factors), len(travel.sirens)), travel.period_minutes
    if periods == 1:
        periods, length = 24, 60.0
    factors, paces = np.resize(travel.factors, periods), np.array([u.pace for u in scenario.fleet])
    period = np.array([int(trip["minute"] // length) % periods for trip in trips])
    unit = np.array([names.units.index(trip["unit"]) for trip in trips])
    expected = np.array([expected_minutes(scenario, names, dict(trip)) for trip in trips])
    actual = np.array([trip["minutes"] for trip in trips])
    used = is_plausible(actual, expected)
    if not used.any():
        return {}, 0
    period, unit, expected, actual = (each[used] for each in (period, unit, expected, actual))

    def ratios(groups: Array, size: int, fitted: Array) -> Array:
        prior = PRIOR_TRIPS * fitted.mean()
        seen, due = (np.bincount(groups, minutes, size) for minutes in (actual, fitted))
        return (seen + prior) / (due + prior)

    level = ratios(np.zeros_like(unit), 1, expected)[0]
    by_crew = np.ones(len(paces))
    for _ in range(_ROUNDS):
        by_period = level * ratios(period, periods, expected * level * by_crew[unit])
        by_crew = ratios(unit, len(paces), expected * by_period[period])
    fleet = zip(scenario.fleet, paces * by_crew, strict=True)
    return {
        "travel": travel.replace(factors=(factors * by_period).tolist(), period_minutes=length),
        "fleet": [ambulance.replace(pace=pace) for ambulance, pace in fleet],
    }, int(used.sum())
