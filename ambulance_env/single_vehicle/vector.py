"""Many copies of `Ambulance/MoveUp-v0`, stepped together in arrays."""

import math
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ambulance_env.checks import require_count, require_mask
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Bools, Float32s, Floats, Ints
from ambulance_env.single_vehicle.catalogue import NetworkLike
from ambulance_env.single_vehicle.dynamics import chosen_start
from ambulance_env.single_vehicle.env import MoveUpEnv
from ambulance_env.single_vehicle.streams import SeparateStreams, SharedStream

_STEP_KEYS = ("elapsed", "masked", "call")  # of the info, which a reset does not have


class MoveUpVectorEnv(VectorEnv):
    """The native batch of `MoveUpEnv`, which `gym.make_vec` returns.

    Args:
        num_envs: The number of copies.
        scenario: The network: an example's name, a path or a `Network`.
        autoreset_mode: When a truncated copy is reset: by its next step, which is empty
            (`NEXT_STEP`); at once, with `final_obs` and `final_info` in the info (`SAME_STEP`); or
            only by `reset(options={"reset_mask": ...})`, until which it carries on (`DISABLED`).
        max_episode_steps: Also truncate an episode after this many steps, as `TimeLimit` does.
        **settings: `calls_per_hour` and `days`, as for `MoveUpEnv`.

    Raises:
        InputError: If an argument is out of range, or a `render_mode` is given.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: NetworkLike = "line-30",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.num_envs = require_count("num_envs", num_envs)
        self._max_actions = math.inf
        if max_episode_steps is not None:
            self._max_actions = require_count("max_episode_steps", max_episode_steps)
        self._single = MoveUpEnv(scenario, **settings)
        if self._single.render_mode:
            raise InputError('The native batch does not render. Use vectorization_mode="sync".')
        self.network = self._single.network
        self.single_observation_space = self._single.observation_space
        self.single_action_space = self._single.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._separate: SeparateStreams | None = None
        self._nodes: Ints | None = None
        # An episode's length so far, in the network's time steps and in calls of `step`.
        self._time_steps, self._actions = np.zeros((2, num_envs), np.int64)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Float32s, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: One seed, for a stream of random numbers that all copies share; or one for each
                copy, which then plays exactly as a single environment with that seed. The first
                is faster. None carries on with the present streams.
            options: `node` names the node to start at. `reset_mask`, [num_envs], resets only the
                copies for which it is true.

        Returns:
            The observations, [num_envs, nodes], and the info.

        Raises:
            InputError: If the seeds or the mask do not fit the batch, or an option is unknown.
        """
        options = dict(options or {})
        chosen, nodes = np.ones(self.num_envs, bool), np.zeros(self.num_envs, np.int64)
        if (mask := options.pop("reset_mask", None)) is not None:
            chosen = require_mask("reset_mask", mask, (self.num_envs,))
            nodes = self._current_nodes().copy()
        start = chosen_start(self.network, options)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            self._separate = None
        elif seed is not None:
            separate = self._separate or SeparateStreams(
                self.network, self.np_random, self.num_envs
            )
            separate.reseed(seed, chosen)
            self._separate = separate
        drawn = self._streams.starts_at_reset(chosen)
        nodes[chosen] = drawn if start is None else start
        self._nodes = nodes
        self._time_steps[chosen] = self._actions[chosen] = 0
        return self._observe()

    def step(self, actions: Ints) -> tuple[Float32s, Floats, Bools, Bools, dict[str, Any]]:
        """Take one step in each copy.

        Args:
            actions: One action for each copy, [num_envs].

        Returns:
            The observations, rewards, terminations (never true), truncations and info.

        Raises:
            InputError: If the actions are not in the action space.
        """
        network, streams, nodes = self.network, self._streams, self._current_nodes()
        actions = np.asarray(actions)
        if not self.action_space.contains(actions):
            raise InputError(
                f"The actions must be {self.num_envs} whole numbers, "
                f"each in {self.single_action_space}."
            )
        running = (self.autoreset_mode != AutoresetMode.NEXT_STEP) | ~self._truncated()
        call, jobs = streams.calls(running, nodes)
        rewards, time_steps = np.zeros(self.num_envs), running.astype(np.int64)
        self._nodes = network.moves[nodes, actions].astype(np.int64)
        self._nodes[call], rewards[call], time_steps[call] = jobs.end, jobs.on_time, 1 + jobs.steps
        self._time_steps += time_steps
        self._actions += 1
        if not running.all():
            self._restart(~running)
        observations, info = self._observe(
            elapsed=time_steps * network.step_minutes,
            masked=running & ~network.action_masks[nodes, actions],
            call=call,
        )
        truncated = self._truncated()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            observations, info = self._restart_in_same_step(truncated, observations, info)
        return observations, rewards, np.zeros(self.num_envs, bool), truncated, info

    def action_masks(self) -> Bools:
        """Return which actions are legal in each copy, [num_envs, actions]."""
        return self.network.action_masks.take(self._current_nodes(), axis=0)

    @property
    def _streams(self) -> SharedStream | SeparateStreams:
        return self._separate or SharedStream(self.network, self.np_random)

    def _current_nodes(self) -> Ints:
        """Return each ambulance's node, [num_envs], or raise an error before the first reset."""
        if self._nodes is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return self._nodes

    def _truncated(self) -> Bools:
        """Return which episodes have reached their limit of days or of steps, [num_envs]."""
        out_of_time = self._time_steps >= self._single.episode_steps
        return out_of_time | (self._actions >= self._max_actions)

    def _restart(self, ended: Bools) -> None:
        """Begin the next episode in each copy for which `ended` is true."""
        self._current_nodes()[ended] = self._streams.starts(ended)
        self._time_steps[ended] = self._actions[ended] = 0

    def _restart_in_same_step(
        self, ended: Bools, last_observations: Float32s, last_info: dict[str, Any]
    ) -> tuple[Float32s, dict[str, Any]]:
        """Restart the ended copies, and give their last step as `final_obs` and `final_info`."""
        self._restart(ended)
        observations, info = self._observe(**{key: last_info[key] for key in _STEP_KEYS})
        for index in np.flatnonzero(ended).tolist():
            final = {key: last_info[key].item(index) for key in (*_STEP_KEYS, "node")}
            final["action_mask"] = last_info["action_mask"][index]
            self._add_info(
                info, {"final_obs": last_observations[index], "final_info": final}, index
            )
        return observations, info

    def _observe(self, **info: np.ndarray) -> tuple[Float32s, dict[str, Any]]:
        """Return the observations, and the given info with each copy's mask and node added."""
        nodes = self._current_nodes()
        observations = np.zeros((self.num_envs, self.network.size), np.float32)
        observations[np.arange(self.num_envs), nodes] = 1
        whole = {**info, "action_mask": self.action_masks().astype(np.int8), "node": nodes.copy()}
        # Gymnasium's wrappers expect to be told which copies have each key.
        return observations, whole | {f"_{key}": np.ones(self.num_envs, bool) for key in whole}
