"""Proximal policy optimisation, from top to bottom.

In a city a run starts from the generalist: each action's regret under it is one more feature, and
at first the actor reads only that. A run may clone a rule in its place. After that, each update
collects a rollout, computes advantages with semi-Markov discounting, and descends the clipped
objective of sb3-contrib's MaskablePPO.

`train.training` calls `update` until the run has its steps, and validates and checkpoints between
calls. The settings are in `agents/learning/settings.py`. To train from the command line:

    python -m train.ppo grid-cornered --out runs/cornered
"""

import sys
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch

from agents.learning.generalist.policy import shipped
from agents.learning.learner import Learner
from agents.learning.network import Weights
from agents.learning.ppo.model import make_model
from agents.learning.ppo.policies import START, adviser_of
from agents.learning.settings import Settings
from agents.learning.teacher import Teacher, teacher_for
from agents.learning.torch_tools import layer_weights, restore_torch, torch_state
from agents.learning.training_envs import TrainingEnvs
from ambulance_env.sb3 import SemiMarkovBuffer, SharedScorerPolicy
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

_CURVES = ("value_loss", "entropy_loss", "approx_kl", "clip_fraction", "explained_variance")
_SAMPLE_STEPS = 32  # of default actions, whose observations set the scale of the critic's inputs
_IMITATION_ENTROPY = 0.3  # Without this bonus, a clone would never try anything else.


class PPO(Learner):
    """Trains an actor and a critic on their own rollouts, with illegal actions masked."""

    def __init__(self, scenario: Scenario, settings: Settings, steps: int) -> None:
        super().__init__(scenario, settings, steps)
        network = shipped()[1] if settings.start == "generalist" else {}
        self.set_up({START + name: array for name, array in network.items()})

    def set_up(self, start: Weights) -> None:
        """Make the environments and the networks, advised by the generalist in `start`, if any."""
        scenario, settings, steps = self.scenario, self.settings, self.steps
        self.start = dict(start)
        adviser = adviser_of(settings, start) if start else None
        self.envs = envs = TrainingEnvs(scenario, settings, steps, adviser=adviser)
        self.model = make_model(envs, lambda: settings.learning_rate * self.remaining)
        self.policy = self.model.policy
        self.buffer = cast(SemiMarkovBuffer, self.model.rollout_buffer)

        if isinstance(self.policy, SharedScorerPolicy) and steps == 0:
            envs.reset(seed=envs.seed + settings.envs)
            defaults = np.zeros(settings.envs, np.int64)
            sample = np.vstack([envs.step(defaults)[0] for _ in range(_SAMPLE_STEPS)])
            self.policy.standardise(torch.from_numpy(sample))
            if adviser:
                self.policy.follow_advice()

        self.observations, _ = envs.reset(seed=envs.seed)
        self.done = np.ones(settings.envs, bool)
        self.teacher = teacher_for(envs, steps)

    def update(self) -> dict[str, float]:
        """Learn from one rollout, by imitation or by PPO. Return the losses."""
        settings = self.settings
        if self.teacher and self.steps < settings.imitation_steps:
            figures = {"imitation_loss": self.imitate(self.teacher)}
        else:
            self.collect_rollout()
            self.model.ent_coef = settings.exploration * self.remaining
            self.model.train()  # `epochs` passes over the buffer, in minibatches
            logged = self.model.logger.name_to_value
            figures = {name: float(logged[f"train/{name}"]) for name in _CURVES}
        self.steps += settings.rollout * settings.envs
        return figures

    @torch.no_grad()
    def collect_rollout(self) -> None:
        """Fill the buffer with `rollout` steps of every environment, and their advantages."""
        self.buffer.reset()
        for step in range(self.settings.rollout):
            observations, episode_starts = self.observations, self.done
            masks = self.envs.action_masks()
            sampled, values, log_probs = self.policy(
                torch.from_numpy(observations), action_masks=masks
            )
            actions = sampled.numpy()
            self.observations, rewards, self.done, _, _ = self.envs.step(actions)
            self.buffer.add(
                observations,
                actions,
                rewards,
                episode_starts,
                values,
                log_probs,
                action_masks=masks,
            )
            self.buffer.durations[step] = self.envs.durations
        last_values = self.policy.predict_values(torch.from_numpy(self.observations))
        self.buffer.compute_returns_and_advantage(last_values, self.done)

    def imitate(self, teacher: Teacher) -> float:
        """Follow the teacher for one rollout and clone it. Return the negative log-likelihood."""
        losses = []
        for _ in range(self.settings.rollout):
            actions = teacher.actions()
            _, log_probs, entropy = self.policy.evaluate_actions(
                *map(torch.from_numpy, (self.observations, actions, self.envs.action_masks()))
            )
            assert entropy is not None
            loss = -log_probs.mean()
            self.policy.optimizer.zero_grad()
            (loss - _IMITATION_ENTROPY * entropy.mean()).backward()
            self.policy.optimizer.step()
            losses.append(loss.item())
            self.observations, _, self.done, _, _ = self.envs.step(actions)
        return float(np.mean(losses))

    def weights(self) -> dict[str, Array]:
        """Return the actor's weights. Acting does not need the critic."""
        if isinstance(self.policy, SharedScorerPolicy):
            return layer_weights(self.policy.scorer) | self.start
        return layer_weights([*self.policy.mlp_extractor.policy_net, self.policy.action_net])

    def state(self) -> dict[str, Array]:
        """Return the actor, the critic, their optimiser and any adviser, as arrays."""
        return torch_state(self.policy, self.policy.optimizer) | self.start

    def restore(self, state: Weights) -> None:
        """Carry on from a checkpoint, with its own adviser whichever generalist ships by then."""
        if self.start:
            self.set_up({name: array for name, array in state.items() if name.startswith(START)})
        restore_torch(self.policy, self.policy.optimizer, state)

    def export_sb3(self, path: Path, env_id: str, env_kwargs: dict[str, Any]) -> None:
        """Write Stable-Baselines3's own file. It is a pickle, so this project never reads one."""
        vars(self.model).update(env_id=env_id, env_kwargs=env_kwargs)  # `load` restores these.
        self.model.save(path, exclude=["learning_rate", "lr_schedule", "rollout_buffer_class"])


if __name__ == "__main__":
    from train.cli import main

    main(["train", "ppo", *sys.argv[1:]])
