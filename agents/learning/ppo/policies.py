"""The greedy policies of PPO runs."""

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.errors import InputError
from ambulance_env.observations.recent import RECENT_FEATURES
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.preparedness import CHOICES

from ..generalist.policy import CoveragePolicy
from ..network import Network, Weights
from ..policies import AggregatePolicy, CandidatePolicy
from ..settings import Settings

START = "start/"
"""What the names of the generalist's weights begin with, in a run that started from it."""


def candidate_policy(settings: Settings, weights: Weights) -> CandidatePolicy:
    """Return the policy of a run that chooses the ambulance, by the run's kind of network."""
    return (SharedScorer if settings.network == "shared" else FlatScorer)(settings, weights)


def adviser_of(settings: Settings, weights: Weights) -> CoveragePolicy:
    """Return the generalist that a run started from, which its weights hold under `START`."""
    own = {name.removeprefix(START): a for name, a in weights.items() if name.startswith(START)}
    return CoveragePolicy(settings, own)


class SharedScorer(CandidatePolicy):
    """One network scores each candidate's row, so it runs with any fleet in any city."""

    def __init__(self, settings: Settings, weights: Weights) -> None:
        super().__init__(settings, weights)
        if settings.start == "generalist":
            self.adviser = adviser_of(settings, weights)

    def bind(self, engine: Engine) -> None:
        """Load the network, whose inputs are one row and the context."""
        super().bind(engine)
        inputs = len(self.observer.row_names) + len(self.observer.context_names)
        self._network = Network(self.weights, inputs, 1)

    def legal_scores(self, observations: Array, masks: Array) -> Array:
        """Return the logit of each legal action."""
        end = self.observer.rows * len(self.observer.row_names)
        rows = observations[:, :end].reshape(*masks.shape, -1)[masks]
        contexts = observations[:, end:].repeat(masks.sum(axis=1), axis=0)
        return self._network(np.hstack([rows, contexts]))[:, 0]


class FlatScorer(CandidatePolicy):
    """The stock MLP, which is tied to the number of actions that it was trained with."""

    def bind(self, engine: Engine) -> None:
        """Load the network, or raise InputError if the engine has another number of actions."""
        super().bind(engine)
        observer = self.observer
        if self.weights["weight_0"].shape[-1] != observer.size:
            raise InputError(
                f"This run's MLP was trained with another number of actions than the "
                f"{observer.actions} here. Use the fleet and scenario that it was trained on, "
                "or train with --set network=shared."
            )
        self._network = Network(self.weights, observer.size, observer.actions, tanh=True)

    def legal_scores(self, observations: Array, masks: Array) -> Array:
        """Return the logit of each legal action."""
        return self._network(observations)[masks]


class AggregateNetwork(AggregatePolicy):
    """The stock MLP, choosing the aggregate from the fleet and the recent calls."""

    def bind(self, engine: Engine) -> None:
        """Load the network."""
        super().bind(engine)
        self._network = Network(self.weights, len(RECENT_FEATURES), len(CHOICES), tanh=True)

    def choice_scores(self, observations: Array) -> Array:
        """Return the logit of each choice: [n, CHOICES]."""
        return self._network(observations)
