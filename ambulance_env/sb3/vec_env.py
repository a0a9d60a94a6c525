"""A native batch of environments as Stable-Baselines3's `VecEnv`."""

import copy
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor, ResultsWriter
from stable_baselines3.common.vec_env import VecEnv

from ambulance_env.errors import InputError
from ambulance_env.scenario.values import Array

Indices = int | Iterable[int] | None


def make_vec_env(
    env_id: str,
    n_envs: int = 256,
    seed: int | None = None,
    env_kwargs: dict[str, Any] | None = None,
    *,
    monitor_dir: str | Path | None = None,
    **arguments: Any,
) -> "BatchVecEnv":
    """Make a native batch for Stable-Baselines3, as its own function of this name would.

    Args:
        env_id: The environment's id.
        n_envs: The number of envs.
        seed: The seed of the first reset.
        env_kwargs: The environment's arguments.
        monitor_dir: A folder for `monitor.csv`, with each episode's return, length and time.
        **arguments: More of the environment's arguments.

    Returns:
        The batch.

    Raises:
        InputError: If the environment has no native batch.
    """
    if env_id in gymnasium.registry and not gymnasium.registry[env_id].vector_entry_point:
        raise InputError(
            f"{env_id} has no native batch. Use stable_baselines3.common.env_util.make_vec_env."
        )
    arguments |= {"autoreset_mode": AutoresetMode.DISABLED, **(env_kwargs or {})}
    envs = BatchVecEnv(gymnasium.make_vec(env_id, n_envs, **arguments), monitor_dir)
    if seed is not None:
        envs.seed(seed)
    return envs


def _observation_space(batch: VectorEnv) -> gymnasium.Space[Any]:
    """Return one env's space, with any `row_names` and `decisions`: a model keeps only spaces."""
    space, base = batch.single_observation_space, batch.unwrapped
    if space is base.single_observation_space and hasattr(base, "row_names"):
        space = copy.copy(space)
        vars(space)["row_names"] = base.row_names
        vars(space)["decisions"] = vars(base)["task"].settings.decisions
    return space


