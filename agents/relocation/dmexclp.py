"""Dynamic MEXCLP (Jagtenberg, Bhulai and van der Mei, 2015)."""

from dataclasses import dataclass

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.driving import mode
from ambulance_env.engine.state import ROUNDING, Kind, Sim, Sims, sim_at
from ambulance_env.evaluation.policy import CompiledPolicy
from ambulance_env.native.arrays import Float32s, Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.spatial.coverage import covered_demand, discount_covered
from ambulance_env.spatial.preparedness import TIE
from ambulance_env.spatial.rows import Row, copy_row, padded

from .coverage import Coverage
from .crews import is_far_from_home, is_in_place


@dataclass
class Dmexclp(CompiledPolicy):
    """Send each freed unit to the station where it adds most to expected coverage.

    A station's gain is the sum, over the zones that it covers, of demand x busy ** k, where k
    is the number of other free units whose destinations cover the zone.

    Args:
        busy: The chance that a unit is busy. By default it is measured in a short run.
        cover: The longest drive, in minutes, that covers a call; or one for each priority. By
            default it is what the priority's target leaves after the mean delays.
    """

    busy: float | None = None
    cover: float | tuple[float, ...] | None = None

    decisions = ("post",)
    stations_only = True

    def reset(self, engine: Engine) -> None:
        """Work out the busy fraction, and each zone's demand weighted by priority."""
        super().reset(engine)
        scenario = engine.scenario
        self._coverage = Coverage.of(scenario, self.busy, self.cover)
        weights = scenario.demand.schedule()[1].mean(axis=0)
        weights *= [priority.weight for priority in scenario.priorities]
        self._demand = padded(scenario.demand.rates.shape)  # [pattern, priority, zone]
        self._demand[..., : len(scenario.zones)] = scenario.demand.rates * weights[:, None]
        self._uncovered = padded(self._demand.shape[1:])

    def act(self, engine: Engine) -> Ints:
        """Return the best station for each unit that has just finished a job."""
        sims, actions = self.sims_of(engine), np.zeros(engine.size, np.int64)
        stations, busy, cover = (
            len(self._coverage.reach),
            self._coverage.busy,
            self._coverage.minutes,
        )
        _choose(sims, stations, float(busy), cover, self._demand, self._uncovered, actions)
        return actions


@kernel(inline=True)
def _reach(sim: Sim, cover: Floats, priority: int, zone: int) -> tuple[Row, float]:
    """Return a zone's row of travel times, and the limit that the present traffic puts on them."""
    matrix, factor = mode(sim, sim.priorities[priority].sirens)
    return sim.travel[matrix, zone], (cover[priority] + ROUNDING) / factor


@kernel(inline=True)
def _find_uncovered(
    sim: Sim, busy: float, cover: Floats, demand: Float32s, uncovered: Float32s
) -> None:
    """Fill `uncovered` with the [priority, zone] demand that would find all its units busy."""
    for priority in range(len(cover)):
        copy_row(demand[priority], uncovered[priority])
        for unit in sim.units:
            if is_in_place(unit):
                minutes, limit = _reach(sim, cover, priority, unit.destination)
                discount_covered(minutes, limit, busy, uncovered[priority])


@kernel(inline=True)
def _gain(sim: Sim, cover: Floats, uncovered: Float32s, zone: int) -> float:
    """Return the uncovered demand that a unit in this zone would reach."""
    gain = 0.0
    for priority in range(len(cover)):
        minutes, limit = _reach(sim, cover, priority, zone)
        gain += covered_demand(minutes, limit, uncovered[priority])
    return gain


@kernel
def _choose(
    sims: Sims,
    stations: int,
    busy: float,
    cover: Floats,
    demand: Float32s,
    uncovered: Float32s,
    actions: Ints,
) -> None:
    """Choose the legal station with the greatest gain; of equals, the nearest."""
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.turn != Kind.POST:
            continue
        _find_uncovered(sim, busy, cover, demand[sim.pattern], uncovered)
        best = -1.0
        for action in range(1, min(1 + stations, sim.count)):
            if sim.legal[action] and not is_far_from_home(sim, sim.unit, sim.zones[action]):
                gain = _gain(sim, cover, uncovered, sim.zones[action])
                is_nearer = sim.minutes[action] < sim.minutes[actions[index]]
                if gain > best * (1 + TIE) or (gain >= best * (1 - TIE) and is_nearer):
                    actions[index], best = action, gain
