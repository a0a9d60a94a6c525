"""The task of the dispatch environments: choosing a unit, a call, a site or a move."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambulance_env.checks import require_count
from ambulance_env.engine.loop import RESTART, SKIP
from ambulance_env.envs.following import Follower
from ambulance_env.envs.own_reward import OwnReward
from ambulance_env.envs.settings import DispatchSettings
from ambulance_env.envs.tasks import Observed, Results, Task
from ambulance_env.envs.threads import Threads
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Bools, Float32s, Ints
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario


class DispatchTask(Task):
    """The logic of `size` copies of `DispatchEnv`, which describes the other arguments.

    Attributes:
        settings: The arguments that define the decisions, the observation and the reward.
        observer: The maker of the observations.
        followers: Each policy that was given to `expert`, paired with its `Follower`.
        consulted: The follower that has been asked about the pending decisions, if any.
    """

    def __init__(
        self,
        size: int,
        scenario: ScenarioLike = "grid-uniform",
        *,
        ambulances: int | None = None,
        days: float | None = None,
        stream: str = "training",
        threads: int = 1,
        **arguments: Any,
    ) -> None:
        self.settings = settings = self._settings(arguments)
        scenario = load_scenario(scenario, ambulances=ambulances, days=days)
        self.engine = self.results = settings.engine(scenario, size)
        self.observer = settings.observer(self.engine)
        self._set_spaces(self.observer.size, self.observer.actions, stream)
        reward = settings.call_reward
        self._own_reward = None if reward is None else OwnReward(self.engine, reward)
        threads = min(require_count("threads", threads), size)
        if threads > 1 and (self._own_reward or self.observer.own):
            raise InputError("Your own features and rewards run on one thread. Leave out threads.")
        self._threads = Threads(self.observer, threads) if threads > 1 else None
        self.followers: list[tuple[object, Follower]] = []
        self.consulted: Follower | None = None
        self._followed: Follower | None = None  # the one that was asked about the last decisions

    @staticmethod
    def _settings(arguments: dict[str, Any]) -> DispatchSettings:
        return DispatchSettings.v0(**arguments)

    def observe(self) -> Observed:
        """Return the observations and masks of the pending decisions, as new arrays."""
        return self.observer.observe()

    def observe_into(self, observations: Float32s, masks: Bools) -> None:
        """Overwrite two arrays that `observe` has returned with what it would return now."""
        self.observer.observe_into(observations, masks)

    def step(self, actions: Ints) -> Observed:
        """Take one action in each env and return the observations and masks, using any threads."""
        if self._threads is None or self.consulted or self._followed:
            self.advance(actions)
            return self.observer.observe()
        observations, masks, self.results = self._threads.step(self.observer.to_engine(actions))
        return observations, masks

    def advance(self, actions: Ints) -> None:
        """Take an action in each env, which may also be the engine's SKIP or RESTART."""
        engine, chosen = self.engine, self.observer.to_engine(actions)
        self.results = engine
        if self.consulted or self._followed:
            self._with_expert(partial(engine._advance, chosen), actions)
        else:
            engine._advance(chosen)
        if self._own_reward:
            self._own_reward.forget(actions == RESTART)
            reward = self._own_reward.collect(actions >= 0)
            self.results = Results(reward, -reward, engine.elapsed, engine.masked, engine.done)

    def _start(self, seeds: ArrayLike, replications: Ints) -> None:
        restarts = np.full(self.engine.size, RESTART)
        self._with_expert(partial(self.engine.reset, seeds, replications, self.stream), restarts)
        if self._own_reward:
            self._own_reward.forget(restarts == RESTART)

    def _with_expert(self, move_on: Callable[[], None], actions: Ints) -> None:
        """Step or reset the engine while an expert may be in use.

        The expert takes the decisions of any warm-up, and its next choice is forced onto the
        shortlist. It stays in use for as long as it is consulted before every step.

        Args:
            move_on: The function that steps or resets the engine.
            actions: [envs] The actions that it takes, with RESTART for a reset.
        """
        engine, follower = self.engine, self.consulted
        if (actions >= 0).any():
            self.consulted = None
        else:  # A reset between two steps does not end the expert's use.
            follower = follower or self._followed
        self._followed = follower
        if (actions == RESTART).all():
            for _, each in self.followers:
                each.forget()
        if follower is None:
            move_on()
            self.observer.insist_on(np.zeros(engine.size, np.int64))
            return
        with engine._asking_in_warm_up():
            move_on()
            while (warming := engine._is_warming_up()).any():
                engine._advance(np.where(warming, follower.choices(), SKIP))
        self.observer.insist_on(follower.choices())


class DispatchTaskV1(DispatchTask):
    """The logic of `size` copies of `DispatchEnvV1`, which describes the other arguments."""

    @staticmethod
    def _settings(arguments: dict[str, Any]) -> DispatchSettings:
        return DispatchSettings.v1(**arguments)


class FeatureNames:
    """The names of the features, for an environment whose task is a `DispatchTask`."""

    task: Any

    @property
    def row_names(self) -> tuple[str, ...]:
        """The features in each action's row of the observation."""
        return self.task.observer.row_names

    @property
    def context_names(self) -> tuple[str, ...]:
        """The features that follow the rows."""
        return self.task.observer.context_names
