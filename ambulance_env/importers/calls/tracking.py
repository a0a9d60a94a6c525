"""Working out where each unit in a log set out from.

The log says when each unit was sent and when it came free, so the fleet can be followed through
it. Each job goes to a free unit that explains it: one that was near, and whose expected trip
matches the recorded one. That unit is then busy until the recorded time, and drives home. How well
the recorded trips are predicted along the way is the likelihood of the fleet.

One wrong choice leads to more, since the wrong unit then seems busy. So origins come from a
particle filter, which follows many histories and keeps those that later trips bear out.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.jobs import SAME_INSTANT
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.values import Array

ERROR_FLOOR_MINUTES = 2.0
"""A trip's error is in proportion to its expected minutes plus these."""
# A unit that seems this much slower than the closest, in proportion, is sent 1/16 as often.
_CHOICE_WIDTH = 0.08
_MOVING_ERROR = 0.08  # what the unknown route of a unit on its way home adds to a trip's error
_OTHER_STATION_MINUTES = 60.0
_NO_UNIT_LIKELIHOOD = math.exp(-8)
_FEWEST_PARTICLES, _MOST_PARTICLES = 8, 48
_FILTER_WORK = 4e7  # jobs x units x particles
_ROUGH_SHARE = 0.25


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
    end_zone: Array  # that of its hospital
    chance: Array  # that it ended there, and not at the scene
    station: Array  # -1 where the log does not say
    trip: Array  # NaN where it is not to be predicted
    turn_out: Array  # the mean minutes, for a unit at rest
    slowness: Array  # the factor on the matrix for the drive to the scene
    slowness_home: Array  # and for the drive home


class _Fleet(NamedTuple):
    """What the kernel reads of the fleet."""

    station: Array  # [units]
    home: Array  # [units], the zone of that station
    on_duty: Array  # [24, units]


class Tracker:
    """Follows any fleet through one log, under one scenario's travel times.

    Args:
        jobs: As `list_jobs` gives them, with `zone`, the hospital's `end_zone`, the `chance` that
            the job ended there, and `home`, which is the station that went or -1.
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
            start=column(jobs.start, float),
            end=column(jobs.end, float),
            hour=column(jobs.hour, np.int64),
            zone=column(jobs.zone, np.int64),
            end_zone=column(jobs.end_zone, np.int64),
            chance=column(jobs.chance, float),
            station=column(jobs.home, np.int64),
            trip=column(jobs.trip, float),
            turn_out=turn_out[jobs.priority],
            slowness=by_hour[jobs.hour] * by_priority[jobs.priority],
            slowness_home=by_hour[column(jobs.end // 60 % 24, int)] * travel.normal_factor,
        )
        self._minutes_to = np.array(travel.sirens[0].T, np.float32, order="C")
        self._station_zones = np.array([station.zone for station in scenario.stations], np.int64)
        self._error = error
        self._origins = np.zeros((len(jobs), 3))

    def log_likelihood(self, roster: Roster) -> float:
        """Return how well this fleet predicts the recorded trips, up to a constant."""
        return float(self.log_likelihoods(roster, particles=1).sum())

    def origins(self, roster: Roster, rough: bool = False) -> tuple[Array, Array]:
        """Draw each job's origin from its posterior distribution.

        Args:
            roster: The fleet to follow.
            rough: Whether to save time by following fewer histories.

        Returns:
            The zone that each unit set out from, or -1 if none was free, and the share of its
            drive home that was done, which is 1 at rest. Both have shape [jobs].
        """
        affordable = _FILTER_WORK / (len(self._origins) * len(roster))
        particles = np.clip(affordable, _FEWEST_PARTICLES, _MOST_PARTICLES)
        self.log_likelihoods(roster, int(particles * (_ROUGH_SHARE if rough else 1)))
        left, home = self._origins[:, :2].astype(int).T
        done = self._origins[:, 2]
        zone = np.asarray(np.where(done > 0, home, left))
        moving = np.flatnonzero((done > 0) & (done < 1))
        for part in np.array_split(moving, 1 + len(moving) * len(self._minutes_to) // 10**6):
            zone[part] = self._on_the_way(left[part], home[part], done[part])
        return zone, done

    def _on_the_way(self, start: Array, end: Array, done: Array) -> Array:
        """Return the zones that best fit the time driven and the time left, as the engine does."""
        whole, done = self._minutes_to[end, start, None], done[:, None].astype(np.float32)
        behind = self._minutes_to.T[start] - whole * done
        ahead = self._minutes_to[end] - whole * (1 - done)
        return (behind**2 + ahead**2).argmin(axis=1)

    def log_likelihoods(self, roster: Roster, particles: int) -> Array:
        """Follow this fleet in so many histories, and return each trip's log-likelihood: [jobs]."""
        stations = roster.station.astype(np.int64)
        fleet = _Fleet(stations, self._station_zones[stations], roster.on_duty.T.copy())
        draws = np.random.default_rng(0).random((len(self._origins), particles, 3), np.float32)
        return _filter(self._jobs, self._minutes_to, fleet, self._error, draws, self._origins)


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


