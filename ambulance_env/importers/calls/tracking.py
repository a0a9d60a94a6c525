"""Working out where each unit in a log set out from.

The log says when each unit was sent and when it came free, so the fleet can be followed through
it. Each job goes to the free unit that best explains it: one that was near, and whose expected
trip matches the recorded one. That unit is then busy until the recorded time, and drives home.
How well the recorded trips are predicted along the way is the likelihood of the fleet.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ambulance_env.importers.calls.jobs import SAME_INSTANT
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.values import Array

ERROR_FLOOR_MINUTES = 2.0
"""A trip's error is in proportion to its expected minutes plus these."""
# A unit that seems this much slower than the closest, in proportion, is sent 1/16 as often.
_CHOICE_WIDTH = 0.08
_OTHER_STATION_MINUTES = 60.0
_NO_UNIT_LOG_LIKELIHOOD = -8.0


@dataclass(frozen=True)
class Roster:
    """A fleet as the fit sees it, with the units of each station together."""

    station: Array
    """Each unit's home, as a position in the station list, of shape [units]."""
    on_duty: Array
    """Whether each unit works in each hour of the day, of shape [units, 24]."""

    @classmethod
    def round_the_clock(cls, counts: Array) -> "Roster":
        """Return a fleet with no shifts, given the number of units at each station."""
        return cls(np.repeat(np.arange(len(counts)), counts), np.ones((counts.sum(), 24), bool))

    def joined(self, other: "Roster") -> "Roster":
        """Return the units of both fleets."""
        station, on_duty = np.r_[self.station, other.station], np.r_[self.on_duty, other.on_duty]
        order = np.argsort(station, kind="stable")
        return Roster(station[order], on_duty[order])

    def __len__(self) -> int:
        return len(self.station)


class _Jobs(NamedTuple):
    """What the kernel reads of the jobs. Each array has shape [jobs]."""

    start: Array
    end: Array
    hour: Array
    zone: Array
    end_zone: Array
    station: Array  # -1 where the log does not say
    trip: Array  # NaN where it is not to be predicted
    turn_out: Array  # the mean minutes, for a unit at rest
    slowness: Array  # the factor on the matrix for the drive to the scene
    slowness_home: Array  # and for the drive home
    draw: Array  # uniform, for sampling an origin


