"""Afterstates that one network values whole.

It sees the observation's own features after the action, when the busy units will be free, and
maps over a few districts of how near the free and the busy units are.
"""

from typing import Any

import numpy as np

from ambulance_env.engine.state import Sims, sim_at
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, greater, lesser, load, padded, store
from ambulance_env.observations.districts import membership
from ambulance_env.observations.forecasts import NEVER
from ambulance_env.observations.layout import Context, layout_at
from ambulance_env.observations.observer import Observer, time_unit
from ambulance_env.scenario.values import Array

from ..network import Network, Weights
from .afterstates import OVERALL, Afterstates

DISTRICTS = 2 * WIDTH
_MAPS = 6 * DISTRICTS
_FLEET = _MAPS + 4  # the maps, and then the waits
_FARTHEST = 4


class WholeMap(Afterstates):
    def __init__(self, observer: Observer, districts: Array) -> None:
        super().__init__(observer, districts)
        scenario = observer.engine.scenario
        minutes = scenario.travel.typical() @ membership(scenario, districts)
        self._minutes = padded((len(minutes), DISTRICTS), _FARTHEST)
        self._minutes[:, : minutes.shape[1]] = minutes / time_unit(scenario)
        self.input_count = _FLEET + OVERALL + len(observer.context_names) - len(Context)
        self.cost_signs = np.zeros(self.input_count)
        self.shares, self.part_of = np.ones(1), np.zeros(len(minutes), np.int64)

    def load(self, weights: Weights) -> None:
        self._network = Network(weights, self.input_count, 1)

    def _values(self, observations: Array, overall: Array) -> Array:
        observer, self._states = (
            self.observer,
            np.empty((len(overall), self.input_count), np.float32),
        )
        self._states[:, _FLEET : _FLEET + OVERALL] = overall
        _fill(
            observer.engine.sims,
            observer.layout,
            observations,
            self._masks,
            self._minutes,
            self._states,
        )
        return self._network(self._states)[:, 0]

    def inputs(self, actions: Array, parts: Array) -> Array:
        return self._states[self.positions(actions), None]


@kernel(inline=True)
def _maps(fleet: Any, new: Any, districts: Any, minutes: float, out: Any) -> None:
    for at in range(0, DISTRICTS, WIDTH):
        nearest = second = nearest_later = fill(_FARTHEST)
        free = busy = free_soon = fill(0)
        for index in range(len(fleet)):
            unit = new if index == new.unit else fleet[index]
            if unit.wait == NEVER:
                continue
            later = load(districts[unit.later_zone], at)
            near, nearest_later = greater(fill(1.5) - later, fill(0)), lesser(nearest_later, later)
            if unit.available:
                now = load(districts[unit.zone], at)
                nearest, second = lesser(nearest, now), lesser(second, greater(nearest, now))
                free += near
            else:
                busy += near
                free_soon += near * fill(minutes / (minutes + 2 * unit.wait))
        for place, field in enumerate((nearest, second, nearest_later, free, busy, free_soon)):
            store(out, place * DISTRICTS + at, field)


@kernel(inline=True)
def _waits(fleet: Any, new: Any, minutes: float, out: Any) -> None:
    """Until the busy units are free: the two shortest, the sum, and how many they count for."""
    first = second = float(_FARTHEST)
    work = shares = 0.0
    for index in range(len(fleet)):
        unit = new if index == new.unit else fleet[index]
        if 0 < unit.wait < NEVER:
            wait = unit.wait / minutes
            first, second = min(first, wait), min(second, max(first, wait))
            work, shares = work + wait, shares + unit.later_share
    out[0], out[1], out[2], out[3] = first, second, work, shares


@kernel
def _fill(sims: Sims, layouts: Any, seen: Any, masks: Any, districts: Any, states: Any) -> None:
    layout, done = layout_at(layouts, 0), 0
    for index in range(len(sims)):
        sim, both = sim_at(sims, index), layout.forecasts[index]
        fleet, after = both[: len(sim.units)], both[len(sim.units) :]
        for action in range(sim.count):
            if not masks[index, action]:
                continue
            _maps(fleet, after[action], districts, layout.minutes, states[done])
            _waits(fleet, after[action], layout.minutes, states[done, _MAPS:])
            row, out = seen[index, action * layout.columns :], states[done, _FLEET + OVERALL :]
            # The state features end both the row, as changes, and the context, as levels.
            for place in range(len(out)):
                column = layout.columns - len(out) + place
                out[place] = seen[index, column + layout.to_context] + row[column] / len(fleet)
            done += 1
