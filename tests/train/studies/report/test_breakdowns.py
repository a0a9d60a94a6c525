import numpy as np
import pytest

from ambulance_env.evaluation.groups import Groups
from ambulance_env.evaluation.simulation import simulate
from ambulance_env.scenario.catalogue import load_scenario
from train.studies.report.breakdowns import Breakdown, tallier


def test_intervals_cover_the_truth_when_calls_within_a_replication_are_alike():
    random = np.random.default_rng(0)
    calls = random.poisson(6, (40, 4000))
    minutes = 3 * calls + calls * random.normal(size=calls.shape)
    mean, half = Groups(calls, minutes).mean()
    assert (np.abs(mean - 3) <= half).mean() == pytest.approx(0.95, abs=0.02)


def test_a_zone_with_few_calls_is_never_clear():
    calls = np.array([[1, 1, 0]] * 2 + [[1, 0, 0]] * 8)
    assert Groups(calls, 2.0 * calls).mean().is_clear.tolist() == [True, False, False]


def test_calls_count_in_their_zone_and_their_hour_of_the_day():
    scenario = load_scenario("grid-uniform").replace(
        calls={"time": [10, 70], "zone": [2, 24]},
        fleet=[{"zone": 0}],
        horizon={"calls": 2, "start": 23 * 60},
    )
    breakdown = Breakdown([tallier(scenario, scenario)(run) for run in simulate(scenario)])
    assert breakdown.zones.mean().mean[[2, 24]] == pytest.approx([2, 6])
    assert breakdown.hours.mean().mean[[23, 0]] == pytest.approx([2, 6])
