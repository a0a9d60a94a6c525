"""The state that each action leaves behind, and its learned value."""

from typing import Any

import numpy as np

from ambulance_env.engine.objective import weight_of
from ambulance_env.engine.state import HOLD, Call, Kind, Sim, Sims, sim_at
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.actions import call_of
from ambulance_env.observations.layout import Context, Layout, Row, Service, layout_at
from ambulance_env.observations.observer import Observer
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from ..network import Weights

OVERALL = 8  # inputs that are not about any one place


def zone_coordinates(scenario: Scenario) -> Array:
    """What tells the zones of one scenario from another's."""
    return np.column_stack([scenario.zones.x, scenario.zones.y]).astype(np.float32)


class Afterstates:
    """A state's value is a weighted mean over its parts, each valued from `size` inputs."""

    input_count: int
    shares: Array
    """[parts]: their weights."""
    part_of: Array
    """[zones]: the part that each is in."""
    cost_signs: Array
    """[size]: 1 if more of an input cannot help, -1 if it cannot harm, and otherwise 0."""

    def __init__(self, observer: Observer, districts: Array) -> None:
        """`districts` gives each zone's."""
        observer.keep_forecasts()
        self.observer, self.districts = observer, districts

    def load(self, weights: Weights) -> None:
        """Value states by this network. Raises ValueError or KeyError if it does not fit."""
        raise NotImplementedError

    def evaluate(self, observations: Array, masks: Array) -> tuple[Array, Array]:
        """For every legal action in turn: the value of the state left, and the known cost."""
        count, engine = int(np.count_nonzero(masks)), self.observer.engine
        overall, costs = np.empty((count, OVERALL), np.float32), np.empty(count, np.float32)
        _overall(engine.sims, self.observer.layout, observations, masks, overall, costs)
        self._masks = masks
        self._positions = masks.cumsum().reshape(masks.shape) - 1
        return self._values(observations, overall), costs

    def positions(self, actions: Array) -> Array:
        return self._positions[np.arange(len(actions)), actions]

    def _values(self, observations: Array, overall: Array) -> Array:
        raise NotImplementedError

    def inputs(self, actions: Array, parts: Array) -> Array:
        """[replications, k, size], for an action and k parts of each state last valued."""
        raise NotImplementedError


@kernel(inline=True)
def _at_stake(sim: Sim, layout: Layout, call: Call) -> tuple[float, float]:
    """Of a waiting call: its weight if it may be held, and times its way to being rejected."""
    priority = sim.priorities[call.priority]
    weight = weight_of(layout, priority)
    return weight * priority.hold, weight * (sim.now - call.time) / max(priority.max_wait, 1.0)


@kernel
def _overall(sims: Sims, layouts: Any, seen: Any, masks: Any, overall: Any, costs: Any) -> None:
    layout, done = layout_at(layouts, 0), 0
    for index in range(len(sims)):
        sim, context = sim_at(sims, index), seen[index, layout.context :]
        both = layout.forecasts[index]
        fleet, after = both[: len(sim.units)], both[len(sim.units) :]
        held = overdue = 0.0
        for call in sim.waiting[: sim.waiting_count]:
            stake = _at_stake(sim, layout, sim.calls[call])
            held, overdue = held + stake[0], overdue + stake[1]
        for action in range(sim.count):
            if not masks[index, action]:
                continue
            row, out, new = seen[index, action * layout.columns :], overall[done], after[action]
            settles = sim.kind <= Kind.NEXT_CALL and sim.candidates[action] != HOLD
            stake = _at_stake(sim, layout, call_of(sim, action)) if settles else (0.0, 0.0)
            out[0] = context[Context.AVAILABLE.value]
            if new.unit >= 0:
                out[0] += (int(new.available) - int(fleet[new.unit].available)) / len(fleet)
            out[1] = min(sim.waiting_count - settles, 20)
            out[2] = context[Context.CALL_RATE.value]
            out[3], out[4] = context[Context.DAY_SIN.value], context[Context.DAY_COS.value]
            out[5], out[6], out[7] = 0, held - stake[0], overdue - stake[1]
            costs[done] = row[Row.COST.value]
            if layout.service:
                out[5] = row[layout.service + Service.REASSIGNS.value]
                costs[done] += row[layout.service + Service.KNOCK_ON.value]
            done += 1
