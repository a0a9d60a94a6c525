"""The environments, one at a time."""

from typing import Any, ClassVar

import gymnasium
import numpy as np

from ambulance_env.engine.state import Kind
from ambulance_env.envs.tasks import AggregateTask, DispatchTask, FeatureNames, Task
from ambulance_env.errors import InputError, unknown
from ambulance_env.evaluation.measures import measures, records
from ambulance_env.scenario.values import Array

_ENDED = Kind.NONE.value


class _TaskEnv(gymnasium.Env[Array, Any]):
    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["human", "rgb_array", "ansi"],
        "render_fps": 4,
    }
    _task_type: ClassVar[Any]

    def __init__(self, *args: Any, render_mode: str | None = None, **arguments: Any) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.task: Task = self._task_type(1, *args, **arguments)
        self.engine, self.scenario = self.task.engine, self.task.engine.scenario
        self.observation_space = self.task.observation_space
        self.action_space = self.task.action_space
        self._action_count = int(self.task.action_space.n)
        self._actions = np.zeros(1, np.int64)
        self._mask = np.arange(self._action_count) == 0
        self._seed: int | None = None
        self._episode = 0
        self._viewer: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        self._episode += 1
        if seed is not None or self._seed is None:
            self._seed = int(self.np_random.integers(2**62)) if seed is None else seed
            self._episode = 0
        observations, masks = self.task.reset(self._seed, self._episode)
        self._mask = masks[0]
        if self.render_mode == "human":
            self.render()
        return observations[0], {"action_mask": self._mask.astype(np.int8)}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if self._seed is None:
            raise gymnasium.error.ResetNeeded("Call reset before step.")
        try:
            self._actions[0] = chosen = action.__index__()
        except (AttributeError, TypeError, OverflowError):
            chosen = -1
        if not 0 <= chosen < self._action_count:
            raise InputError(f"The action {action!r} is not in {self.action_space}.")
        observations, masks = self.task.step(self._actions)
        self._mask, results = masks[0], self.task.results
        info = {
            "action_mask": self._mask.astype(np.int8),
            "masked": results.masked.item(0),
            "elapsed": results.elapsed.item(0),
        }
        truncated = self.engine.kind.item(0) == _ENDED
        if truncated:
            info["measures"] = measures(records(self.engine, 0))
        if self.render_mode == "human":
            self.render()
        return observations[0], results.reward.item(0), False, truncated, info

    def action_masks(self) -> Array:
        """Which actions are legal."""
        return self._mask.copy()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._viewer is None:
            from ambulance_env.rendering.viewer import Viewer

            self._viewer = Viewer(self.engine, self.render_mode, self.metadata["render_fps"])
        return self._viewer.render()

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}


class DispatchEnv(FeatureNames, _TaskEnv):
    """`Ambulance/Dispatch-v0`: choose which ambulance, and which call, site or move.

    Action: `Discrete`; the position of a candidate of the pending decision. Action 0 is always
    legal, and is what the service does by default. A masked action gets it, and sets
    `info["masked"]`.

    - dispatch: the eligible units, soonest on scene first; then hold and reject, where allowed.
    - next_call: the waiting calls in the queue's order; then none of them, where allowed.
    - post: the default site, then each site.
    - move_up: nobody, then each available unit. A post follows for the unit chosen.

    Observation: a flat float32 `Box`, with a row of features for each action and then the
    context. `row_names` and `context_names` list them, and docs/environments.md explains them.

    Reward: over an episode it sums, for every call after the warm-up and times its priority's
    weight, to minus the minutes of response (`response_time`), to 1 if on time (`on_time`) or
    to the chance of survival (`survival`); less any relocation and delay costs.

    Start: the warm-up runs on the defaults. `reset(seed=s)` starts replication 0 of seed s, and
    each later `reset()` the next.

    End: by truncation, when every call of the horizon has been served. `info["measures"]` then
    holds the episode's results. `info["elapsed"]` is always the minutes that the step took.

    Args:
        scenario: a built-in name, a folder or a `Scenario`.
        ambulances: another fleet size.
        days: another length of episode.
        decisions: any of dispatch, next_call, post and move_up.
        objective: response_time, on_time or survival.
        relocation_cost: taken from the reward for each move-up.
        delay_cost: taken from the reward for each minute of response.
        urgent_weight: multiplies the weight of the most urgent priority.
        smooth: reward the response expected at dispatch, and not the real one.
        observation: candidates, zones (which adds levels by zone) or raw (positions and statuses).
        features: any of service, preparedness, coverage, distance and outlook.
        districts: sum the features over at most this many groups of zones, which is quicker.
        nearest: the most units or calls to offer.
        stations_only: offer no other sites, if the scenario has stations.
        stream: training, validation or evaluation; each has calls of its own.
    """

    _task_type = DispatchTask


class AggregateEnv(_TaskEnv):
    """`Ambulance/Aggregate-v0`: choose the rule that dispatches the next `window` calls.

    Action: closest (0), or Lee's composite with misery (1), Sen (2), Dagum (3) or average (4).

    Observation: the shares of the fleet that are on duty and available, the queue, and of the
    last `memory` calls their concentration, their spread and how many there have been.

    Reward, start and end are as in `DispatchEnv`, and so are `scenario`, `ambulances`, `days`,
    `objective`, `delay_cost` and `stream`.
    """

    _task_type = AggregateTask
