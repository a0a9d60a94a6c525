"""A reward that users compute themselves, from each call's outcome."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ambulance_env.engine.batch import Engine
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Bools, Floats
from ambulance_env.scenario.values import Array


class OwnReward:
    """Computes a user's reward for each call after the warm-up, once it is reached or rejected.

    Args:
        engine: A batch that has not yet started.
        reward: A function from the records of some calls, [calls], to their rewards, [calls].
    """

    def __init__(self, engine: Engine, reward: Callable[[Array], ArrayLike]) -> None:
        if not callable(reward):
            raise InputError(f"call_reward must be a function of the calls' records: {reward!r}.")
        engine._keep_settled()
        self._engine, self._reward = engine, reward
        self._calls_paid, self._relocations_paid = np.zeros((2, engine.size), np.int64)

    def forget(self, restarted: Bools) -> None:
        """Reset the counts of what has been paid, where the mask `restarted` is true."""
        self._calls_paid[restarted] = self._relocations_paid[restarted] = 0

    def collect(self, stepped: Bools) -> Floats:
        """Return the unpaid reward less relocation costs, [replications], or 0 unless `stepped`."""
        engine, paid = self._engine, self._calls_paid
        relocations = (engine.units["relocations"].sum(axis=1) - self._relocations_paid) * stepped
        counts = (engine._state["settled_count"] - paid) * stepped
        rows = np.arange(engine.size).repeat(counts)
        places = np.arange(len(rows)) + (paid + counts - counts.cumsum())[rows]
        rewards = np.zeros(0)
        if len(rows):
            calls = engine._own["calls"][rows, engine._own["settled"][rows, places]]
            rewards = np.asarray(self._reward(calls.view(np.recarray)))
        if rewards.shape != rows.shape or not np.isfinite(rewards).all():
            raise InputError(f"call_reward must give {len(rows)} finite numbers, not {rewards!r}.")
        self._calls_paid += counts
        self._relocations_paid += relocations
        return np.bincount(rows, rewards, engine.size) - engine.terms.relocation_cost * relocations
