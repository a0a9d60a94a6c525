"""sb3-contrib's MaskablePPO, set up to discount by the time that each step takes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common.logger import Logger

from ambulance_env.sb3 import BatchVecEnv
from ambulance_env.scenario.values import Array

from ..returns import lambda_returns
from ..training_envs import TrainingEnvs
from .scorer import SharedScorerPolicy


class SemiMarkovBuffer(MaskableRolloutBuffer):
    """A rollout buffer whose gamma and lambda are for a unit of time, and not for a step.

    Attributes:
        durations: How long each step took. Whoever adds the steps fills it in. [steps, envs]
    """

    def reset(self) -> None:
        """Empty the buffer."""
        super().reset()
        self.durations = np.ones((self.buffer_size, self.n_envs))

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        """Fill in the returns and GAE advantages, given the values and ends after the last step."""
        self.returns = lambda_returns(
            rewards=self.rewards,
            values=self.values,
            next_values=np.vstack([self.values[1:], last_values.numpy().flatten()]),
            durations=self.durations,
            not_done=1 - np.vstack([self.episode_starts[1:], dones]),
            gamma=self.gamma,
            gae_lambda=self.gae_lambda,
        ).astype(np.float32)
        self.advantages = self.returns - self.values


def make_model(envs: TrainingEnvs, learning_rate: Callable[[], float]) -> MaskablePPO:
    """Build the networks, the optimiser and the buffer that a run's settings describe.

    Args:
        envs: The environments, which hold the settings.
        learning_rate: Returns the rate to use now.

    Returns:
        The model, whose `train` makes PPO's update from its `rollout_buffer`.
    """
    settings = envs.settings
    shared = settings.choose == "ambulance" and settings.network == "shared"
    shape: dict[str, Any] = {"net_arch": list(settings.hidden)}
    if shared:
        shape = {"columns": len(envs.observer.row_names), "hidden": settings.hidden}
    rollout = settings.rollout * settings.envs
    batch = min(settings.batch, rollout)
    while rollout % batch == 1:  # A last minibatch of one cannot be standardised.
        batch += 1
    model = MaskablePPO(
        SharedScorerPolicy if shared else "MlpPolicy",
        BatchVecEnv(envs),
        learning_rate=lambda _: learning_rate(),
        n_steps=settings.rollout,
        batch_size=batch,
        n_epochs=settings.epochs,
        gamma=settings.discount,
        gae_lambda=settings.trace,
        rollout_buffer_class=SemiMarkovBuffer,
        policy_kwargs=shape,
        seed=envs.seed >> 20,  # NumPy's global seed must fit in 32 bits.
        device="cpu",
    )
    model.set_logger(Logger(None, []))
    return model