class Tracker:
    """Follows any fleet through one log, under one scenario's travel times.

    Args:
        jobs: As `list_jobs` gives them, with `zone`, `end_zone` and `home`, which is the station
            that went or -1.
        scenario: Gives the stations, the travel times and the turn-out.
        error: The typical error of a predicted trip, in proportion to its length.
    """

    def __init__(self, jobs: pd.DataFrame, scenario: Scenario, error: float) -> None:
        travel, priorities = scenario.travel, scenario.priorities
        by_hour = np.resize(travel.factors, 24)
        by_priority = np.array([1 if p.sirens else travel.normal_factor for p in priorities])
        turn_out = np.array([priority.turn_out.expected for priority in priorities])

        def column(values: pd.Series | Array, dtype: type) -> Array:
            return np.array(values, dtype)

        self._jobs = _Jobs(
            *(column(jobs[name], float) for name in ("start", "end")),
            *(column(jobs[name], np.int64) for name in ("hour", "zone", "end_zone", "home")),
            trip=column(jobs.trip, float),
            turn_out=turn_out[jobs.priority],
            slowness=by_hour[jobs.hour] * by_priority[jobs.priority],
            slowness_home=by_hour[column(jobs.end // 60 % 24, int)] * travel.normal_factor,
            draw=np.random.default_rng(0).random(len(jobs)),
        )
        self._minutes_to = np.array(travel.sirens[0].T, np.float32, order="C")
        self._station_zones = np.array([station.zone for station in scenario.stations], np.int64)
        self._points, self._error = scenario.zones.planar(), error
        self._origins = np.zeros((len(jobs), 3))

    def log_likelihood(self, roster: Roster) -> float:
        """Return how well this fleet predicts the recorded trips, up to a constant."""
        homes = self._station_zones[roster.station]
        on_duty = np.ascontiguousarray(roster.on_duty.T)
        stations = roster.station.astype(np.int64)
        return _follow(
            self._jobs, self._minutes_to, stations, homes, on_duty, self._error, self._origins
        )

    def origins(self, roster: Roster) -> tuple[Array, Array]:
        """Draw each job's origin from its posterior distribution.

        Args:
            roster: The fleet to follow.

        Returns:
            The zone that each unit set out from, or -1 if none was free, and whether it was at
            rest in its station. Both have shape [jobs].
        """
        self.log_likelihood(roster)
        (left, home), done = self._origins[:, :2].astype(int).T, self._origins[:, 2]
        zone, at_rest = np.where(done > 0, home, left), done >= 1
        moving = (done > 0) & ~at_rest
        start, end = self._points[left[moving]], self._points[home[moving]]
        zone[moving] = KDTree(self._points).query(start + done[moving, None] * (end - start))[1]
        return zone, at_rest


@kernel(inline=True)
def _trip_density(recorded: float, expected: float, error: float) -> float:
    """Return Student's t density with three degrees of freedom, which forgives stray trips."""
    precision = 1 / (error * (expected + ERROR_FLOOR_MINUTES))
    spread = 1 + ((recorded - expected) * precision) ** 2 / 3
    return precision / (spread * spread)


@kernel(inline=True)
def _minutes_from_between(from_start: float, from_end: float, whole: float, done: float) -> float:
    """Return the drive from a share `done` of the way along another, by Stewart's theorem."""
    squared = (1 - done) * from_start**2 + done * from_end**2 - done * (1 - done) * whole**2
    return math.sqrt(max(squared, 0.25 * min(from_start, from_end, whole / 2) ** 2))


@kernel(allocates=True)
def _follow(
    jobs: _Jobs,
    minutes_to: Array,
    stations: Array,
    homes: Array,
    on_duty: Array,
    error: float,
    origins: Array,
) -> float:
    """Give each job in turn to a free unit.

    Args:
        jobs: In order of start.
        minutes_to: Driving minutes, of shape [destination, origin].
        stations: Each unit's station, of shape [units].
        homes: The zones of those stations.
        on_duty: Of shape [24, units].
        error: The typical error of a predicted trip, in proportion to its length.
        origins: Of shape [jobs, 3]. It is filled with the zone where the unit last came free, its
            home zone, and the share of that drive done; or with -1 if no unit was free.

    Returns:
        The log-likelihood of the recorded trips.
    """
    units = len(homes)
    free_at, home_at, left = np.full(units, -np.inf), np.full(units, -np.inf), homes.copy()
    free = np.zeros(units, np.int64)
    done, expected = np.zeros(units), np.zeros(units)
    rank, weight = np.zeros(units), np.zeros(units)
    total = 0.0
    for job in range(len(jobs.start)):
        now, to_scene = jobs.start[job], minutes_to[jobs.zone[job]]
        count, best_place, resting_at = 0, 0, -1
        for unit in range(units):
            if free_at[unit] > now + SAME_INSTANT or not on_duty[jobs.hour[job], unit]:
                continue
            if home_at[unit] < now - SAME_INSTANT:
                if stations[unit] == resting_at:  # Units at rest together are one choice.
                    continue
                resting_at, done[count] = stations[unit], 1.0
                expected[count] = jobs.turn_out[job] + jobs.slowness[job] * to_scene[homes[unit]]
            else:
                driven = max(now - free_at[unit] - SAME_INSTANT, 0.0)
                done[count] = driven / (home_at[unit] - free_at[unit] + SAME_INSTANT)
                expected[count] = jobs.slowness[job] * _minutes_from_between(
                    to_scene[left[unit]],
                    to_scene[homes[unit]],
                    minutes_to[homes[unit], left[unit]],
                    done[count],
                )
            elsewhere = jobs.station[job] >= 0 and jobs.station[job] != stations[unit]
            rank[count] = expected[count] + _OTHER_STATION_MINUTES * elsewhere
            if rank[count] < rank[best_place]:
                best_place = count
            free[count] = unit
            count += 1

        if count == 0:
            total += _NO_UNIT_LOG_LIKELIHOOD
            origins[job] = -1.0
            continue
        best, width = rank[best_place], _CHOICE_WIDTH * (expected[best_place] + ERROR_FLOOR_MINUTES)
        prior = posterior = 0.0
        for place in range(count):
            weight[place] = (width / (width + rank[place] - best)) ** 4
            prior += weight[place]
            if not math.isnan(jobs.trip[job]):
                weight[place] *= _trip_density(jobs.trip[job], expected[place], error)
            posterior += weight[place]
        total += math.log(posterior / prior)

        # The likeliest unit goes, but always recording that one would flatter the travel times.
        drawn, remaining = 0, jobs.draw[job] * posterior - weight[0]
        while remaining > 0 and drawn < count - 1:
            drawn += 1
            remaining -= weight[drawn]
        origins[job, 0], origins[job, 1] = left[free[drawn]], homes[free[drawn]]
        origins[job, 2] = done[drawn]
        sent = 0
        for place in range(count):
            sent = place if weight[place] > weight[sent] else sent
        unit = free[sent]
        free_at[unit], left[unit] = jobs.end[job], jobs.end_zone[job]
        drive_home = jobs.slowness_home[job] * minutes_to[homes[unit], left[unit]]
        home_at[unit] = free_at[unit] + drive_home
    return total
