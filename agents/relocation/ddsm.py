"""The dynamic double standard model (Gendreau, Laporte and Semet, 2001), by tabu search."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import NOTHING, Sims, sim_at
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel

from .coverage import Coverage, binding_cover
from .planner import FORBIDDEN
from .reassignment import FreeUnits, Reassignment, list_free_units
from .thin_coverage import ThinCoverage, move_unit, place_units, uncovered_after, under_two_after

_TENURE = 7  # For so many iterations a unit may not go back to a station that it has left.
_TIE = 1e-9  # The running totals are only this exact.


@dataclass
class Ddsm(Reassignment):
    """Place the free units for the most demand covered twice, less a cost for each minute driven.

    A share `alpha` of demand should be covered once within the short standard, and all of it within
    the long one. Both constraints are soft.

    Args:
        alpha: The share of demand to cover once within the short standard.
        cost: The share of demand covered twice that a minute of driving costs. By default it is
            2 over the square of the fleet's size, or of 12 if that is more.
        cover: The short standard: the longest drive, in minutes, that covers a call; or one for
            each priority. By default it is what the priority's target leaves after the mean delays,
            or less where most calls are reached sooner.
        long: The long standard, as a multiple of the short one.
        penalty: What a share of demand by which a constraint is missed costs, in the same unit.
        patience: How many moves the search makes without finding a better plan before it stops.
        move_cost: What each move-up costs besides its driving, in the same unit.

    Raises:
        InputError: If a number is out of range.
    """

    alpha: float = 0.95
    cost: float | None = None
    cover: float | tuple[float, ...] | None = None
    long: float = 2.0
    penalty: float = 10.0
    patience: int = 5
    move_cost: float = 0.0

    cost_scale = 2.0

    def __post_init__(self) -> None:
        if not (0 <= self.alpha <= 1 and 1 <= self.long < math.inf and self.patience >= 1):
            raise InputError("alpha must be from 0 to 1, and long and patience at least 1.")
        if not 0 <= self.penalty < math.inf:
            raise InputError("penalty must be at least 0.")
        self.check_costs()

    def reset(self, engine: Engine) -> None:
        """Work out which stations cover which demand, within each standard."""
        super().reset(engine)
        cover = tuple(binding_cover(engine.scenario)) if self.cover is None else self.cover
        short = Coverage.of(engine.scenario, 0, cover)
        long = Coverage.of(engine.scenario, 0, tuple(short.minutes * self.long))
        units, stations = self.free.minutes.shape
        self._search = _Search(
            ThinCoverage.of(short, most=2),
            ThinCoverage.of(long, most=1),
            float(short.demand.sum() - self.alpha),
            self.cost_in(engine.scenario),
            float(self.penalty),
            np.full(stations, short.capacities, float),
            np.zeros(units, np.int64),
            np.zeros(units, np.int64),
            np.zeros((units, stations), np.int64),
        )

    def plan(self, engine: Engine, replications: Ints) -> None:
        """Search for the best stations in each of these replications."""
        _plan(engine.sims, replications, self._search, self.free, self.patience, self.sites)


class _Search(NamedTuple):
    """The model, and the state of a search."""

    short: ThinCoverage
    long: ThinCoverage
    slack: float  # the share that stations cover within the short standard, less alpha
    cost: float
    penalty: float
    room: Floats  # [station] its capacity less the units placed there
    placed: Ints  # [row] each free unit's station
    best: Ints  # [row] the same in the best plan so far
    tabu_until: Ints  # [row, station] the iteration from which the unit may go there again


@kernel(inline=True)
def _worth_after(search: _Search, origin: int, destination: int) -> float:
    """Return the objective, but for driving and a constant, after a unit has changed stations."""
    shortfall = max(0.0, uncovered_after(search.short, origin, destination) - search.slack)
    missed = shortfall + uncovered_after(search.long, origin, destination)
    return -under_two_after(search.short, origin, destination) - search.penalty * missed


@kernel(inline=True)
def _best_move(
    search: _Search, free: FreeUnits, rows: int, driven: float, record: float, iteration: int
) -> tuple[int, int, float]:
    """Return the row and station of the best move, or NOTHING, and the objective after it.

    A move that is tabu counts only if it would beat the `record`.
    """
    best_row, best_station, best = NOTHING, NOTHING, -math.inf
    for row in range(rows):
        here, minutes = search.placed[row], free.minutes[row]
        for station in range(len(minutes) if free.has_choice[row] else 0):
            driving = driven - minutes[here] + minutes[station]
            worth = _worth_after(search, here, station) - search.cost * driving
            if worth <= best + _TIE or station == here:
                continue
            is_allowed = search.tabu_until[row, station] <= iteration or worth > record + _TIE
            if is_allowed and minutes[station] < FORBIDDEN and search.room[station] >= 1:
                best_row, best_station, best = row, station, worth
    return best_row, best_station, best


@kernel
def _tabu_search(search: _Search, free: FreeUnits, rows: int, patience: int) -> None:
    """Fill `search.best`, starting with each unit at its own station or the nearest."""
    driven, choosing, minutes = 0.0, 0, free.minutes
    for row in range(rows):
        station = search.placed[row] = search.best[row] = minutes[row].argmin()
        driven += minutes[row, station]
        choosing += free.has_choice[row]
        search.room[station] -= 1
    search.tabu_until[:rows].fill(0)
    place_units(search.short, search.placed[:rows])
    place_units(search.long, search.placed[:rows])
    record = _worth_after(search, search.placed[0], search.placed[0]) - search.cost * driven
    iteration = improved = 0
    while iteration - improved < patience:
        iteration += 1
        row, station, worth = _best_move(search, free, rows, driven, record, iteration)
        if row == NOTHING:
            break
        left = search.placed[row]
        search.room[left] += 1
        search.room[station] -= 1
        driven += minutes[row, station] - minutes[row, left]
        search.placed[row], search.tabu_until[row, left] = station, iteration + _TENURE
        if worth > record + _TIE:
            record, improved = worth, iteration
            for each in range(rows):
                search.best[each] = search.placed[each]
        if choosing == 1:  # Every plan has then been tried.
            break
        move_unit(search.short, left, station)
        move_unit(search.long, left, station)
    for row in range(rows):
        search.room[search.placed[row]] += 1


@kernel
def _plan(
    sims: Sims, replications: Ints, search: _Search, free: FreeUnits, patience: int, sites: Ints
) -> None:
    """Write the moves of each replication's best plan to `sites`."""
    for index in replications:
        rows = list_free_units(sim_at(sims, index), free)
        if rows:
            _tabu_search(search, free, rows, patience)
        for row in range(rows):
            if free.minutes[row, search.best[row]] > 0:
                sites[index, free.units[row]] = search.best[row]
