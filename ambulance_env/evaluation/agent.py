"""Make a policy of any function from observations and masks to actions."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ambulance_env.engine.batch import Engine, decision_kinds
from ambulance_env.engine.state import Kind
from ambulance_env.envs.settings import DispatchSettings, Observations, with_masks
from ambulance_env.errors import InputError, unknown
from ambulance_env.evaluation.benchmark.tasks import TASKS, BenchmarkTask
from ambulance_env.evaluation.policy import Combined, Policy
from ambulance_env.native.arrays import Bools, Float32s, Ints

Act = Callable[[Any, Bools], ArrayLike]
"""Takes `Observations` and [decisions, actions] masks, and returns [decisions] actions."""

_DEFAULT_ID = "Ambulance/Dispatch-v1"
_VERSIONS = {
    "Ambulance/Dispatch-v0": DispatchSettings.v0,
    _DEFAULT_ID: DispatchSettings.v1,
    "Ambulance/Cities-v0": DispatchSettings.cities,
}
# These arguments of an environment say where and how it runs, not what an agent sees in it.
_IGNORED = ("scenario", "ambulances", "days", "stream", "threads", "render_mode")


class Agent(Policy):
    """A policy that sees what it would in a dispatch environment, and acts as it would there.

    As in the environment, the warm-up runs on the default actions, and so does a masked action.
    `agent + "dmexclp"` joins it to a policy that takes other kinds of decision.

    Args:
        act: Is given the [decisions, ...] observations and [decisions, actions] masks of the
            replications that wait for the agent, and returns [decisions] whole numbers.
        env_id: The environment: "Ambulance/Dispatch-v1", "Ambulance/Dispatch-v0",
            "Ambulance/Cities-v0" or a task of the benchmark. By default it is the first, but in
            `score` an agent with no `env_id` and no `arguments` sees each task's own environment.
        name: Its name in results. By default it is the function's.
        **arguments: The environment's arguments. `scenario`, `ambulances`, `days`, `stream`,
            `threads` and `render_mode` are ignored, since they are not the agent's to choose.

    Attributes:
        masked_actions: How many masked actions it has returned so far.

    Raises:
        InputError: If `act` is not a function of two arguments, the id or an argument is unknown,
            or the id is a task's and an argument would change it.
    """

    def __init__(
        self,
        act: Act,
        *,
        env_id: str | None = None,
        name: str | None = None,
        **arguments: Any,
    ) -> None:
        if not callable(act):
            raise InputError(
                f"An Agent needs a function act(observations, masks), not {act!r}. For a "
                "Stable-Baselines3 model, use ambulance_env.sb3.as_agent."
            )
        own_name = getattr(act, "__name__", type(act).__name__)
        self.name: str = name or (own_name if own_name.isidentifier() else "agent")
        if not _takes_two_arguments(act):
            raise InputError(
                f"{self.name} must take (observations, masks), for a batch of decisions. To be "
                "given one Decision at a time, derive a class from ambulance_env.Policy."
            )
        self.masked_actions = 0
        self._act = act
        self._names_its_env = env_id is not None or bool(arguments)
        self._see(_settings(_DEFAULT_ID if env_id is None else env_id, arguments))

    def _see(self, settings: DispatchSettings) -> None:
        """Take the decisions and the lists of candidates of the environment with these settings."""
        self.settings = settings
        self.decisions = tuple(self.settings.decisions)
        kinds = set(decision_kinds(self.decisions))
        self._lists_nearest = bool(kinds & {Kind.DISPATCH, Kind.NEXT_CALL})
        self._lists_sites = bool(kinds & {Kind.POST, Kind.MOVE_UP})
        self.nearest = self.settings.nearest if self._lists_nearest else None
        self.stations_only = self.settings.stations_only

    def on_task(self, task: BenchmarkTask) -> Self:
        """Return the agent as `score` runs it on a task.

        Args:
            task: One of `TASKS`.

        Returns:
            The agent itself if it was given an `env_id` or any argument of an environment, and
            otherwise a copy that sees the task's environment.
        """
        if self._names_its_env:
            return self
        agent = copy.copy(self)
        agent._see(_settings(task.id, {}))
        return agent

    def __add__(self, other: "Policy | str | Path") -> "Joined":
        return Joined((self, other))

    def __radd__(self, other: "Policy | str | Path") -> "Joined":
        return Joined((other, self))

    def reset(self, engine: Engine) -> None:
        """Get ready to observe a batch.

        Args:
            engine: The batch. It may stop at other kinds of decision too, for other policies.

        Raises:
            InputError: If it lists or prices actions otherwise than the agent's environment.
        """
        own = self.settings.engine(engine.scenario, 1)
        for setting, differs in {
            "objective and costs": engine.terms != own.terms,
            "nearest": self._lists_nearest and engine.nearest != own.nearest,
            "stations_only": self._lists_sites and engine.sites != own.sites,
        }.items():
            if differs:
                raise InputError(
                    f"The agent {self.name} and what it runs with must have the same {setting}."
                )
        self._observer = self.settings.observer(engine)
        in_env = self._observer if engine.width == own.width else self.settings.observer(own)
        self._rows, self._actions = in_env.rows, in_env.actions

    def act(self, engine: Engine) -> Ints:
        """Ask the function for the actions of the replications whose turn is the agent's.

        Args:
            engine: The batch that `reset` was given.

        Returns:
            [replications] Positions in `engine.candidates`.

        Raises:
            InputError: If the function returns anything but one action of its space for each row.
        """
        actions = np.zeros(engine.size, np.int64)
        waiting = np.flatnonzero(self.turns(engine))
        if not len(waiting):
            return actions
        flat, all_masks = self._observer.observe()
        flat, masks = self._without_spare_rows(flat[waiting]), all_masks[waiting, : self._actions]
        seen: Observations = with_masks(flat, masks) if self.settings.dict_observation else flat
        chosen = self._checked(self._act(seen, masks), len(waiting))
        legal = all_masks[waiting, chosen]
        self.masked_actions += len(waiting) - int(np.count_nonzero(legal))
        taken = waiting[legal]
        actions[taken] = chosen[legal]
        in_engine = np.zeros_like(actions)
        in_engine[taken] = self._observer.to_engine(actions)[taken]
        return in_engine

    def _without_spare_rows(self, observations: Float32s) -> Float32s:
        """Drop the rows that are there only for the longer lists of a joined policy's decisions."""
        if self._observer.rows == self._rows:
            return observations
        columns = len(self._observer.row_names)
        spare = slice(self._rows * columns, self._observer.rows * columns)
        return np.delete(observations, spare, axis=1)

    def _checked(self, returned: Any, count: int) -> Ints:
        """Return what the function gave as `count` actions, or raise InputError with the cause."""
        if hasattr(returned, "detach"):  # a torch tensor, perhaps on a GPU
            returned = returned.detach().cpu()
        try:
            actions = np.asarray(returned)
        except ValueError:  # Its parts differ in length, as in the pair from SB3's `predict`.
            actions = np.asarray(None)
        if actions.dtype.kind not in "biuf":
            fault = f"{returned!r:.80}"
        elif actions.shape != (count,):
            fault = f"an array of shape {actions.shape}"
        elif np.isnan(actions).any():
            fault = "NaN"
        elif actions.dtype.kind not in "iu":
            fault = f"numbers of type {actions.dtype}"
        elif len(outside := actions[(actions < 0) | (actions >= self._actions)]):
            fault = f"the action {outside[0]}"
        else:
            return actions.astype(np.int64)
        raise InputError(
            f"The agent {self.name} returned {fault}. It must return one integer from 0 to "
            f"{self._actions - 1} for each observation, here with shape ({count},)."
        )


