"""What an action and an observation are, for a batch. The environments are thin shells on these."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ambulance_env.checks import member, require_count
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.loop import RESTART, SKIP
from ambulance_env.engine.state import Stream
from ambulance_env.envs.threads import Results, Threads
from ambulance_env.errors import InputError
from ambulance_env.observations.layout import BOUND, DEFAULT_FEATURES
from ambulance_env.observations.observer import Observer
from ambulance_env.observations.recent import RECENT_FEATURES, RecentCalls
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.load import warn_if_overloaded
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.preparedness import CHOICES, Preparedness

Seen = tuple[Array, Array]
"""Observations and masks."""


class Task:
    engine: Engine
    observation_space: spaces.Box
    action_space: spaces.Discrete
    stream: str
    results: Results | Engine

    def _set_spaces(self, observations: int, actions: int, stream: str) -> None:
        member(Stream, stream)
        warn_if_overloaded(self.engine.scenario)
        self.observation_space = spaces.Box(-BOUND, BOUND, (observations,), np.float32)
        self.action_space = spaces.Discrete(actions)
        self.stream = stream

    def observe(self) -> Seen:
        raise NotImplementedError

    def step(self, actions: Array) -> Seen:
        """An action may also be the engine's SKIP or RESTART."""
        raise NotImplementedError

    def reset(self, seeds: ArrayLike, episodes: ArrayLike) -> Seen:
        self.engine.reset(seeds, episodes, self.stream)
        return self.observe()

    def restart(self, which: Array, otherwise: Array | int = SKIP) -> Seen:
        """Start the next episode of some replications, while the others take an action."""
        self.engine._number_next(which)
        return self.step(np.where(which, RESTART, otherwise))


class DispatchTask(Task):
    """See `DispatchEnv` for the arguments."""

    def __init__(
        self,
        size: int,
        scenario: ScenarioLike = "grid-uniform",
        *,
        ambulances: int | None = None,
        days: float | None = None,
        decisions: str | Iterable[str] = ("dispatch",),
        objective: str = "response_time",
        relocation_cost: float = 0.0,
        delay_cost: float = 0.0,
        urgent_weight: float = 1.0,
        smooth: bool = False,
        observation: str = "candidates",
        features: str | Iterable[str] = DEFAULT_FEATURES,
        districts: int | None = None,
        nearest: int = 16,
        stations_only: bool = True,
        stream: str = "training",
        threads: int = 1,
    ) -> None:
        self.engine = Engine(
            load_scenario(scenario, ambulances=ambulances, days=days),
            size,
            decisions=decisions,
            objective=objective,
            relocation_cost=relocation_cost,
            delay_cost=delay_cost,
            urgent_weight=urgent_weight,
            smooth=smooth,
            nearest=nearest,
            stations_only=stations_only,
            decide_in_warm_up=False,
        )
        if not self.engine.decisions:
            raise InputError("decisions must name at least one kind, such as 'dispatch'.")
        self.observer = Observer(self.engine, observation, features, districts)
        self._set_spaces(self.observer.size, self.observer.actions, stream)
        threads = min(require_count("threads", threads), size)
        self._threads = Threads(self.observer, threads) if threads > 1 else None
        self.results = self.engine

    def observe(self) -> Seen:
        return self.observer.observe()

    def step(self, actions: Array) -> Seen:
        if self._threads:
            observations, masks, self.results = self._threads.step(actions)
            return observations, masks
        self.engine._advance(actions)
        return self.observer.observe()


class FeatureNames:
    """For an environment whose task is a `DispatchTask`."""

    task: Any

    @property
    def row_names(self) -> tuple[str, ...]:
        return self.task.observer.row_names

    @property
    def context_names(self) -> tuple[str, ...]:
        return self.task.observer.context_names


class AggregateTask(Task):
    """See `AggregateEnv` for the arguments."""

    def __init__(
        self,
        size: int,
        scenario: ScenarioLike = "grid-uniform",
        *,
        ambulances: int | None = None,
        days: float | None = None,
        objective: str = "response_time",
        delay_cost: float = 0.0,
        window: int = 50,
        memory: int = 100,
        stream: str = "training",
    ) -> None:
        self.engine = Engine(
            load_scenario(scenario, ambulances=ambulances, days=days),
            size,
            objective=objective,
            delay_cost=delay_cost,
            decide_in_warm_up=False,
        )
        self.window = require_count("window", window)
        self.recent = RecentCalls(self.engine, memory)
        self._preparedness = Preparedness(self.engine)
        self._set_spaces(len(RECENT_FEATURES), len(CHOICES), stream)
        self.results = Results.zeros(size)

    def observe(self) -> Seen:
        return self.recent.observe(), np.ones((self.engine.size, len(CHOICES)), np.bool_)

    def step(self, actions: Array) -> Seen:
        engine = self.engine
        until = engine.arrived + self.window
        reward, cost, elapsed, masked, _ = Results.zeros(engine.size)
        going = actions >= 0
        engine.advance(np.where(going, SKIP, actions))
        while going.any():
            units = self._preparedness.follow(np.where(going, actions, 0))
            engine.advance(np.where(going, units, SKIP))
            reward += engine.reward * going
            cost += engine.cost * going
            elapsed += engine.elapsed * going
            going &= (engine.arrived < until) & ~engine.done
        self.results = Results(reward, cost, elapsed, masked, engine.done)
        return self.observe()
