"""Observations and masks for a batch."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.tables import blur
from ambulance_env.engine.terms import Terms
from ambulance_env.errors import unknown
from ambulance_env.native.simd import padded
from ambulance_env.native.struct import dtype_of, link
from ambulance_env.observations.candidates import observe_candidates
from ambulance_env.observations.districts import district_tables
from ambulance_env.observations.layout import (
    DEFAULT_FEATURES,
    FORECAST,
    GROUPS,
    Layout,
    context_names,
    feature_groups,
    row_names,
)
from ambulance_env.observations.plain import RAW_CONTEXT, RAW_UNIT, observe_raw, observe_zones
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.aggregates import sorting_space
from ambulance_env.spatial.preparedness import Preparedness

OBSERVATIONS = ("candidates", "zones", "raw")


def time_unit(scenario: Scenario) -> float:
    """Return the minutes that count as 1 in a feature: the most urgent priority's target."""
    return max(scenario.priorities[0].target, 1.0)


def cost_unit(scenario: Scenario, terms: Terms) -> float:
    """Return the cost that counts as 1 in a feature: about what a most urgent call can cost."""
    losses = {"response_time": time_unit(scenario), "on_time": 1, "survival": 0.3}
    return (max(terms.weights(scenario)) or 1.0) * losses[terms.objective]


class Observer:
    """Makes the observations and action masks of an engine's pending decisions.

    An observation is `rows` rows of `row_names`, then `context_names`, then any zones' columns.

    Args:
        engine: The batch to observe.
        observation: candidates, zones or raw.
        features: The groups of features to compute.
        districts: Sum the features over at most this many groups of zones, which is quicker; or
            over the groups that an array gives for the zones.
        terms: Price the actions by these, and not by the engine's reward.
    """

    def __init__(
        self,
        engine: Engine,
        observation: str = "candidates",
        features: str | Iterable[str] = DEFAULT_FEATURES,
        districts: int | Array | None = None,
        terms: Terms | None = None,
    ) -> None:
        if observation not in OBSERVATIONS:
            raise unknown("observation", observation, OBSERVATIONS)
        scenario, groups = engine.scenario, feature_groups(features)
        self._arguments = (engine, observation, groups, districts, terms)
        self.engine, self.observation, self.actions = engine, observation, engine.width
        self.rows, self.row_names = self.actions, row_names(groups)
        self.context_names = context_names(groups)
        if observation == "raw":
            self.rows, self.row_names = len(scenario.fleet), RAW_UNIT
            self.context_names = RAW_CONTEXT
            points = scenario.zones.planar()
            points = points - points.min(axis=0)
            self._points = (points / (points.max() or 1)).astype(np.float32)
        else:
            self._lay_out(groups, districts, terms or engine.terms)
        self.size = self.rows * len(self.row_names) + len(self.context_names)
        if observation == "zones":
            self.size += 2 * len(scenario.zones)
            self._preparedness = Preparedness(engine)

    def _lay_out(
        self, groups: tuple[str, ...], districts: int | Array | None, terms: Terms
    ) -> None:
        scenario, names = self.engine.scenario, self.row_names
        urgent, travel = scenario.priorities[0], scenario.travel
        layout: Any = np.zeros(1, dtype_of(Layout))
        for group in groups:
            layout[group] = names.index(GROUPS[group][0])
        layout["columns"], layout["context"] = len(names), self.actions * len(names)
        layout["to_context"] = (self.actions - 1) * len(names) + len(self.context_names)
        minutes = layout["minutes"] = time_unit(scenario)
        reach = layout["reach"] = max(urgent.reach, minutes / 4)
        layout["fade"] = max(reach / 4, blur(scenario, urgent, urgent.dispatch_delay.variance))
        layout["smooth"] = True
        layout["cost"] = cost_unit(scenario, terms)
        layout["looks_ahead"] = "distance" in groups or "outlook" in groups
        for name, value in terms.fields().items():
            layout[name] = value
        layout["call_rate"] = scenario.demand.calls_per_day / 1440
        periods = max(scenario.demand.periods, len(travel.factors), len(travel.sirens))
        layout["timed"] = periods > 1 or any(unit.shift for unit in scenario.fleet)
        self._layout = layout
        self._arrays: dict[str, Array] = {}
        self.layout = layout.view(np.uint8)[None]
        """For compiled code: `layout_at(observer.layout, 0)`."""
        tables = district_tables(scenario, districts)
        self._link(
            **tables,
            scratch=padded((2, tables["shares"].shape[1])),
            sorting=sorting_space(tables["shares"].shape[1]),
            forecasts=np.zeros((1, len(scenario.fleet) + self.actions), FORECAST),
        )

    def _link(self, **arrays: Array) -> None:
        self._arrays |= arrays
        for name, array in arrays.items():
            link(self._layout, name, array, shared=True)

    def keep_forecasts(self) -> None:
        """From now on, keep each replication's forecasts, and not only the last one's."""
        self._link(forecasts=self._arrays["forecasts"][:1].repeat(self.engine.size, axis=0))

    def observe(self) -> tuple[Array, Array]:
        """Return new [replications, size] observations and [replications, actions] masks."""
        observations = np.zeros((self.engine.size, self.size), np.float32)
        masks = np.zeros((self.engine.size, self.actions), np.bool_)
        self.fill(self.engine.sims, observations, masks)
        return observations, masks

    def fill(self, sims: Array, observations: Array, masks: Array) -> None:
        """Write the observations and masks of a slice of `engine.sims` into zeroed arrays."""
        if self.observation == "raw":
            observe_raw(sims, self._points, observations, masks)
            return
        observe_candidates(sims, self.layout, observations, masks)
        if self.observation == "zones":
            observe_zones(sims, self._preparedness.zones(sims), observations)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy it by making it anew, since it holds addresses and no state."""
        return Observer, self._arguments
