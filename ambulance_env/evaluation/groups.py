"""Mean response in groups of calls, such as zones or hours, by the ratio estimator.

Calls within a replication are correlated, so the intervals come from the replications.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ambulance_env.scenario.values import Array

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
    """Calls and their response times, summed by group in each replication."""

    counts: Array
    """The number of calls. [replications, groups]"""
    minutes: Array
    """The sum of their response times. [replications, groups]"""

    @property
    def calls(self) -> Array:
        """The number of calls in each group over all replications, as [groups]."""
        return self.counts.sum(axis=0)

    def mean(self) -> Estimates:
        """Return each group's mean response in minutes. A seldom seen group gets no interval."""
        return _estimates(*self._ratio(), np.count_nonzero(self.counts, axis=0), 0.05)

    def change(self, baseline: "Groups", *, jointly: bool = False) -> Estimates:
        """Estimate each group's paired change in mean response.

        Args:
            baseline: The same groups and replications, whose calls may be more or fewer.
            jointly: Widen the intervals by Bonferroni's rule, so that all hold at once.

        Returns:
            The changes in minutes.
        """
        (after, errors), (before, others) = self._ratio(), baseline._ratio()
        seen = np.minimum(*(np.count_nonzero(each.counts, axis=0) for each in (self, baseline)))
        risk = 0.05 / (len(seen) if jointly else 1)
        return _estimates(after - before, errors - others, seen, risk)

    def _ratio(self) -> tuple[Array, Array]:
        """Return each group's mean, and each replication's part in its error."""
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = self.minutes.sum(axis=0) / self.calls
            return mean, (self.minutes - mean * self.counts) / self.calls


def _estimates(mean: Array, errors: Array, seen: Array, risk: float) -> Estimates:
    """Return means with Student's intervals, given how many replications have `seen` each group."""
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = (errors**2).sum(axis=0) * seen / (seen - 1)
        half = stdtrit(seen - 1, 1 - risk / 2) * np.sqrt(variance)
    return Estimates(mean, np.where(seen >= _FEWEST_REPLICATIONS, half, np.nan))
