"""What m free units could do at best, if they stood at whichever stations suit the question.

A *customer* is one priority in one zone.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from agents.relocation.coverage import station_zones
from ambulance_env.engine.state import ROUNDING
from ambulance_env.scenario import Duration, Priority, Scenario
from ambulance_env.scenario.hospitals import nearest_hospitals
from ambulance_env.scenario.values import Array
from train.studies.bound.facility_location import best_prices, upper_bound

_SAMPLES = 20_000  # of each duration, evenly spread over its distribution
_LENGTHS = 600  # the steps of a job's distribution; rounding down to one loosens the bound
_WAITS = 50  # the steps of the wait, up to the longest target


class BestPlacements(NamedTuple):
    """The tables of the cover bound. Row m is for m free units, and the last row for any more.

    Attributes:
        on_time: [free] The largest share of calls that are reached in time; v(m) in the paper.
        lengths: [lengths] Minutes of a job, rising from 0.
        ended: [free, lengths] The largest chance that a job ends within each of those; G_m(t).
        waits: [waits] Minutes of waiting for a unit, rising from 0.
        on_time_after: [waits] The largest share that one station reaches in time after each wait.
    """

    on_time: Array
    lengths: Array
    ended: Array
    waits: Array
    on_time_after: Array


def best_placements(scenario: Scenario) -> BestPlacements:
    """Work out the tables for a scenario's average demand and travel times."""
    customers = _Customers(scenario)
    counts = range(1, min(len(scenario.fleet), len(customers.drives)) + 1)
    covered = customers.on_time(wait=0.0)
    on_time = [upper_bound(covered, best_prices(covered, count), count) for count in counts]
    waits = np.linspace(0, max(priority.target for priority in scenario.priorities), _WAITS)
    on_time_after = [customers.on_time(wait).sum(axis=1).max() for wait in waits]

    lengths = customers.longest_job * np.linspace(0, 1, _LENGTHS) ** 2  # Most jobs are short.
    ended = _chances_of_ending(customers, lengths, counts[-1])
    on_time_by_free = _least_from_here_on(np.array([0, *on_time]))
    return BestPlacements(on_time_by_free, lengths, ended, waits, np.array(on_time_after))


def _chances_of_ending(customers: "_Customers", lengths: Array, most: int) -> Array:
    """Return `BestPlacements.ended` for up to `most` free units."""
    # One more of many units makes little difference, so some numbers take the next one's bound.
    counts = sorted({*range(1, min(most, 12)), *np.geomspace(min(most, 12), most, 6).round()})
    # The prices of the least mean drive, taken as drives, serve for every length of job.
    saved = -customers.drives * customers.shares
    drives = np.array([-best_prices(saved, int(count)) / customers.shares for count in counts])
    ended = np.ones((1 + most, len(lengths)))
    for column, minutes in enumerate(lengths[:-1]):
        worth = customers.ended(minutes, customers.drives).astype(np.float32)
        prices = customers.ended(minutes, drives).astype(np.float32)
        for count, row in zip(map(int, counts), prices, strict=True):
            ended[count, column] = upper_bound(worth, row, count)
    return _least_from_here_on(_least_from_here_on(ended).T).T


def _least_from_here_on(bounds: Array) -> Array:
    """Tighten bounds on a chance that rises down the rows: each also holds for those above it."""
    return np.minimum.accumulate(bounds[::-1].clip(max=1))[::-1]


