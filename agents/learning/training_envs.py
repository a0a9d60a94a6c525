"""The batch of environments that a learner steps, with rewards that are easy to learn from."""

from typing import Any, cast

import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper

from ambulance_env.envs.dispatch_task import DispatchTask
from ambulance_env.envs.vector import AggregateVectorEnv, DispatchVectorEnv
from ambulance_env.evaluation.policy import Policy
from ambulance_env.observations.districts import district_of
from ambulance_env.observations.observer import Observer, cost_unit
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

from .control_variate import ControlVariate
from .observing import make_observer
from .running_mean import RunningMean
from .settings import Settings

_EPISODE_DAYS = 14


class TrainingEnvs(VectorWrapper):
    """Environments whose rewards are smooth, scaled, centred and cut in variance.

    A reward is minus the step's cost, after subtracting a control variate and the usual cost of a
    call. In a city that is the usual cost at the hour of the day, or a learner would spend itself
    on foreseeing rush hours. Centred values are near 0, so an episode's end counts as terminal.
    An environment starts its next episode in the step that ends one.

    Args:
        scenario: The scenario. Its recorded calls are kept for evaluation, and never replayed.
        settings: The run's settings.
        steps_done: How many steps the run has taken, so that a resumed run meets new calls.
        districts: Each zone's district, if the learner has already grouped them. [zones]
        adviser: A policy whose regret of each action is to end its row.

    Attributes:
        seed: The seed to reset with.
        durations: How long each last step took, in mean times between calls. [envs]
    """

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        steps_done: int,
        districts: Array | None = None,
        adviser: Policy | None = None,
    ) -> None:
        batch = _make_batch(scenario, settings, districts, adviser)
        super().__init__(batch)
        self.settings, self.task = settings, batch.task
        self.engine, self.action_masks = batch.engine, batch.action_masks
        entropy = np.random.SeedSequence([settings.seed, steps_done]).generate_state(1)[0]
        self.seed = int(entropy) << 20  # Env i takes seed + i, so runs' seeds are far apart.
        self.durations = np.zeros(settings.envs)

        chooses_units = settings.choose == "ambulance"
        self._control_variate = ControlVariate(self.engine) if chooses_units else None
        self._pending_variate: Array | None = None
        self._cost_unit = cost_unit(scenario, settings.terms)
        if not chooses_units:
            self._cost_unit *= settings.window / 10
        self._calls_per_minute = scenario.demand.calls_per_day / MINUTES_PER_DAY
        by_hour = chooses_units and scenario.stations and scenario.demand.periods > 1
        self._hours = 24 if by_hour else 1
        self._usual_cost = RunningMean(self._hours)

    @property
    def observer(self) -> Observer:
        """The maker of the observations, for a learner that chooses the ambulance."""
        return cast(DispatchTask, self.task).observer

    def reset(self, **arguments: Any) -> tuple[Array, dict[str, Any]]:
        """Start new episodes, as any vector environment does."""
        self._pending_variate = None
        return self.env.reset(**arguments)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Take one action in each environment, and return what any vector environment does."""
        control_variate, calls_before = self.control_variate(), self.engine.arrived.copy()
        observations, _, _, done, info = self.env.step(actions)
        self._pending_variate = None
        costs = self.task.results.cost / self._cost_unit - control_variate
        rewards = -self._usual_cost.centre(costs, self.engine.arrived - calls_before, self._hour())
        self.durations = info["elapsed"] * self._calls_per_minute
        if done.any():
            observations, _ = self.reset(options={"reset_mask": done})
        return observations, rewards, done, np.zeros_like(done), info

    def control_variate(self) -> Array:
        """Return the zero-mean term that the next step will subtract from each cost: [envs]."""
        if self._control_variate is None:
            return np.zeros(self.num_envs)
        if self._pending_variate is None:
            self._pending_variate = self._control_variate() / self._cost_unit
        return self._pending_variate

    def track_districts(self, districts: Array, shares: Array) -> None:
        """Prepare `district_costs`, given each zone's district and each district's call share."""
        assert self._control_variate
        self._control_variate.track_districts(districts, len(shares))
        self._shares, self._usual_excess = shares, RunningMean(self._hours, shares.shape)

    def district_costs(self) -> Array:
        """Say how much more a new call is expected to cost in each district than over the map.

        Added to the whole map's cost, this gives each district a reward of its own.

        Returns:
            The excess, less its usual level. Its mean over the districts, weighted by their shares
            of the calls, is 0. It is all 0 where no new call is pending. [envs, districts]
        """
        assert self._control_variate
        self.control_variate()  # The same pass over the zones finds the districts' costs.
        costs = self._control_variate.district_costs / self._cost_unit
        whole_map = costs.sum(axis=1)
        np.divide(costs, self._shares, out=costs, where=self._shares > 0)
        return self._usual_excess.centre(costs - whole_map[:, None], whole_map > 0, self._hour())

    def _hour(self) -> Array:
        """Return each environment's hour of the day, or 0 if costs are not centred by hour."""
        return ((self.engine.start + self.engine.now) // 60).astype(np.int64) % self._hours


def random_legal_actions(masks: Array, random: np.random.Generator) -> Array:
    """Draw one action for each row of `masks` [envs, actions], evenly among the legal ones."""
    legal_so_far = masks.cumsum(axis=1)
    ranks = (random.random(len(masks)) * legal_so_far[:, -1]).astype(np.int64)
    return (legal_so_far > ranks[:, None]).argmax(axis=1)


def environment_of(settings: Settings) -> tuple[str, dict[str, Any]]:
    """Return the id and arguments of a run's environment, without its scenario or shortlist."""
    if settings.choose == "aggregate":
        names = ["objective", "delay_cost", "window", "memory"]
        return "Ambulance/Aggregate-v0", {name: getattr(settings, name) for name in names}
    sizes = {"shortlist": settings.shortlist, "districts": settings.districts}
    given = ",".join(f"{name}={v}" for name, v in (settings.terms._asdict() | sizes).items())
    return "Ambulance/Dispatch-v0", {
        **({"advice": f"generalist:{given}"} if settings.start == "generalist" else {}),
        "decisions": list(settings.decisions),
        "features": list(settings.features),
        "districts": settings.districts,
        "nearest": settings.nearest,
        "smooth": True,
        **settings.terms._asdict(),
    }


def _make_batch(
    scenario: Scenario, settings: Settings, districts: Array | None, adviser: Policy | None
) -> DispatchVectorEnv | AggregateVectorEnv:
    """Make the plain environments. Short episodes keep them at all times of day at once."""
    _, arguments = environment_of(settings)
    arguments |= {
        "autoreset_mode": AutoresetMode.DISABLED,
        "scenario": scenario.replace(calls=None).in_short_replications(_EPISODE_DAYS),
    }
    if settings.choose == "aggregate":
        return AggregateVectorEnv(settings.envs, **arguments)
    if districts is None:
        districts = district_of(scenario, settings.districts)
    arguments |= {"districts": districts, "advice": adviser}
    batch = DispatchVectorEnv(settings.envs, **arguments)
    cast(DispatchTask, batch.task).observer = make_observer(
        batch.engine, settings, districts, adviser
    )
    return batch
