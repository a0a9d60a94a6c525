"""Choosing the fleet from what is known of it: the flags, the station list and the log."""

from bisect import bisect_left

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.calibration import Calibration
from ambulance_env.importers.calls.fleet import (
    FleetSize,
    explain_size,
    fleet_of,
    likeliest_fleet,
    share_beyond,
    thinner_fleets,
    units_by_station,
    useful_stations,
)
from ambulance_env.importers.calls.homes import observed_roster, outside_their_areas
from ambulance_env.importers.calls.places import Places
from ambulance_env.importers.calls.replay import JobReplay
from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.calls.shifts import with_shifts
from ambulance_env.importers.calls.stages import with_fleet
from ambulance_env.importers.calls.tracking import Roster
from ambulance_env.scenario import Ambulance, Scenario
from ambulance_env.scenario.values import MAX_AMBULANCES, Array

# The search is held to about this many looks at a unit, in each sweep and in each of its rounds.
_SWEEP_WORK, _ROUND_WORK = 2e8, 3e8
_LEAST_SEARCH_JOBS = 2000
_SEARCH_ROUNDS = 3
_CLEARLY_WORSE = 20.0  # in log-likelihood
_CLEARLY_STEEPER = 4.0  # in standard errors


def is_too_small(size: int, jobs: pd.DataFrame) -> bool:
    """Return whether a fleet of this size cannot have done the recorded work."""
    # Without dispatch times, a call that is waiting looks like one that has a unit.
    return share_beyond(jobs, size) > (0.05 if jobs.delay.count() else 0.25)


