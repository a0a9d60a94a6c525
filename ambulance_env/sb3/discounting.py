"""Semi-Markov discounting for MaskablePPO: by the time that passes, and not by the step."""

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback

from ambulance_env.errors import InputError
from ambulance_env.learning.returns import lambda_returns
from ambulance_env.scenario.values import Array


class SemiMarkovBuffer(MaskableRolloutBuffer):
    """A rollout buffer that raises `gamma` and `gae_lambda` to the power of each step's duration.

    Give it to MaskablePPO as `rollout_buffer_class`. Stable-Baselines3 tells a buffer nothing of
    a step's info, so also give a `SemiMarkovCallback` to `learn`. The model's `gamma` and
    `gae_lambda` are then for one minute. A step's reward counts in full at the step's start.

    The model makes it, with `MaskableRolloutBuffer`'s arguments: `buffer_size`,
    `observation_space`, `action_space`, `device`, `gae_lambda`, `gamma` and `n_envs`.

    Attributes:
        durations: [steps, envs] How long each step took. Whoever adds the steps fills it in.
        final_values: [steps, envs] The value of the last observation where a step truncated its
            episode, and otherwise 0. MaskablePPO has added `gamma` times this to the reward.
    """

    def reset(self) -> None:
        """Empty the buffer, or raise InputError if the observations are a `Dict`."""
        if isinstance(self.observation_space, spaces.Dict):
            raise InputError(
                "SemiMarkovBuffer holds flat observations. Make the environment without "
                "dict_observation; MaskablePPO gets the masks all the same."
            )
        super().reset()
        self.durations = np.full((self.buffer_size, self.n_envs), np.nan)
        self.final_values = np.zeros((self.buffer_size, self.n_envs))

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        """Fill in the TD(lambda) returns and the GAE advantages.

        Args:
            last_values: [envs, 1] The values of the observations after the last step.
            dones: [envs] Whether the last step ended each episode.

        Raises:
            InputError: If the durations have not been filled in.
        """
        if np.isnan(self.durations).any():
            raise InputError(
                "SemiMarkovBuffer was not told how long the steps took. Train with "
                "model.learn(..., callback=ambulance_env.sb3.SemiMarkovCallback())."
            )
        # MaskablePPO discounts its bootstrap at a truncation as if the step lasted one unit.
        correction = (self.gamma**self.durations - self.gamma) * self.final_values
        self.returns = lambda_returns(
            rewards=self.rewards + correction,
            values=self.values,
            next_values=np.vstack([self.values[1:], last_values.cpu().numpy().flatten()]),
            durations=self.durations,
            not_done=1 - np.vstack([self.episode_starts[1:], dones]),
            gamma=self.gamma,
            gae_lambda=self.gae_lambda,
        ).astype(np.float32)
        self.advantages = self.returns - self.values


class SemiMarkovCallback(BaseCallback):
    """Tells a model's `SemiMarkovBuffer` the minutes that each step took, from `info["elapsed"]`.

    Args:
        verbose: As for any callback. This one prints nothing.

    Raises:
        InputError: In `learn`, if the model has another buffer or the infos lack `elapsed`.
    """

    def _init_callback(self) -> None:
        buffer = getattr(self.model, "rollout_buffer", None)
        if not isinstance(buffer, SemiMarkovBuffer):
            raise InputError(
                "SemiMarkovCallback needs a model made with "
                "MaskablePPO(..., rollout_buffer_class=ambulance_env.sb3.SemiMarkovBuffer)."
            )
        self._buffer = buffer

    def _on_step(self) -> bool:
        # This runs just before the step is added to the buffer, at `pos`.
        buffer, infos, policy = self._buffer, self.locals["infos"], self.model.policy
        if "elapsed" not in infos[0]:
            raise InputError("To discount by time, each step's info needs its `elapsed` minutes.")
        buffer.durations[buffer.pos] = [info["elapsed"] for info in infos]
        for index in np.flatnonzero(self.locals["dones"]):
            last = infos[index].get("terminal_observation")
            if last is not None and infos[index].get("TimeLimit.truncated"):
                with torch.no_grad():
                    value = policy.predict_values(policy.obs_to_tensor(last)[0])  # type: ignore[operator]
                buffer.final_values[buffer.pos, index] = value.item()
        return True
