"""MaskablePPO for the long-run reward, from the environment's samples alone."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule

from ambulance_env.sb3 import BatchVecEnv
from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.network import Network
from ambulance_env.single_vehicle.vector import MoveUpVectorEnv

from .policy import MoveUpPolicy

STEPS = 6_000_000
ENVS = 1024
ROLLOUT_STEPS = 32
LEARNING_RATE = 0.03


def train(
    network: Network, steps: int = STEPS, seed: int = 0, reports: int = 20
) -> Iterator[tuple[int, MoveUpPolicy]]:
    """Train MaskablePPO for the average reward per minute.

    Args:
        network: The model.
        steps: The environment steps to take, over all copies.
        seed: The seed of the calls and of the learner.
        reports: The most times to yield, evenly spaced.

    Yields:
        The steps so far, and the policy that takes the most likely action at each node.
    """
    model = MaskablePPO(
        "MlpPolicy",
        _DifferentialRewards(network),
        n_steps=ROLLOUT_STEPS,
        batch_size=8192,
        n_epochs=2,
        gamma=1.0,
        gae_lambda=0.5,
        ent_coef=0.01,
        # The observation is one-hot, so a linear map can already give any policy and any values.
        policy_kwargs={"net_arch": []},
        seed=seed,
        device="cpu",
    )
    model.set_logger(Logger(None, []))  # The default leaves a temporary folder at every `learn`.

    def act(observation: Array, mask: Array) -> Array:
        return model.predict(observation, action_masks=mask, deterministic=True)[0]

    rounds = math.ceil(steps / (ENVS * ROLLOUT_STEPS))
    for done in range(1, rounds + 1):
        model.lr_schedule = ConstantSchedule(LEARNING_RATE * (1 - (done - 1) / rounds))
        model.learn(ENVS * ROLLOUT_STEPS, reset_num_timesteps=False)
        if done * reports % rounds < reports:
            yield model.num_timesteps, MoveUpPolicy.from_agent(network, act)


class _DifferentialRewards(BatchVecEnv):
    """Endless episodes with differential rewards: each is less its minutes x the mean reward rate.

    With the plain rewards PPO would maximise reward per step, and so ignore how long a job takes.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(MoveUpVectorEnv(ENVS, network, days=math.inf, autoreset_mode="Disabled"))
        self._reward = self._minutes = 0.0

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step the batch, and charge each reward for its minutes at the mean rate so far."""
        observations, rewards, ended, infos = super().step_wait()
        minutes = np.array([info["elapsed"] for info in infos])
        self._reward += float(rewards.sum())
        self._minutes += minutes.sum()
        charged = rewards - minutes * self._reward / self._minutes
        return observations, charged.astype(np.float32), ended, infos