def _takes_two_arguments(function: Callable[..., object]) -> bool:
    """Return whether a function accepts two arguments, or might, as a compiled one cannot say."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return True
    try:
        signature.bind(None, None)
    except TypeError:
        return False
    return True


def _settings(env_id: str, arguments: dict[str, Any]) -> DispatchSettings:
    """Return what an agent decides and sees in an environment, or raise InputError."""
    chosen = {name: value for name, value in arguments.items() if name not in _IGNORED}
    if env_id in _VERSIONS:
        return _VERSIONS[env_id](**chosen)
    if env_id not in TASKS:
        raise unknown("environment for an Agent", env_id, [*_VERSIONS, *TASKS])
    if chosen:
        raise TASKS[env_id].frozen(next(iter(chosen)))
    return DispatchSettings.v1(**TASKS[env_id].arguments)


@dataclass(frozen=True)
class Joined:
    """An agent and other policies that `+` has joined, which `load_policy` makes into one."""

    parts: tuple[Policy | str | Path, ...]

    def __add__(self, other: Policy | str | Path) -> "Joined":
        return Joined((*self.parts, other))


def agents_in(policy: Policy) -> list[Agent]:
    """Return the agents that a policy is, or is made of."""
    if isinstance(policy, Combined):
        return [agent for part in policy.parts for agent in agents_in(part)]
    return [policy] if isinstance(policy, Agent) else []
