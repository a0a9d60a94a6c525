"""Send units to stations for the most value less driving, by successive shortest paths.

Each further unit at a station is worth no more than the last, which makes this a transportation
problem with one node for each station. It starts from the least driving, so a fleet that is nearly
in place costs few paths, whatever its size.
"""

import math
from typing import NamedTuple

import numpy as np

from ambulance_env.engine.state import NOTHING
from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel

from .planner import FORBIDDEN
from .reassignment import FreeUnits


class Transportation(NamedTuple):
    """The values of the stations' places, the answer, and room to work in."""

    values: Floats  # [station, k] in minutes, of a unit that joins k others there
    tie: float  # A gain smaller than this is only rounding.
    placed: Ints  # [row] the answer: each unit's station
    units: Ints  # [station] how many are placed there
    prices: Floats  # [station] the least that it costs to have a unit to spare there
    brought: Ints  # [station] the row whose move gives that price, or NOTHING
    scanned: Floats  # [row] its station's price when its moves were last tried

    @classmethod
    def of(cls, stations: Ints, values: Floats, shape: tuple[int, int]) -> "Transportation":
        """Return the problem of some [places]' stations and values, for (units, stations)."""
        rows, columns = shape
        table = np.zeros((columns, rows + 1))
        for station in range(columns):
            best = np.sort(values[stations == station].clip(min=0))[::-1][:rows]
            table[station, : len(best)] = best
        placed, (units, brought) = np.zeros(rows, np.int64), np.zeros((2, columns), np.int64)
        tie = 1e-9 + 1e-12 * float(table.max())
        return cls(table, tie, placed, units, np.zeros(columns), brought, np.zeros(rows))


@kernel(inline=True)
def _find_prices(problem: Transportation, free: FreeUnits, rows: int) -> None:
    """Price a spare unit at each station: one that gives up its place, and a chain of moves."""
    prices, is_settled = problem.prices, False
    for station in range(len(prices)):
        there = problem.units[station]
        prices[station] = problem.values[station, there - 1] if there else math.inf
        problem.brought[station] = NOTHING
    problem.scanned.fill(math.inf)
    while not is_settled:  # Bellman and Ford's method, since undoing a move saves minutes.
        is_settled = True
        for row in range(rows):
            here, minutes = problem.placed[row], free.minutes[row]
            if not free.has_choice[row] or prices[here] >= problem.scanned[row]:
                continue
            problem.scanned[row], base = prices[here], prices[here] - minutes[here]
            for station in range(len(prices)):
                price = base + minutes[station]
                if price < prices[station] - problem.tie and minutes[station] < FORBIDDEN:
                    prices[station], problem.brought[station], is_settled = price, row, False


@kernel
def solve_transportation(problem: Transportation, free: FreeUnits, rows: int) -> None:
    """Fill `problem.placed` for the first `rows` of the free units."""
    problem.units.fill(0)
    for row in range(rows):
        problem.placed[row] = free.minutes[row].argmin()
        problem.units[problem.placed[row]] += 1
    while True:
        _find_prices(problem, free, rows)
        best, most = NOTHING, problem.tie
        for station in range(len(problem.units)):
            gain = problem.values[station, problem.units[station]] - problem.prices[station]
            if gain > most:
                best, most = station, gain
        if best == NOTHING:
            return
        problem.units[best] += 1
        while problem.brought[best] != NOTHING:
            row = problem.brought[best]
            problem.placed[row], best = best, problem.placed[row]
        problem.units[best] -= 1
