"""Fitting travel times to the recorded ones.

A log seldom says where a unit set out from. So the calls are simulated, the recorded trips are set
against the simulated ones, and since new times change who is sent, that is done a few times.
A trip takes (start + scale x given minutes) x factors for its destination and its hour, and
longer without sirens.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ambulance_env.engine.state import Purpose
from ambulance_env.importers.calls.durations import ENOUGH_CALLS
from ambulance_env.importers.calls.replay import replay_engine
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.scenario import Ambulance, Scenario, Travel
from ambulance_env.scenario.values import Array

_ROUNDS = 2
_MOST_CALLS = 50_000
_LEAST_TRIPS = 20_000
# Real units often start far from the simulated ones, which flattens the line: long trips would
# be driven at impossible speeds.
_SCALES = (0.5, 2.5)
_CLEARLY_SLOWER = 1.1
_PRIOR_TRIPS = {"zone": 20, "hour": 100}
_MOST_NOISE = 0.8


@dataclass(frozen=True)
class _Fit:
    start: float
    scale: float
    normal_factor: float
    by_zone: Array
    by_hour: Array
    sirens: Array

    def travel(self, given: Array, noise: float = 0.0) -> Travel:
        minutes = np.float32(self.start) + np.float32(self.scale) * given
        minutes *= self.by_zone.astype(np.float32)
        # The zone of a station or a hospital is a point.
        np.fill_diagonal(minutes, np.where(given.diagonal() > 0, minutes.diagonal(), 0))
        return Travel(
            sirens=minutes.round(3),
            normal_factor=round(self.normal_factor, 3),
            factors=self.by_hour.round(3).tolist(),
            noise=round(noise, 3),
        )

    def minutes(self, trips: pd.DataFrame) -> pd.Series:
        mode = np.where(self.sirens[trips.priority], 1, self.normal_factor)
        factor = self.by_zone[trips.zone] * self.by_hour[trips.hour] * mode
        return (self.start + self.scale * trips.given) * factor


def calibrated(
    scenario: Scenario, fleets: Iterable[Sequence[Ambulance]], calls: pd.DataFrame, report: Report
) -> Scenario | None:
    """The scenario with travel, sirens and a fleet that match the log; None if it has no trips.

    The fleet is the first of `fleets` that a busy hour slows no more than it did the real one.
    """
    calls = _with_legs(calls.iloc[-_MOST_CALLS:], scenario, report)
    if calls.leg.count() < ENOUGH_CALLS:
        return None
    given, usual_factor = scenario.travel.sirens[0], scenario.travel.normal_factor
    for tried, fleet in enumerate(fleets):
        for _ in range(_ROUNDS):
            trips = _simulate(scenario.replace(fleet=fleet), calls, given)
            fit = _fit(trips, len(scenario.priorities), len(given), usual_factor)
            priorities = [
                priority.replace(sirens=bool(sirens))
                for priority, sirens in zip(scenario.priorities, fit.sirens, strict=True)
            ]
            scenario = scenario.replace(travel=fit.travel(given), priorities=priorities)
        # Only clear evidence rejects the smallest fleet. After that, the best match is sought.
        if _overstretch(trips, fit) <= (0 if tried else 2):
            break
    scenario = scenario.replace(fleet=fleet, travel=fit.travel(given, _noise(trips, fit)))
    _explain(scenario, fit, calls.leg.count(), report)
    return scenario


def _explain(scenario: Scenario, fit: _Fit, trips: int, report: Report) -> None:
    urgent = [priority.name for priority in scenario.priorities if priority.sirens]
    report.guessed.append(
        f"Calibrated to {trips:,} recorded trips. With lights and sirens (priority "
        f"{', '.join(urgent)}) a trip takes {fit.start:.2f} min + {fit.scale:.2f} x the given "
        f"time, times {fit.by_zone.min():.2f} to {fit.by_zone.max():.2f} by zone and "
        f"{fit.by_hour.min():.2f} to {fit.by_hour.max():.2f} by hour, with noise "
        f"{scenario.travel.noise:.2f}. Other trips take {fit.normal_factor:.2f} times as long."
    )
    if fit.sirens.all():
        report.assumed.append(
            "No priority is clearly driven more slowly, so all use lights and sirens, and trips "
            f"to hospital and home take {fit.normal_factor:g} times as long."
        )
    if fit.scale < _SCALES[0]:
        report.warnings.append(
            f"The recorded trips are {1 / fit.scale:.1f} times as quick as any from these stations "
            "would be. Check that no stations are missing, and the unit of any matrix."
        )


def _with_legs(calls: pd.DataFrame, scenario: Scenario, report: Report) -> pd.DataFrame:
    """Add `leg`, the recorded minutes to the scene from dispatch or else from the call, and
    `load`, the calls in the hour before."""
    leg = calls.on_scene - calls.dispatched.fillna(0)
    leg = leg.clip(upper=_longest(leg))
    zeros = (leg == 0).groupby(calls.priority).sum()
    still = (zeros >= ENOUGH_CALLS) & (zeros > 0.4 * leg.groupby(calls.priority).count())
    if still.any():
        names = some(scenario.priorities[rank].name for rank in still.index[still])
        report.warnings.append(
            f"Many calls of priority {names} are reached in no time, as when a crew reports them. "
            "They are left out of the calibration, and simulated as trips like any other."
        )
    load = np.arange(len(calls)) - np.searchsorted(calls.time, calls.time - 60)
    return calls.assign(leg=leg.mask(calls.priority.map(still)), load=load)


def _longest(minutes: pd.Series) -> float:
    """Uncapped, a crew that forgot to say that it had arrived would count for a hundred trips."""
    return max(60, 10 * minutes.median())


def _simulate(scenario: Scenario, calls: pd.DataFrame, given: Array) -> pd.DataFrame:
    """For each recorded leg, the `given` minutes of a simulated trip and the time `before` it."""
    engine = replay_engine(scenario, calls, record_trips=True)
    runs = []
    for replication in range(min(5, 1 + _LEAST_TRIPS // len(calls))):
        engine.reset(replications=[replication], stream="training")
        trips = engine.trips(0)
        trips = trips[trips["purpose"] == Purpose.RESPONSE]
        simulated, recorded = engine.calls(0)[trips["call"]], calls.iloc[trips["call"]]
        since = np.where(recorded.dispatched.notna(), simulated["dispatched"], simulated["time"])
        runs.append(
            recorded[["leg", "on_scene", "load", "priority", "zone"]].assign(
                hour=(recorded.time // 60 % 24).astype(int),
                given=given[trips["origin"], trips["destination"]].astype(float),
                before=trips["start"] - since,
                waited=trips["start"] - simulated["ready"],
            )
        )
    trips = pd.concat(runs).dropna().reset_index(names="line")
    return trips.assign(driven=trips.leg - trips.groupby("priority").before.transform("mean"))


def _fit(trips: pd.DataFrame, priorities: int, zones: int, usual_factor: float) -> _Fit:
    sirens = _sirens(trips, priorities)
    fast = sirens[trips.priority]
    # A zone's mean trip is known far better than any one call's.
    typical = trips.groupby("zone").given.transform("mean")[fast]
    spread = typical.var(ddof=0)
    slope = typical.cov(trips.driven[fast], ddof=0) / spread if spread > 1e-9 else 1.0
    driven, given = max(trips.driven[fast].mean(), 0.1), trips.given[fast].mean()
    scale = min(float(np.clip(slope, *_SCALES)), driven / max(given, 1e-9))
    start = max(driven - scale * given, 0)

    expected = start + scale * trips.given
    normal_factor = usual_factor
    if not fast.all():
        normal_factor = max(1, trips.driven[~fast].sum() / expected[~fast].sum())
        expected[~fast] *= normal_factor
    by_zone = _factors(trips, "zone", zones, expected)
    by_hour = _factors(trips, "hour", 24, expected * by_zone[trips.zone])
    return _Fit(start, scale, normal_factor, by_zone, by_hour, sirens)


def _factors(trips: pd.DataFrame, column: str, size: int, expected: pd.Series) -> Array:
    """Recorded over expected minutes for each zone or hour, drawn towards 1 where trips are few."""
    runs = len(trips) / trips.line.nunique()
    prior = _PRIOR_TRIPS[column] * runs * expected.mean()
    seen, due = (np.bincount(trips[column], minutes, size) for minutes in (trips.driven, expected))
    factors = (np.maximum(seen, 0) + prior) / (due + prior)
    return factors * due.sum() / (factors @ due)


def _sirens(trips: pd.DataFrame, priorities: int) -> Array:
    """The split into more urgent and clearly slower priorities that explains the trips best."""
    totals = trips.groupby("priority")[["driven", "given"]].sum()
    counts = trips.priority.value_counts()

    def gain(cut: int) -> float:
        fast, slow = (counts[side].sum() for side in (counts.index < cut, counts.index >= cut))
        if min(fast, slow) < ENOUGH_CALLS:
            return 0
        quick, normal = (
            part.driven.sum() / max(part.given.sum(), 1e-9)
            for part in (totals[totals.index < cut], totals[totals.index >= cut])
        )
        return fast * slow * (normal - quick) ** 2 if normal > _CLEARLY_SLOWER * quick else 0

    return np.arange(priorities) < max([priorities, *range(1, priorities)], key=gain)


def _overstretch(trips: pd.DataFrame, fit: _Fit) -> float:
    """How much more steeply simulated responses rise with the load, in standard errors."""
    both = pd.DataFrame({"load": trips.load, "excess": fit.minutes(trips) + trips.waited})
    both["excess"] -= trips.on_scene.clip(upper=_longest(trips.on_scene))
    both -= both.groupby(trips.priority).transform("mean")
    spread = both.load.std() * both.excess.std()
    return (
        (both.load * both.excess).mean() / spread * np.sqrt(trips.line.nunique())
        if spread > 0
        else 0
    )


def _noise(trips: pd.DataFrame, fit: _Fit) -> float:
    """The lognormal noise that gives simulated legs the spread of the recorded ones."""
    minutes = fit.minutes(trips)
    legs = pd.DataFrame({"recorded": trips.leg, "simulated": minutes + trips.before})
    # In proportion to each priority's mean, and without the rare extremes that would swamp it.
    by_priority = legs.groupby(trips.priority)
    size = minutes.groupby(trips.priority).transform("mean")
    legs = legs.clip(upper=by_priority.transform("quantile", 0.995))
    variance = (legs - by_priority.transform("mean")).div(size, axis=0).pow(2).mean()
    lacking = max(variance.recorded - variance.simulated, 0) / ((minutes / size) ** 2).mean()
    return min(float(np.sqrt(np.log1p(lacking))), _MOST_NOISE)