@kernel(inline=True)
def _weigh_units(
    jobs: _Jobs, job: int, minutes_to: Array, fleet: _Fleet, error: float, units: Array, out: Array
) -> tuple[int, float]:
    """Weigh each free unit by how likely it is to have been sent, and to have taken that long.

    Args:
        jobs: Every job.
        job: The one that now begins.
        minutes_to: Driving minutes, of shape [destination, origin].
        fleet: The units' homes and hours.
        error: The typical error of a predicted trip, in proportion to its length.
        units: When each came free, when it is home and the zone that it left, of shape [units, 3].
        out: Of shape [units, 4]. Each choice gets a row: the unit, the share of its drive home
            that is done, its expected trip and its posterior probability.

    Returns:
        The number of choices, and the likelihood of the recorded trip.
    """
    now, zone = jobs.start[job], jobs.zone[job]
    count, best, resting_at = 0, 0, -1
    for unit in range(len(units)):
        free_at, home_at, home = units[unit, 0], units[unit, 1], fleet.home[unit]
        if free_at > now + SAME_INSTANT or not fleet.on_duty[jobs.hour[job], unit]:
            continue
        if home_at < now - SAME_INSTANT:
            if fleet.station[unit] == resting_at:  # Units at rest together are one choice.
                continue
            resting_at, done = fleet.station[unit], 1.0
            expected = jobs.turn_out[job] + jobs.slowness[job] * minutes_to[zone, home]
        else:
            left = int(units[unit, 2])
            done = max(now - free_at - SAME_INSTANT, 0.0) / (home_at - free_at + SAME_INSTANT)
            expected = jobs.slowness[job] * _minutes_from_between(
                minutes_to[zone, left], minutes_to[zone, home], minutes_to[home, left], done
            )
        elsewhere = jobs.station[job] >= 0 and jobs.station[job] != fleet.station[unit]
        out[count, 0], out[count, 1], out[count, 2] = unit, done, expected
        out[count, 3] = expected + _OTHER_STATION_MINUTES * elsewhere
        if out[count, 3] < out[best, 3]:
            best = count
        count += 1
    if count == 0:
        return 0, _NO_UNIT_LIKELIHOOD
    least, width = out[best, 3], _CHOICE_WIDTH * (out[best, 2] + ERROR_FLOOR_MINUTES)
    prior = posterior = 0.0
    for choice in range(count):
        weight = (width / (width + out[choice, 3] - least)) ** 4
        prior += weight
        if not math.isnan(jobs.trip[job]):
            own_error = error if out[choice, 1] % 1 == 0 else math.hypot(error, _MOVING_ERROR)
            weight *= _trip_density(jobs.trip[job], out[choice, 2], own_error)
        out[choice, 3] = weight
        posterior += weight
    scale = 1 / posterior
    for choice in range(count):
        out[choice, 3] *= scale
    return count, posterior / prior


