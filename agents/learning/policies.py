"""The bases of the policies that act on a run's weights. None of them needs torch."""

from abc import ABC, abstractmethod

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import Policy
from ambulance_env.observations.observer import Observer
from ambulance_env.observations.recent import RecentCalls
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.preparedness import Preparedness

from .network import Weights
from .observing import make_observer
from .registry import entry_of, resolve
from .settings import Settings


def trained_policy(settings: Settings, weights: Weights) -> Policy:
    """Return the policy that the run's learner makes of these weights."""
    return resolve(entry_of(settings.learner, settings.choose).policy)(settings, weights)


class TrainedPolicy(Policy, ABC):
    """A policy that is made from a run's settings and weights.

    Args:
        settings: The settings that it was trained with.
        weights: The arrays that its learner's `weights` returned.
    """

    stations_only = True

    def __init__(self, settings: Settings, weights: Weights) -> None:
        self.settings, self.weights = settings, weights
        self.decisions = settings.decisions

    def reset(self, engine: Engine) -> None:
        """Get ready for a new batch, or raise InputError if the weights do not fit it."""
        try:
            self.bind(engine)
        except InputError:
            raise
        except (KeyError, ValueError) as error:
            raise InputError(
                f"The trained policy's weights do not fit its settings ({error}). The run is "
                "damaged; restore it or train again."
            ) from None

    @abstractmethod
    def bind(self, engine: Engine) -> None:
        """Build what acting on this engine needs. Raise KeyError or ValueError for bad weights."""


class CandidatePolicy(TrainedPolicy):
    """A policy that scores the legal candidates from their observation, and takes the best."""

    observer: Observer
    adviser: Policy | None = None
    """A policy whose regret of each action is the last feature of its row."""

    def __init__(self, settings: Settings, weights: Weights) -> None:
        super().__init__(settings, weights)
        self.nearest = settings.nearest

    def bind(self, engine: Engine) -> None:
        """Make `observer`, which sees the engine as the learner's environments were seen."""
        self.observer = make_observer(engine, self.settings, self.districts(engine), self.adviser)

    def districts(self, engine: Engine) -> int | Array:
        """Return how many districts the features sum over, or each zone's district."""
        return self.settings.districts

    def act(self, engine: Engine) -> Array:
        """Return the action with the highest score in each replication."""
        return self.scores(engine).argmax(axis=1)

    def scores(self, engine: Engine) -> Array:
        """Return each action's score, or -inf if it is ruled out: [replications, actions]."""
        observations, masks = self.observer.observe()
        scores = np.full(masks.shape, -np.inf, np.float32)
        scores[masks] = self.legal_scores(observations, masks)
        return scores

    @abstractmethod
    def legal_scores(self, observations: Array, masks: Array) -> Array:
        """Return one score for each true item of `masks` [replications, actions], row by row."""


class AggregatePolicy(TrainedPolicy):
    """A policy that picks closest or an aggregate of preparedness for each window of calls."""

    def bind(self, engine: Engine) -> None:
        """Start each replication's first window."""
        self._recent = RecentCalls(engine, self.settings.memory)
        self._preparedness = Preparedness(engine)
        self._choices = np.zeros(engine.size, np.int64)
        self._window_ends = np.zeros(engine.size, np.int64)

    def act(self, engine: Engine) -> Array:
        """Choose anew where a window has ended, and dispatch by each replication's choice."""
        due = (engine.arrived >= self._window_ends) & ~engine.done
        if due.any():
            self._choices[due] = self.choice_scores(self._recent.observe(due)[due]).argmax(axis=1)
            self._window_ends[due] = engine.arrived[due] + self.settings.window
        return self._preparedness.follow(self._choices)

    @abstractmethod
    def choice_scores(self, observations: Array) -> Array:
        """Score the choices: from [n, RECENT_FEATURES] to [n, CHOICES]."""
