"""Any policy as an expert that acts in an environment, for imitation or offline data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.error import ResetNeeded
from gymnasium.vector import VectorEnv

from ambulance_env.envs.dispatch_task import DispatchTask
from ambulance_env.envs.following import Follower
from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import PolicyLike, load_policy
from ambulance_env.evaluation.simulation import prepare
from ambulance_env.native.arrays import Ints


def expert(env: Env[Any, Any] | VectorEnv[Any, Any, Any], policy: PolicyLike) -> Callable[[], Any]:
    """Return a function that gives the action which a policy would take now.

    While it is consulted at every step, the environment keeps the policy's choice on its
    shortlist, and lets the policy run the warm-up of each new episode. So an expert that is
    made before `reset`, and always obeyed, gets the same results as the policy does in `evaluate`.

    Args:
        env: A dispatch environment, with any wrappers: single, from `gymnasium.make_vec`, or from
            `ambulance_env.sb3.make_vec_env`.
        policy: A name such as `composite` or `closest+dmexclp`, a run's folder, or a `Policy`.
            For a kind of decision that it does not take, it gives the default action.

    Returns:
        A function of no arguments. It returns an int, or for a vector environment [envs] of them.

    Raises:
        InputError: If the environment is of another kind, the policy takes none of its kinds of
            decision, or the policy would move the fleet's homes.
    """
    base: Any = env.unwrapped
    base = getattr(base, "batch", base).unwrapped  # Stable-Baselines3's wrapper holds a batch.
    if members := getattr(base, "envs", None):
        experts = [expert(member, policy) for member in members]
        return lambda: np.array([each() for each in experts])
    task = getattr(base, "task", None)
    if not isinstance(task, DispatchTask):
        raise InputError(f"An expert acts in a dispatch environment of this process, not {env}.")
    task.consulted = _follower(task, policy)

    def actions() -> Ints:
        if not base.has_started:
            raise ResetNeeded("Call reset before asking the expert.")
        task = base.task  # `Cities-v0` has a new one for each episode.
        follower = task.consulted = _follower(task, policy)
        return task.observer.from_engine(follower.choices(task.observer.offered()))

    return actions if isinstance(base, VectorEnv) else lambda: int(actions()[0])


def _follower(task: DispatchTask, given: PolicyLike) -> Follower:
    """Return the policy that follows a task, which is loaded and prepared only the first time."""
    for known, follower in task.followers:
        if known is given or (isinstance(given, str) and known == given):
            return follower
    policy, scenario = load_policy(given), task.engine.scenario
    if prepare(scenario, policy) != scenario:
        raise InputError(
            f"{given} changes the scenario, as by moving the fleet's homes. Make the environment "
            "with scenario=load_policy(...).prepare(scenario), and leave that policy out here."
        )
    if policy.decisions and not set(policy.decisions) & set(task.settings.decisions):
        raise InputError(
            f"{given} takes none of this environment's decisions. Make it with "
            f"decisions={tuple(policy.decisions)}."
        )
    task.followers.append((given, Follower(policy, task.engine)))
    return task.followers[-1][1]
