"""Afterstates valued district by district, by one small network that sees the units near each.

A move changes little in a large city, and the city's whole cost is too noisy to show it. Each
district's own cost does show it, and every step gives an example for every district.
"""

from typing import Any

import numpy as np

from ambulance_env.engine.state import Sim, sim_at
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import (
    WIDTH,
    Lanes,
    fill,
    greater,
    lesser,
    load,
    padded,
    store,
    total,
    where_less,
)
from ambulance_env.observations.forecasts import NEVER
from ambulance_env.observations.layout import Forecast, Layout, layout_at
from ambulance_env.observations.observer import Observer
from ambulance_env.scenario.values import Array

from ..network import Weights, column_network, forward_columns
from .afterstates import OVERALL, Afterstates

# The fleet is seen in these views; the last only if some calls need an advanced unit.
_NOW, _SOON, _LATER, _ADVANCED = range(4)
# A view has the time from the nearest unit, and the units that are close, in reach and around.
_INPUTS = 4
_NEAREST, _SECOND, _CLOSE, _IN_REACH, _AROUND = range(5)
_FARTHEST, _AROUND_REACHES = 4, 2.5


class ByDistrict(Afterstates):
    def __init__(self, observer: Observer, districts: Array) -> None:
        """The observer must have the same districts."""
        super().__init__(observer, districts)
        scenario = observer.engine.scenario
        self.part_of = districts
        calls = np.bincount(self.part_of, scenario.demand.rates.sum(axis=(0, 1)))
        self.shares = calls / calls.sum()
        self._shares = padded(calls.shape)
        self._shares[: len(calls)] = self.shares
        views = _ADVANCED + any(priority.advanced for priority in scenario.priorities)
        self.cost_signs = np.array([1, -1, -1, -1] * views + [0] * (1 + OVERALL))
        self.input_count = len(self.cost_signs)
        self._fields = padded((observer.engine.size, views, _AROUND + 1, len(calls)))

    def load(self, weights: Weights) -> None:
        self._network = column_network(weights, self.input_count, len(self.shares))

    def _values(self, observations: Array, overall: Array) -> Array:
        self._overall, values = overall, np.empty(len(overall), np.float32)
        _value(self._state(), self._masks, self._network, values)
        return values

    def inputs(self, actions: Array, parts: Array) -> Array:
        inputs = np.empty((len(actions), self.input_count, len(self._shares)), np.float32)
        _describe(self._state(), self.positions(actions), actions, inputs)
        return inputs[np.arange(len(actions))[:, None], :, parts]

    def _state(self) -> tuple[Array, ...]:
        observer = self.observer
        return observer.engine.sims, observer.layout, self._fields, self._shares, self._overall


@kernel(inline=True)
def _presence(sim: Sim, unit: Forecast, view: int) -> tuple[float, float]:
    """How much of a unit it counts for, and the minutes until it can set out."""
    if view == _NOW:
        return unit.share, 0.0 if unit.available else NEVER
    if unit.wait == NEVER or (view == _ADVANCED and not sim.units[unit.unit].advanced):
        return 0.0, NEVER
    return (unit.later_share, unit.wait / 4) if view == _LATER else (unit.soon_share, unit.wait)


@kernel(inline=True)
def _outlook(sim: Sim, layout: Layout, unit: Forecast, view: int) -> Any:
    """What `_terms` needs of a unit. Times are in reaches.

    Ahead, a driving unit's times blend those from its way and from its end. With the way alone,
    a policy would pick far sites for the places that the drive passes.
    """
    travel, (share, delay) = layout.travel[sim.sirens_matrix], _presence(sim, unit, view)
    way, arrived = unit.zone, 0.0
    if view != _NOW:
        way = unit.soon_zone
        arrived = 1 / (1 + unit.minutes / (layout.reach * (4 if view == _LATER else 1)))
    slowness = sim.sirens_factor * sim.units[unit.unit].pace / layout.reach
    rows = travel[way], travel[unit.later_zone]
    blend = fill(slowness * (1 - arrived)), fill(slowness * arrived)
    return rows, blend, fill(share), fill(delay / layout.reach), fill(layout.reach / layout.fade)