class BatchVecEnv(VecEnv):
    """A native batch as a `VecEnv`, which serves masks and records episodes as `Monitor` does.

    Each info has `elapsed`, `masked`, and the `action_mask` of the observation beside it. The
    step that ends an episode resets the env, and adds `episode`, `measures`,
    `terminal_observation` and `TimeLimit.truncated`.

    Args:
        batch: A vector environment, made with `autoreset_mode=AutoresetMode.DISABLED`.
        monitor_dir: A folder for `monitor.csv`, with each episode's return, length and time.

    Raises:
        InputError: If the batch resets its envs by itself.
    """

    def __init__(self, batch: VectorEnv, monitor_dir: str | Path | None = None) -> None:
        if batch.metadata["autoreset_mode"] != AutoresetMode.DISABLED:
            raise InputError("Make the batch with autoreset_mode=AutoresetMode.DISABLED.")
        self.batch = batch
        super().__init__(batch.num_envs, _observation_space(batch), batch.single_action_space)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._began, self._monitor = time.time(), None
        if monitor_dir is not None:
            Path(monitor_dir).mkdir(parents=True, exist_ok=True)
            header = {"t_start": self._began, "env_id": batch.spec.id if batch.spec else "None"}
            self._monitor = ResultsWriter(str(monitor_dir), header=header)  # type: ignore[arg-type]

    def reset(self) -> Any:
        """Start new episodes, with any seed and options that have been set.

        Returns:
            The [envs, size] observations.
        """
        observations, info = self.batch.reset(seed=self._seeds[0], options=self._shared_options())
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        self.reset_infos = [{"action_mask": mask} for mask in info["action_mask"]]
        return observations

    def _shared_options(self) -> dict[str, Any] | None:
        """Return the envs' options as one dict, with a list where they differ."""
        first = self._options[0]
        if any(each.keys() != first.keys() for each in self._options):
            raise InputError("The envs of a batch must all be given the same keys in set_options.")
        columns = {key: [each[key] for each in self._options] for key in first}
        return {
            key: first[key]
            if all(np.array_equal(first[key], value) for value in values)
            else values
            for key, values in columns.items()
        } or None

    def step_async(self, actions: Array) -> None:
        """Keep the actions for `step_wait`.

        Args:
            actions: [envs] One action for each.
        """
        self._actions = actions

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        """Take the step, and reset the envs whose episodes end with it.

        Returns:
            The observations, the rewards, whether each episode has ended, and the infos.
        """
        observations, rewards, terminated, truncated, info = self.batch.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        dones, masks = terminated | truncated, info["action_mask"]
        endings = {
            index: self._ending(index, observations, info)
            | {"TimeLimit.truncated": not terminated[index]}
            for index in np.flatnonzero(dones).tolist()
        }
        if endings:
            observations, restarted = self.batch.reset(options={"reset_mask": dones})
            masks = restarted["action_mask"]
        steps = zip(info["elapsed"].tolist(), info["masked"].tolist(), masks, strict=True)
        infos = [{"elapsed": e, "masked": m, "action_mask": mask} for e, m, mask in steps]
        for index, ending in endings.items():
            infos[index] |= ending
        return observations, rewards.astype(np.float32), dones, infos

    def _ending(self, index: int, observations: Any, info: dict[str, Any]) -> dict[str, Any]:
        """Return what the info says of an episode that has ended, and start counting the next."""
        episode = {"r": float(self._returns[index]), "l": int(self._lengths[index])}
        episode["t"] = round(time.time() - self._began, 6)
        self._returns[index] = self._lengths[index] = 0
        if self._monitor:
            self._monitor.write_row(episode)
        if isinstance(observations, dict):
            last = {key: rows[index].copy() for key, rows in observations.items()}
        else:
            last = observations[index].copy()
        ending = {"episode": episode, "terminal_observation": last}
        if (results := info.get("measures")) and info["_measures"][index]:
            names = (name for name in results if not name.startswith("_"))
            ending["measures"] = {name: results[name][index].item() for name in names}
        return ending

    def close(self) -> None:
        """Close the batch and the monitor's file."""
        self.batch.close()
        if self._monitor:
            self._monitor.close()

    def get_images(self) -> Any:
        """Render the envs.

        Returns:
            One frame for each.
        """
        return self.batch.render()

    def get_attr(self, attr_name: str, indices: Indices = None) -> list[Any]:
        """Return an attribute of the batch, which its envs share.

        Args:
            attr_name: The attribute's name.
            indices: The envs to give it for; by default all.

        Returns:
            The value, once for each of them.
        """
        return [getattr(self.batch.unwrapped, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: Indices = None) -> None:
        """Set an attribute of the batch.

        Args:
            attr_name: The attribute's name.
            value: Its new value.
            indices: Not used, since the envs share their attributes.
        """
        setattr(self.batch.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Indices = None, **kwargs: Any
    ) -> Any:
        """Call a method of the batch that gives one result for each env, such as `action_masks`.

        Args:
            method_name: The method's name.
            *args: Its positional arguments.
            indices: The envs whose results are wanted; by default all.
            **kwargs: Its keyword arguments.

        Returns:
            A list of the results.
        """
        results = getattr(self.batch.unwrapped, method_name)(*args, **kwargs)
        return (
            list(results) if indices is None else [results[i] for i in self._get_indices(indices)]
        )

    def env_is_wrapped(self, wrapper_class: type, indices: Indices = None) -> list[bool]:
        """Say whether the envs have a wrapper. Only `Monitor` counts, as the batch does its work.

        Args:
            wrapper_class: The wrapper's class.
            indices: The envs to answer for; by default all.

        Returns:
            One answer for each of them.
        """
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
