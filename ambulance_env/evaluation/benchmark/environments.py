"""The benchmark's tasks as Gymnasium environments."""

import warnings
from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Any

from ambulance_env.envs.single import DispatchEnvV1
from ambulance_env.envs.vector import DispatchVectorEnvV1
from ambulance_env.errors import InputError, OverloadWarning
from ambulance_env.evaluation.benchmark.tasks import BenchmarkTask, find_task
from ambulance_env.scenario.catalogue import load_scenario
from ambulance_env.scenario.fetched import CITIES, city_folder, holds_scenario
from ambulance_env.scenario.model import Scenario

# These arguments say how an environment is run, and leave the task as it is.
_SINGLE_OPTIONS = ("stream", "render_mode")
_VECTOR_OPTIONS = (*_SINGLE_OPTIONS, "autoreset_mode", "max_episode_steps", "threads")


class BenchmarkEnv(DispatchEnvV1):
    """A task of the benchmark: `Dispatch-v1` with its scenario and arguments fixed.

    Args:
        task: The task's id, which Gymnasium supplies.
        **options: `stream` and `render_mode`, as in `DispatchEnv`.
    """

    def __init__(self, task: str, **options: Any) -> None:
        with _without_overload_warning():
            super().__init__(**_arguments(find_task(task), options, _SINGLE_OPTIONS))


class BenchmarkVectorEnv(DispatchVectorEnvV1):
    """The batch of `BenchmarkEnv`.

    Args:
        num_envs: The number of envs.
        task: The task's id, which Gymnasium supplies.
        **options: `stream`, `render_mode`, `autoreset_mode`, `max_episode_steps` and `threads`.
    """

    def __init__(self, num_envs: int = 1, *, task: str, **options: Any) -> None:
        with _without_overload_warning():
            super().__init__(num_envs, **_arguments(find_task(task), options, _VECTOR_OPTIONS))


def _without_overload_warning() -> AbstractContextManager[None]:
    """Hide that demand exceeds the fleet, which in NineZones is meant and cannot be changed."""
    return warnings.catch_warnings(action="ignore", category=OverloadWarning)


def _arguments(
    task: BenchmarkTask, options: dict[str, Any], allowed: Collection[str]
) -> dict[str, Any]:
    """Return all the arguments of `Dispatch-v1`, or raise InputError for one that is fixed."""
    if fixed := [name for name in options if name not in allowed]:
        raise task.frozen(fixed[0])
    return {"scenario": task_scenario(task), **task.arguments, **options}


def is_available(task: BenchmarkTask) -> bool:
    """Return whether a task's scenario is built in, or is a city that has been fetched."""
    return task.scenario not in CITIES or holds_scenario(city_folder(task.scenario))


def task_scenario(task: BenchmarkTask) -> Scenario:
    """Load a task's scenario, and warn if it is not the one that the task was frozen with.

    A difference is no error here, since another machine may round an import otherwise. `score`
    then checks whether the difference matters.

    Returns:
        The built-in scenario or the fetched city, and never a local folder of the same name.

    Raises:
        InputError: If the city has not been fetched.
    """
    if not is_available(task):
        raise InputError(
            f"{task.id} needs a city that has not been fetched. "
            f"Run: ambulance fetch {task.scenario}"
        )
    is_city = task.scenario in CITIES
    scenario = load_scenario(city_folder(task.scenario) if is_city else task.scenario)
    if scenario.fingerprint != task.fingerprint:
        warnings.warn(
            f"The scenario of {task.id} has the fingerprint {scenario.fingerprint}, and was frozen "
            f"with {task.fingerprint}. {how_to_restore(task)}",
            stacklevel=2,
        )
    return scenario


def how_to_restore(task: BenchmarkTask) -> str:
    """Return the sentence that tells a user how to get a task's own scenario back."""
    if task.scenario not in CITIES:
        return "If ambulance-env has been edited, install it again."
    folder = city_folder(task.scenario)
    return f"If {folder} has been edited, move it away and run: ambulance fetch {task.scenario}"
