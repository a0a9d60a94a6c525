"""The vector environments, each of which steps all its envs in one call of the engine."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ambulance_env.checks import require_count, require_mask
from ambulance_env.envs.aggregate_task import AggregateTask
from ambulance_env.envs.dispatch_task import DispatchTask, DispatchTaskV1, FeatureNames
from ambulance_env.envs.settings import Observations, with_masks
from ambulance_env.envs.shell import NO_MEASURES, TaskShell
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Bools, Float32s, Floats, Ints, read_only

Info = dict[str, Any]


class _TaskVectorEnv(TaskShell, VectorEnv[Any, Any, Any]):
    """A batch that steps as a `SyncVectorEnv` of the single environments would.

    Args:
        num_envs: The number of envs.
        autoreset_mode: When an env whose episode has ended is reset, as in Gymnasium.
        max_episode_steps: Also truncate an episode after this many steps, as `TimeLimit` does.
        render_mode: rgb_array or ansi.
        **arguments: Those of the single environment.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["rgb_array", "ansi"],
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        self.single_observation_space = self._open(num_envs, render_mode, **arguments)
        self.single_action_space = self.task.action_space
        self.num_envs, self.autoreset_mode = num_envs, AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._step_limit = 0
        if max_episode_steps is not None:
            self._step_limit = require_count("max_episode_steps", max_episode_steps)
        self._steps = np.zeros(num_envs, np.int64)
        self._masks = np.zeros((num_envs, self._action_count), bool)
        self._ended: Bools | None = None  # a mask of the envs that the next step resets
        self._everyone = read_only(np.ones(num_envs, bool))
        self._no_measures = {
            name: read_only(np.full(num_envs, zero)) for name, zero in NO_MEASURES.items()
        } | {f"_{name}": self._everyone for name in NO_MEASURES}

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        """Start new episodes.

        Args:
            seed: With one seed s, env i plays the replications of seed s + i. Or give each env a
                seed. With none, each goes on to its next replication.
            options: `reset_mask`, [num_envs], resets only the envs where it is true.
                `replications` makes all envs share the seed, and play these replications of it:
                a number for each env, or the first of consecutive ones.

        Returns:
            The [num_envs, size] observations, and the info.

        Raises:
            InputError: If the seeds or an option do not fit the batch.
        """
        options = options or {}
        which = require_mask(
            "reset_mask", options.get("reset_mask", self._everyone), (self.num_envs,)
        )
        replications = options.get("replications")
        if seed is None and replications is None and self.has_started:
            observations, self._masks = self.task.restart(which)
        elif not which.all():
            raise InputError("reset_mask needs an earlier reset of every env, and no seed.")
        else:
            observations, self._masks = self.task.reset(*self._numbering(seed, replications))
            self.has_started = True
        self._steps[which] = 0
        if self._ended is not None:
            self._ended = self._ended & ~which
        info: Info = {}
        if self._same_keys:
            info = self._step_info(np.zeros(self.num_envs), np.zeros(self.num_envs, bool), which)
        return self._finish(observations, info, which)

    def _numbering(
        self, seed: int | Sequence[int] | None, replications: ArrayLike | None
    ) -> tuple[ArrayLike, ArrayLike | None]:
        """Return the seeds and the numbers of the replications that a reset starts."""
        if seed is not None and not isinstance(seed, int | np.integer):
            if len(seed) != self.num_envs:
                raise InputError(f"Give one seed or {self.num_envs}, not {len(seed)}.")
            return list(seed), replications
        if seed is None and self.has_started:
            return self.engine._state["seed"].tolist(), replications
        super().reset(seed=None if seed is None else int(seed))
        first = int(self.np_random.integers(2**62) if seed is None else seed)
        if replications is None and self._same_keys and self.task.stream != "training":
            replications = 0
        if replications is None:
            return list(range(first, first + self.num_envs)), None
        return first, replications

    def step(self, actions: Ints) -> tuple[Observations, Floats, Bools, Bools, Info]:
        """Take one action in each env.

        Args:
            actions: [num_envs] The actions. A masked one is replaced by the default.

        Returns:
            The observations, rewards, terminations (never true), truncations and info.

        Raises:
            InputError: If the actions are not in the action space.
        """
        task, everyone, restarted = self.task, self._everyone, self._ended
        actions = self._checked(actions)
        if restarted is None:
            observations, self._masks = task.step(actions)
        else:
            observations, self._masks = task.restart(restarted, actions)
        results = task.results
        rewards, truncated = results.reward.copy(), results.done
        info = self._step_info(results.elapsed.copy(), results.masked.copy(), everyone)
        if self._step_limit:
            self._steps += 1
            truncated |= self._steps >= self._step_limit
        if restarted is not None:
            truncated &= ~restarted
            self._steps[restarted], self._ended = 0, None
        if np.count_nonzero(truncated):
            self._describe_ends(info, observations, truncated)
            if self.autoreset_mode == AutoresetMode.NEXT_STEP:
                self._ended = truncated.copy()
            elif self.autoreset_mode == AutoresetMode.SAME_STEP:
                observations, self._masks = task.restart(truncated)
                self._steps[truncated] = 0
        shown, info = self._finish(observations, info, everyone)
        return shown, rewards, ~everyone, truncated, info

    def _step_info(self, elapsed: Floats, masked: Bools, which: Bools) -> Info:
        """Return a step's info. A key that starts with `_` marks the envs that have that entry."""
        info: Info = {"elapsed": elapsed, "_elapsed": which, "masked": masked, "_masked": which}
        if self._same_keys:
            info["measures"], info["_measures"] = self._no_measures.copy(), which
        return info

    def _finish(
        self, observations: Float32s, info: Info, which: Bools
    ) -> tuple[Observations, Info]:
        """Add the masks to the info, and to the observations if they are a `Dict`."""
        info["action_mask"], info["_action_mask"] = self._masks.view(np.int8), which
        return with_masks(observations, self._masks) if self._as_dict else observations, info

    def _describe_ends(self, info: Info, observations: Float32s, ended: Bools) -> None:
        """Add the ended episodes' measures to the info, and with SAME_STEP their `final_obs`."""
        if self._same_keys:  # `_add_info` writes to these, which are shared between steps.
            info["measures"] = {name: each.copy() for name, each in self._no_measures.items()}
            info["_measures"] = self._everyone.copy()
        done = self.engine.done
        for index in np.flatnonzero(ended).tolist():
            last: Info = {"measures": dict(NO_MEASURES)} if self._same_keys else {}
            if done[index]:
                last["measures"] = self._measures(index)
            if self.autoreset_mode == AutoresetMode.SAME_STEP:
                last |= {name: info[name].item(index) for name in ("elapsed", "masked")}
                last["action_mask"] = self._masks[index].astype(np.int8)
                final: Observations = observations[index]
                if self._as_dict:
                    final = with_masks(observations[index], self._masks[index])
                last = {"final_obs": final, "final_info": last}
            self._add_info(info, last, index)

    def _checked(self, actions: ArrayLike) -> Ints:
        """Return the actions as int64, [num_envs], or raise an error if they cannot be taken."""
        if not self.has_started:
            raise ResetNeeded("Call reset before step.")
        given = np.asarray(actions)
        if given.shape == (self.num_envs,) and given.dtype.kind in "iu":
            given = np.ascontiguousarray(given, np.int64)
            # Viewed as unsigned, a negative action is huge, so one comparison checks both bounds.
            if np.maximum.reduce(given.view(np.uint64)) < self._action_count:
                return given
        raise InputError(f"The actions {actions!r} are not in {self.action_space}.")

    def action_masks(self) -> Bools:
        """Return which actions are legal, as [num_envs, actions]."""
        return self._masks.copy()

    def render(self) -> tuple[Any, ...] | None:
        """Return a frame or a text for each env, or None if there is no `render_mode`."""
        if self.render_mode is None:
            return None
        return tuple(self._open_viewer().render(index) for index in range(self.num_envs))


class DispatchVectorEnv(FeatureNames, _TaskVectorEnv):
    """The batch of `DispatchEnv`. It also takes `threads`, to share the batch among cores."""

    _task_type = DispatchTask


class DispatchVectorEnvV1(DispatchVectorEnv):
    """The batch of `DispatchEnvV1`. It also takes `threads`, to share the batch among cores.

    On the evaluation and validation streams, `reset(seed=s)` makes env i play replications i,
    i + num_envs, ... of seed s, which are those that `evaluate` plays.
    """

    _task_type = DispatchTaskV1
    _same_keys = True


class AggregateVectorEnv(_TaskVectorEnv):
    """The batch of `AggregateEnv`."""

    _task_type = AggregateTask