@kernel(allocates=True)
def _filter(
    jobs: _Jobs,
    minutes_to: Array,
    fleet: _Fleet,
    error: float,
    draws: Array,
    origins: Array,
) -> Array:
    """Give each job in turn to a free unit, in each of several histories.

    Args:
        jobs: In order of start.
        minutes_to: Driving minutes, of shape [destination, origin].
        fleet: The units' homes and hours.
        error: The typical error of a predicted trip, in proportion to its length.
        draws: Uniform random numbers, of shape [jobs, particles, 3]. Each particle is a history,
            and a lone one always takes the likeliest course.
        origins: Of shape [jobs, 3]. It is filled with the zone where the unit last came free, its
            home zone, and the share of that drive done; or with -1 if no unit was free.

    Returns:
        The log-likelihood of each recorded trip, given those before it, of shape [jobs].
    """
    length, size, particles = len(jobs.start), len(fleet.home), draws.shape[1]
    units, choices = np.zeros((particles, size, 3)), np.zeros((size, 4))
    for particle in range(particles):
        for unit in range(size):
            units[particle, unit, 0] = units[particle, unit, 1] = -np.inf
            units[particle, unit, 2] = fleet.home[unit]
    history = np.full((length, particles, 3), -1.0, np.float32)
    parents = np.zeros((length, particles), np.int16)
    weights, spare, fits = np.full(particles, 1 / particles), units.copy(), np.zeros(length)
    for job in range(length):
        likelihood = squares = 0.0
        for particle in range(particles):
            own = units[particle]
            count, fit = _weigh_units(jobs, job, minutes_to, fleet, error, own, choices)
            weights[particle] *= fit
            likelihood += weights[particle]
            squares += weights[particle] ** 2
            parents[job, particle] = particle
            if count == 0:
                continue
            sent, luck = 0, 0.5
            if particles == 1:
                for choice in range(count):
                    sent = choice if choices[choice, 3] > choices[sent, 3] else sent
            else:
                remaining, luck = draws[job, particle, 0] - choices[0, 3], draws[job, particle, 1]
                while remaining > 0 and sent < count - 1:
                    sent += 1
                    remaining -= choices[sent, 3]
            unit = int(choices[sent, 0])
            home = fleet.home[unit]
            end_zone = jobs.end_zone[job] if luck < jobs.chance[job] else jobs.zone[job]
            history[job, particle, 0], history[job, particle, 1] = own[unit, 2], home
            history[job, particle, 2] = choices[sent, 1]
            own[unit, 0], own[unit, 2] = jobs.end[job], end_zone
            own[unit, 1] = jobs.end[job] + jobs.slowness_home[job] * minutes_to[home, end_zone]
        fits[job] = math.log(likelihood)
        for particle in range(particles):
            weights[particle] /= likelihood
        if likelihood**2 / squares < particles / 2:
            _resample(weights, draws[job, 0, 2], parents[job], units, spare)
            units, spare = spare, units
    particle = int(weights.argmax())
    for job in range(length - 1, -1, -1):
        particle = parents[job, particle]
        for column in range(3):
            origins[job, column] = history[job, particle, column]
    return fits


@kernel
def _resample(weights: Array, draw: float, parents: Array, units: Array, copies: Array) -> None:
    """Copy particles in proportion to their weights, by systematic resampling, and even those."""
    particles = len(weights)
    parent, reached = 0, weights[0]
    for particle in range(particles):
        while reached < (particle + draw) / particles and parent < particles - 1:
            parent += 1
            reached += weights[parent]
        parents[particle] = parent
        for unit in range(units.shape[1]):
            for column in range(3):
                copies[particle, unit, column] = units[parent, unit, column]
    for particle in range(particles):
        weights[particle] = 1 / particles
