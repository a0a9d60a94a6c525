"""How many ambulances a log shows at work, and where they are based."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.jobs import ENOUGH_CALLS, busy_at_dispatch
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.tracking import Roster, Tracker
from ambulance_env.scenario import Ambulance, Scenario, Shift
from ambulance_env.scenario.values import MAX_AMBULANCES, Array

_FREE_UNIT_SHARE = 0.995
_CLEAR_WAIT_MINUTES = 1.0
# The log-likelihood that it takes to add a station's second unit, or to remove its only one.
_EVIDENCE = 4.0
_MOST_SWEEPS = 4


@dataclass(frozen=True)
class FleetSize:
    """What the times in a log say of the number of units, wherever they are based."""

    least: int
    """The fewest that could have done the recorded work."""
    exact: bool
    """Whether calls wait once that many are busy, so that there are no more."""

    @classmethod
    def of(cls, jobs: pd.DataFrame) -> "FleetSize":
        """Read the size from how many units were busy at each dispatch, and from its delay."""
        busy = busy_at_dispatch(jobs)
        least = int(np.quantile(busy, _FREE_UNIT_SHARE, method="higher")) + 1
        # A call that has waited takes the unit that has just come free, which is the last one.
        counts = np.bincount(busy)
        for size in range(len(counts), least - 1, -1):
            last, others = jobs.delay[busy == size - 1].dropna(), jobs.delay[busy < size - 1]
            if len(last) >= ENOUGH_CALLS and counts[size:].sum() <= 0.05 * len(last):
                longer = last.mean() - (others.mean() if size > 1 else last.quantile(0.25))
                if longer > max(_CLEAR_WAIT_MINUTES, 3 * last.sem()):
                    return cls(min(size, MAX_AMBULANCES), exact=True)
        return cls(min(least, MAX_AMBULANCES), exact=False)


def share_beyond(jobs: pd.DataFrame, size: int) -> float:
    """Return the share of jobs that began while a fleet of this size would all have been busy."""
    return float(np.mean(busy_at_dispatch(jobs) >= size))


def useful_stations(minutes: Array, calls: Array) -> list[int]:
    """List the stations that are nearest to some call, each the one that shortens trips most.

    Args:
        minutes: The drive from each station to each zone, of shape [stations, zones].
        calls: The number of calls in each zone.

    Returns:
        Positions in the station list.
    """
    weights = calls.astype(np.float32)
    shortest, chosen = np.full(len(calls), np.inf, minutes.dtype), []
    for _ in range(min(len(minutes), MAX_AMBULANCES)):
        best = int((np.minimum(minutes, shortest) @ weights).argmin())
        if not calls[minutes[best] < shortest].any():
            break
        shortest = np.minimum(shortest, minutes[best])
        chosen.append(best)
    return chosen


def units_by_station(scenario: Scenario) -> Array:
    """Count the scenario's units at each of its stations."""
    homes = [unit.station for unit in scenario.fleet]
    return np.array([homes.count(station.name) for station in scenario.stations], int)


def fleet_of(roster: Roster, scenario: Scenario) -> tuple[Ambulance, ...]:
    """Return the roster as a scenario's fleet."""

    def shift(on_duty: Array) -> Shift | None:
        if on_duty.all():
            return None
        return Shift(
            start=60 * int((on_duty & ~np.roll(on_duty, 1)).argmax()), minutes=60 * on_duty.sum()
        )

    return tuple(
        Ambulance(station=scenario.stations[station].name, shift=shift(on_duty))
        for station, on_duty in zip(roster.station, roster.on_duty, strict=True)
    )


