import itertools

import numpy as np
import pytest

from ambulance_env.native.kernel import kernel
from ambulance_env.spatial.rows import padded
from ambulance_env.spatial.unreached import (
    FEATURES,
    FIELD_ROWS,
    add_responder,
    empty_field,
    remove_responder,
    write_features,
)

KNOTS, COSTS = np.array([0, 3, 6, 8, 20.0]), np.array([0, 0.1, 0.25, 0.9, 1.4])
RAMPS = np.float32(
    [*zip(KNOTS[1:], 1 / np.diff(KNOTS), np.diff(COSTS), strict=True), (9, 1 / 9, 0)]
)
SPARED = 0.8


@kernel
def _features(minutes, finished, removed, ramps, field, load, out):
    empty_field(field)
    for unit in range(len(finished)):
        add_responder(field, (minutes[unit], 1.0, 0.0, finished[unit], SPARED), ramps, field)
    for unit in range(removed):
        remove_responder(field, (minutes[unit], 1.0, 0.0, finished[unit], SPARED), ramps, field)
    write_features(field, ramps, load, out)


def features(minutes, finished, removed=0):
    rows, out = padded(minutes.shape), padded((FEATURES, 16))
    rows[:] = minutes
    _features(rows, finished, removed, RAMPS, padded((FIELD_ROWS, 16)), padded((16,), 1.0), out)
    return out


def test_the_costs_add_up_to_the_mean_over_every_set_of_free_units():
    # The product is exact where no two units are within one ramp, as here, where all are at knots.
    random = np.random.default_rng(0)
    minutes, finished = random.choice(KNOTS, (5, 16)), random.uniform(0.2, 1, 5)
    expected = np.zeros(16)
    for free in map(np.array, itertools.product([False, True], repeat=5)):
        chance = np.where(free, SPARED * finished, 1 - SPARED * finished).prod()
        expected += chance * np.interp(minutes[free].min(axis=0, initial=99), KNOTS, COSTS)
    assert features(minutes, finished)[:3].sum(axis=0) == pytest.approx(expected, abs=1e-5)


def test_removing_units_undoes_adding_them_and_raises_every_feature():
    random = np.random.default_rng(1)
    minutes, finished = random.uniform(0, 15, (6, 16)), random.uniform(0.2, 1, 6)
    without = features(minutes, finished, removed=2)
    assert without == pytest.approx(features(minutes[2:], finished[2:]), abs=1e-5)
    assert (without >= features(minutes, finished) - 1e-6).all()
