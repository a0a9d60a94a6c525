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

from .coverage import Coverage
from .double_coverage import ONCE, TWICE, DoubleCoverage, change_units
from .planner import FORBIDDEN
from .reassignment import FreeUnits, Reassignment, list_free_units

_TENURE = 7  # For so many iterations a unit may not go back to a station that it has left.
_TIE = 1e-9  # The running totals are only this exact.


@dataclass
class Ddsm(Reassignment):
    """Place the free units for the most demand covered twice, less a cost for each minute driven.

    A share `alpha` of demand should be covered once within the short standard, and all of it within
    the long one. Both constraints are soft.

    Args:
        alpha: The share of demand to cover once within the short standard.
        cost: The share of demand covered twice that a minute of driving costs.
        cover: The short standard: the longest drive, in minutes, that covers a call; or one for
            each priority. By default it is what the priority's target leaves after the mean delays.
        long: The long standard, as a multiple of the short one.
        penalty: What a share of demand by which a constraint is missed costs, in the same unit.
        patience: How many moves the search makes without finding a better plan before it stops.

    Raises:
        InputError: If a number is out of range.
    """

    alpha: float = 0.95
    cost: float = 0.005
    cover: float | tuple[float, ...] | None = None
    long: float = 2.0
    penalty: float = 10.0
    patience: int = 5

    def __post_init__(self) -> None:
        if not (0 <= self.alpha <= 1 and 1 <= self.long < math.inf and self.patience >= 1):
            raise InputError("alpha must be from 0 to 1, and long and patience at least 1.")
        if not (0 < self.cost < math.inf and 0 <= self.penalty < math.inf):
            raise InputError("cost must be above 0, and penalty at least 0.")

    def reset(self, engine: Engine) -> None:
        """Work out which stations cover which demand, within each standard."""
        super().reset(engine)
        short = Coverage.of(engine.scenario, 0, self.cover)
        long = Coverage.of(engine.scenario, 0, tuple(short.minutes * self.long))
        units, stations = self.free.minutes.shape
        self._search = _Search(
            DoubleCoverage.of(short),
            DoubleCoverage.of(long),
            float(self.alpha),
            float(self.cost),
            float(self.penalty),
            np.array(short.capacities, float),
            np.zeros(units, np.int64),
            np.zeros(units, np.int64),
            np.zeros((units, stations), np.int64),
        )

    def plan(self, engine: Engine, replications: Ints) -> None:
        """Search for the best stations in each of these replications."""
        _plan(engine.sims, replications, self._search, self.free, self.patience, self.sites)


class _Search(NamedTuple):
    """The model, and the state of a search."""

    short: DoubleCoverage
    long: DoubleCoverage
    alpha: float
    cost: float
    penalty: float
    room: Floats  # [station] its capacity less the units placed there
    placed: Ints  # [row] each free unit's station
    best: Ints  # [row] the same in the best plan so far
    tabu_until: Ints  # [row, station] the iteration from which the unit may go there again


@kernel(inline=True)
def _change(search: _Search, station: int, change: int) -> None:
    """Add a unit to a station, or with -1 take one away, in all of the search's totals."""
    change_units(search.short, station, change)
    change_units(search.long, station, change)
    search.room[station] -= change


@kernel(inline=True)
def _worth_with(search: _Search, station: int) -> float:
    """Return the objective, but for driving and a constant, with one more unit at a station."""
    short, long = search.short, search.long
    shortfall = max(0.0, search.alpha - short.covered[ONCE] - short.gains[ONCE, station])
    within_long = long.covered[ONCE] + long.gains[ONCE, station]
    twice = short.covered[TWICE] + short.gains[TWICE, station]
    return twice + search.penalty * (within_long - shortfall)


@kernel(inline=True)
def _best_move(
    search: _Search, minutes: Floats, driven: float, record: float, iteration: int
) -> tuple[int, int, float]:
    """Return the row and station of the best move, or NOTHING, and the objective after it.

    A move that is tabu counts only if it would beat the `record`.
    """
    best_row, best_station, best = NOTHING, NOTHING, -math.inf
    for row in range(len(minutes)):
        here, is_lifted = search.placed[row], False
        for station in range(minutes.shape[1]):
            if station == here or minutes[row, station] >= FORBIDDEN or search.room[station] < 1:
                continue
            if not is_lifted:
                _change(search, here, -1)
                is_lifted = True
            driving = driven - minutes[row, here] + minutes[row, station]
            worth = _worth_with(search, station) - search.cost * driving
            is_allowed = search.tabu_until[row, station] <= iteration or worth > record + _TIE
            if is_allowed and worth > best + _TIE:
                best_row, best_station, best = row, station, worth
        if is_lifted:
            _change(search, here, 1)
    return best_row, best_station, best


@kernel
def _tabu_search(search: _Search, minutes: Floats, patience: int) -> None:
    """Fill `search.best`, starting with each unit at its own station or the nearest."""
    driven, record = 0.0, 0.0
    for row in range(len(minutes)):
        station = search.placed[row] = search.best[row] = minutes[row].argmin()
        driven += minutes[row, station]
        record = _worth_with(search, station) - search.cost * driven
        _change(search, station, 1)
        for other in range(minutes.shape[1]):
            search.tabu_until[row, other] = 0
    iteration = improved = 0
    while iteration - improved < patience:
        iteration += 1
        row, station, worth = _best_move(search, minutes, driven, record, iteration)
        if row == NOTHING:
            break
        left = search.placed[row]
        _change(search, left, -1)
        _change(search, station, 1)
        driven += minutes[row, station] - minutes[row, left]
        search.placed[row], search.tabu_until[row, left] = station, iteration + _TENURE
        if worth > record + _TIE:
            record, improved = worth, iteration
            for each in range(len(minutes)):
                search.best[each] = search.placed[each]
    for row in range(len(minutes)):
        _change(search, search.placed[row], -1)


@kernel
def _plan(
    sims: Sims, replications: Ints, search: _Search, free: FreeUnits, patience: int, sites: Ints
) -> None:
    """Write the moves of each replication's best plan to `sites`."""
    for index in replications:
        rows = list_free_units(sim_at(sims, index), free)
        _tabu_search(search, free.minutes[:rows], patience)
        for row in range(rows):
            if free.minutes[row, search.best[row]] > 0:
                sites[index, free.units[row]] = search.best[row]
