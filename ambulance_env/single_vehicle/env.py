"""The environment `Ambulance/MoveUp-v0`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.catalogue import NetworkLike, load_network
from ambulance_env.single_vehicle.dynamics import (
    chosen_start,
    draw_starts,
    episode_steps,
    observe,
    serve_calls,
)


class MoveUpEnv(gym.Env[Array, int | np.integer]):
    """One ambulance chooses where to wait: the long-run model of Zhang, Mason and Philpott.

    The optimal policy is known and any policy can be evaluated exactly (see `agents.moveup`), so
    a learner's result can be stated as a share of the optimum.

    ## Step
    The free ambulance spends one time step at its node. If no call comes, it then jumps to the
    node that the action chose. If one does, the action has no effect and the step takes in the
    whole job: the drive from this node, treatment, and perhaps the drive to the closest hospital
    and the handover. Calls that come during a job are lost. With one seed, every policy gets the
    same sequence of calls.

    ## Action
    `Discrete(1 + the most neighbours of any node)`. 0 stays, and is always legal; j moves to the
    node's j-th neighbour, in the order of the network's nodes. `action_masks()` gives the legal
    actions. A masked action stays; one outside the space raises.

    ## Observation
    `Box(0, 1, (nodes,), float32)`: 1 at the ambulance's node and 0 elsewhere.

    ## Reward
    1 for a call that is reached within the target time, otherwise 0. The aim is reward per
    minute, and steps differ in length: see `elapsed`.

    ## Info
    - `action_mask`: int8, 1 for each legal action.
    - `node`: the position of the ambulance's node, from 0.
    - `elapsed` (after a step): the minutes that it took.
    - `masked` (after a step): whether the action was illegal.
    - `call` (after a step): whether a call came.

    ## Start
    As if a job had just ended, or at a named node with `reset(options={"node": "13"})`.

    ## End
    An episode never terminates. It is truncated by the step that passes `days`.

    ## Arguments
    - `scenario`: `line-30`, `line-250`, `line-30-next-call`, `network-35`, the path of a
      network's folder or TOML file, or a `Network`.
    - `calls_per_hour`: replaces the network's own rate.
    - `days`: the length of an episode.
    - `render_mode`: `rgb_array`, `human` or `ansi`.

    `gym.make_vec` gives a native batch with the same arguments, except for rendering.
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 8}  # noqa: RUF012

    def __init__(
        self,
        scenario: NetworkLike = "line-30",
        *,
        calls_per_hour: float | None = None,
        days: float = 1.0,
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render mode", render_mode, self.metadata["render_modes"])
        self.network = load_network(scenario, calls_per_hour=calls_per_hour)
        self.render_mode = render_mode
        self.observation_space = spaces.Box(0, 1, (self.network.size,), np.float32)
        self.action_space = spaces.Discrete(self.network.moves.shape[1])
        self.episode_steps = episode_steps(self.network, days)
        self._call_chance = self.network.call_chance
        self._node: int | None = None
        self._scene: int | None = None
        self._steps = self._calls = self._on_time = 0
        self._viewer: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: The seed of the calls. None carries on with the present stream.
            options: `{"node": name}` starts at that node, and not at a random one.

        Returns:
            The observation, [nodes], and the info.

        Raises:
            InputError: If an option or the node is unknown.
        """
        super().reset(seed=seed)
        self._node = int(draw_starts(self.network, self.np_random, 1)[0])
        if (start := chosen_start(self.network, options)) is not None:
            self._node = start
        self._scene = None
        self._steps = self._calls = self._on_time = 0
        return self._observe(self._node)

    def step(self, action: int | np.integer) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Spend one time step at the node, and then either serve a call or make the move.

        Args:
            action: 0 to stay, or j to move to the node's j-th neighbour.

        Returns:
            The observation, the reward, False (it never terminates), whether the episode is
            truncated, and the info.

        Raises:
            InputError: If the action is not in the action space.
        """
        network, node = self.network, self._current_node()
        if not self.action_space.contains(action):
            raise InputError(f"The action {action!r} is not in {self.action_space}.")
        if self.np_random.random() < self._call_chance:
            job = serve_calls(network, self.np_random, np.array([node]))
            self._scene, self._node, job_steps, on_time = (field.item() for field in job)
            self._calls += 1
            self._on_time += on_time
        else:
            self._node, job_steps, on_time = int(network.moves[node, int(action)]), 0, False
            self._scene = None
        self._steps += 1 + job_steps
        observation, info = self._observe(self._node)
        info["elapsed"] = (1 + job_steps) * network.step_minutes
        info["masked"] = not network.action_masks[node, int(action)]
        info["call"] = self._scene is not None
        truncated = self._steps >= self.episode_steps
        return observation, float(on_time), False, truncated, info

    def action_masks(self) -> Array:
        """Return which actions are legal at the ambulance's node, as bools, [actions]."""
        return self.network.action_masks[self._current_node()].copy()

    def render(self) -> Array | str | None:
        """Return an image for "rgb_array" or a line for "ansi", or show a window for "human"."""
        if self.render_mode is None:
            return None
        node, names = self._current_node(), self.network.nodes
        status = (
            f"Minute {self._steps * self.network.step_minutes:.0f}: free at node {names[node]}"
            + ("" if self._scene is None else f" after a call at {names[self._scene]}")
            + f". In time for {self._on_time} of {self._calls} calls."
        )
        if self.render_mode == "ansi":
            return status + "\n"
        if self._viewer is None:
            from ambulance_env.single_vehicle.viewer import Viewer

            self._viewer = Viewer(self.network)
        if self.render_mode == "human":
            self._viewer.show(node, self._scene, status, self.metadata["render_fps"])
            return None
        return self._viewer.frame(node, self._scene, status)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}

    def _current_node(self) -> int:
        """Return the ambulance's node, or raise an error before the first reset."""
        if self._node is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return self._node

    def _observe(self, node: int) -> tuple[Array, dict[str, Any]]:
        """Return the observation and the basic info at a node, and update any window."""
        if self.render_mode == "human":
            self.render()
        mask = self.network.action_masks[node].astype(np.int8)
        return observe(self.network, node), {"action_mask": mask, "node": node}
