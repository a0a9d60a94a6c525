"""sb3-contrib's MaskablePPO, discounting by the time that each step takes."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common.logger import Logger

from ambulance_env.evaluation.policy import Policy
from ambulance_env.sb3 import BatchVecEnv
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from .experience import Experience, advantages
from .learner import Learner, restore_torch, torch_state
from .network import Weights, named_layers
from .scorer import SharedScorerPolicy
from .settings import Settings

_CURVES = ("value_loss", "entropy_loss", "approx_kl", "clip_fraction", "explained_variance")


class _TimedBuffer(MaskableRolloutBuffer):
    """One discount for each step would misprice steps of unequal length."""

    experience: Experience

    def add(self, *args: Any, **kwargs: Any) -> None:
        if self.pos == 0:
            self._spans = np.empty((self.buffer_size, self.n_envs))
        self._spans[self.pos] = self.experience.spans
        super().add(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        going = 1 - np.vstack([self.episode_starts[1:], dones])
        later = np.vstack([self.values[1:], last_values.numpy().flatten()])
        discounts = going * self.gamma**self._spans
        errors = self.rewards + discounts * later - self.values
        carries = discounts * self.gae_lambda**self._spans
        self.advantages = advantages(errors, carries).astype(np.float32)
        self.returns = self.advantages + self.values


class _Model(MaskablePPO):
    def _update_info_buffer(self, *_: Any, **__: Any) -> None:
        """Validation stands in for SB3's episode statistics, which cost a loop over the envs."""


class PPO(Learner):
    def __init__(self, scenario: Scenario, settings: Settings, steps: int) -> None:
        super().__init__(scenario, settings, steps)
        self._shared = settings.choose == "ambulance" and settings.network == "shared"
        shape: dict[str, Any] = {"net_arch": list(settings.hidden)}
        if self._shared:
            shape = {
                "columns": len(self.experience.task.observer.row_names),
                "hidden": settings.hidden,
            }
        rollout = settings.rollout * settings.envs
        batch = min(settings.batch, rollout)
        while rollout % batch == 1:  # A last minibatch of one cannot be standardised.
            batch += 1
        self._envs = BatchVecEnv(self.experience)
        self.model = _Model(
            SharedScorerPolicy if self._shared else "MlpPolicy",
            self._envs,
            # By our own count of steps, since SB3's overshoots and restarts at each `learn`.
            learning_rate=lambda _: settings.learning_rate * self.remaining,
            n_steps=settings.rollout,
            batch_size=batch,
            n_epochs=settings.epochs,
            gamma=settings.discount,
            gae_lambda=settings.trace,
            rollout_buffer_class=_TimedBuffer,
            policy_kwargs=shape,
            seed=self.experience.seed >> 20,
            device="cpu",
        )
        self.model.rollout_buffer.experience = self.experience  # type: ignore[attr-defined]
        self.model.set_logger(Logger(None, []))
        self._seen, _ = self.experience.reset(seed=self.experience.seed + settings.envs)
        if self._shared and steps == 0:
            self.model.policy.standardise(torch.from_numpy(self._sample()))  # type: ignore[operator]
        self._teacher = self.teacher()
        self._envs.seed(self.experience.seed)

    def _sample(self) -> Array:
        """Observations under the default actions."""
        defaults = np.zeros(self.settings.envs, np.int64)
        seen = [np.asarray(self._envs.step(defaults)[0]) for _ in range(32)]
        self._seen = seen[-1]
        return np.vstack(seen)

    def update(self) -> dict[str, float]:
        settings = self.settings
        if self._teacher and self.steps < settings.imitation_steps:
            figures = {"imitation_loss": self._imitate(self._teacher)}
        else:
            self.model.ent_coef = settings.exploration * self.remaining
            # One rollout, short of the interval at which SB3 clears its log.
            masks = not self._shared  # The shared scorer reads its own.
            self.model.learn(1, log_interval=2, reset_num_timesteps=False, use_masking=masks)
            logged = self.model.logger.name_to_value
            figures = {name: float(logged[f"train/{name}"]) for name in _CURVES}
        self.steps += settings.rollout * settings.envs
        return figures

    def _imitate(self, teacher: Policy) -> float:
        """Raise the likelihood of the teacher's actions, one step of all the envs at a time."""
        policy, losses = self.model.policy, []
        for _ in range(self.settings.rollout):
            actions, masks = self.taught_actions(teacher), self.experience.action_masks()
            _, likelihood, entropy = policy.evaluate_actions(
                torch.from_numpy(self._seen),
                torch.from_numpy(actions),
                masks,  # type: ignore[arg-type]
            )
            # Some entropy is kept, or PPO would never try anything else.
            loss = -likelihood.mean() - 0.3 * entropy.mean()  # type: ignore[union-attr]
            policy.optimizer.zero_grad()
            loss.backward()
            policy.optimizer.step()
            losses.append(-likelihood.mean().item())
            self._seen, _, ended, _, _ = self.experience.step(actions)
            if ended.any():
                self._seen, _ = self.experience.reset(options={"reset_mask": ended})
        return float(np.mean(losses))

    def weights(self) -> dict[str, Array]:
        policy: Any = self.model.policy
        if self._shared:
            return named_layers(policy.scorer[::2])
        return named_layers([*policy.mlp_extractor.policy_net[::2], policy.action_net])

    def state(self) -> dict[str, Array]:
        return torch_state(self.model.policy, self.model.policy.optimizer)

    def restore(self, state: Weights) -> None:
        restore_torch(self.model.policy, self.model.policy.optimizer, state)

    def export(self, path: Path) -> None:
        """Write SB3's own file. It is a pickle, so this project never reads one."""
        self.model.save(path, exclude=["learning_rate", "lr_schedule", "rollout_buffer_class"])
