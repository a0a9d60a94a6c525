"""Observations and masks for a batch."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ambulance_env.engine.batch import Engine, Terms, member
from ambulance_env.engine.lanes import padded
from ambulance_env.engine.state import Objective
from ambulance_env.engine.struct import dtype_of
from ambulance_env.errors import unknown
from ambulance_env.observations.candidates import observe_candidates
from ambulance_env.observations.fields import SCRATCH_ROWS
from ambulance_env.observations.layout import (
    DEFAULT_FEATURES,
    GROUPS,
    Layout,
    context_names,
    feature_groups,
    row_names,
)
from ambulance_env.observations.plain import RAW_CONTEXT, RAW_UNIT, observe_raw, observe_zones
from ambulance_env.observations.prospects import PROSPECT
from ambulance_env.preparedness import Preparedness
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

OBSERVATIONS = ("candidates", "zones", "raw")


def time_unit(scenario: Scenario) -> float:
    return max(scenario.priorities[0].target, 1.0)


def cost_unit(scenario: Scenario, objective: str) -> float:
    """About what one most urgent call can cost."""
    weight = max(priority.weight for priority in scenario.priorities) or 1.0
    return weight * {"response_time": time_unit(scenario), "on_time": 1, "survival": 0.3}[objective]


class Observer:
    """An observation is `rows` of `row_names`, then `context_names`, then any zones' columns.

    Costs are by the engine's terms, unless a policy was trained on other `terms`.
    """

    def __init__(
        self,
        engine: Engine,
        observation: str = "candidates",
        features: str | Iterable[str] = DEFAULT_FEATURES,
        terms: Terms | None = None,
    ) -> None:
        if observation not in OBSERVATIONS:
            raise unknown("observation", observation, OBSERVATIONS)
        scenario, groups = engine.scenario, feature_groups(features)
        self.engine, self.observation, self.actions = engine, observation, engine.width
        self.rows, self.row_names = self.actions, row_names(groups)
        self.context_names = context_names(groups)
        if observation == "raw":
            self.rows, self.row_names = len(scenario.fleet), RAW_UNIT
            self.context_names = RAW_CONTEXT
        self.size = self.rows * len(self.row_names) + len(self.context_names)
        if observation == "zones":
            self.size += 2 * len(scenario.zones)
            self._preparedness = Preparedness(engine)
        self.layout = self._layout(groups, terms or engine.terms)
        self.prospects = np.zeros((1, len(scenario.fleet) + self.actions), PROSPECT)
        self._scratch = padded((SCRATCH_ROWS, len(scenario.zones)))
        points = scenario.zones.planar()
        points = points - points.min(axis=0)
        self._points = (points / (points.max() or 1)).astype(np.float32)

    def keep_prospects(self) -> None:
        """From now on, `prospects` keeps each replication's units and then its actions."""
        self.prospects = np.zeros((self.engine.size, self.prospects.shape[1]), PROSPECT)

    def _layout(self, groups: tuple[str, ...], terms: Terms) -> Array:
        scenario = self.engine.scenario
        layouts: Any = np.zeros(1, dtype_of(Layout))
        names, urgent = row_names(groups), scenario.priorities[0]
        for group in groups:
            layouts[group] = names.index(GROUPS[group][0])
        layouts["columns"], layouts["context"] = len(names), self.actions * len(names)
        layouts["to_context"] = (self.actions - 1) * len(names) + len(context_names(groups))
        minutes = layouts["minutes"] = time_unit(scenario)
        reach = urgent.target - urgent.dispatch_delay.expected - urgent.turn_out.expected
        layouts["reach"] = max(reach, minutes / 4)
        layouts["cost"] = cost_unit(scenario, terms.objective)
        layouts["objective"] = member(Objective, terms.objective)
        layouts["relocation_cost"], layouts["delay_cost"] = terms.relocation_cost, terms.delay_cost
        layouts["call_rate"] = scenario.demand.calls_per_day / 1440
        periods = scenario.demand.periods, len(scenario.travel.factors), len(scenario.travel.sirens)
        layouts["timed"] = max(periods) > 1 or any(unit.shift for unit in scenario.fleet)
        return layouts

    def observe(self) -> tuple[Array, Array]:
        """Fresh arrays: observations [replications, size] and masks [replications, actions]."""
        observations = np.zeros((self.engine.size, self.size), np.float32)
        masks = np.zeros((self.engine.size, self.actions), np.bool_)
        self.fill(self.engine.sims, observations, masks)
        return observations, masks

    def fill(self, sims: Array, observations: Array, masks: Array) -> None:
        """The same for some of the replications, into zeroed arrays."""
        if self.observation == "raw":
            observe_raw(sims, self._points, observations, masks)
            return
        observe_candidates(sims, self.layout, self._scratch, self.prospects, observations, masks)
        if self.observation == "zones":
            observe_zones(sims, self._preparedness.zones(sims), observations)
