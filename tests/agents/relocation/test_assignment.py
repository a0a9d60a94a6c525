"""The compiled assignment against SciPy's."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from agents.relocation.assignment import Assignment, solve_assignment


@pytest.mark.parametrize("values", [3, 1000])  # With few values there are many ties.
def test_the_total_cost_is_the_least(values):
    random, problem = np.random.default_rng(values), Assignment.of_size(12)
    for _ in range(300):
        rows, columns = np.sort(random.integers(1, 13, 2))
        problem.costs[:] = random.integers(-1, values, (12, 12)) / 7
        costs = problem.costs[:rows, :columns]
        solve_assignment(problem, rows, columns)
        chosen = problem.column_of[:rows]
        assert len(set(chosen) & set(range(columns))) == rows
        least = costs[linear_sum_assignment(costs)].sum()
        assert costs[np.arange(rows), chosen].sum() == pytest.approx(least)