@kernel(inline=True)
def _terms(outlook: Any, at: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """One unit's part in a view's inputs."""
    rows, blend, share, delay, sharpness = outlook
    time, one, none = load(rows[0], at) * blend[0] + load(rows[1], at) * blend[1], fill(1), fill(0)
    return (
        time + delay,
        share * greater(one - time, none),
        share * lesser(greater(fill(0.5) + (one - time) * sharpness, none), one),
        share * greater(one - time * fill(1 / _AROUND_REACHES), none),
    )


@kernel
def _survey(sim: Sim, layout: Layout, fleet: Any, fields: Any) -> None:
    """The fleet as it stands."""
    for view in range(len(fields)):
        field = fields[view]
        for row in range(len(field)):
            for at in range(0, field.shape[1], WIDTH):
                store(field[row], at, fill(_FARTHEST if row <= _SECOND else 0))
        for unit in fleet:
            outlook = _outlook(sim, layout, unit, view)
            for at in range(0, field.shape[1], WIDTH):
                terms, nearest = _terms(outlook, at), load(field[_NEAREST], at)
                store(field[_NEAREST], at, lesser(nearest, terms[0]))
                second = lesser(load(field[_SECOND], at), greater(nearest, terms[0]))
                store(field[_SECOND], at, second)
                for term in range(1, _INPUTS):
                    store(field[_SECOND + term], at, load(field[_SECOND + term], at) + terms[term])


@kernel
def _inputs(state: Any, index: int, action: int, number: int, out: Any) -> None:
    """Fill [inputs, districts] for one action, which is `number` among all the legal ones."""
    sims, layouts, fields, shares, overall = state
    sim, layout = sim_at(sims, index), layout_at(layouts, 0)
    forecasts = layout.forecasts[index]
    new = forecasts[len(sim.units) + action]
    new = new if new.unit >= 0 else forecasts[0]
    for view in range(fields.shape[1]):
        field, first = fields[index, view], view * _INPUTS
        before = _outlook(sim, layout, forecasts[new.unit], view)
        after = _outlook(sim, layout, new, view)
        for at in range(0, len(shares), WIDTH):
            lost, gained, nearest = _terms(before, at), _terms(after, at), load(field[_NEAREST], at)
            rest = where_less(nearest, lost[0], nearest, load(field[_SECOND], at))
            store(out[first], at, lesser(rest, gained[0]))
            for term in range(1, _INPUTS):
                count = load(field[_SECOND + term], at) - lost[term] + gained[term]
                # Each further unit matters less.
                store(out[first + term], at, count / (count + fill(term * term / 2)))
    first = fields.shape[1] * _INPUTS
    for at in range(0, len(shares), WIDTH):
        busier = load(layout.shares[sim.pattern], at) / (load(shares, at) + fill(1e-9))
        store(out[first], at, busier)
        for place in range(OVERALL):
            store(out[first + 1 + place], at, fill(overall[number, place]))


@kernel
def _value(state: Any, masks: Any, network: Any, out: Any) -> None:
    sims, layouts, fields, shares, _ = state
    layout, done = layout_at(layouts, 0), 0
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        _survey(sim, layout, layout.forecasts[index, : len(sim.units)], fields[index])
        for action in range(sim.count):
            if not masks[index, action]:
                continue
            _inputs(state, index, action, done, network.neurons[0])
            forward_columns(network)
            values, mean = network.neurons[-1, 0], fill(0)
            for at in range(0, len(shares), WIDTH):
                mean += load(shares, at) * load(values, at)
            out[done] = total(mean)
            done += 1


@kernel
def _describe(state: Any, first: Any, actions: Any, out: Any) -> None:
    for index, action in enumerate(actions):
        _inputs(state, index, action, first[index], out[index])
