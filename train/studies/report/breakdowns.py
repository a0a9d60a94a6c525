"""Results by zone, by hour and by crew, gathered as the replications go by."""

from collections.abc import Iterable, Iterator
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
        """Whether each interval excludes zero."""
        return np.abs(self.mean) > self.half + NOISE


class Groups:
    """The response times of calls, summed by group within each replication."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._calls: list[Array] = []
        self._minutes: list[Array] = []

    def add(self, groups: Array, minutes: Array) -> None:
        self._calls.append(np.bincount(groups, minlength=self._count))
        self._minutes.append(np.bincount(groups, minutes, self._count))

    @property
    def calls(self) -> Array:
        return np.sum(self._calls, axis=0)

    def mean(self) -> Estimates:
        return per_call(np.array(self._minutes), np.array(self._calls))

    def change(self, baseline: "Groups") -> Estimates:
        """Paired: both had the same calls."""
        return per_call(np.subtract(self._minutes, baseline._minutes), np.array(self._calls))


def per_call(totals: Array, calls: Array) -> Estimates:
    """The ratio estimator, from [replications, groups]; only replications are independent."""
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = totals.sum(axis=0) / calls.sum(axis=0)
        seen = np.count_nonzero(calls, axis=0)
        squares = ((totals - mean * calls) ** 2).sum(axis=0) * seen / (seen - 1)
        half = stdtrit(seen - 1, 0.975) * np.sqrt(squares) / calls.sum(axis=0)
    return Estimates(mean, np.where(seen >= _FEWEST_REPLICATIONS, half, np.nan))


class Breakdown:
    """Of one policy."""

    def __init__(self, zones: int, units: int) -> None:
        self.zones, self.hours = Groups(zones), Groups(HOURS)
        self._busy, self._duty = np.zeros(units), np.zeros(units)

    def watch(self, runs: Iterable[Records]) -> Iterator[Records]:
        """Pass the replications on, taking note of each."""
        for run in runs:
            calls = run.counted
            hours = (run.start + calls["time"]) // 60 % HOURS
            self.zones.add(calls["zone"], calls["response"])
            self.hours.add(hours.astype(int), calls["response"])
            self._busy += run.units["busy_minutes"]
            self._duty += run.units["duty_minutes"]
            yield run

    @property
    def utilisation(self) -> Array:
        """Of each unit that was ever on duty."""
        return self._busy[self._duty > 0] / self._duty[self._duty > 0]
