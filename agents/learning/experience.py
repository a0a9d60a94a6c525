"""The training environment, with its rewards made ready for learning."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper

from ambulance_env.engine.batch import Terms
from ambulance_env.envs.vector import AggregateVectorEnv, DispatchVectorEnv
from ambulance_env.observations.observer import cost_unit
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from .luck import Luck
from .settings import Settings

_EPISODE_DAYS = 14
_REMEMBERED = 200_000  # calls
_ARGUMENTS = {
    "ambulance": (*Terms._fields, "decisions", "features", "districts", "nearest"),
    "aggregate": ("objective", "delay_cost", "window", "memory"),
}


class _Usual:
    """A running mean for each call, kept for each of some hours."""

    def __init__(self, hours: int, *shape: int) -> None:
        self._sums, self._calls = np.zeros((hours, *shape)), np.zeros(hours)

    def of(self, amounts: Array, calls: Array, hours: Array) -> Array:
        """Take in each env's amount, and return what is usual for its calls at its hour."""
        usual = np.zeros_like(amounts)
        for hour in np.unique(hours):
            now = hours == hour
            count = calls[now].sum()
            keep = 1 - min(0.5, count * len(self._calls) / _REMEMBERED)
            self._sums[hour] = keep * self._sums[hour] + amounts[now].sum(axis=0)
            self._calls[hour] = keep * self._calls[hour] + count
            mean = self._sums[hour] / np.maximum(self._calls[hour], 1)
            usual[now] = np.multiply.outer(calls[now], mean)
        return usual


class Experience(VectorWrapper):
    """Rewards are smooth, scaled, rid of luck, and centred on the usual cost of a call.

    In a city that is the usual cost at the hour, or a learner would spend itself on foreseeing
    rush hours. Since centred values are near 0, an episode's end counts as terminal.
    `spans` is each last step's length, in mean times between calls.
    """

    def __init__(self, scenario: Scenario, settings: Settings, steps_done: int) -> None:
        choosing_units = settings.choose == "ambulance"
        arguments = {name: getattr(settings, name) for name in _ARGUMENTS[settings.choose]}
        if choosing_units:
            arguments["smooth"] = True
        batch = (DispatchVectorEnv if choosing_units else AggregateVectorEnv)(
            settings.envs,
            autoreset_mode=AutoresetMode.DISABLED,
            # Recorded calls are kept for evaluation, and the envs are at all times of day at once.
            scenario=scenario.replace(calls=None).in_short_replications(_EPISODE_DAYS),
            **arguments,
        )
        super().__init__(batch)
        self.task: Any = batch.task
        self.engine, self.action_masks = batch.engine, batch.action_masks
        # A resumed run gets new calls.
        self.seed = (
            int(np.random.SeedSequence([settings.seed, steps_done]).generate_state(1)[0]) << 20
        )
        self._luck = Luck(self.engine) if choosing_units else None
        self._unit = cost_unit(scenario, settings.terms) * (
            1 if choosing_units else settings.window / 10
        )
        self._call_rate = scenario.demand.calls_per_day / 1440
        by_hour = choosing_units and scenario.stations and scenario.demand.periods > 1
        self._hours = 24 if by_hour else 1
        self._usual_cost = _Usual(self._hours)
        self.spans = np.zeros(settings.envs)

    def _hour(self) -> Array:
        return ((self.engine.start + self.engine.now) // 60).astype(np.int64) % self._hours

    def luck(self) -> Array:
        """Of the pending decisions."""
        return self._luck() / self._unit if self._luck else np.zeros(self.num_envs)

    def share_costs(self, part_of: Array, shares: Array) -> None:
        """Divide the map into parts with these shares of the calls, for `excess`."""
        assert self._luck
        self._luck.share_among(part_of, len(shares))
        self._shares, self._usual_excess = shares, _Usual(self._hours, len(shares))

    def excess(self) -> Array:
        """[envs, parts]: how much more the new call costs each than the whole map, and than usual.

        It is for each share of the calls, so its weighted mean over the parts is 0. `luck` first.
        """
        assert self._luck
        expected = self._luck.expected / self._unit
        whole = expected.sum(axis=1)
        np.divide(expected, self._shares, out=expected, where=self._shares > 0)
        excess = expected - whole[:, None]
        return excess - self._usual_excess.of(excess, whole > 0, self._hour())

    def step(
        self, actions: Array, luck: Array | None = None
    ) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        luck = self.luck() if luck is None else luck
        before = self.engine.arrived.copy()
        observations, _, _, ended, info = self.env.step(actions)
        costs = self.task.results.cost / self._unit - luck
        rewards = self._usual_cost.of(costs, self.engine.arrived - before, self._hour()) - costs
        self.spans = info["elapsed"] * self._call_rate
        return observations, rewards, ended, np.zeros_like(ended), info


def advantages(errors: Array, carries: Array) -> Array:
    """Sums of later TD errors, [steps, envs]. `carries` is discount x trace, or 0 at an end."""
    sums = np.array(errors)
    for step in range(len(sums) - 2, -1, -1):
        sums[step] += carries[step] * sums[step + 1]
    return sums
