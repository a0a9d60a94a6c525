"""Q-learning over afterstates, from top to bottom.

An afterstate is the state that an action leaves behind, before chance acts on it. Q is the
action's known reward plus the learned value of its afterstate, so only that value is learned. In a
city it is the mean over districts, and each district learns from its own costs. A run that
starts from the generalist, as one in a city does by default, is `train/generalist.py`'s.

`train.training` calls `update` until the run has its steps, and validates and checkpoints between
calls. The settings are in `agents/learning/settings.py`. To train from the command line:

    python -m train.qlearning county --out runs/county
"""

import sys

import numpy as np
import torch

from agents.learning.learner import Learner
from agents.learning.network import Weights
from agents.learning.qlearning import whole_map
from agents.learning.qlearning.afterstates import zone_coordinates
from agents.learning.qlearning.policy import AFTERSTATES
from agents.learning.qlearning.rollout import Rollout
from agents.learning.qlearning.value_network import ValueNetwork
from agents.learning.settings import Settings
from agents.learning.teacher import teacher_for
from agents.learning.torch_tools import restore_torch, torch_state
from agents.learning.training_envs import TrainingEnvs, random_legal_actions
from ambulance_env.engine.state import Kind
from ambulance_env.observations.districts import district_of
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from train.generalist import CityQLearning

_DISTRICTS_SAMPLED = 8  # of each afterstate, since neighbouring districts teach much the same
# Errors beyond this pull no harder. Districts have examples enough to learn rare costs in full.
_HUBER_DELTA = {"whole": 3, "districts": 100}


class QLearning(Learner):
    """Fits a value network to TD(lambda) targets of the greedy policy, a rollout at a time."""

    def __init__(self, scenario: Scenario, settings: Settings, steps: int) -> None:
        super().__init__(scenario, settings, steps)
        by_district = settings.value == "districts"
        districts = district_of(
            scenario, settings.districts if by_district else whole_map.DISTRICTS
        )
        self.envs = TrainingEnvs(scenario, settings, steps, districts if by_district else None)
        self.afterstates = AFTERSTATES[settings.value](self.envs.observer, districts)
        self.envs.track_districts(self.afterstates.part_of, self.afterstates.shares)

        torch.manual_seed(settings.seed)
        self.random = np.random.default_rng(self.envs.seed)
        parts = len(self.afterstates.shares)
        self.network = ValueNetwork(self.afterstates.cost_signs, parts, settings.hidden)
        self.optimiser = torch.optim.Adam(self.network.parameters(), fused=True)

        self.observations, _ = self.envs.reset(seed=self.envs.seed)
        self.teacher = teacher_for(self.envs, steps)

    def update(self) -> dict[str, float]:
        """Collect one rollout, compute its targets and fit them. Return the mean loss."""
        settings = self.settings
        rollout = self.collect_rollout()
        targets = rollout.targets(self.network.predict, settings.discount, settings.trace)

        inputs, parts, targets_kept = (
            torch.from_numpy(array[rollout.learnable]).flatten(0, 1)
            for array in (rollout.taken, rollout.parts[:-1], targets)
        )
        if self.steps == 0 and len(inputs) > 1:
            self.network.standardise(inputs)
        self.steps += settings.rollout * settings.envs
        return {"value_loss": self.fit(inputs, parts, targets_kept)}

    def collect_rollout(self) -> Rollout:
        """Step every environment `rollout` times, and record the afterstates and rewards."""
        settings, envs, afterstates = self.settings, self.envs, self.afterstates
        afterstates.load(self.network.weights())
        count = len(afterstates.shares)
        sampled = (settings.envs, min(count, _DISTRICTS_SAMPLED))
        parts = self.random.choice(count, sampled, p=afterstates.shares)
        rollout = Rollout(settings.rollout, parts, afterstates.input_count)

        for step in range(settings.rollout + 1):
            # 1. Find the greedy action, which the step before bootstraps from.
            masks, control_variate = envs.action_masks(), envs.control_variate()
            values, costs = afterstates.evaluate(self.observations, masks)
            q_values = np.full(masks.shape, -np.inf, np.float32)
            q_values[masks] = values - costs
            greedy = q_values.argmax(axis=1)
            rollout.greedy[step] = afterstates.inputs(greedy, parts)
            greedy_reward = control_variate - costs[afterstates.positions(greedy)]
            rollout.greedy_rewards[step] = greedy_reward[:, None]
            if count > 1:
                rollout.greedy_rewards[step] -= np.take_along_axis(envs.district_costs(), parts, 1)
            if step == settings.rollout:
                break

            # 2. Choose the action to take, and record its afterstate.
            actions = self.behave(greedy, masks)
            explored = rollout.explored[step] = actions != greedy
            rollout.taken[step] = (
                afterstates.inputs(actions, parts) if explored.any() else rollout.greedy[step]
            )
            known_reward = control_variate - costs[afterstates.positions(actions)]

            # 3. Take it. The afterstate earns the part of the reward that was not known before.
            self.observations, rewards, done, _, _ = envs.step(actions)
            rollout.later_rewards[step] = rewards - known_reward
            rollout.durations[step], rollout.done[step] = envs.durations, done
            # An afterstate that a move-up follows at once would be its own target.
            moving_up = (envs.durations == 0) & (envs.engine.turn == Kind.MOVE_UP.value)
            rollout.learnable[step] = done | ~moving_up
        return rollout

    def behave(self, greedy: Array, masks: Array) -> Array:
        """Return epsilon-greedy actions, with the teacher's as the greedy ones at first."""
        actions = greedy
        if self.teacher and self.steps < self.settings.imitation_steps:
            actions = self.teacher.actions()
        exploring = self.random.random(len(greedy)) < self.settings.exploration * self.remaining
        return np.where(exploring, random_legal_actions(masks, self.random), actions)

    def fit(self, inputs: torch.Tensor, parts: torch.Tensor, targets: torch.Tensor) -> float:
        """Descend the Huber loss over shuffled minibatches, and return its mean."""
        settings, losses = self.settings, []
        self.optimiser.param_groups[0]["lr"] = settings.learning_rate * self.remaining
        for _ in range(settings.epochs):
            order = torch.from_numpy(self.random.permutation(len(inputs)))
            for rows in order.tensor_split(max(1, len(order) // settings.batch)):
                values = self.network(inputs[rows], parts[rows])
                loss = torch.nn.functional.huber_loss(
                    values, targets[rows], delta=_HUBER_DELTA[settings.value]
                )
                self.optimiser.zero_grad()
                loss.backward()
                self.optimiser.step()
                self.network.make_monotone()
                losses.append(loss.item())
        return float(np.mean(losses))

    def weights(self) -> dict[str, Array]:
        """Return the network's weights, with the map and the districts that they are for."""
        zones, districts = zone_coordinates(self.scenario), self.afterstates.districts
        return self.network.weights() | {"zones": zones, "districts": districts}

    def state(self) -> dict[str, Array]:
        """Return the network and its optimiser, as arrays."""
        return torch_state(self.network, self.optimiser)

    def restore(self, state: Weights) -> None:
        """Carry on from a checkpoint's network and optimiser."""
        restore_torch(self.network, self.optimiser, state)


def q_learner(scenario: Scenario, settings: Settings, steps: int) -> Learner:
    """Return the learner of a Q-learning run, by how the run values afterstates."""
    return (CityQLearning if settings.value == "coverage" else QLearning)(scenario, settings, steps)


if __name__ == "__main__":
    from train.cli import main

    main(["train", "qlearning", *sys.argv[1:]])
