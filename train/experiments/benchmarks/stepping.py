"""Timed workloads (see `timing.Turn`) that step an environment with random legal actions.

A second copy of the environment runs ahead, untimed, to find which actions will be legal. The timed
loop then holds nothing but `step` and the resets.
"""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from train.experiments.benchmarks.timing import Clock, Turn


def single_steps(make: Callable[[], gymnasium.Env[Any, Any]], steps: int = 2000) -> Turn:
    """Return a `Turn` that takes `steps` steps in the environment that `make` gives."""
    env, twin = make(), make()
    env.reset(seed=0)
    _, info = twin.reset(seed=0)
    twin.action_space.seed(0)

    def turn(clock: Clock) -> tuple[int, float]:
        nonlocal info
        actions = []
        for _ in range(steps):
            actions.append(int(twin.action_space.sample(info.get("action_mask"))))
            _, _, terminated, truncated, info = twin.step(actions[-1])
            if terminated or truncated:
                _, info = twin.reset()
        start = clock()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps, clock() - start

    return turn


def vector_steps(make: Callable[[], VectorEnv[Any, Any, Any]], steps: int = 200) -> Turn:
    """Return a `Turn` that takes `steps` steps of the batch that `make` gives."""
    envs, twin = make(), make()
    envs.reset(seed=0)
    _, info = twin.reset(seed=0)
    random = np.random.default_rng(0)
    shape = envs.num_envs, int(envs.single_action_space.n)  # type: ignore[attr-defined]

    def turn(clock: Clock) -> tuple[int, float]:
        nonlocal info
        batches = []
        for _ in range(steps):
            draws = random.random(shape, np.float32) * info.get("action_mask", 1)
            batches.append(draws.argmax(axis=1))
            info = twin.step(batches[-1])[-1]
        start = clock()
        for actions in batches:
            envs.step(actions)
        return steps * envs.num_envs, clock() - start

    return turn
