"""The sum over pairs, on which Sen's and Dagum's aggregates rest, against its definition."""

import numpy as np
import pytest

from ambulance_env.spatial.aggregates import _by_sorting, sorting_space
from ambulance_env.spatial.rows import padded

SHAPES = {
    "spread": lambda random, n: random.lognormal(0, 2, n),
    "narrow": lambda random, n: 1 + 1e-5 * random.random(n),
    "equal": lambda random, n: np.full(n, 3.7),
    "few values": lambda random, n: random.integers(0, 4, n),
    "mostly zero": lambda random, n: random.random(n) * (random.random(n) < 0.02),
    "all zero": lambda random, n: np.zeros(n),
    "outliers": lambda random, n: np.r_[1e-20, 1e3, 1 + random.random(n - 2)],
    "falling": lambda random, n: np.linspace(9, 1, n),
}


@pytest.mark.parametrize("zones", [257, 1000, 2048])
@pytest.mark.parametrize("shape", SHAPES)
def test_sorting_gives_the_sum_of_the_lesser_of_every_pair(shape, zones):
    levels, space = padded((zones,)), sorting_space(zones)
    space[:] = np.nan  # What an earlier call left must not matter.
    levels[:zones] = SHAPES[shape](np.random.default_rng(zones), zones)
    expected = np.minimum(levels[:, None], levels).sum(dtype=np.float64)
    assert _by_sorting(levels, space) == pytest.approx(expected, rel=2e-6)
