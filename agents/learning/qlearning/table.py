"""Tabular Q-learning that picks the aggregate of preparedness, as Lee (2011) proposes."""

import math

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.observations.recent import RECENT_FEATURES
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.preparedness import CHOICES

from ..learner import Learner
from ..network import Weights
from ..policies import AggregatePolicy
from ..settings import Settings
from ..training_envs import TrainingEnvs

# Where the table's states divide: the share on duty, and recent calls' concentration and spread.
_EDGES = {"on_duty": (0.7, 0.9), "concentration": (0.27, 0.37), "spread": (0.7, 0.9, 1.1)}
TABLE_STATES = math.prod(len(edges) + 1 for edges in _EDGES.values())


def table_states(observations: Array) -> Array:
    """Return the table's row for each of the observations [n, RECENT_FEATURES]."""
    states = np.zeros(len(observations), np.int64)
    for name, edges in _EDGES.items():
        values = observations[:, RECENT_FEATURES.index(name)]
        states = states * (len(edges) + 1) + np.digitize(values, edges)
    return states


class TabularQLearning(Learner):
    """One-step Q-learning. A choice holds for a window of calls, as it pays off in later calls."""

    def __init__(self, scenario: Scenario, settings: Settings, steps: int) -> None:
        super().__init__(scenario, settings, steps)
        self.envs = TrainingEnvs(scenario, settings, steps)
        self._random = np.random.default_rng(self.envs.seed)
        self._table = np.zeros((TABLE_STATES, len(CHOICES)))
        self._visits = np.zeros_like(self._table)
        self._states = table_states(self.envs.reset(seed=self.envs.seed)[0])

    def update(self) -> dict[str, float]:
        """Learn from one rollout, and return the share of the envs that prefer each choice."""
        settings, envs = self.settings, self.envs
        for _ in range(settings.rollout):
            exploring = self._random.random(settings.envs) < settings.exploration * self.remaining
            any_choice = self._random.integers(len(CHOICES), size=settings.envs)
            actions = np.where(exploring, any_choice, self._table[self._states].argmax(axis=1))
            observations, rewards, done, _, _ = envs.step(actions)
            next_states = table_states(observations)
            next_values = self._table[next_states].max(axis=1) * ~done
            self._learn(actions, rewards + settings.discount**envs.durations * next_values)
            self._states = next_states
            self.steps += settings.envs
        greedy = self._table[self._states].argmax(axis=1)
        return {f"share_{name}": float(np.mean(greedy == k)) for k, name in enumerate(CHOICES)}

    def _learn(self, actions: Array, targets: Array) -> None:
        """Move each visited cell towards its targets, at a rate of 1 / visits.

        The rate has a floor, `learning_rate`, so that the table can follow a change.
        """
        cells = (self._states, actions)
        counts, td_errors = np.zeros_like(self._table), np.zeros_like(self._table)
        np.add.at(counts, cells, 1)
        np.add.at(td_errors, cells, targets - self._table[cells])
        self._visits += counts
        remembered = np.minimum(self._visits, 1 / self.settings.learning_rate)
        self._table += td_errors / np.maximum(np.maximum(remembered, counts), 1)

    def weights(self) -> dict[str, Array]:
        """Return the Q-table: [TABLE_STATES, CHOICES]."""
        return {"table": self._table.copy()}

    def state(self) -> dict[str, Array]:
        """Return the Q-table, and how often each of its cells has been visited."""
        return {"table": self._table, "visits": self._visits}

    def restore(self, state: Weights) -> None:
        """Carry on from a checkpoint's table and visits."""
        self._table[:], self._visits[:] = state["table"], state["visits"]


class AggregateTable(AggregatePolicy):
    """The greedy policy of a Q-table."""

    def bind(self, engine: Engine) -> None:
        """Load the table."""
        super().bind(engine)
        self._table = self.weights["table"].reshape(TABLE_STATES, len(CHOICES))

    def choice_scores(self, observations: Array) -> Array:
        """Return the Q-value of each choice: [n, CHOICES]."""
        return self._table[table_states(observations)]
