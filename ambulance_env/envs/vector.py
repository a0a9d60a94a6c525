"""The environments as one native batch."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ambulance_env.checks import require_mask
from ambulance_env.envs.tasks import AggregateTask, DispatchTask, FeatureNames, Task
from ambulance_env.errors import InputError, unknown
from ambulance_env.evaluation.measures import measures, records
from ambulance_env.scenario.values import Array


class _TaskVectorEnv(VectorEnv[Array, Array, Array]):
    """Steps as a `SyncVectorEnv` of single environments does: with seed s, env i has s + i."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["rgb_array", "ansi"],
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    _task_type: ClassVar[Any]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        self.task: Task = self._task_type(num_envs, **arguments)
        self.engine, self.scenario = self.task.engine, self.task.engine.scenario
        self.num_envs, self.render_mode = num_envs, render_mode
        self._mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self._mode}
        self.single_observation_space = self.task.observation_space
        self.single_action_space = self.task.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._action_count = int(self.task.action_space.n)
        self._seeds: list[int] | None = None
        self._masks = np.zeros((num_envs, self._action_count), bool)
        self._ended: Array | None = None  # those that the next step resets
        self._everyone = np.ones(num_envs, bool)
        self._everyone.flags.writeable = False
        self._viewer: Any = None

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        which = (options or {}).get("reset_mask", self._everyone)
        which = require_mask("reset_mask", which, (self.num_envs,))
        if seed is None and self._seeds is not None:
            observations, self._masks = self.task.restart(which)
        elif not which.all():
            raise InputError("reset_mask needs an earlier reset of every env, and no seed.")
        else:
            if seed is None or isinstance(seed, int | np.integer):
                super().reset(seed=None if seed is None else int(seed))
                first = int(self.np_random.integers(2**62) if seed is None else seed)
                seed = range(first, first + self.num_envs)
            if len(seed) != self.num_envs:
                raise InputError(f"Give one seed or {self.num_envs}, not {len(seed)}.")
            self._seeds = list(seed)
            observations, self._masks = self.task.reset(self._seeds, 0)
        if self._ended is not None:
            self._ended = self._ended & ~which
        return observations, {"action_mask": self._masks.view(np.int8), "_action_mask": which}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        task, everyone = self.task, self._everyone
        actions = self._checked(actions)
        if self._ended is None:
            observations, self._masks = task.step(actions)
        else:
            observations, self._masks = task.restart(self._ended, actions)
        results = task.results
        rewards, truncated = results.reward.copy(), results.done
        info: dict[str, Any] = {"elapsed": results.elapsed.copy(), "masked": results.masked.copy()}
        if self._ended is not None:
            truncated &= ~self._ended
        self._ended = None
        if np.count_nonzero(truncated):
            self._describe_ends(info, observations, truncated)
            if self._mode == AutoresetMode.NEXT_STEP:
                self._ended = truncated.copy()
            elif self._mode == AutoresetMode.SAME_STEP:
                observations, self._masks = task.restart(truncated)
        info["action_mask"] = self._masks.view(np.int8)
        info["_action_mask"] = info["_elapsed"] = info["_masked"] = everyone
        return observations, rewards, ~everyone, truncated, info

    def _describe_ends(self, info: dict[str, Any], observations: Array, ended: Array) -> None:
        for index in np.flatnonzero(ended).tolist():
            last: dict[str, Any] = {"measures": measures(records(self.engine, index))}
            if self._mode == AutoresetMode.SAME_STEP:
                last |= {name: info[name].item(index) for name in ("elapsed", "masked")}
                last = {"final_obs": observations[index], "final_info": last}
            self._add_info(info, last, index)

    def _checked(self, actions: Array) -> Array:
        if self._seeds is None:
            raise ResetNeeded("Call reset before step.")
        given = np.asarray(actions)
        if given.shape == (self.num_envs,) and given.dtype.kind in "iu":
            given = np.ascontiguousarray(given, np.int64)
            # Unsigned, a negative action is a huge one.
            if np.maximum.reduce(given.view(np.uint64)) < self._action_count:
                return given
        raise InputError(f"The actions {actions!r} are not in {self.action_space}.")

    def action_masks(self) -> Array:
        """[envs, actions]: which are legal."""
        return self._masks.copy()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._viewer is None:
            from ambulance_env.rendering.viewer import Viewer

            self._viewer = Viewer(self.engine, self.render_mode, self.metadata["render_fps"])
        return tuple(self._viewer.render(index) for index in range(self.num_envs))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}


class DispatchVectorEnv(FeatureNames, _TaskVectorEnv):
    """Takes `DispatchEnv`'s arguments, and `threads` to share the batch among."""

    _task_type = DispatchTask


class AggregateVectorEnv(_TaskVectorEnv):
    """Takes `AggregateEnv`'s arguments."""

    _task_type = AggregateTask