def likeliest_fleet(
    tracker: Tracker, counts: Array, sizes: range, between: Array, most_tries: int
) -> Array:
    """Add, remove and move units for as long as that explains the recorded trips clearly better.

    Args:
        tracker: Gives the likelihood of a fleet.
        counts: The units at each station to start from.
        sizes: The sizes that the fleet may have.
        between: The drive between stations, of shape [stations, stations].
        most_tries: No new sweep over the stations begins after this many fleets have been tried.

    Returns:
        The units at each station.
    """
    scores: dict[bytes, float] = {}

    def score(fleet: Array) -> float:
        if fleet.min() < 0 or not fleet.any():
            return -np.inf
        if (key := fleet.tobytes()) not in scores:
            likelihood = tracker.log_likelihood(Roster.round_the_clock(fleet))
            scores[key] = likelihood - _EVIDENCE * np.abs(fleet - 1).sum()
        return scores[key]

    steps = np.eye(len(counts), dtype=int)
    for _ in range(_MOST_SWEEPS):
        before = counts
        added, removed = (
            np.array([score(counts + sign * step) for step in steps]) - score(counts)
            for sign in (1, -1)
        )
        for change in _promising_changes(added, removed, between):
            changed = counts + change
            if changed.sum() in sizes and score(changed) > score(counts) + 1:
                counts = changed
        if counts is before or len(scores) > most_tries:
            break
    return counts


def _promising_changes(added: Array, removed: Array, between: Array) -> Iterator[Array]:
    """Propose changes to the units by station.

    The gain of a move is only roughly that of adding a unit plus that of removing one. So the
    best moves by that sum are tried whatever its sign, and so are all between neighbours.

    Args:
        added: The gain of one more unit at each station.
        removed: The gain of one fewer.
        between: The drive between stations.

    Yields:
        Each change, with the largest expected gain first.
    """
    stations = len(added)
    steps, gains = np.eye(stations, dtype=int), np.add.outer(added, removed)
    np.fill_diagonal(gains, -np.inf)
    moves = {divmod(int(at), stations) for at in np.argsort(-gains, axis=None)[: 3 * stations]}
    moves |= {(to, int(near)) for to in range(stations) for near in np.argsort(between[to])[1:3]}
    changes = [(added[to], steps[to]) for to in np.flatnonzero(added > 0)]
    changes += [(removed[source], -steps[source]) for source in np.flatnonzero(removed > 0)]
    changes += [(gains[to, source], steps[to] - steps[source]) for to, source in sorted(moves)]
    for _, change in sorted(changes, key=lambda pair: -pair[0]):
        yield change


def thinner_fleets(counts: Array, calls: Array, least: int) -> list[Array]:
    """List ever smaller fleets, none of which leaves another station empty.

    Args:
        counts: The units at each station in the first fleet.
        calls: The calls that are nearest to each station.
        least: The fewest units in a fleet.

    Returns:
        The units by station. Each fleet has one fewer where a unit had the fewest calls.
    """
    fleets = [counts]
    while counts.sum() > least and counts.max() > 1:
        spare = np.where(counts > 1, calls / (2 * counts - 1), np.inf).argmin()
        counts = counts - (np.arange(len(counts)) == spare)
        fleets.append(counts)
    return fleets


def empty_stations(scenario: Scenario) -> str | None:
    """Say which stations are the nearest to some calls and have no unit, if any are."""
    if not scenario.stations:
        return None
    calls = scenario.demand.by_zone().sum(axis=0)
    nearest = scenario.travel.typical()[[station.zone for station in scenario.stations]].argmin(0)
    shares = np.bincount(nearest, calls / calls.sum(), len(scenario.stations))
    homes = set(scenario.home_zones.tolist())
    empty = np.array([station.zone not in homes for station in scenario.stations]) & (shares > 0)
    if not empty.any():
        return None
    names = some(scenario.stations[at].name for at in np.flatnonzero(empty))
    return (
        f"{empty.sum()} of {len(empty)} stations have no unit, though they are the nearest to "
        f"{shares[empty].sum():.0%} of the calls: {names}."
    )


def share_of_stations_empty(scenario: Scenario) -> float:
    """Return the share of the stations that are no unit's home."""
    return float(np.mean(units_by_station(scenario) == 0)) if scenario.stations else 0.0


def explain_size(size: int, seen: FleetSize, source: str, report: Report) -> None:
    """Report how an estimated fleet got its size. `source` is what placed its units."""
    reason = (
        f"calls wait for a unit once {seen.least} are busy"
        if seen.exact
        else f"up to {seen.least} were at work at {_FREE_UNIT_SHARE:.1%} of the dispatches"
    )
    report.guessed.append(f"The fleet is {size}: {reason}, and {source}. --ambulances changes it.")
