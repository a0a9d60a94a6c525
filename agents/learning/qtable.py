"""Tabular Q-learning that picks the aggregate, as Lee (2011) proposes."""

import numpy as np

from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.preparedness import CHOICES

from .learner import Learner
from .network import Weights
from .policies import TABLE_STATES, table_states
from .settings import Settings


class TabularQLearning(Learner):
    """Each choice holds for a window of calls, because an aggregate pays off in later calls."""

    def __init__(self, scenario: Scenario, settings: Settings, steps: int) -> None:
        super().__init__(scenario, settings, steps)
        self._table = np.zeros((TABLE_STATES, len(CHOICES)))
        self._visits = np.zeros_like(self._table)
        self._states = table_states(self.experience.reset(seed=self.experience.seed)[0])

    def update(self) -> dict[str, float]:
        settings, experience = self.settings, self.experience
        for _ in range(settings.rollout):
            exploring = self.random.random(settings.envs) < settings.exploration * self.remaining
            any_choice = self.random.integers(len(CHOICES), size=settings.envs)
            actions = np.where(exploring, any_choice, self._table[self._states].argmax(axis=1))
            seen, rewards, ended, _, _ = experience.step(actions)
            later = self._table[table_states(seen)].max(axis=1) * ~ended
            self._learn(actions, rewards + settings.discount**experience.spans * later)
            if ended.any():
                seen, _ = experience.reset(options={"reset_mask": ended})
            self._states = table_states(seen)
            self.steps += settings.envs
        greedy = self._table[self._states].argmax(axis=1)
        return {f"share_{name}": float(np.mean(greedy == k)) for k, name in enumerate(CHOICES)}

    def _learn(self, actions: Array, targets: Array) -> None:
        """All envs' updates at once. The floor on the rate lets the table follow a change."""
        cells = (self._states, actions)
        counts, errors = np.zeros_like(self._table), np.zeros_like(self._table)
        np.add.at(counts, cells, 1)
        np.add.at(errors, cells, targets - self._table[cells])
        self._visits += counts
        remembered = np.minimum(self._visits, 1 / self.settings.learning_rate)
        self._table += errors / np.maximum(np.maximum(remembered, counts), 1)

    def weights(self) -> dict[str, Array]:
        return {"table": self._table.copy()}

    def state(self) -> dict[str, Array]:
        return {"table": self._table, "visits": self._visits}

    def restore(self, state: Weights) -> None:
        self._table[:], self._visits[:] = state["table"], state["visits"]
