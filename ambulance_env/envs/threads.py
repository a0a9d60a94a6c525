"""One step of a batch, shared among threads."""

import copy
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ambulance_env.engine.loop import RESUME, step_batch
from ambulance_env.engine.state import Kind, Sims, sim_at
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.observer import Observer
from ambulance_env.scenario.values import Array

_PART = 256  # replications; with fewer, the threads queue for Python's lock


class Results(NamedTuple):
    """Of each replication's last step, under the names that an `Engine` has for them."""

    reward: Array
    cost: Array
    elapsed: Array
    masked: Array
    done: Array

    @classmethod
    def zeros(cls, size: int) -> "Results":
        return cls(*np.zeros((3, size)), *np.zeros((2, size), np.bool_))


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, so it gets a pool of its own."""
    return ThreadPoolExecutor(threads)


class Threads:
    """Each takes parts until none is left, so that a slow core holds nobody up."""

    def __init__(self, observer: Observer, threads: int) -> None:
        # Each has an observer, for its scratch arrays.
        self._observers = [copy.copy(observer) for _ in range(threads)]
        size = observer.engine.size
        edges = np.linspace(0, size, max(threads, size // _PART) + 1).astype(int).tolist()
        self._parts = [slice(*ends) for ends in pairwise(edges)]

    def step(self, actions: Array) -> tuple[Array, Array, Results]:
        """Observations, masks and results."""
        first, *others = self._observers
        observations = np.empty((len(actions), first.size), np.float32)
        masks = np.zeros((len(actions), first.actions), np.bool_)
        results, left = Results.zeros(len(actions)), deque(self._parts)

        def work(observer: Observer, take: Callable[[], slice]) -> None:
            while True:
                try:
                    part = take()
                except IndexError:
                    return
                sims = observer.engine.sims[part]
                paused = step_batch(sims, actions[part])
                while paused:
                    paused = step_batch(sims, np.full(len(sims), RESUME))
                observations[part] = 0
                observer.fill(sims, observations[part], masks[part])
                _collect(sims, part.start, *results)

        # From both ends, so that most parts stay with the core that had them last.
        pool = _pool(len(others), os.getpid())
        running = [pool.submit(work, observer, left.pop) for observer in others]
        work(first, left.popleft)
        for thread in running:
            thread.result()
        return observations, masks, results


@kernel
def _collect(
    sims: Sims, first: int, reward: Any, cost: Any, elapsed: Any, masked: Any, done: Any
) -> None:
    """Each thread reads its own replications, which another core would be slow to reach."""
    for index in range(len(sims)):
        sim, at = sim_at(sims, index), first + index
        reward[at], cost[at], elapsed[at] = sim.reward, sim.step_cost, sim.elapsed
        masked[at], done[at] = sim.masked, sim.kind == Kind.NONE
