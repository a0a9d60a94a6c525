"""The training environment, with its rewards made ready for learning."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper

from agents.learning.luck import Luck
from agents.learning.settings import Settings
from ambulance_env.envs.vector import AggregateVectorEnv, DispatchVectorEnv
from ambulance_env.observations.observer import cost_unit
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

_EPISODE_DAYS = 14
_SHARED = ("objective", "delay_cost")
_ARGUMENTS = {
    "ambulance": (*_SHARED, "decisions", "relocation_cost", "features", "districts", "nearest"),
    "aggregate": (*_SHARED, "window", "memory"),
}


class Experience(VectorWrapper):
    """Rewards are smooth, scaled, rid of luck, and centred on the running mean cost of a call.

    Since centred values are near 0, an episode's end
    counts as terminal. `spans` is each last step's length, in mean times between calls.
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
        self._unit = cost_unit(scenario, settings.objective) * (
            1 if choosing_units else settings.window / 10
        )
        self._call_rate = scenario.demand.calls_per_day / 1440
        self._cost = self._calls = 0.0
        self.spans = np.zeros(settings.envs)

    def luck(self) -> Array:
        """Of the pending decisions."""
        return self._luck() / self._unit if self._luck else np.zeros(self.num_envs)

    def step(
        self, actions: Array, luck: Array | None = None
    ) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        luck = self.luck() if luck is None else luck
        before = self.engine.arrived.copy()
        observations, _, _, ended, info = self.env.step(actions)
        costs = self.task.results.cost / self._unit - luck
        calls = self.engine.arrived - before
        keep = 1 - min(0.5, calls.sum() / 200_000)
        self._cost, self._calls = keep * self._cost + costs.sum(), keep * self._calls + calls.sum()
        self.spans = info["elapsed"] * self._call_rate
        rewards = calls * self.mean_cost - costs
        return observations, rewards, ended, np.zeros_like(ended), info

    @property
    def mean_cost(self) -> float:
        return self._cost / max(self._calls, 1)


def advantages(errors: Array, carries: Array) -> Array:
    """Sums of later TD errors, [steps, envs]. `carries` is discount x trace, or 0 at an end."""
    sums = np.array(errors)
    for step in range(len(sums) - 2, -1, -1):
        sums[step] += carries[step] * sums[step + 1]
    return sums
