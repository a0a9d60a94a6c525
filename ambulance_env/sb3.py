"""A native batch as a Stable-Baselines3 `VecEnv`. Importing this loads torch."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from ambulance_env.errors import InputError
from ambulance_env.scenario.values import Array

__all__ = ["BatchVecEnv", "make_vec_env"]


def make_vec_env(
    env_id: str,
    n_envs: int = 256,
    seed: int | None = None,
    env_kwargs: dict[str, Any] | None = None,
    **arguments: Any,
) -> "BatchVecEnv":
    """`n_envs` of an environment, with the arguments that `gymnasium.make` takes.

    They may also be given as `env_kwargs`, as to SB3's function of this name.
    """
    arguments |= {"autoreset_mode": AutoresetMode.DISABLED, **(env_kwargs or {})}
    envs = BatchVecEnv(gymnasium.make_vec(env_id, n_envs, **arguments))
    if seed is not None:
        envs.seed(seed)
    return envs


class BatchVecEnv(VecEnv):
    """Resets an env in the step that ends it, as SB3 expects, and serves masks to sb3-contrib."""

    def __init__(self, batch: VectorEnv) -> None:
        if batch.metadata["autoreset_mode"] != AutoresetMode.DISABLED:
            raise InputError("Make the batch with autoreset_mode=AutoresetMode.DISABLED.")
        self.batch = batch
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)

    def reset(self) -> Array:
        observations, _ = self.batch.reset(seed=self._seeds[0])
        self._reset_seeds()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.batch.step(self._actions)
        infos = [
            {"elapsed": elapsed, "masked": masked}
            for elapsed, masked in zip(
                info["elapsed"].tolist(), info["masked"].tolist(), strict=True
            )
        ]
        dones = terminated | truncated
        if dones.any():
            for index in np.flatnonzero(dones):
                infos[index]["terminal_observation"] = observations[index].copy()
                infos[index]["TimeLimit.truncated"] = not terminated[index]
                if results := info.get("measures"):
                    names = (name for name in results if not name.startswith("_"))
                    infos[index]["measures"] = {name: results[name][index].item() for name in names}
            observations, _ = self.batch.reset(options={"reset_mask": dones})
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> Any:
        return self.batch.render()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.batch.unwrapped, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """The envs of a batch share their attributes."""
        setattr(self.batch.unwrapped, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """Call a method of the batch that gives one result for each env, such as `action_masks`."""
        results = getattr(self.batch.unwrapped, method_name)(*args, **kwargs)
        return (
            list(results) if indices is None else [results[i] for i in self._get_indices(indices)]
        )

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
