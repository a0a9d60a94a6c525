"""One step of a batch, shared among threads."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise

import numpy as np

from ambulance_env.engine.loop import RESUME, step_batch
from ambulance_env.engine.state import Kind, Sims, sim_at
from ambulance_env.envs.tasks import Results
from ambulance_env.native.arrays import Bools, Floats
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.observer import Observer
from ambulance_env.scenario.values import Array

_PART = 256  # the replications in a part; with fewer, the threads would contend for the GIL


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """Return a pool of threads. A forked process has none of its parent's, so gets its own."""
    return ThreadPoolExecutor(threads)


class Threads:
    """Steps a batch in parts, which the threads take from one queue so that none is left idle."""

    def __init__(self, observer: Observer, threads: int) -> None:
        self._arguments = observer, threads
        self._observers = [observer.for_another_thread() for _ in range(threads)]
        size = observer.engine.size
        edges = np.linspace(0, size, max(threads, size // _PART) + 1).astype(int).tolist()
        self._parts = [slice(*ends) for ends in pairwise(edges)]

    def step(self, actions: Array) -> tuple[Array, Array, Results]:
        """Take the engine's actions, and return the observations, the masks and the results."""
        first, *others = self._observers
        observations = np.empty((len(actions), first.size), np.float32)
        masks = np.empty((len(actions), first.actions), np.bool_)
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
                observer.fill(part, observations[part], masks[part])
                _collect(sims, part.start, *results)

        # Parts are taken from both ends, so that most stay in the cache of the core that had them.
        pool = _pool(len(others), os.getpid())
        running = [pool.submit(work, observer, left.pop) for observer in others]
        work(first, left.popleft)
        for thread in running:
            thread.result()
        return observations, masks, results

    def __reduce__(self) -> tuple[type["Threads"], tuple[Observer, int]]:
        return Threads, self._arguments


@kernel
def _collect(
    sims: Sims,
    first: int,
    reward: Floats,
    cost: Floats,
    elapsed: Floats,
    masked: Bools,
    done: Bools,
) -> None:
    """Copy a part's results to the batch's arrays from index `first`, while they are in cache."""
    for index in range(len(sims)):
        sim, at = sim_at(sims, index), first + index
        reward[at], cost[at], elapsed[at] = sim.reward, sim.step_cost, sim.elapsed
        masked[at], done[at] = sim.masked, sim.kind == Kind.NONE