class _Customers:
    """The customers that have calls, and the chances that their calls and jobs end in time.

    Attributes:
        shares: [customers] Their shares of all calls.
        drives: [stations, customers] The fastest crew's expected minutes to each.
        longest_job: A length in minutes that few jobs exceed.
    """

    def __init__(self, scenario: Scenario) -> None:
        demand, travel = scenario.demand.by_zone(), scenario.travel
        priority, zone = np.nonzero(demand)
        self.shares = demand[priority, zone] / demand.sum()
        stations = np.unique(station_zones(scenario))
        pace = min(unit.pace for unit in scenario.fleet)
        drives = np.array([travel.typical(each.sirens)[stations] for each in scenario.priorities])
        self.drives = drives[priority, :, zone].T.astype(float) * pace
        hospital = nearest_hospitals(scenario)[priority, zone]
        self._onward = np.zeros(len(zone))
        if scenario.hospitals:
            places = np.array([place.zone for place in scenario.hospitals])
            self._onward = travel.typical(sirens=False)[zone, places[hospital]] * pace
        self._groups = [
            (np.flatnonzero((priority == p) & (hospital == h)), _Calls(scenario, p, h))
            for p, h in np.unique(np.column_stack([priority, hospital]), axis=0).tolist()
        ]
        longest_stay = max(calls.longest_stay for _, calls in self._groups)
        self.longest_job = longest_stay + float(self.drives.max() + self._onward.max())

    def on_time(self, wait: float) -> Array:
        """Return the [stations, customers] shares of all calls reached in time after a wait."""
        chances = np.empty_like(self.drives)
        for members, calls in self._groups:
            chances[:, members] = calls.on_time(wait, self.drives[:, members])
        return chances * self.shares

    def ended(self, minutes: float, drives: Array) -> Array:
        """Return the shares of all jobs that end within some minutes, by [..., customers] drive."""
        chances = np.empty_like(drives)
        for members, calls in self._groups:
            chances[:, members] = calls.ended(minutes, drives[:, members], self._onward[members])
        return chances * self.shares


class _Calls:
    """Samples of the durations of one priority's calls whose patients go to one hospital."""

    def __init__(self, scenario: Scenario, priority: int, hospital: int) -> None:
        self._priority: Priority = scenario.priorities[priority]
        given, random = self._priority, np.random.default_rng(0)
        factor = 1.0
        if scenario.hospitals:
            place = scenario.hospitals[hospital]
            factor = place.handover_factor * float(np.mean(place.handover_by_hour or 1))
        noise = Duration(mean=1)
        if spread := scenario.travel.noise:
            noise = Duration(distribution="lognormal", mean=1, sd=math.sqrt(math.expm1(spread**2)))
        durations = given.dispatch_delay, given.turn_out, given.on_scene, given.handover, noise
        delay, turn_out, scene, handover, self._noise = (
            random.permutation(_evenly_spread(each)) for each in durations
        )
        self._delay, self._set_out = np.sort(delay), delay + turn_out
        self._stays = np.sort(turn_out + scene), np.sort(turn_out + scene + handover * factor)
        self.longest_stay = float(np.quantile(self._stays[given.transport > 0], 0.999))

    def on_time(self, wait: float, drives: Array) -> Array:
        """Return the chance of a response in time, after a wait and with each expected drive."""
        left, no_trip = self._priority.target + ROUNDING - wait, self._priority.no_trip
        longest_drives = np.sort((left - self._set_out) / self._noise)
        driven = 1 - np.searchsorted(longest_drives, drives) / _SAMPLES
        return (1 - no_trip) * driven + no_trip * _share_within(self._delay, left)

    def ended(self, minutes: float, drives: Array, onward: Array) -> Array:
        """Return the chance that a job with these drives, there and to hospital, is this short."""
        (treated, taken), given = self._stays, self._priority

        def within(left: Array) -> Array:
            at_scene = (1 - given.transport) * _share_within(treated, left)
            return at_scene + given.transport * _share_within(taken, left - onward)

        driven = within(minutes - drives)
        if not given.no_trip:
            return driven
        unhindered = within(np.full(len(onward), minutes + given.turn_out.expected))
        return (1 - given.no_trip) * driven + given.no_trip * unhindered


def _share_within(ordered: Array, limits: Array | float) -> Array:
    return np.searchsorted(ordered, limits, side="right") / len(ordered)


def _evenly_spread(duration: Duration) -> Array:
    """Return a duration's quantiles at evenly spaced probabilities."""
    shares, mean = (np.arange(_SAMPLES) + 0.5) / _SAMPLES, duration.expected
    if duration.quantiles is not None:
        return np.interp(shares, np.linspace(0, 1, len(duration.quantiles)), duration.quantiles)
    if duration.distribution == "lognormal":
        variance = math.log1p(duration.variance / mean**2)
        return mean * np.exp(math.sqrt(variance) * ndtri(shares) - variance / 2)
    if duration.distribution == "constant":
        return np.full(_SAMPLES, mean)
    shape = duration.shape or 1.0  # An exponential is a Weibull of shape 1.
    return mean / math.gamma(1 + 1 / shape) * (-np.log1p(-shares)) ** (1 / shape)
