"""Break a policy's results down by zone, by hour and by crew."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ambulance_env.evaluation.measures import Records
from ambulance_env.scenario.values import Array

HOURS = 24
NOISE = 1e-9  # A difference this small comes from the order of a sum.
_FEWEST_REPLICATIONS = 5  # with calls in a group, for its interval to be trusted


class Estimates(NamedTuple):
    """For each group, a mean and half the width of its 95% interval. Either may be NaN."""

    mean: Array
    half: Array

    @property
    def is_clear(self) -> Array:
        """Whether each group's interval excludes zero, as [groups]."""
        return np.abs(self.mean) > self.half + NOISE


class Groups(NamedTuple):
    """Calls and their response times, summed by group, such as by zone, in each replication."""

    counts: Array
    """The number of calls. [replications, groups]"""
    minutes: Array
    """The sum of their response times. [replications, groups]"""

    @property
    def calls(self) -> Array:
        """The number of calls in each group over all replications, as [groups]."""
        return self.counts.sum(axis=0)

    def mean(self) -> Estimates:
        """Return each group's mean response time, in minutes."""
        return per_call(self.minutes, self.counts)

    def change(self, baseline: "Groups") -> Estimates:
        """Return each group's paired change in mean response from a baseline on the same calls."""
        return per_call(self.minutes - baseline.minutes, self.counts)


def per_call(totals: Array, calls: Array) -> Estimates:
    """Estimate each group's mean per call by the ratio estimator.

    Calls within a replication are correlated, so the interval comes from the replications.

    Args:
        totals: The sum of some quantity over the calls, as [replications, groups].
        calls: The number of calls, in the same shape.

    Returns:
        The estimates. A group that too few replications had a call in gets no interval.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = totals.sum(axis=0) / calls.sum(axis=0)
        seen = np.count_nonzero(calls, axis=0)
        squares = ((totals - mean * calls) ** 2).sum(axis=0) * seen / (seen - 1)
        half = stdtrit(seen - 1, 0.975) * np.sqrt(squares) / calls.sum(axis=0)
    return Estimates(mean, np.where(seen >= _FEWEST_REPLICATIONS, half, np.nan))


class Tally(NamedTuple):
    """What a `Breakdown` needs of one replication."""

    zone_calls: Array
    zone_minutes: Array
    hour_calls: Array
    hour_minutes: Array
    busy_minutes: Array
    duty_minutes: Array


def tally(zones: int, run: Records) -> Tally:
    """Sum one replication's calls and response times by zone and by hour, in a city of `zones`."""
    calls = run.counted
    hours = ((run.start + calls["time"]) // 60 % HOURS).astype(int)
    return Tally(
        np.bincount(calls["zone"], minlength=zones),
        np.bincount(calls["zone"], calls["response"], zones),
        np.bincount(hours, minlength=HOURS),
        np.bincount(hours, calls["response"], HOURS),
        run.units["busy_minutes"].copy(),
        run.units["duty_minutes"].copy(),
    )


class Breakdown:
    """One policy's results by zone, by hour and by unit, from the tally of each replication.

    Attributes:
        zones: Its calls by zone.
        hours: Its calls by hour of the day.
        utilisation: The busy share of each unit that was ever on duty. [units]
    """

    def __init__(self, tallies: Sequence[Tally]) -> None:
        stacked = Tally(*map(np.array, zip(*tallies, strict=True)))
        self.zones = Groups(stacked.zone_calls, stacked.zone_minutes)
        self.hours = Groups(stacked.hour_calls, stacked.hour_minutes)
        busy, duty = stacked.busy_minutes.sum(axis=0), stacked.duty_minutes.sum(axis=0)
        self.utilisation: Array = busy[duty > 0] / duty[duty > 0]
