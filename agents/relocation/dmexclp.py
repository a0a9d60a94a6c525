"""Dynamic MEXCLP (Jagtenberg, Bhulai and van der Mei, 2015)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.driving import mode
from ambulance_env.engine.state import ROUNDING, Kind, Sim, Sims, Status, sim_at
from ambulance_env.evaluation.policy import Policy
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, load, padded, store, total, where_less
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.preparedness import TIE

from .coverage import Coverage


@dataclass
class Dmexclp(Policy):
    """Send each freed unit to the station where it adds most to expected coverage."""

    busy: float | None = None
    cover: float | tuple[float, ...] | None = None

    decisions = ("post",)
    stations_only = True

    def reset(self, engine: Engine) -> None:
        scenario = engine.scenario
        self._coverage = Coverage.of(scenario, self.busy, self.cover)
        weights = scenario.demand.schedule()[1].mean(axis=0)
        weights *= [priority.weight for priority in scenario.priorities]
        self._demand = padded(scenario.demand.rates.shape)
        self._demand[..., : len(scenario.zones)] = scenario.demand.rates * weights[:, None]
        self._uncovered = padded(self._demand.shape[1:])

    def act(self, engine: Engine) -> Array:
        actions = np.zeros(engine.size, np.int64)
        coverage = self._coverage
        _choose(
            engine.sims,
            len(coverage.reach),
            float(coverage.busy),
            coverage.minutes,
            self._demand,
            self._uncovered,
            actions,
        )
        return actions


@kernel(inline=True)
def _reach(sim: Sim, cover: Any, priority: int, zone: int) -> tuple[Any, Any]:
    """A zone's row of travel times, and the limit on them that the present traffic sets."""
    matrix, factor = mode(sim, sim.priorities[priority].sirens)
    return sim.travel[matrix, zone], fill((cover[priority] + ROUNDING) / factor)


@kernel(inline=True)
def _find_uncovered(sim: Sim, busy: float, cover: Any, demand: Any, uncovered: Any) -> None:
    """The demand that would find all its units busy. Each counts at its destination."""
    for priority in range(len(cover)):
        row = uncovered[priority]
        for at in range(0, len(row), WIDTH):
            store(row, at, load(demand[priority], at))
        for index in range(len(sim.units)):
            unit = sim.units[index]
            if unit.status <= Status.MOVING and not unit.needs_site:
                minutes, limit = _reach(sim, cover, priority, unit.destination)
                for at in range(0, len(row), WIDTH):
                    missed = where_less(limit, load(minutes, at), fill(1), fill(busy))
                    store(row, at, load(row, at) * missed)


@kernel(inline=True)
def _gain(sim: Sim, cover: Any, uncovered: Any, zone: int) -> float:
    sums = fill(0)
    for priority in range(len(cover)):
        minutes, limit = _reach(sim, cover, priority, zone)
        for at in range(0, len(minutes), WIDTH):
            sums += where_less(limit, load(minutes, at), fill(0), load(uncovered[priority], at))
    return total(sums)


@kernel
def _choose(
    sims: Sims, stations: int, busy: float, cover: Any, demand: Any, uncovered: Any, out: Any
) -> None:
    """Of stations with equal gains, the nearest."""
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.turn == Kind.POST:
            _find_uncovered(sim, busy, cover, demand[sim.pattern], uncovered)
            best = -1.0
            for action in range(1, 1 + stations):
                gain = _gain(sim, cover, uncovered, sim.zones[action])
                is_nearer = sim.minutes[action] < sim.minutes[out[index]]
                if gain > best * (1 + TIE) or (gain >= best * (1 - TIE) and is_nearer):
                    out[index], best = action, gain
