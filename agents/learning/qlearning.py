"""Q-learning that picks the candidate: Q is the known cost now plus the value of the state left."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ambulance_env.engine.state import Kind
from ambulance_env.observations.districts import district_of
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from .afterstates import Afterstates, map_of
from .experience import advantages
from .learner import Learner, layers, restore_torch, torch_state
from .network import Weights, named_layers
from .policies import AFTERSTATES
from .settings import Settings
from .whole_map import DISTRICTS

_PARTS_SAMPLED = 8  # of each state; neighbouring districts teach much the same
# Errors beyond this pull no harder. Districts have examples enough to learn rare costs in full.
_OUTLIER = {"whole": 3, "districts": 100}


class _Values(torch.nn.Module):
    """The value of one part of a state. Each part has its own bias in the first layer."""

    def __init__(self, states: Afterstates, hidden: tuple[int, ...]) -> None:
        super().__init__()
        inputs, parts, self._harms = states.size, len(states.shares), torch.tensor(states.harms)
        self.stack = layers(inputs, hidden)
        self._linear: list[Any] = list(self.stack)[::2]
        self.parts = torch.nn.Parameter(torch.zeros(parts, hidden[0]), requires_grad=parts > 1)
        # Inputs are standardised by the first rollout.
        self.mean = torch.nn.Buffer(torch.zeros(inputs))
        self.scale = torch.nn.Buffer(torch.ones(inputs))
        self.constrain(torch.neg)

    @torch.no_grad()
    def constrain(self, mend: Callable[[Tensor], Tensor] = torch.zeros_like) -> None:
        """Mend the weights whose sign would let the value fall with an input that cannot harm.

        The inputs move together, so that a free fit would gain from signs that mislead a policy.
        """
        if self._harms.any():
            first, *middle, last = (layer.weight for layer in self._linear)
            for weight, sign in ((first, self._harms), *((each, 1) for each in middle), (last, -1)):
                weight[:] = torch.where(weight * sign < 0, mend(weight), weight)

    def standardise(self, inputs: Tensor) -> None:
        self.mean[:], self.scale[:] = inputs.mean(dim=0), 1 / inputs.std(dim=0).clamp(min=0.1)

    def forward(self, inputs: Tensor, parts: Tensor) -> Tensor:
        first, *rest = self.stack
        values = first((inputs - self.mean) * self.scale)
        if self.parts.requires_grad:
            values = values + torch.nn.functional.embedding(parts, self.parts)
        for layer in rest:
            values = layer(values)
        return values[..., 0]

    def weights(self) -> dict[str, Array]:
        """For inputs as they come."""
        weights = named_layers(self._linear)
        weights["weight_0"] *= self.scale.numpy()
        weights["bias_0"] -= weights["weight_0"] @ self.mean.numpy()
        return weights | {"parts": self.parts.detach().numpy().copy()}


class AfterstateQLearning(Learner):
    def __init__(self, scenario: Scenario, settings: Settings, steps: int) -> None:
        super().__init__(scenario, settings, steps)
        districts = district_of(
            scenario, DISTRICTS if settings.value == "whole" else settings.districts
        )
        states = AFTERSTATES[settings.value](self.experience.task.observer, districts)
        self._afterstates = states
        self.experience.share_costs(states.part_of, states.shares)
        torch.manual_seed(settings.seed)
        self._values = _Values(states, settings.hidden)
        self._optimiser = torch.optim.Adam(self._values.parameters(), fused=True)
        self._seen, _ = self.experience.reset(seed=self.experience.seed)
        self._teacher = self.teacher()

    def update(self) -> dict[str, float]:
        inputs, parts, targets = map(torch.from_numpy, self._rollout())
        if self.steps == 0 and len(inputs) > 1:
            self._values.standardise(inputs)
        self.steps += self.settings.rollout * self.settings.envs
        return {"value_loss": self._fit(inputs, parts, targets)}

    def _rollout(self) -> tuple[Array, Array, Array]:
        """Parts of the states left behind: their inputs, their numbers and their returns.

        A return is TD(lambda)'s, under the greedy policy.
        """
        settings, experience, states = self.settings, self.experience, self._afterstates
        states.use(self.weights())
        count = len(states.shares)
        parts = self.random.choice(
            count, (settings.envs, min(count, _PARTS_SAMPLED)), p=states.shares
        )
        shape = (settings.rollout + 1, *parts.shape)
        taken, best = (np.zeros((*shape, states.size), np.float32) for _ in range(2))
        # What each state earns until the next decision, and on meeting it with the best action.
        until_next, on_meeting = np.zeros(shape), np.zeros(shape)
        spans, going = np.zeros((*shape[:2], 1)), np.zeros((*shape[:2], 1))
        settled, greedy = np.zeros(shape, bool), np.zeros(shape[:2], bool)
        for step in range(settings.rollout + 1):
            masks, luck = experience.action_masks(), experience.luck()
            values, costs = states(self._seen, masks)
            q = np.full(masks.shape, -np.inf, np.float32)
            q[masks] = values - costs
            choices = q.argmax(axis=1)
            best[step] = taken[step] = states.inputs(choices, parts)
            on_meeting[step] = (luck - costs[states.first + choices])[:, None]
            if count > 1:
                on_meeting[step] -= np.take_along_axis(experience.excess(), parts, axis=1)
            if step == settings.rollout:
                break
            actions = self._behave(choices)
            greedy[step] = actions == choices
            if not greedy[step].all():
                taken[step] = states.inputs(actions, parts)
            self._seen, rewards, ended, _, _ = experience.step(actions, luck)
            until_next[step] = (rewards - luck + costs[states.first + actions])[:, None]
            spans[step, :, 0], going[step, :, 0] = experience.spans, ~ended
            # A state that a move-up follows at once is not learned: it would be its own target.
            moving = (experience.spans == 0) & (experience.engine.turn == Kind.MOVE_UP.value)
            settled[step] = ~moving[:, None]
            if ended.any():
                self._seen, _ = experience.reset(options={"reset_mask": ended})
        numbers = np.tile(parts, (len(taken), 1, 1))
        values = self._predict(taken, numbers)
        best_values = values.copy()
        best_values[~greedy] = self._predict(best[~greedy], numbers[~greedy])
        discounts = going * settings.discount**spans
        errors = until_next - values
        errors[:-1] += discounts[:-1] * (on_meeting + best_values)[1:]
        errors[-1] = 0
        returns = values + advantages(errors, discounts * settings.trace**spans)
        return taken[settled], numbers[settled], returns[settled].astype(np.float32)

    @torch.no_grad()
    def _predict(self, inputs: Array, parts: Array) -> Array:
        return self._values(torch.from_numpy(inputs), torch.from_numpy(parts)).numpy()

    def _behave(self, best: Array) -> Array:
        actions = best
        if self._teacher and self.steps < self.settings.imitation_steps:
            actions = self.taught_actions(self._teacher)
        exploring = self.random.random(len(best)) < self.settings.exploration * self.remaining
        any_legal = self.random.random(len(best)) * self.experience.engine.count
        return np.where(exploring, any_legal.astype(np.int64), actions)

    def _fit(self, inputs: Tensor, parts: Tensor, targets: Tensor) -> float:
        self._optimiser.param_groups[0]["lr"] = self.settings.learning_rate * self.remaining
        losses, limit = [], _OUTLIER[self.settings.value]
        for _ in range(self.settings.epochs):
            order = torch.from_numpy(self.random.permutation(len(inputs)))
            for rows in order.tensor_split(max(1, len(order) // self.settings.batch)):
                predicted = self._values(inputs[rows], parts[rows])
                loss = torch.nn.functional.huber_loss(predicted, targets[rows], delta=limit)
                self._optimiser.zero_grad()
                loss.backward()
                self._optimiser.step()
                self._values.constrain()
                losses.append(loss.item())
        return float(np.mean(losses))

    def weights(self) -> dict[str, Array]:
        zones, districts = map_of(self.experience.engine.scenario), self._afterstates.districts
        return self._values.weights() | {"zones": zones, "districts": districts}

    def state(self) -> dict[str, Array]:
        return torch_state(self._values, self._optimiser)

    def restore(self, state: Weights) -> None:
        restore_torch(self._values, self._optimiser, state)
