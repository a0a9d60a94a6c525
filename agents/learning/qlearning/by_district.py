"""Afterstates valued district by district, by one small network that sees the units near each.

A move changes little in a large city, and the city's whole cost is too noisy to show it. Each
district's own cost does show it, and every step gives an example for every district.

A district's inputs are the features of `spatial/proximity.py` in each view of the fleet, then its
present share of the calls over its usual share, and then the `Overall` inputs.
"""

import numpy as np

from ambulance_env.engine.state import Kind, Sim, Sims, sim_at
from ambulance_env.native.arrays import Bools, Bytes, Float32s, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.forecasts import NEVER
from ambulance_env.observations.layout import Forecast, Forecasts, Layout, layout_at
from ambulance_env.observations.observer import Observer
from ambulance_env.spatial.coverage import soft_ramp
from ambulance_env.spatial.proximity import (
    FEATURES,
    FIELD_ROWS,
    Presence,
    add_to_field,
    clear_field,
    features_after_move,
    presence,
)
from ambulance_env.spatial.rows import Row, copy_row, padded

from ..network import Weights
from .afterstates import OVERALL, Afterstates
from .district_network import (
    DistrictNetwork,
    district_network,
    mean_value,
    set_demand,
    set_overall,
)

# The views of the fleet: as it is, a short and a long while ahead, and its advanced units a short
# while ahead. The last is used only if some calls need an advanced unit.
_NOW, _SOON, _LATER, _ADVANCED = range(4)
_LATER_REACHES = 4  # how much further ahead the long view looks than the short one


class ByDistrict(Afterstates):
    """Values each district from the units near it. The observer must have the same districts."""

    def __init__(self, observer: Observer, districts: Ints) -> None:
        super().__init__(observer, districts)
        observer.skip_map_features()
        scenario = observer.engine.scenario
        calls = np.bincount(districts, scenario.demand.rates.sum(axis=(0, 1)))
        self.part_of, self.shares = districts, calls / calls.sum()
        views = _ADVANCED + any(priority.advanced for priority in scenario.priorities)
        self._features = views * FEATURES
        self.cost_signs = np.array([1, -1, -1, -1] * views + [0] * (1 + OVERALL))
        self.input_count = len(self.cost_signs)
        self._fields = padded((observer.engine.size, views, FIELD_ROWS, len(calls)))
        self._per_share = padded(calls.shape)
        self._per_share[: len(calls)] = 1 / (self.shares + 1e-9)
        self._demand = padded((observer.engine.size, len(calls)))

    def load(self, weights: Weights) -> None:
        """Value afterstates by this network, which must have a bias for each district."""
        self._network = district_network(weights, self._features, self.shares, OVERALL)

    def _values(self, observations: Float32s, masks: Bools) -> Float32s:
        sims, layout = self.observer.engine.sims, self.observer.layout
        values = np.zeros(len(self.overall), np.float32)
        tables = self._fields, self._per_share, self._demand
        _value_actions(sims, layout, masks, self.overall, tables, self._network, values)
        return values

    def inputs(self, actions: Ints, parts: Ints) -> Float32s:
        """Return the inputs of some districts after one action of each replication."""
        observer, features = self.observer, self._features
        everywhere = np.empty((len(actions), features, len(self._per_share)), np.float32)
        _describe_actions(observer.engine.sims, observer.layout, self._fields, actions, everywhere)
        inputs = np.empty((*parts.shape, self.input_count), np.float32)
        replications = np.arange(len(actions))[:, None]
        inputs[..., :features] = everywhere[replications, :, parts]
        inputs[..., features] = self._demand[replications, parts]
        inputs[..., features + 1 :] = self.overall[self.positions(actions), None]
        return inputs


@kernel(inline=True)
def _share_and_delay(sim: Sim, unit: Forecast, view: int) -> tuple[float, float]:
    """Return how much of a unit it counts for in a view, and the minutes until it can set out."""
    if view == _NOW:
        return unit.share, 0.0 if unit.available else NEVER
    if unit.wait == NEVER or (view == _ADVANCED and not sim.units[unit.unit].advanced):
        return 0.0, NEVER
    if view == _LATER:
        return unit.later_share, unit.wait / _LATER_REACHES
    return unit.soon_share, unit.wait


