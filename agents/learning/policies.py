"""Trained weights as policies."""

from collections.abc import Callable

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import Policy
from ambulance_env.observations.observer import Observer
from ambulance_env.observations.recent import RECENT_FEATURES, RecentCalls
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.preparedness import CHOICES, Preparedness

from .afterstates import map_of
from .by_district import ByDistrict
from .network import Network, Weights
from .settings import Settings
from .whole_map import WholeMap

# Where the Q-table's states divide: the share on duty, and recent calls' concentration and spread.
_EDGES = {"on_duty": (0.7, 0.9), "concentration": (0.27, 0.37), "spread": (0.7, 0.9, 1.1)}
TABLE_STATES = int(np.prod([len(edges) + 1 for edges in _EDGES.values()]))


def table_states(observations: Array) -> Array:
    states = np.zeros(len(observations), np.int64)
    for name, edges in _EDGES.items():
        values = observations[:, RECENT_FEATURES.index(name)]
        states = states * (len(edges) + 1) + np.digitize(values, edges)
    return states


class Trained(Policy):
    stations_only = True

    def __init__(self, settings: Settings, weights: Weights) -> None:
        self.settings, self.weights = settings, weights
        self.decisions = settings.decisions

    def reset(self, engine: Engine) -> None:
        try:
            self._bind(engine)
        except (KeyError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"The trained policy's weights do not fit its settings ({error}). The run is "
                "damaged; restore it or train again."
            ) from None

    def _bind(self, engine: Engine) -> None:
        raise NotImplementedError


class _CandidatePolicy(Trained):
    _observer: Observer

    def __init__(self, settings: Settings, weights: Weights) -> None:
        super().__init__(settings, weights)
        self.nearest = settings.nearest

    def _observer_for(self, engine: Engine, districts: int | Array) -> Observer:
        settings = self.settings
        return Observer(engine, "candidates", settings.features, districts, settings.terms)

    def act(self, engine: Engine) -> Array:
        return self.scores(engine).argmax(axis=1)

    def scores(self, engine: Engine) -> Array:
        observations, masks = self._observer.observe()
        scores = np.full(masks.shape, -np.inf, np.float32)
        scores[masks] = self._legal_scores(observations, masks)
        return scores

    def _legal_scores(self, observations: Array, masks: Array) -> Array:
        raise NotImplementedError


class SharedScorer(_CandidatePolicy):
    """One network scores each candidate's row, so it runs with any fleet in any city."""

    def _bind(self, engine: Engine) -> None:
        self._observer = observer = self._observer_for(engine, self.settings.districts)
        inputs = len(observer.row_names) + len(observer.context_names)
        self._network = Network(self.weights, inputs, 1)

    def _legal_scores(self, observations: Array, masks: Array) -> Array:
        end = self._observer.rows * len(self._observer.row_names)
        rows = observations[:, :end].reshape(*masks.shape, -1)[masks]
        contexts = observations[:, end:].repeat(masks.sum(axis=1), axis=0)
        return self._network(np.hstack([rows, contexts]))[:, 0]


class FlatScorer(_CandidatePolicy):
    """The stock MLP, which is tied to the number of actions that it was trained with."""

    def _bind(self, engine: Engine) -> None:
        self._observer = observer = self._observer_for(engine, self.settings.districts)
        if self.weights["weight_0"].shape[-1] != observer.size:
            raise InputError(
                f"This run's MLP was trained with another number of actions than the "
                f"{observer.actions} here. Use the fleet and scenario that it was trained on, "
                "or train with --set network=shared."
            )
        self._network = Network(self.weights, observer.size, observer.actions, tanh=True)

    def _legal_scores(self, observations: Array, masks: Array) -> Array:
        return self._network(observations)[masks]


AFTERSTATES = {"whole": WholeMap, "districts": ByDistrict}


class AfterstateValues(_CandidatePolicy):
    """Q is the known cost now plus the value of the state left behind. Tied to its zones."""

    def _bind(self, engine: Engine) -> None:
        known, zones = self.weights["zones"], map_of(engine.scenario)
        if not np.array_equal(known, zones):
            raise InputError(
                f"This Q-learning run knows a map of {known.size // 2} zones, placed unlike the "
                f"{len(zones)} of {engine.scenario.name}. Train on this scenario, or use a PPO run."
            )
        # The run's own, since other demand would group the zones otherwise.
        districts, value = self.weights["districts"].astype(np.int64), self.settings.value
        if districts.shape != (len(zones),) or not np.isin(districts, range(len(zones))).all():
            raise ValueError("its districts are not those of its zones")
        observed = districts if value == "districts" else self.settings.districts
        self._observer = self._observer_for(engine, observed)
        self._afterstates = AFTERSTATES[value](self._observer, districts)
        self._afterstates.use(self.weights)

    def _legal_scores(self, observations: Array, masks: Array) -> Array:
        values, costs = self._afterstates(observations, masks)
        return values - costs


class AggregateChooser(Trained):
    """Picks closest or an aggregate for each window of calls, by a Q-table or a network."""

    _values: Callable[[Array], Array]

    def _bind(self, engine: Engine) -> None:
        self._recent = RecentCalls(engine, self.settings.memory)
        self._preparedness = Preparedness(engine)
        self._choices, self._until = (np.zeros(engine.size, np.int64) for _ in range(2))
        if self.settings.learner == "ppo":
            self._values = Network(self.weights, len(RECENT_FEATURES), len(CHOICES), tanh=True)
        else:
            table = self.weights["table"].reshape(TABLE_STATES, len(CHOICES))
            self._values = lambda seen: table[table_states(seen)]

    def act(self, engine: Engine) -> Array:
        due = (engine.arrived >= self._until) & ~engine.done
        if due.any():
            self._choices[due] = self._values(self._recent.observe(due)[due]).argmax(axis=1)
            self._until[due] = engine.arrived[due] + self.settings.window
        return self._preparedness.follow(self._choices)


def trained_policy(settings: Settings, weights: Weights) -> Policy:
    if settings.learner == "adaptive":
        from ..wong.adaptive import TrainedValues

        return TrainedValues(settings, weights)
    if settings.choose == "aggregate":
        return AggregateChooser(settings, weights)
    if settings.learner == "qlearning":
        return AfterstateValues(settings, weights)
    return (SharedScorer if settings.network == "shared" else FlatScorer)(settings, weights)
