"""The state that each action leaves behind, as Q-learning's value network sees it.

It is the observation's own features after the action, and three maps over a few districts:
the minutes from the nearest available unit, and how near the free and the busy units will be.
"""

from typing import Any

import numpy as np

from ambulance_env.compiled import kernel
from ambulance_env.engine.lanes import WIDTH, fill, greater, lesser, load, padded, store
from ambulance_env.engine.state import Kind, Sims, sim_at
from ambulance_env.observations.layout import Context, Row, Service, layout_at
from ambulance_env.observations.observer import Observer
from ambulance_env.observations.prospects import NEVER
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

DISTRICTS = 2 * WIDTH
_MAPS = 3 * DISTRICTS
_OTHERS = 8


def map_of(scenario: Scenario) -> Array:
    """What tells the zones of one scenario from another's."""
    return np.column_stack([scenario.zones.x, scenario.zones.y]).astype(np.float32)


class Afterstates:
    """`districts` is [zones, DISTRICTS]: the time from each zone to each district."""

    def __init__(self, observer: Observer, districts: Array) -> None:
        observer.keep_prospects()
        self._observer = observer
        self._districts = padded(districts.shape)
        self._districts[:] = districts
        self.size = _MAPS + _OTHERS + len(observer.context_names) - len(Context)

    def __call__(self, observations: Array, masks: Array) -> tuple[Array, Array]:
        """For every legal action in turn: the state left [n, size], and the known cost [n]."""
        observer, count = self._observer, int(np.count_nonzero(masks))
        states, costs = np.empty((count, self.size), np.float32), np.empty(count, np.float32)
        sims, layout = observer.engine.sims, observer.layout
        _fill(sims, layout, observations, self._districts, states, costs)
        return states, costs


@kernel(inline=True)
def _maps(fleet: Any, new: Any, districts: Any, out: Any) -> int:
    """Returns how many units are available."""
    available = 0
    for at in range(0, DISTRICTS, WIDTH):
        nearest, free, busy = fill(4), fill(0), fill(0)
        available = 0
        for index in range(len(fleet)):
            unit = new if index == new.unit else fleet[index]
            near = greater(fill(1.5) - load(districts[unit.later_zone], at), fill(0))
            if unit.available:
                nearest = lesser(nearest, load(districts[unit.zone], at))
                free += near
                available += 1
            elif unit.wait < NEVER:
                busy += near * fill(unit.later_share)
        store(out, at, nearest)
        store(out, DISTRICTS + at, free)
        store(out, 2 * DISTRICTS + at, busy)
    return available


@kernel
def _fill(sims: Sims, layouts: Any, seen: Any, districts: Any, states: Any, costs: Any) -> None:
    layout, done = layout_at(layouts, 0), 0
    for index in range(len(sims)):
        sim, context = sim_at(sims, index), seen[index, layout.context :]
        both = layout.prospects[index]
        fleet, after = both[: len(sim.units)], both[len(sim.units) :]
        for action in range(sim.count):
            row, out = seen[index, action * layout.columns :], states[done, _MAPS:]
            served = sim.kind <= Kind.NEXT_CALL and sim.candidates[action] >= 0
            out[0] = _maps(fleet, after[action], districts, states[done]) / len(fleet)
            out[1] = min(sim.waiting_count - served, 20)
            out[2] = context[Context.CALL_RATE.value]
            out[3], out[4] = context[Context.DAY_SIN.value], context[Context.DAY_COS.value]
            out[5] = out[6] = out[7] = 0
            costs[done] = row[Row.COST.value]
            if layout.service:
                out[5] = row[layout.service + Service.REASSIGNS.value]
                out[6] = row[layout.service + Service.HOLDS.value] * (
                    1 + context[Context.URGENCY.value]
                )
                out[7] = row[layout.service + Service.REJECTS.value]
                costs[done] += row[layout.service + Service.KNOCK_ON.value]
            # The state features end both the row, as changes, and the context, as levels.
            for back in range(1, len(out) - _OTHERS + 1):
                column = layout.columns - back
                out[len(out) - back] = seen[index, column + layout.to_context] + row[column] / len(
                    fleet
                )
            done += 1
