"""Tabular Q-learning for the long-run reward, from the environment's samples alone."""

import math
from collections.abc import Iterator

import numpy as np

from ambulance_env.single_vehicle.network import Network
from ambulance_env.single_vehicle.vector import MoveUpVectorEnv

from .policy import MoveUpPolicy

STEPS = 50_000_000
ENVS = 2048
EXPLORATION = 0.5
STEP_SIZE_DECAY = 0.9


def train(
    network: Network, steps: int = STEPS, seed: int = 0, reports: int = 20
) -> Iterator[tuple[int, MoveUpPolicy]]:
    """Learn a table of action values for the average reward per minute.

    This is differential Q-learning for a semi-Markov process, so nothing is discounted. A step is
    charged for its minutes at an estimate of the greedy policy's reward per minute, and that
    estimate learns from the same TD errors as the table does.

    Args:
        network: The model.
        steps: The environment steps to take, over all copies.
        seed: The seed of the calls and of the exploration.
        reports: The most times to yield, evenly spaced.

    Yields:
        The steps so far, and the greedy policy.
    """
    envs = MoveUpVectorEnv(ENVS, network, days=math.inf)
    random = np.random.default_rng([seed, 1])
    q = np.where(network.action_masks, 0.0, -np.inf)
    legal = network.action_masks.sum(axis=1)  # The legal actions come first at each node.
    visits = np.zeros(q.shape)
    rate = minutes = 0.0
    nodes = envs.reset(seed=seed)[1]["node"]
    rounds = math.ceil(steps / ENVS)
    for done in range(1, rounds + 1):
        draws = random.random(ENVS) / EXPLORATION
        actions = np.where(draws < 1, (draws * legal[nodes]).astype(int), q.argmax(axis=1)[nodes])
        _, rewards, _, _, info = envs.step(actions)
        targets = rewards - rate * info["elapsed"] + q.max(axis=1)[info["node"]]
        td_errors = targets - q[nodes, actions]

        # Copies that tried the same action at the same node make one update, by their mean error.
        cells = np.ravel_multi_index((nodes, actions), q.shape)
        tries = np.bincount(cells, minlength=q.size).reshape(q.shape)
        summed = np.bincount(cells, td_errors, q.size).reshape(q.shape)
        visits += tries
        step_size = np.maximum(visits, 1) ** -STEP_SIZE_DECAY
        q += (1 - (1 - step_size) ** tries) * summed / np.maximum(tries, 1)
        minutes += info["elapsed"].sum()
        rate += td_errors.sum() / minutes * done ** (1 - STEP_SIZE_DECAY)

        nodes = info["node"]
        if done * reports % rounds < reports:
            yield done * ENVS, MoveUpPolicy.from_actions(network, q.argmax(axis=1))