class Staffing:
    """The fleet that did the recorded work, and the one that the scenario is to have.

    They differ only where the user gives a fleet that is too small for the log.

    Args:
        draft: The scenario with its given travel times, and any fleet.
        jobs: As `list_jobs` gives them, with `zone`.
        stations: The station list.
        given: The size of the fleet, if the user or the list gives it.
        report: Is told how the fleet was chosen.
    """

    def __init__(
        self,
        draft: Scenario,
        jobs: pd.DataFrame,
        stations: Places,
        given: int | None,
        report: Report,
    ) -> None:
        self._draft, self._listed, self._given = draft, stations.ambulances, given
        self._report, self._seen = report, FleetSize.of(jobs)
        self._zones = [station.zone for station in draft.stations]
        self._minutes = draft.travel.sirens[0][self._zones]
        self._useful = useful_stations(
            self._minutes, np.bincount(jobs.zone, None, len(draft.zones))
        )
        self._source: str | None = None
        self.searched = False
        """Whether the homes were found by a search, since no list or column gave them."""
        least = self._seen.least
        if given is not None and not is_too_small(given, jobs):
            self._sizes = range(given, given + 1)
        elif self._seen.exact:
            self._sizes = range(least, least + 1)
        else:
            self._sizes = range(least, min(least + len(self._useful), MAX_AMBULANCES) + 1)
        if given is not None and given not in self._sizes:
            report.warnings.append(
                f"{share_beyond(jobs, given):.0%} of the calls came while {given} or more were "
                f"under way, so a fleet of {given} will have long queues. The log suggests at "
                f"least {least}."
            )
        size = int(np.clip(len(self._useful), self._sizes[0], self._sizes[-1]))
        self.roster = Roster.round_the_clock(self._spread(size))
        """The best estimate so far of the fleet that did the work."""

    @property
    def _as_listed(self) -> bool:
        """Whether the station list says where the units that did the work are."""
        return self._listed is not None and self._sizes == range(n := self._listed.sum(), n + 1)

    @property
    def possible_homes(self) -> Array:
        """A mask of the stations at which a unit can be based."""
        listed = self._listed if self._as_listed else None
        return np.ones(len(self._zones), bool) if listed is None else listed > 0

    def _spread(self, size: int, counts: Array | None = None) -> Array:
        """Return units by station: `counts`, the list or one at each useful station, resized."""
        counts = self._listed if counts is None else counts
        if counts is None:
            counts = np.bincount(self._useful[:size], minlength=len(self._zones))
        homes = np.repeat(np.arange(len(counts)), counts)
        fleet = [Ambulance(station=self._draft.stations[home].name) for home in homes]
        return units_by_station(self._draft.replace(fleet=fleet).with_ambulances(size))

    def read_from_homes(self, jobs: pd.DataFrame) -> bool:
        """Take the fleet from each job's `home`, and return whether enough of those are known."""
        if np.mean(jobs.home >= 0) < 0.5:
            return False
        listed = self._listed if self._as_listed else None
        roster, evidence = observed_roster(jobs, self._minutes, listed)
        if not len(roster):
            return False
        # A size that was given counts every unit; one that the log shows, those on duty together.
        off_at_peak = 0 if self._given in self._sizes else len(roster) - roster.on_duty.sum(0).max()
        kept = np.sort(np.argsort(-evidence, kind="stable")[: self._sizes[-1] + off_at_peak])
        roster = Roster(roster.station[kept], roster.on_duty[kept])
        if (size := self._sizes[0] + off_at_peak) > len(roster):
            counts = np.bincount(roster.station, minlength=len(self._zones))
            roster = roster.joined(Roster.round_the_clock(self._spread(size, counts) - counts))
        self.roster, self._source = roster, "the stations that went show where they are based"
        return True

    def fit(self, calibration: Calibration, homes: Array) -> None:
        """Fit the fleet: from the stations that went if they explain the trips, or by a search.

        Args:
            calibration: The fit of travel so far. Its jobs get the stations, if those are used.
            homes: The station that went to each of its jobs, or -1.
        """
        jobs, roster = calibration.jobs, self.roster
        unnamed = calibration.tracker()
        calibration.jobs = jobs.assign(home=homes)
        if self.read_from_homes(calibration.jobs):
            named = calibration.tracker().log_likelihood(self.roster)
            if named > unnamed.log_likelihood(self.roster) - _CLEARLY_WORSE:
                return
            calibration.jobs, self.roster, self._source = self._as_areas(jobs), roster, None
        if not self._as_listed:
            self._search(calibration)
        self.roster = with_shifts(calibration, self.roster)

    def _as_areas(self, jobs: pd.DataFrame) -> pd.DataFrame:
        """Report that the names are not of who went, and blank the trips that they put in doubt."""
        self._report.warnings.append(
            "The units or stations that the log names explain its trips worse than the closest "
            "free unit does, so they are not taken for who went. They may name the call's area, or "
            "units may wait away from home."
        )
        if (misplaced := outside_their_areas(jobs, self._draft)).any():
            self._report.guessed.append(
                f"The log mostly names the nearest station, but {misplaced.sum():,} calls lie far "
                "from the one named. Their positions may be wrong, so no speed is fitted to them."
            )
        return jobs.assign(trip=jobs.trip.mask(misplaced))

    def _search(self, calibration: Calibration) -> None:
        """Find the fleet that best explains the trips, refitting the speeds as it changes."""
        stations = len(self._zones)
        jobs = max(int(_SWEEP_WORK / (7 * stations * len(self.roster))), _LEAST_SEARCH_JOBS)
        tries = int(_ROUND_WORK / (min(jobs, len(calibration.jobs)) * len(self.roster)))
        between = self._minutes[:, self._zones]
        for round_number in range(_SEARCH_ROUNDS):
            before = np.bincount(self.roster.station, minlength=stations)
            counts = likeliest_fleet(calibration.tracker(jobs), before, self._sizes, between, tries)
            self.roster = Roster.round_the_clock(counts)
            if round_number and (counts == before).all():
                break
            calibration.refit(self.roster, 2)
        self._source = "the units are based where they best explain the recorded trips"
        self.searched = True

    def thin_out(self, scenario: Scenario, jobs: pd.DataFrame) -> bool:
        """Take units away if the log's responses grow clearly faster with load than this fleet's.

        The search counts whoever kept trips short, such as a fire engine that stops the clock. With
        so many units the scenario would hardly feel more calls or longer jobs.

        Args:
            scenario: The fit so far, with its stages.
            jobs: As `JobReplay` takes them.

        Returns:
            Whether the roster has changed.
        """
        counts = units_by_station(scenario)
        calls = np.bincount(self._minutes.argmin(axis=0)[jobs.zone], minlength=len(counts))
        fleets = thinner_fleets(counts, calls, self._sizes[0])
        if not self.searched or len(fleets) == 1:
            return False
        replay = JobReplay(jobs, self._sizes[0])
        missing, error = replay.missing_rise(scenario)
        if missing < _CLEARLY_STEEPER * error:
            return False

        def is_thin_enough(fleet: Array) -> bool:
            units = fleet_of(Roster.round_the_clock(fleet), scenario)
            return replay.missing_rise(with_fleet(scenario, units))[0] < error

        chosen = fleets[bisect_left(fleets[:-1], True, key=is_thin_enough)]
        self.roster = Roster.round_the_clock(chosen)
        self._source = (
            f"{counts.sum()} would best explain the recorded trips, but responses would then grow "
            "too little with the load"
        )
        return True

    def final_roster(self) -> Roster:
        """Return the scenario's fleet, and report how it was chosen."""
        roster, report = self.roster, self._report
        if self._given is None:
            source = self._source or "each station that is the nearest to some calls gets one"
            explain_size(len(roster), self._seen, source, report)
        elif self._given != len(roster):
            roster = Roster.round_the_clock(self._spread(self._given))
        elif self._source and not self._as_listed:
            report.guessed.append(f"Of the {self._given} ambulances given, {self._source}.")
        if not roster.on_duty.all():
            on_duty = roster.on_duty.sum(axis=0)
            report.guessed.append(
                f"{(~roster.on_duty.all(axis=1)).sum()} units work only at some hours, so "
                f"{on_duty.min()} to {on_duty.max()} are on duty. fleet.csv has their shifts."
            )
        elif self._listed is None:
            report.assumed.append(
                "Ambulances work round the clock. A column `ambulances` in the station list says "
                "where they are based, and fleet.csv can give them shifts."
            )
        return roster