@kernel(inline=True)
def _presence(sim: Sim, layout: Layout, unit: Forecast, view: int) -> Presence:
    """Return a unit's travel times, weight and delay in one view: now, soon, later or advanced.

    Ahead, a driving unit's times blend those from its way and from its end. With the way alone,
    a policy would pick far sites for the places that the drive passes.
    """
    share, delay = _share_and_delay(sim, unit, view)
    zone, arrived, per_reach = unit.zone, 0.0, 1 / layout.reach
    if view != _NOW:
        horizon = layout.reach * (_LATER_REACHES if view == _LATER else 1)
        zone, arrived = unit.soon_zone, horizon / (horizon + unit.minutes)
    slowness = sim.sirens_factor * sim.units[unit.unit].pace * per_reach
    way, end = (
        layout.travel[sim.sirens_matrix, zone],
        layout.travel[sim.sirens_matrix, unit.later_zone],
    )
    return presence(way, end, arrived, slowness, share, delay * per_reach)


@kernel(inline=True)
def _is_standing_by(unit: Forecast) -> bool:
    """Return whether a unit is available and stays where it is, so that time does not change it."""
    return unit.available and unit.minutes == 0


@kernel
def _survey(sim: Sim, layout: Layout, fleet: Forecasts, fields: Float32s) -> None:
    """Fill each view's field [views, FIELD_ROWS, districts] with the fleet as it stands."""
    ramp = soft_ramp(layout.reach, layout.fade, layout.reach)
    clear_field(fields[_NOW])
    for unit in fleet:
        if _is_standing_by(unit):
            add_to_field(fields[_NOW], _presence(sim, layout, unit, _NOW), ramp)
    for view in range(len(fields) - 1, -1, -1):
        if view == _ADVANCED:
            clear_field(fields[view])
        elif view != _NOW:
            for row in range(FIELD_ROWS):
                copy_row(fields[_NOW, row], fields[view, row])
        for unit in fleet:
            counted = view != _ADVANCED and _is_standing_by(unit)
            share, delay = _share_and_delay(sim, unit, view)
            if not counted and (share > 0 or delay < NEVER):
                add_to_field(fields[view], _presence(sim, layout, unit, view), ramp)


@kernel
def _write_features(
    sim: Sim, layout: Layout, forecasts: Forecasts, fields: Float32s, action: int, out: Float32s
) -> None:
    """Write the features of every view after one action to `out` [views x FEATURES, districts]."""
    new = forecasts[len(sim.units) + action]
    if new.unit < 0:
        new = forecasts[0]  # The action changes no unit, which is to swap any for itself.
    old, ramp = forecasts[new.unit], soft_ramp(layout.reach, layout.fade, layout.reach)
    for view in range(len(fields)):
        before, after = _presence(sim, layout, old, view), _presence(sim, layout, new, view)
        features_after_move(fields[view], before, after, ramp, out[view * FEATURES :])


@kernel(inline=True)
def _differ(one: Float32s, other: Float32s) -> bool:
    """Return whether two rows differ anywhere."""
    differ = False
    for index in range(len(one)):
        differ |= one[index] != other[index]
    return differ


@kernel
def _value_actions(
    sims: Sims,
    layouts: Bytes,
    masks: Bools,
    overall: Float32s,
    tables: tuple[Float32s, Row, Float32s],
    network: DistrictNetwork,
    values: Float32s,
) -> None:
    """Value the afterstate of each legal action.

    Args:
        sims: The replications. One that has ended is skipped.
        layouts: The observer's layout, with its forecasts for the pending decisions.
        masks: [replications, actions] Which actions are legal.
        overall: [legal, OVERALL] The overall inputs of each.
        tables: Room for each replication's fields; 1 / each district's usual share of the calls;
            and room for each replication's present shares over those.
        network: The value network.
        values: [legal] Where the values go.
    """
    fields, per_share, demands = tables
    layout, position = layout_at(layouts, 0), 0
    for index in range(len(sims)):
        sim, forecasts = sim_at(sims, index), layout.forecasts[index]
        if sim.kind == Kind.NONE:
            position += 1
            continue
        _survey(sim, layout, forecasts[: len(sim.units)], fields[index])
        shares, demand = layout.shares[sim.pattern], demands[index]
        for district in range(len(demand)):
            demand[district] = shares[district] * per_share[district]
        set_demand(network, demand)
        for action in range(sim.count):
            if not masks[index, action]:
                continue
            if action == 0 or _differ(overall[position], overall[position - 1]):
                set_overall(network, overall[position])
            _write_features(sim, layout, forecasts, fields[index], action, network.neurons[0])
            values[position] = mean_value(network)
            position += 1


@kernel
def _describe_actions(
    sims: Sims, layouts: Bytes, fields: Float32s, actions: Ints, out: Float32s
) -> None:
    """Write the features after one action of each replication, from the fields last surveyed."""
    layout = layout_at(layouts, 0)
    for index, action in enumerate(actions):
        sim = sim_at(sims, index)
        _write_features(sim, layout, layout.forecasts[index], fields[index], action, out[index])
