"""The fitted demand keeps the differences that a log shows, and not those of chance."""

import numpy as np
import pandas as pd
import pytest

from ambulance_env.importers.calls.demand import fit_demand
from ambulance_env.importers.calls.report import Report
from ambulance_env.scenario import Zones

X, Y = np.indices((16, 16)).reshape(2, -1).astype(float)
WEST, HOURS = X < 8, np.arange(24 * 56)


def fitted(west_by_day, west_by_night, calls=6000):
    """Fit calls of three priorities, whose map changes at 09:00 and at 17:00."""
    random = np.random.default_rng(0)
    time = np.sort(random.uniform(0, 60 * len(HOURS), calls))
    by_day = np.isin(time // 60 % 24, range(9, 17))
    in_east = random.random(calls) > np.where(by_day, west_by_day, west_by_night)
    zone = random.integers(128, size=calls) + 128 * in_east
    log = pd.DataFrame({"time": time, "priority": random.integers(3, size=calls), "zone": zone})
    return fit_demand(log, 3, Zones(x=X, y=Y), HOURS, Report())


def test_commuting_is_found_though_each_zone_has_few_calls():
    demand = fitted(west_by_day=0.65, west_by_night=0.4)
    assert np.flatnonzero(demand.patterns).tolist() == list(range(9, 17))
    night, day = demand.rates[:, :, WEST].sum(axis=2) / demand.rates.sum(axis=2)
    assert day == pytest.approx([0.65] * 3, abs=0.04)
    assert night == pytest.approx([0.4] * 3, abs=0.04)


def test_a_map_that_never_changes_is_nearly_the_same_by_day_and_for_each_priority():
    demand = fitted(west_by_day=0.5, west_by_night=0.5)
    assert np.flatnonzero(demand.patterns).tolist() == list(range(7, 19))
    shares = demand.rates / demand.rates.sum(axis=2, keepdims=True)
    # The raw counts, of 4 calls on average, would vary by a half.
    assert (shares / shares.mean(axis=(0, 1))).std() < 0.05
