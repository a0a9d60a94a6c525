"""Fitting the travel times and the fleet together.

Where a unit set out from depends on the fleet and on the travel times, and the travel times are
learned from where units set out from. So the two are estimated in turn, as in stochastic EM:
`tracking` infers the origins, `speeds` regresses the trips on them, and `fleet` or `homes` finds
the fleet. The factors by place come last, or they would explain away a missing unit.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.hospitals import with_pace_to_hospital
from ambulance_env.importers.calls.jobs import ENOUGH_CALLS
from ambulance_env.importers.calls.place_effects import PlaceEffects
from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.calls.speeds import (
    LEAST_SCALE,
    MOST_NORMAL_FACTOR,
    Speeds,
    fit_places,
    fit_speeds,
    infer_turn_out,
)
from ambulance_env.importers.calls.spread import MOST_NOISE
from ambulance_env.importers.calls.tracking import Roster, Tracker
from ambulance_env.scenario import Duration, Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

_FIRST_ERROR = 0.25
_CAREFUL_ROUNDS = 3
# A slow day's trips are longer than usual by this share, and by this many days' deviations.
_SLOW_DAY_SHARE, _SLOW_DAY_DEVIATIONS = 0.15, 4.0
_LEAST_DAYS = 14


class Calibration:
    """The fit of travel to one log, which each call of `refit` improves.

    Args:
        draft: A scenario with the given travel times.
        jobs: As `Tracker` takes them, with `recorded_turn_out` and `to_hospital`. The `trip` is
            blank for those that are not to be learned from.
    """

    def __init__(self, draft: Scenario, jobs: pd.DataFrame) -> None:
        self.draft, self.jobs = draft, jobs
        self._places = PlaceEffects(draft.zones.planar())
        self.at_rest = np.ones(len(jobs), bool)
        """Whether each job's unit set out from its station."""
        turn_out = np.array([priority.turn_out.expected for priority in draft.priorities])
        nearest = self._given[draft.home_zones].min(axis=0)[jobs.zone]
        driven = max((jobs.trip - turn_out[jobs.priority]).median(), 0.1)
        self.speeds = Speeds(
            start=0.25 * driven,
            knots=np.array([np.inf]),
            slopes=np.array([0.6 * driven / max(np.median(nearest), 0.1)]),
            sirens=np.ones(len(turn_out), bool),
            turn_out=turn_out,
            normal_factor=draft.travel.normal_factor,
            by_pair=np.ones((1, 1)),
            by_hour=np.ones(24),
            error=_FIRST_ERROR,
        )

    @property
    def _given(self) -> Array:
        """The minutes before calibration, of shape [zones, zones]."""
        return self.draft.travel.sirens[0]

    def scenario(self) -> Scenario:
        """Return the draft with the travel times, sirens and mean turn-outs fitted so far."""
        speeds = self.speeds
        priorities = [
            priority.replace(sirens=bool(sirens), turn_out=Duration(mean=round(turn_out, 3)))
            for priority, sirens, turn_out in zip(
                self.draft.priorities, speeds.sirens, speeds.turn_out, strict=True
            )
        ]
        return self.draft.replace(travel=speeds.travel(self._given), priorities=priorities)

    def tracker(self, latest: int | None = None) -> Tracker:
        """Return a tracker for the fit so far, over all of the jobs or only the latest."""
        return Tracker(self.jobs.iloc[-(latest or 0) :], self.scenario(), self.speeds.error)

    def refit(
        self, roster: Roster, rounds: int, by_place: bool = False, last: bool = False
    ) -> None:
        """Infer the origins under this fleet and regress the trips on them, so many times.

        Args:
            roster: The fleet to follow.
            rounds: How many times.
            by_place: Whether to fit the factors by place too.
            last: Whether the fit ends here. Earlier rounds need only bring it near, so are rough.
        """
        jobs = self.jobs
        carried = jobs[(jobs.at_hospital > jobs.left_scene) & (jobs.ward >= 0)]
        for remaining in range(rounds, 0, -1):
            trips = self._infer_trips(roster, rough=not last or remaining > _CAREFUL_ROUNDS)
            if len(trips) < ENOUGH_CALLS // 2:
                return
            self.speeds = replace(self.speeds, turn_out=self._recorded_turn_out())
            self.speeds = fit_speeds(trips, self.speeds)
            if not jobs.recorded_turn_out.count():
                self.speeds = replace(self.speeds, turn_out=infer_turn_out(trips, self.speeds))
                self.speeds = fit_speeds(trips, self.speeds)
            if by_place:
                self.speeds = fit_places(trips, carried, self.speeds, self._places, self._given)
            if self.speeds.sirens.all():
                self.speeds = replace(self.speeds, normal_factor=self.draft.travel.normal_factor)
                paced = with_pace_to_hospital(self.scenario(), jobs)
                self.speeds = replace(self.speeds, normal_factor=paced.travel.normal_factor)

    def slow_days(self, roster: Roster) -> Array:
        """Return the days since 1970 on which driving was far slower than usual, as in snow."""
        trips = self._infer_trips(roster, rough=True)
        ratios = np.log((trips.trip + 1) / (self.speeds.expected(trips) + 1))
        days = ratios.groupby(self.jobs.time // MINUTES_PER_DAY).agg(["median", "size"])
        slowness = days["median"][days["size"] >= ENOUGH_CALLS]
        if len(slowness) < _LEAST_DAYS:
            return np.empty(0)
        slowness -= slowness.median()
        deviation = 1.48 * slowness.abs().median()  # as the standard deviation, but robust
        slow = slowness > max(np.log1p(_SLOW_DAY_SHARE), _SLOW_DAY_DEVIATIONS * deviation)
        return slowness.index[slow].to_numpy()

    def _infer_trips(self, roster: Roster, rough: bool) -> pd.DataFrame:
        """Infer the origins under this fleet, and return the trips as `fit_speeds` takes them."""
        jobs = self.jobs
        origin, done = self.tracker().origins(roster, rough)
        self.at_rest = done >= 1
        return jobs[["trip", "zone", "priority", "hour"]].assign(
            origin=origin, done=done, at_rest=self.at_rest, given=self._given[origin, jobs.zone]
        )[(origin >= 0) & jobs.trip.notna()]

    def _recorded_turn_out(self) -> Array:
        """Return each priority's mean turn-out, from the crews that were at rest."""
        known = self.jobs.recorded_turn_out[self.at_rest].dropna()
        if known.empty:
            return self.speeds.turn_out
        own = known.groupby(self.jobs.priority).agg(["mean", "count"])
        means = own["mean"][own["count"] >= ENOUGH_CALLS].reindex(range(len(self.speeds.sirens)))
        return means.fillna(known.mean()).to_numpy()


def explain_calibration(
    scenario: Scenario, calibration: Calibration, lag: float, report: Report
) -> None:
    """Report the final travel, the `lag` without sirens, and each parameter that is on a bound."""
    travel, jobs, draft = scenario.travel, calibration.jobs, calibration.draft
    # A straight line through the drives from each scene's three nearest stations sums it up.
    homes, zones = np.unique(scenario.home_zones), jobs.zone.to_numpy()[-5000:]
    origins = homes[np.argsort(draft.travel.sirens[0][homes], axis=0)[:3, zones]]
    given, fitted = (s.travel.sirens[0][origins, zones].ravel() for s in (draft, scenario))
    scale = np.polyfit(given, fitted, 1)[0] if np.ptp(given) > 0.01 else 1.0
    start = max(fitted.mean() - scale * given.mean(), 0)
    urgent = [priority.name for priority in scenario.priorities if priority.sirens]
    report.guessed.append(
        f"Calibrated to {jobs.trip.count():,} recorded trips. With lights and sirens (priority "
        f"{', '.join(urgent)}) a trip takes about {start:.2f} min + "
        f"{scale:.2f} x the given time, varying by place, and {min(travel.factors):.2f} to "
        f"{max(travel.factors):.2f} times that by hour, with noise {travel.noise:.2f}. Other trips "
        f"take {travel.normal_factor:.2f} times as long."
    )
    if len(urgent) == len(scenario.priorities):
        report.assumed.append(
            "No priority is clearly driven more slowly, so all use lights and sirens, and trips "
            f"to hospital and home take {travel.normal_factor:g} times as long."
        )
    if lag:
        report.guessed.append(
            f"Responses without sirens vary more than their drives explain, so {lag:.1f} min of "
            "their time is a random lag. It is part of their dispatch_delay, and as the unit was "
            "busy then, of their on_scene."
        )
    if share := scenario.priorities[0].advanced:
        report.assumed.append(
            f"Priority {urgent[0]} has longer trips than less urgent calls, as where only some "
            f"crews may take it. So {share:.0%} of its calls need an advanced unit, and half of "
            "the fleet is advanced. fleet.csv says which units."
        )
    speed_up = given.mean() / max(fitted.mean(), 1e-9)
    bounds = {
        f"The recorded trips are {speed_up:.1f} times as quick as any from these stations would "
        "be. Check that no stations are missing, and the unit of any matrix.": speed_up > 2,
        "The distance scale is on its floor: long trips in the log are quicker than driving from "
        "the stations allows, as where units wait elsewhere or first responders stop the clock. "
        "Gains from shorter distances may be overstated.": calibration.speeds.on_floor
        or scale * speed_up < LEAST_SCALE / 2,
        "The travel noise is on its ceiling: the slowest recorded responses are slower than the "
        "model's.": travel.noise >= MOST_NOISE,
        "The factor for driving without sirens is on its ceiling: less urgent calls probably "
        "wait in a way that the model lacks.": travel.normal_factor >= 0.99 * MOST_NORMAL_FACTOR,
    }
    report.caveats += [text for text, reached in bounds.items() if reached]
    report.warnings += report.caveats
