"""Afterstates: the state that each action leaves behind, before chance acts on it."""

from abc import ABC, abstractmethod
from enum import IntEnum

import numpy as np

from ambulance_env.engine.backlog import queue_length
from ambulance_env.engine.objective import weight_of
from ambulance_env.engine.state import HOLD, Call, Sim, Sims, sim_at
from ambulance_env.engine.status import is_about_call
from ambulance_env.native.arrays import Bools, Bytes, Float32s, Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.actions import call_of
from ambulance_env.observations.layout import Column, Context, Layout, Service, layout_at
from ambulance_env.observations.observer import Observer
from ambulance_env.scenario.model import Scenario

from ..network import Weights

_LONGEST_QUEUE = 20  # calls; a longer one looks the same


class Overall(IntEnum):
    """The inputs that describe an afterstate as a whole, and not any one place."""

    AVAILABLE = 0  # the share of the fleet
    WAITING = 1  # calls
    CALL_RATE = 2  # over the mean rate
    DAY_SIN = 3
    DAY_COS = 4
    REASSIGNS = 5  # 1 if the action takes a unit from another call
    HOLDABLE = 6  # the sum of the weights of the waiting calls that may be held
    OVERDUE = 7  # the sum over the waiting calls of weight x minutes waited / `max_wait`


OVERALL = len(Overall)


def zone_coordinates(scenario: Scenario) -> Float32s:
    """Return the zones' x and y, by which a run knows its map again: [zones, 2]."""
    return np.column_stack([scenario.zones.x, scenario.zones.y]).astype(np.float32)


class Afterstates(ABC):
    """Describes and values the afterstates of an engine's pending decisions.

    An afterstate's value is a weighted mean over its parts, which are the districts or the one
    whole map. One network values each part from that part's inputs.

    Args:
        observer: The observer of the engine. From now on it keeps its forecasts of the units.
        districts: [zones] Each zone's district.

    Attributes:
        input_count: How many inputs describe one part.
        shares: [parts] Each part's weight in the mean, which is its share of the calls.
        part_of: [zones] The part that each zone is in.
        cost_signs: [inputs] 1 if more of an input can only lower the value, -1 if it can only
            raise it, and otherwise 0.
    """

    input_count: int
    shares: Floats
    part_of: Ints
    cost_signs: Ints

    def __init__(self, observer: Observer, districts: Ints) -> None:
        observer.keep_forecasts()
        self.observer, self.districts = observer, districts

    @abstractmethod
    def load(self, weights: Weights) -> None:
        """Value afterstates by this network. Raise ValueError or KeyError if it does not fit."""

    def evaluate(self, observations: Float32s, masks: Bools) -> tuple[Float32s, Float32s]:
        """Value what each legal action would leave behind.

        Args:
            observations: [replications, size] What the observer last returned.
            masks: [replications, actions] The masks that came with them.

        Returns:
            The afterstate's value and the action's known cost, for each true item of `masks` in
            row order. Q is the first less the second.
        """
        self._legal = np.flatnonzero(masks)
        self._row_starts = np.arange(0, masks.size, masks.shape[1])
        self.overall = np.empty((len(self._legal), OVERALL), np.float32)
        costs = np.empty(len(self._legal), np.float32)
        observer = self.observer
        _describe(observer.engine.sims, observer.layout, observations, masks, self.overall, costs)
        return self._values(observations, masks), costs

    def positions(self, actions: Ints) -> Ints:
        """Return where one legal action of each replication is in what `evaluate` last returned."""
        return self._legal.searchsorted(self._row_starts + actions)

    @abstractmethod
    def _values(self, observations: Float32s, masks: Bools) -> Float32s:
        """Return the value of each legal action's afterstate, once `overall` has been filled."""

    @abstractmethod
    def inputs(self, actions: Ints, parts: Ints) -> Float32s:
        """Describe some of the afterstates that were last evaluated, for the network to learn from.

        Args:
            actions: [replications] One legal action of each.
            parts: [replications, k] Which parts of its afterstate to describe.

        Returns:
            [replications, k, inputs] The inputs.
        """


@kernel(inline=True)
def _at_stake(sim: Sim, layout: Layout, call: Call) -> tuple[float, float]:
    """Return a waiting call's weight if it may be held, and its weight x wait / `max_wait`."""
    priority = sim.priorities[call.priority]
    weight = weight_of(layout, priority)
    return weight * priority.hold, weight * (sim.now - call.time) / max(priority.max_wait, 1.0)


@kernel
def _describe(
    sims: Sims,
    layouts: Bytes,
    observations: Float32s,
    masks: Bools,
    overall: Float32s,
    costs: Float32s,
) -> None:
    """Fill `overall` [legal, OVERALL] and the known `costs` [legal], for each legal action."""
    layout, position = layout_at(layouts, 0), 0
    for index in range(len(sims)):
        sim, context = sim_at(sims, index), observations[index, layout.context :]
        forecasts = layout.forecasts[index]
        fleet, after = forecasts[: len(sim.units)], forecasts[len(sim.units) :]
        holdable = overdue = 0.0
        for call in sim.waiting[: sim.waiting_count]:
            stake = _at_stake(sim, layout, sim.calls[call])
            holdable, overdue = holdable + stake[0], overdue + stake[1]
        for action in range(sim.count):
            if not masks[index, action]:
                continue
            row, out = observations[index, action * layout.columns :], overall[position]
            settles_call = is_about_call(sim.kind) and sim.candidates[action] != HOLD
            settled = _at_stake(sim, layout, call_of(sim, action)) if settles_call else (0.0, 0.0)
            new, available = after[action], context[Context.AVAILABLE.value]
            if new.unit >= 0:
                available += (int(new.available) - int(fleet[new.unit].available)) / len(fleet)
            out[Overall.AVAILABLE.value] = available
            out[Overall.WAITING.value] = min(queue_length(sim) - settles_call, _LONGEST_QUEUE)
            out[Overall.CALL_RATE.value] = context[Context.CALL_RATE.value]
            out[Overall.DAY_SIN.value] = context[Context.DAY_SIN.value]
            out[Overall.DAY_COS.value] = context[Context.DAY_COS.value]
            out[Overall.REASSIGNS.value] = 0
            out[Overall.HOLDABLE.value] = holdable - settled[0]
            out[Overall.OVERDUE.value] = overdue - settled[1]
            costs[position] = row[Column.COST.value]
            if layout.service:
                out[Overall.REASSIGNS.value] = row[layout.service + Service.REASSIGNS.value]
                costs[position] += row[layout.service + Service.KNOCK_ON.value]
            position += 1
