"""The single (not vectorised) Gymnasium environments, whose docstrings are their specification."""

from typing import Any

import gymnasium
import numpy as np

from ambulance_env.engine.state import Kind
from ambulance_env.envs.aggregate_task import AggregateTask
from ambulance_env.envs.dispatch_task import DispatchTask, DispatchTaskV1, FeatureNames
from ambulance_env.envs.settings import with_masks
from ambulance_env.envs.shell import NO_MEASURES, TaskShell
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Bools, Float32s

_ENDED = Kind.NONE.value


class _Latest:
    """The last observation and mask of a batch of one, with views of them in the env's own form.

    A step overwrites them and hands out copies, which is quicker than making, indexing and
    converting new arrays.
    """

    def __init__(self, observations: Float32s, masks: Bools) -> None:
        self.observations, self.masks = observations, masks
        self.observation, self.mask = observations[0], masks[0]
        self.int8_mask = self.mask.view(np.int8)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy it by making it anew, since a copy of a view is no longer a view."""
        return _Latest, (self.observations, self.masks)


class _TaskEnv(TaskShell, gymnasium.Env[Any, Any]):
    """Gymnasium's `Env` interface on a task that has a batch of one."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["human", "rgb_array", "ansi"],
        "render_fps": 4,
    }

    def __init__(self, *args: Any, render_mode: str | None = None, **arguments: Any) -> None:
        self.observation_space = self._open(1, render_mode, *args, **arguments)
        self.action_space = self.task.action_space
        self._actions = np.zeros(1, np.int64)
        self._latest = _Latest(np.zeros((1, 0), np.float32), np.eye(1, self._action_count) == 1)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and run it to its first decision after any warm-up.

        Args:
            seed: Starts replication 0 of this seed. With none, the next replication starts.
            options: `replications` is the number of the replication to start instead.

        Returns:
            The observation and the info.
        """
        super().reset(seed=seed)
        replication = (options or {}).get("replications")
        if seed is None and replication is None and self.has_started:
            observations, masks = self.task.restart(np.ones(1, bool))
        else:
            if seed is None:
                known = self.engine._state["seed"][0]
                seed = int(known if self.has_started else self.np_random.integers(2**62))
            observations, masks = self.task.reset(seed, replication)
        return self._begin(observations, masks)

    def _begin(self, observations: Float32s, masks: Bools) -> tuple[Any, dict[str, Any]]:
        """Return what `reset` does, from the first observation and mask of the batch of one."""
        self._latest, self.has_started = _Latest(observations, masks), True
        observation = self._latest.observation.copy()
        info: dict[str, Any] = {"action_mask": self._latest.int8_mask.copy()}
        if self._same_keys:
            info |= {"masked": False, "elapsed": 0.0, "measures": NO_MEASURES.copy()}
        if self.render_mode == "human":
            self.render()
        return with_masks(observation, masks[0]) if self._as_dict else observation, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take an action, and run to the next decision.

        Args:
            action: A whole number in the action space. A masked one is replaced by the default.

        Returns:
            The observation, the reward, False, whether the episode has ended, and the info.

        Raises:
            InputError: If the action is not in the action space.
            ResetNeeded: If there has been no reset.
        """
        if not self.has_started:
            raise gymnasium.error.ResetNeeded("Call reset before step.")
        try:
            self._actions[0] = chosen = action.__index__()
        except (AttributeError, TypeError, OverflowError):
            chosen = -1
        if not 0 <= chosen < self._action_count:
            raise InputError(f"The action {action!r} is not in {self.action_space}.")
        task, latest = self.task, self._latest
        task.advance(self._actions)
        task.observe_into(latest.observations, latest.masks)
        observation: Any = latest.observation.copy()
        results = task.results
        info = {
            "action_mask": latest.int8_mask.copy(),
            "masked": results.masked.item(),
            "elapsed": results.elapsed.item(),
        }
        truncated = self.engine.kind.item() == _ENDED
        if truncated:
            info["measures"] = self._measures(0)
        elif self._same_keys:
            info["measures"] = NO_MEASURES.copy()
        if self.render_mode == "human":
            self.render()
        if self._as_dict:
            observation = with_masks(observation, latest.mask)
        return observation, results.reward.item(), False, truncated, info

    def action_masks(self) -> Bools:
        """Return which actions are legal, as [actions]."""
        return self._latest.mask.copy()

    def render(self) -> Any:
        """Return a frame or a text, or show a window, as `render_mode` says."""
        return None if self.render_mode is None else self._open_viewer().render()

    def close(self) -> None:
        """Close any window."""
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None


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
    context. `row_names` and `context_names` list them; see docs/reference/observations.md.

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
        advice: a policy that rates actions, such as generalist. Each row then ends with `regret`.
        districts: sum the features over at most this many groups of zones, which is quicker.
        nearest: the most units or calls to offer.
        stations_only: offer no other sites, if the scenario has stations.
        stream: training, validation or evaluation; each has calls of its own.
    """

    _task_type = DispatchTask


class DispatchEnvV1(DispatchEnv):
    """`Ambulance/Dispatch-v1`: the same decisions, shaped so that stock learners do well.

    It differs from `DispatchEnv` in these ways.

    Action: a position in a shortlist, so the space is small in any city. Action 0 is still the
    default. Units and calls follow in their usual order, and then hold and reject. Sites, and
    units to move up, follow with the most promising first.

    Observation: all four groups of features about the map, summed over at most 64 districts, and
    the `service` group if the scenario has several priorities or allows holds or rejections. Each
    row holds its differences from the default's, and every feature is scaled to the scenario.

    Reward: control variates remove most of its variance. An episode's rewards sum to the true
    total on average, and not exactly. `info["measures"]` always holds the exact results.

    Info: it has the same keys at every step and reset. Until the end all measures are 0, `calls`
    too. The measure `masked_actions` counts the actions that were replaced by the default.

    It takes `DispatchEnv`'s arguments but for `smooth` and `nearest`, and these.

    Args:
        shortlist: The most candidates to offer, or None for all of them as in `DispatchEnv`.
        reward: low_variance; exact; or centred, which is low_variance less a fixed amount for each
            call, and suits learners that discount by time.
        call_reward: A function from the records of some calls to a reward for each, to be paid
            when they are reached or rejected in place of the objective.
        row_features: Functions of the engine by name, each giving [envs, width] numbers for
            `engine.candidates`. They are added to the rows.
        context_features: The same, each giving [envs] numbers. They are added to the context.
        standardise: If false, the features are as in `DispatchEnv`.
        dict_observation: Give a `Dict` of the `observation` and the `action_mask`.
    """

    _task_type = DispatchTaskV1
    _same_keys = True


class AggregateEnv(_TaskEnv):
    """`Ambulance/Aggregate-v0`: choose the rule that dispatches the next `window` calls.

    Action: closest (0), or Lee's composite with misery (1), Sen (2), Dagum (3) or average (4).

    Observation: six numbers. The first three are the shares of the fleet that are on duty and
    available, and the length of the queue. The rest describe the last `memory` calls: how much
    they cluster in the same zones, how far they are from the centre, and how many there have been.

    Reward, start and end are as in `DispatchEnv`, and so are `scenario`, `ambulances`, `days`,
    `objective`, `delay_cost` and `stream`.
    """

    _task_type = AggregateTask
