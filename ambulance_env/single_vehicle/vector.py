"""Many copies of `Ambulance/MoveUp-v0`, stepped together in arrays."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ambulance_env.errors import InputError
from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.catalogue import NetworkLike
from ambulance_env.single_vehicle.dynamics import chosen_start, draw_starts, serve_calls
from ambulance_env.single_vehicle.env import MoveUpEnv


class MoveUpVectorEnv(VectorEnv):
    """The batch of `MoveUpEnv`. Its copies share one stream of random numbers.

    A truncated copy is reset by its next step, which is empty. With `autoreset_mode` disabled, it
    carries on until `reset(options={"reset_mask": ...})` chooses it.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: NetworkLike = "line-30",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        mode = AutoresetMode(autoreset_mode)
        if mode == AutoresetMode.SAME_STEP:
            raise InputError("autoreset_mode must be NEXT_STEP or DISABLED.")
        self.metadata = self.metadata | {"autoreset_mode": mode}
        self._manual_reset = mode == AutoresetMode.DISABLED
        if not isinstance(num_envs, int | np.integer) or num_envs < 1:
            raise InputError(f"num_envs must be a whole number above 0, not {num_envs!r}.")
        self._single = MoveUpEnv(scenario, **settings)
        if self._single.render_mode:
            raise InputError('The native batch does not render. Use vectorization_mode="sync".')
        self.network, self.num_envs = self._single.network, num_envs
        self.single_observation_space = self._single.observation_space
        self.single_action_space = self._single.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._nodes: Array | None = None
        self._steps = np.zeros(num_envs, np.int64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        options = dict(options or {})
        chosen = options.pop("reset_mask", None)
        nodes = draw_starts(self.network, self.np_random, self.num_envs)
        if (start := chosen_start(self.network, options)) is not None:
            nodes[:] = start
        self._nodes = nodes if chosen is None else np.where(chosen, nodes, self._current_nodes())
        self._steps = np.where(True if chosen is None else chosen, 0, self._steps)
        return self._show()

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        network, random, nodes = self.network, self.np_random, self._current_nodes()
        actions = np.asarray(actions)
        if not self.action_space.contains(actions):
            raise InputError(
                f"The actions must be {self.num_envs} whole numbers, "
                f"each in {self.single_action_space}."
            )
        running = self._manual_reset | (self._steps < self._single.episode_steps)
        call = running & (random.random(self.num_envs) < network.call_chance)
        jobs = serve_calls(network, random, nodes[call])
        rewards, steps = np.zeros(self.num_envs), running.astype(np.int64)
        self._nodes = network.moves[nodes, actions].astype(np.int64)
        self._nodes[call], rewards[call], steps[call] = jobs.end, jobs.on_time, 1 + jobs.steps
        if not running.all():
            self._nodes[~running] = draw_starts(network, random, int((~running).sum()))
        self._steps = (self._steps + steps) * running
        masked = running & ~network.action_masks[nodes, actions]
        observations, info = self._show(
            elapsed=steps * network.step_minutes, masked=masked, call=call
        )
        truncated = self._steps >= self._single.episode_steps
        return observations, rewards, np.zeros(self.num_envs, bool), truncated, info

    def action_masks(self) -> Array:
        return self.network.action_masks.take(self._current_nodes(), axis=0)

    def _current_nodes(self) -> Array:
        if self._nodes is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return self._nodes

    def _show(self, **info: Array) -> tuple[Array, dict[str, Any]]:
        nodes = self._current_nodes()
        observations = np.zeros((self.num_envs, self.network.size), np.float32)
        observations[np.arange(self.num_envs), nodes] = 1
        info |= {"action_mask": self.action_masks().astype(np.int8), "node": nodes.copy()}
        # Gymnasium's wrappers expect to be told which copies have each key.
        return observations, info | {f"_{key}": np.ones(self.num_envs, bool) for key in info}
