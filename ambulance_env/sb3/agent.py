"""A Stable-Baselines3 model as an `Agent`."""

import inspect
from typing import Any

from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm

from ambulance_env.engine.batch import Engine
from ambulance_env.envs.settings import Observations
from ambulance_env.errors import InputError
from ambulance_env.evaluation.agent import Agent
from ambulance_env.scenario.values import Array


def as_agent(model: BaseAlgorithm, *, deterministic: bool = True, **arguments: Any) -> Agent:
    """Turn a Stable-Baselines3 model into a policy for `evaluate`, `report` and `sweep`.

    The model is given the action masks if its `predict` takes them. If its env has a
    `VecNormalize`, the observations are scaled by that, without updating its statistics.

    Args:
        model: A model such as `MaskablePPO`, `PPO` or `DQN`.
        deterministic: Take the likeliest action, and do not sample one.
        **arguments: Those of `Agent`: the arguments of the environment that the model learned on,
            and optionally `env_id` and `name`.

    Returns:
        The agent, which is named after the model's class unless `name` is given.

    Raises:
        InputError: If `model` is no such model, or is recurrent.
    """
    if not all(hasattr(model, name) for name in ("predict", "policy", "get_vec_normalize_env")):
        raise InputError(f"as_agent needs a Stable-Baselines3 model, not {model!r}.")
    if hasattr(model.policy, "lstm_actor"):
        raise InputError(
            "An Agent cannot carry a recurrent model's state from one decision to the next. Write "
            "a Policy, whose `reset` and `act` have a row for each replication."
        )
    takes_masks = "action_masks" in inspect.signature(model.predict).parameters

    def act(observations: Observations, masks: Array) -> Array:
        _check_fit(model, observations, masks)
        if scaling := model.get_vec_normalize_env():
            observations = scaling.normalize_obs(observations)
        options: dict[str, Any] = {"action_masks": masks} if takes_masks else {}
        return model.predict(observations, deterministic=deterministic, **options)[0]

    agent = _ModelAgent(act, **{"name": type(model).__name__} | arguments)
    agent.learned = getattr(model.observation_space, "decisions", None)
    return agent


class _ModelAgent(Agent):
    """An agent that refuses kinds of decision that its model never met, whose spaces may fit."""

    learned: tuple[str, ...] | None  # None unless the model learned on `make_vec_env`

    def reset(self, engine: Engine) -> None:
        if self.learned and not set(self.decisions) <= set(self.learned):
            raise InputError(
                f"The model learned the decisions {self.learned}, but is to take {self.decisions}. "
                "Give as_agent the arguments of the model's environment, or its task's env_id."
            )
        super().reset(engine)


def _check_fit(model: BaseAlgorithm, observations: Observations, masks: Array) -> None:
    """Raise an InputError if the model learned on other spaces than those of these arrays."""
    space = model.observation_space
    learned = (
        {k: v.shape for k, v in space.items()} if isinstance(space, spaces.Dict) else space.shape
    )
    given: object
    if isinstance(observations, dict):
        given = {key: array.shape[1:] for key, array in observations.items()}
    else:
        given = observations.shape[1:]
    if learned != given or model.action_space != spaces.Discrete(masks.shape[1]):
        raise InputError(
            f"The model learned on observations of shape {learned} and actions in "
            f"{model.action_space}, but here they are {given} and Discrete({masks.shape[1]}). Give "
            "as_agent the arguments and env_id of the model's environment, and evaluate it with "
            "the same scenario and fleet."
        )
