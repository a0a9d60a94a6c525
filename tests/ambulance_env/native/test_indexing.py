"""Which indices count from the end of an array in a kernel."""

import os

import numpy as np
import pytest

from ambulance_env.engine import loop
from ambulance_env.native.kernel import INTERPRETED, kernel


def kernel_in(module, function):
    function.__module__ = module
    return kernel(function)


def test_a_literal_index_counts_from_the_end_in_the_engine():
    def swap(table, row, column):
        table[row, -1], table[-1, column] = table[-1][column], table[row, -1]
        return table[row, -2:][0]

    table = np.arange(12).reshape(3, 4)
    assert kernel_in(loop.__name__, swap)(table, 0, np.int32(1)) == 2
    assert table.tolist() == [[0, 1, 2, 9], [4, 5, 6, 7], [8, 3, 10, 11]]


@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") == "1", reason="It reads out of bounds.")
@pytest.mark.skipif(INTERPRETED, reason="Python's own indices always count from the end.")
def test_a_variable_index_counts_from_the_end_only_outside_the_engine():
    def in_engine(row, index):
        return row[index]

    def in_policy(row, index):
        return row[index]

    row = np.arange(5)[2:]  # a view, so that the item before it is safe to read
    assert kernel_in(loop.__name__, in_engine)(row, -1) == 1
    assert kernel_in(__name__, in_policy)(row, -1) == 4
