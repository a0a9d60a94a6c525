"""Afterstates that one network values whole.

Its inputs are maps over a few districts of how near the free and the busy units are, when the busy
units will be free, the `Overall` inputs, and the observation's own features after the action.
"""

import numpy as np

from ambulance_env.engine.state import Sims, sim_at
from ambulance_env.native.arrays import Bools, Bytes, Float32s, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.districts import membership
from ambulance_env.observations.forecasts import NEVER
from ambulance_env.observations.layout import Context, Forecast, Forecasts, layout_at
from ambulance_env.observations.observer import Observer, time_unit
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.fleet_maps import FARTHEST, MAPPED_UNIT, MAPS, write_maps
from ambulance_env.spatial.rows import padded

from ..network import Network, Weights
from .afterstates import OVERALL, Afterstates

DISTRICTS = 32
# Where each group of inputs starts, after the maps.
_WAITS = MAPS * DISTRICTS
_OVERALL = _WAITS + 4
_FEATURES = _OVERALL + OVERALL


class WholeMap(Afterstates):
    """Values an afterstate as one part, from maps over at most `DISTRICTS` districts."""

    def __init__(self, observer: Observer, districts: Ints) -> None:
        super().__init__(observer, districts)
        scenario = observer.engine.scenario
        minutes = scenario.travel.typical() @ membership(scenario, districts)
        self._times = padded((len(minutes), DISTRICTS), FARTHEST)
        self._times[:, : minutes.shape[1]] = minutes / time_unit(scenario)
        self._units = np.zeros(len(scenario.fleet), MAPPED_UNIT)
        self.input_count = _FEATURES + len(observer.context_names) - len(Context)
        self.cost_signs = np.zeros(self.input_count, np.int64)
        self.shares, self.part_of = np.ones(1), np.zeros(len(minutes), np.int64)

    def load(self, weights: Weights) -> None:
        """Value afterstates by this network."""
        self._network = Network(weights, self.input_count, 1)

    def _values(self, observations: Float32s, masks: Bools) -> Float32s:
        sims, layout = self.observer.engine.sims, self.observer.layout
        self._inputs = np.empty((len(self.overall), self.input_count), np.float32)
        self._inputs[:, _OVERALL:_FEATURES] = self.overall
        _describe(sims, layout, observations, masks, self._times, self._units, self._inputs)
        return self._network(self._inputs)[:, 0]

    def inputs(self, actions: Ints, parts: Ints) -> Float32s:
        """Return the inputs of the one part, after one action of each replication."""
        return self._inputs[self.positions(actions), None]


@kernel(inline=True)
def _list_units(fleet: Forecasts, new: Forecast, minutes: float, out: Array) -> int:
    """List the units on duty for the maps, with one as `new`, and return how many there are."""
    count = 0
    for index in range(len(fleet)):
        unit, listed = new if index == new.unit else fleet[index], out[count]
        listed.zone, listed.later_zone = unit.zone, unit.later_zone
        listed.available, listed.imminence = unit.available, minutes / (minutes + 2 * unit.wait)
        count += unit.wait != NEVER
    return count


@kernel(inline=True)
def _write_waits(fleet: Forecasts, new: Forecast, minutes: float, out: Float32s) -> None:
    """Write the busy units' two shortest waits, their sum, and how many units they count for."""
    first = second = FARTHEST
    work = shares = 0.0
    for index in range(len(fleet)):
        unit = new if index == new.unit else fleet[index]
        if 0 < unit.wait < NEVER:
            wait = unit.wait / minutes
            first, second = min(first, wait), min(second, max(first, wait))
            work, shares = work + wait, shares + unit.later_share
    out[0], out[1], out[2], out[3] = first, second, work, shares


@kernel
def _describe(
    sims: Sims,
    layouts: Bytes,
    observations: Float32s,
    masks: Bools,
    times: Float32s,
    units: Array,
    inputs: Float32s,
) -> None:
    """Write all but the overall inputs of each legal action's afterstate.

    Args:
        sims: The replications.
        layouts: The observer's layout, with its forecasts for the pending decisions.
        observations: [replications, size] The observations.
        masks: [replications, actions] Which actions are legal.
        times: [zones, DISTRICTS] The drive from each zone to each district, in `layout.minutes`.
        units: [units] Room for records of `MappedUnit`.
        inputs: [legal, inputs] Where the inputs go.
    """
    layout, position = layout_at(layouts, 0), 0
    for index in range(len(sims)):
        sim, forecasts, seen = sim_at(sims, index), layout.forecasts[index], observations[index]
        fleet, after = forecasts[: len(sim.units)], forecasts[len(sim.units) :]
        for action in range(sim.count):
            if not masks[index, action]:
                continue
            on_duty = _list_units(fleet, after[action], layout.minutes, units)
            write_maps(times, units[:on_duty], inputs[position])
            _write_waits(fleet, after[action], layout.minutes, inputs[position, _WAITS:])
            row, out = seen[action * layout.columns :], inputs[position, _FEATURES:]
            # The state features end both the row, as changes, and the context, as levels.
            for place in range(len(out)):
                column = layout.columns - len(out) + place
                out[place] = seen[column + layout.to_context] + row[column] / len(fleet)
            position += 1
