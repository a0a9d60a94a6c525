"""A running mean for each call, by which costs are centred."""

import numpy as np

from ambulance_env.scenario.values import Array

_REMEMBERED_CALLS = 200_000  # over all the groups


class RunningMean:
    """The mean of an amount for each call, kept for each of some groups, that slowly forgets.

    Args:
        groups: How many separate means to keep, such as one for each hour of the day.
        shape: The shape of one environment's amount.
    """

    def __init__(self, groups: int, shape: tuple[int, ...] = ()) -> None:
        self._sums, self._calls = np.zeros((*shape, groups)), np.zeros(groups)

    def centre(self, amounts: Array, calls: Array, groups: Array) -> Array:
        """Add one step's amounts to the means, and subtract the means from them.

        Args:
            amounts: Each environment's amount. [envs, *shape]
            calls: How many calls each amount is for. [envs]
            groups: The group that each belongs to. [envs]

        Returns:
            Each amount, less its group's mean for that many calls. [envs, *shape]
        """
        count = len(self._calls)
        new_calls = np.bincount(groups, calls, count)
        kept = 1 - np.minimum(0.5, new_calls * (count / _REMEMBERED_CALLS))
        self._sums = kept * self._sums + amounts.T @ (groups[:, None] == np.arange(count))
        self._calls = kept * self._calls + new_calls
        means = self._sums / np.maximum(self._calls, 1)
        return amounts - (means[..., groups] * calls).T
