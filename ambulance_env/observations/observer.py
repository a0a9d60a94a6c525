"""Observations and masks for a batch."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import Sims
from ambulance_env.engine.tables import blur
from ambulance_env.engine.terms import Terms
from ambulance_env.errors import InputError, unknown
from ambulance_env.native.arrays import Bools, Float32s, Ints
from ambulance_env.native.struct import dtype_of, link
from ambulance_env.observations.advice import REGRET, Advice, Adviser
from ambulance_env.observations.candidates import observe_candidates
from ambulance_env.observations.districts import district_tables, zone_factors
from ambulance_env.observations.layout import (
    DEFAULT_FEATURES,
    FORECAST,
    GROUPS,
    Layout,
    context_names,
    feature_groups,
    row_names,
)
from ambulance_env.observations.own_features import OwnFeatures
from ambulance_env.observations.plain import RAW_CONTEXT, RAW_UNIT, observe_raw, observe_zones
from ambulance_env.observations.scaling import FLAGS, Scaling, standardise
from ambulance_env.observations.shortlist import (
    Shortlist,
    list_actions,
    scoring_tables,
    translate_actions,
)
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.aggregates import sorting_space
from ambulance_env.spatial.preparedness import Preparedness
from ambulance_env.spatial.rows import padded

OBSERVATIONS = ("candidates", "zones", "raw")
_NO_FEATURES = OwnFeatures()
_FLOAT32, _BOOL = np.dtype(np.float32), np.dtype(np.bool_)
_ILLEGAL = 2**62  # an action beyond any list of candidates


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
        terms: The objective and costs behind each row's `cost`. By default they are the engine's.
        shortlist: Observe only these of the actions, and mask the rest.
        own: A user's own features, to add to the rows and the context.
        scaling: Standardise the other features with these constants.
        like_zones: Rescale the misery and average of the districts' preparedness, so that they
            estimate those of the individual zones.
        adviser: A policy whose regret of each action ends its row, and whose choice is always
            on the shortlist.

    Attributes:
        actions: The size of the action space.
        size: The length of an observation.
        layout: [1, bytes] The `Layout`, for kernels.
    """

    def __init__(
        self,
        engine: Engine,
        observation: str = "candidates",
        features: str | Iterable[str] = DEFAULT_FEATURES,
        districts: int | Array | None = None,
        terms: Terms | None = None,
        shortlist: Shortlist | None = None,
        own: OwnFeatures = _NO_FEATURES,
        scaling: Scaling | None = None,
        like_zones: bool = False,
        adviser: Adviser | None = None,
    ) -> None:
        if observation not in OBSERVATIONS:
            raise unknown("observation", observation, OBSERVATIONS)
        scenario, groups = engine.scenario, feature_groups(features)
        self._arguments = (
            engine,
            observation,
            groups,
            districts,
            terms,
            shortlist,
            own,
            scaling,
            like_zones,
            adviser,
        )
        self._advice = None
        if adviser is not None:
            self._advice = Advice(adviser, engine, cost_unit(scenario, terms or engine.terms))
            own = OwnFeatures({**own.rows, REGRET: self._advice.regret}, own.context)
        self.engine, self.observation, self.own = engine, observation, own or None
        self._shortlist = None if observation == "raw" else shortlist
        self.actions = self._shortlist.rows(engine) if self._shortlist else engine.width
        self._listed = np.zeros((engine.size, self.actions if self._shortlist else 0), np.int64)
        self._insisted = np.zeros(engine.size, np.int64)
        self._is_packed = bool(self._shortlist and self._shortlist.packed)
        self.rows, self.row_names = self.actions, (*row_names(groups), *own.rows)
        self._scaling = None if scaling is None else (*scaling,)
        defaults = [f"default_{name}" for name in row_names(groups)[FLAGS:]] if scaling else []
        self.context_names = (*context_names(groups), *defaults, *own.context)
        if observation == "raw":
            self._lay_out_raw()
        else:
            self._lay_out(groups, districts, terms or engine.terms)
            if like_zones:
                self._link(zone_factors=zone_factors(scenario, districts))
        self._context_end = self.rows * len(self.row_names) + len(self.context_names)
        self.size = self._context_end + 2 * len(scenario.zones) * (observation == "zones")
        if observation == "zones":
            self._preparedness = Preparedness(engine)
        self._shapes = (engine.size, self.size), (engine.size, self.actions)

    def _lay_out_raw(self) -> None:
        """Set the names and the zones' scaled coordinates for the `raw` observation."""
        scenario, own = self.engine.scenario, self.own or _NO_FEATURES
        if own.rows:
            raise InputError(
                "A raw observation has no row for each action, so no row_features or advice."
            )
        self.rows, self.row_names = len(scenario.fleet), RAW_UNIT
        self.context_names = (*RAW_CONTEXT, *own.context)
        points = scenario.zones.planar()
        points = points - points.min(axis=0)
        self._points = (points / (points.max() or 1)).astype(np.float32)

    def _lay_out(
        self, groups: tuple[str, ...], districts: int | Array | None, terms: Terms
    ) -> None:
        """Build the `Layout`, which tells the kernels each group's columns and scales."""
        scenario, names = self.engine.scenario, self.row_names
        urgent, travel = scenario.priorities[0], scenario.travel
        layout: Any = np.zeros(1, dtype_of(Layout))
        for group in groups:
            layout[group] = names.index(GROUPS[group][0])
        layout["columns"], layout["context"] = len(names), self.actions * len(names)
        # Both a row and the context end with the features of the map, before any of a user's.
        to_end = len(context_names(groups)) - len(row_names(groups))
        layout["to_context"] = self.actions * len(names) + to_end
        minutes = layout["minutes"] = time_unit(scenario)
        reach = layout["reach"] = max(urgent.reach, minutes / 4)
        layout["fade"] = max(reach / 4, blur(scenario, urgent, urgent.dispatch_delay.variance))
        layout["smooth"] = True
        layout["cost"] = cost_unit(scenario, terms)
        layout["looks_ahead"] = "distance" in groups or "outlook" in groups
        for name, value in terms.fields().items():
            layout[name] = value
        layout["call_rate"] = scenario.demand.calls_per_day / MINUTES_PER_DAY
        periods = max(scenario.demand.periods, len(travel.factors), len(travel.sirens))
        layout["timed"] = periods > 1 or any(unit.shift for unit in scenario.fleet)
        self._layout, self.layout = layout, layout.view(np.uint8)[None]
        self._arrays: dict[str, Array] = {}
        tables = district_tables(scenario, districts)
        width = tables["shares"].shape[1]
        self._link(
            **tables,
            scratch=padded((2, width)),
            sorting=sorting_space(width),
            forecasts=np.zeros((1, len(scenario.fleet) + self.actions), FORECAST),
        )
        if self._shortlist:
            scoring = scoring_tables(self.engine, width)
            self._scoring: tuple[Any, Any] = tuple(self._shortlist), tuple(scoring)

    def _link(self, **arrays: Array) -> None:
        """Point fields of the layout at arrays, and keep those arrays alive."""
        self._arrays |= arrays
        for name, array in arrays.items():
            link(self._layout, name, array, shared=True)

    def keep_forecasts(self) -> None:
        """From now on, keep each replication's forecasts, and not only the last one's."""
        self._link(forecasts=self._arrays["forecasts"][:1].repeat(self.engine.size, axis=0))

    def skip_map_features(self) -> None:
        """From now on leave `STATE_GROUPS` at 0, to save time for a caller that reads forecasts."""
        self._layout["skips_map"] = True

    def observe(self) -> tuple[Float32s, Bools]:
        """Return new [replications, size] observations and [replications, actions] masks."""
        observations, masks = np.empty(self._shapes[0], _FLOAT32), np.empty(self._shapes[1], _BOOL)
        self.observe_into(observations, masks)
        return observations, masks

    def observe_into(self, observations: Float32s, masks: Bools) -> None:
        """Overwrite two arrays that `observe` has returned with what it would return now."""
        insisted = self._insisted
        if self._advice is not None:
            insisted = np.where(insisted > 0, insisted, self._advice.consult())
        self._fill(self.engine.sims, insisted, self._listed, observations, masks)
        if self.own is not None:
            self._add_own_features(self.own, observations, masks)

    def fill(self, part: slice, observations: Float32s, masks: Bools) -> None:
        """Write the observations and masks of some replications, without a user's features."""
        sims = self.engine.sims[part]
        self._fill(sims, self._insisted[part], self._listed[part], observations, masks)

    def _fill(
        self, sims: Sims, insisted: Ints, listed: Ints, observations: Float32s, masks: Bools
    ) -> None:
        if self.observation == "raw":
            observe_raw(sims, self._points, observations, masks)
            return
        if self._shortlist:
            list_actions(sims, self.layout, *self._scoring, insisted, listed)
        observe_candidates(sims, self.layout, listed, observations, masks)
        if self._scaling:
            standardise(observations, masks, len(self.row_names), self._scaling)
        if self.observation == "zones":
            observe_zones(sims, self._preparedness.zones(sims), observations)

    def _add_own_features(self, own: OwnFeatures, observations: Float32s, masks: Bools) -> None:
        listed = self._listed if self._shortlist else np.where(masks, np.arange(self.actions), -1)
        columns, end = len(self.row_names), self._context_end
        rows = observations[:, : self.rows * columns].reshape(len(masks), self.rows, columns)
        context = observations[:, end - len(own.context) : end]
        own.write(self.engine, listed, rows[:, :, columns - len(own.rows) :], context)

    def to_engine(self, actions: Ints) -> Ints:
        """Return the engine's action for each row chosen from the last observation.

        Args:
            actions: [replications] The rows, as int64. The engine's SKIP and RESTART may stand in.

        Returns:
            [replications] The engine's actions. That of a masked row is illegal there too.
        """
        if not self._is_packed:
            return actions
        chosen = np.empty(self.engine.size, np.int64)
        chosen[:] = actions
        translate_actions(self._listed, chosen, _ILLEGAL, chosen)
        return chosen

    def from_engine(self, actions: Ints) -> Ints:
        """Return the row that each of the engine's actions has in the last observation."""
        return (
            (self._listed == actions[:, None]).argmax(axis=1) if self._is_packed else actions.copy()
        )

    def offered(self) -> Bools | None:
        """Return which [replications, width] of the engine's actions have rows; None if all do."""
        if not self._is_packed:
            return None
        offered = np.zeros_like(self.engine.legal)
        np.put_along_axis(offered, self._listed.clip(min=0), True, axis=1)
        return offered

    def insist_on(self, actions: Ints) -> None:
        """Force one legal engine action, [replications], onto later shortlists; 0 forces none."""
        self._insisted[:] = actions

    def for_another_thread(self) -> "Observer":
        """Return an observer with working space of its own, which shares this one's shortlists."""
        twin = Observer(*self._arguments)
        twin._listed, twin._insisted = self._listed, self._insisted
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy it by making it anew, since it holds addresses."""
        return Observer, self._arguments, {"_listed": self._listed, "_insisted": self._insisted}
