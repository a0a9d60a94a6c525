"""The base class of tasks, which define the actions, observations and rewards of a batch."""

import copy
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ambulance_env.checks import member, require_count, require_integers
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.future import redraw_future
from ambulance_env.engine.loop import RESTART, SKIP
from ambulance_env.engine.state import Stream
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Bools, Float32s, Floats, Ints
from ambulance_env.observations.layout import BOUND
from ambulance_env.scenario.load import warn_if_overloaded

Observed = tuple[Float32s, Bools]
"""The [envs, size] observations and the [envs, actions] masks."""


class Results(NamedTuple):
    """The outcome of each env's last step. An `Engine` has attributes of the same names.

    Attributes:
        reward: [envs] The step's reward.
        cost: [envs] The step's cost, without the credit that each call earns when it arrives.
        elapsed: [envs] The simulated minutes that the step took.
        masked: [envs] Whether the action was illegal, and so replaced by the default.
        done: [envs] Whether the episode has ended.
    """

    reward: Floats
    cost: Floats
    elapsed: Floats
    masked: Bools
    done: Bools

    @classmethod
    def zeros(cls, size: int) -> "Results":
        """Return results for `size` envs, with every number 0 and every flag false."""
        return cls(*np.zeros((3, size)), *np.zeros((2, size), np.bool_))


class Task:
    """The common part of the environments on the engine: episodes, seeds and copies.

    Attributes:
        engine: The batch of replications, one for each env.
        observation_space: The space of one env's flat observation.
        action_space: The space of one env's action.
        stream: The random stream that calls are drawn from: training, validation or evaluation.
        results: What the last step gave. Its arrays may change with the next one.
    """

    engine: Engine
    observation_space: spaces.Box
    action_space: spaces.Discrete
    stream: str
    results: Results | Engine

    _stride = 1  # what is added to an env's replication number at each new episode

    def _set_spaces(self, observations: int, actions: int, stream: str) -> None:
        """Set the spaces from their sizes, check the stream's name, and warn of an overload."""
        member(Stream, stream)
        warn_if_overloaded(self.engine.scenario)
        self.observation_space = spaces.Box(-BOUND, BOUND, (observations,), np.float32)
        self.action_space = spaces.Discrete(actions)
        self.stream = stream

    def observe(self) -> Observed:
        """Return the observations and masks of the pending decisions, as new arrays."""
        raise NotImplementedError

    def observe_into(self, observations: Float32s, masks: Bools) -> None:
        """Overwrite two arrays that `observe` has returned with what it would return now."""
        observations[:], masks[:] = self.observe()

    def advance(self, actions: Ints) -> None:
        """Take an action in each env, which may also be the engine's SKIP or RESTART."""
        raise NotImplementedError

    def step(self, actions: Ints) -> Observed:
        """Advance, and then observe."""
        self.advance(actions)
        return self.observe()

    def reset(self, seeds: ArrayLike, replications: ArrayLike | None = None) -> Observed:
        """Start the first episode of every env.

        Args:
            seeds: One seed, or one for each env.
            replications: The replication number for each env, or one number k to give them k,
                k + 1 and so on. Later episodes take numbers beyond the highest. By default each
                env plays replications 0, 1, 2, ... of its own seed.

        Returns:
            The observations and the masks.
        """
        size = self.engine.size
        numbers, self._stride = np.zeros(size, np.int64), 1
        if replications is not None:
            if np.ndim(replications) == 0:
                first = require_count("replications", np.asarray(replications).item(), least=0)
                replications = first + np.arange(size)
            numbers = require_integers("numbers of replications", replications, size)
            self._stride = int(np.ptp(numbers)) + 1
        self._start(seeds, numbers)
        return self.observe()

    def _start(self, seeds: ArrayLike, replications: Ints) -> None:
        self.engine.reset(seeds, replications, self.stream)

    def restart(self, which: Bools, otherwise: Ints | int = SKIP) -> Observed:
        """Start a new episode where the mask `which` is true, and take `otherwise` elsewhere."""
        self.engine._number_next(which, self._stride)
        return self.step(np.where(which, RESTART, otherwise))


def fork(env: Any, seed: int | None) -> Any:
    """Return a copy of an environment whose future is drawn again; see `TaskShell.fork`."""
    engine = env.task.engine
    if engine.scenario.calls is not None:
        raise InputError(
            f"{engine.scenario.name} replays recorded calls, so it has only one future. To fork "
            "it, draw calls from its demand: scenario.replace(calls=None)."
        )
    if seed is None:
        seed = int(np.random.default_rng().integers(2**62))
    seed = require_count("The seed", seed, least=0) % 2**63
    # These never change, and copying them would take most of the time.
    fixed = (engine.scenario, env.observation_space, env.spec)
    twin = copy.deepcopy(env, {id(each): each for each in fixed})
    redraw_future(twin.task.engine.sims, seed)
    return twin
