"""The assignment problem in compiled code, for policies that match free units to places.

The method is Jonker and Volgenant's shortest augmenting path. It starts from each row's cheapest
column, so a fleet that is nearly in place costs one or two paths.
"""

import math
from typing import NamedTuple

import numpy as np

from ambulance_env.engine.state import NOTHING
from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel


class Assignment(NamedTuple):
    """A problem of up to `size` rows and columns, its answer, and room to work in."""

    costs: Floats  # [row, column] to be filled in, with finite numbers
    column_of: Ints  # [row] the answer
    row_of: Ints  # [column] the same, with NOTHING for a column left over
    row_prices: Floats  # the dual variables
    column_prices: Floats
    distances: Floats  # [column] along the shortest path so far
    reached_from: Ints  # [column] the row before it on that path
    unscanned: Ints  # the columns whose distance is not yet final, and after them the others

    @classmethod
    def of_size(cls, size: int) -> "Assignment":
        """Return the arrays for problems of up to so many rows and columns."""
        integers, numbers = np.zeros((4, size), np.int64), np.zeros((3, size))
        return cls(np.zeros((size, size)), *integers[:2], *numbers, *integers[2:])


@kernel(inline=True)
def _shortest_path(problem: Assignment, start: int, columns: int) -> tuple[int, int]:
    """Run Dijkstra's search from an unmatched row to the nearest unmatched column.

    Returns:
        That column, and how many columns were left unscanned.
    """
    distances, unscanned = problem.distances, problem.unscanned
    for column in range(columns):
        distances[column], unscanned[column] = math.inf, column
    row, left, so_far = start, columns, 0.0
    while True:
        costs, base = problem.costs[row], so_far - problem.row_prices[row]
        nearest, so_far = 0, math.inf
        for place in range(left):
            column = unscanned[place]
            distance = base + costs[column] - problem.column_prices[column]
            if distance < distances[column]:
                distances[column], problem.reached_from[column] = distance, row
            is_tie = distances[column] == so_far and problem.row_of[column] == NOTHING
            if distances[column] < so_far or is_tie:
                nearest, so_far = place, distances[column]
        left -= 1
        column = unscanned[nearest]
        unscanned[nearest], unscanned[left] = unscanned[left], column
        row = problem.row_of[column]
        if row == NOTHING:
            return column, left


@kernel(inline=True)
def _augment(problem: Assignment, start: int, columns: int) -> None:
    """Match one more row, by shifting the matches along the shortest path from it."""
    column, left = _shortest_path(problem, start, columns)
    length = problem.distances[column]
    problem.row_prices[start] += length
    for scanned in problem.unscanned[left + 1 : columns]:
        slack = length - problem.distances[scanned]
        problem.row_prices[problem.row_of[scanned]] += slack
        problem.column_prices[scanned] -= slack
    while column != NOTHING:
        row = problem.reached_from[column]
        problem.row_of[column] = row
        problem.column_of[row], column = column, problem.column_of[row]


@kernel
def solve_assignment(problem: Assignment, rows: int, columns: int) -> None:
    """Give each of the first `rows` a different one of the first `columns`, at least total cost.

    There must be at least as many columns as rows.
    """
    for column in range(columns):
        problem.row_of[column], problem.column_prices[column] = NOTHING, 0.0
    for row in range(rows):
        costs, cheapest = problem.costs[row, :columns], math.inf
        for cost in costs:
            cheapest = min(cheapest, cost)
        problem.row_prices[row], problem.column_of[row] = cheapest, NOTHING
        for column in range(columns):
            if costs[column] == cheapest and problem.row_of[column] == NOTHING:
                problem.column_of[row], problem.row_of[column] = column, row
                break
    for row in range(rows):
        if problem.column_of[row] == NOTHING:
            _augment(problem, row, columns)
