"""Q-learning that picks the candidate: Q is the known cost now plus the value of the state left."""

import numpy as np
import torch

from agents.learning.afterstates import DISTRICTS, Afterstates, map_of
from agents.learning.experience import advantages
from agents.learning.learner import Learner, layers, restore_torch, torch_state
from agents.learning.network import Network, Weights, named_layers
from agents.learning.settings import Settings
from ambulance_env.engine.state import Kind
from ambulance_env.observations.districts import membership
from ambulance_env.observations.observer import time_unit
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array


def district_minutes(scenario: Scenario) -> Array:
    """[zones, DISTRICTS]: from each zone to each district's calls, in the unit of time."""
    minutes = scenario.travel.typical() @ membership(scenario, DISTRICTS)
    return np.pad(
        minutes / time_unit(scenario),
        [(0, 0), (0, DISTRICTS - minutes.shape[1])],
        constant_values=4,
    )


class AfterstateQLearning(Learner):
    def __init__(self, scenario: Scenario, settings: Settings, steps: int) -> None:
        super().__init__(scenario, settings, steps)
        observer = self.experience.task.observer
        self._districts = district_minutes(scenario)
        self._afterstates = Afterstates(observer, self._districts)
        torch.manual_seed(settings.seed)
        self._values = layers(self._afterstates.size, settings.hidden)
        self._optimiser = torch.optim.Adam(self._values.parameters(), fused=True)
        # Inputs are standardised by the first rollout.
        self._mean = np.zeros(self._afterstates.size, np.float32)
        self._scale = np.ones(self._afterstates.size, np.float32)
        self._seen, _ = self.experience.reset(seed=self.experience.seed)
        self._teacher = self.teacher()

    def update(self) -> dict[str, float]:
        states, targets = self._rollout()
        if self.steps == 0:
            self._mean, self._scale = states.mean(axis=0), 1 / np.maximum(states.std(axis=0), 0.1)
        self.steps += self.settings.rollout * self.settings.envs
        return {"value_loss": self._fit((states - self._mean) * self._scale, targets)}

    def _rollout(self) -> tuple[Array, Array]:
        """The states left behind, with their TD(lambda) returns under the greedy policy."""
        settings, experience, engine = self.settings, self.experience, self.experience.engine
        network = Network(self.weights(), self._afterstates.size, 1)
        shape = (settings.rollout + 1, settings.envs)
        states = np.empty((*shape, self._afterstates.size), np.float32)
        values, best, errors, spans = (np.zeros(shape) for _ in range(4))
        going, settled = np.zeros(shape), np.zeros(shape, bool)
        for step in range(settings.rollout + 1):
            masks, luck = experience.action_masks(), experience.luck()
            options, costs = self._afterstates(self._seen, masks)
            option_values = network(options)[:, 0]
            q = np.full(masks.shape, -np.inf, np.float32)
            q[masks] = option_values - costs
            best[step] = luck + q.max(axis=1)
            if step == settings.rollout:
                break
            actions = self._behave(q)
            chosen = np.cumsum(engine.count) - engine.count + actions
            states[step], values[step] = options[chosen], option_values[chosen]
            self._seen, rewards, ended, _, _ = experience.step(actions, luck)
            errors[step] = rewards - luck + costs[chosen] - values[step]
            spans[step], going[step] = experience.spans, ~ended
            # A state that a move-up follows at once is not learned: it would be its own target.
            settled[step] = (experience.spans > 0) | (engine.turn != Kind.MOVE_UP.value)
            if ended.any():
                self._seen, _ = experience.reset(options={"reset_mask": ended})
        discounts = going * settings.discount**spans
        errors[:-1] += discounts[:-1] * best[1:]
        returns = values + advantages(errors, discounts * settings.trace**spans)
        return states[settled], returns[settled].astype(np.float32)

    def _behave(self, q: Array) -> Array:
        if self._teacher and self.steps < self.settings.imitation_steps:
            actions = self.taught_actions(self._teacher)
        else:
            actions = q.argmax(axis=1)
        exploring = self.random.random(len(q)) < self.settings.exploration * self.remaining
        any_legal = self.random.random(len(q)) * self.experience.engine.count
        return np.where(exploring, any_legal.astype(np.int64), actions)

    def _fit(self, states: Array, targets: Array) -> float:
        self._optimiser.param_groups[0]["lr"] = self.settings.learning_rate * self.remaining
        losses = []
        for _ in range(self.settings.epochs):
            order = self.random.permutation(len(states))
            for rows in np.array_split(order, max(1, len(order) // self.settings.batch)):
                predicted = self._values(torch.from_numpy(states[rows]))[:, 0]
                loss = torch.nn.functional.huber_loss(
                    predicted, torch.from_numpy(targets[rows]), delta=3
                )
                self._optimiser.zero_grad()
                loss.backward()
                self._optimiser.step()
                losses.append(loss.item())
        return float(np.mean(losses))

    def weights(self) -> dict[str, Array]:
        weights = named_layers(self._values[::2])
        weights["weight_0"] *= self._scale
        weights["bias_0"] -= weights["weight_0"] @ self._mean
        zones = map_of(self.experience.engine.scenario)
        return weights | {"districts": self._districts, "zones": zones}

    def state(self) -> dict[str, Array]:
        return torch_state(self._values, self._optimiser) | {
            "mean": self._mean,
            "scale": self._scale,
        }

    def restore(self, state: Weights) -> None:
        restore_torch(self._values, self._optimiser, state)
        self._mean, self._scale = state["mean"], state["scale"]
