import math

import numpy as np
import pytest
from scipy import stats

from agents import simulate
from ambulance_env.errors import InputError
from ambulance_env.evaluation.comparison import evaluate
from ambulance_env.evaluation.intervals import interval, spell
from tests.agents import towns
from tests.reference.examples import SETTINGS, town

POLICIES = ["closest", "random"]
PLAIN = {
    "mean_response": lambda calls: calls["response"].mean(),
    "p90_response": lambda calls: np.percentile(calls["response"], 90),
    "on_time": lambda calls: np.mean(
        (calls["response"] <= np.array([8, 15, 30])[calls["priority"]]) & ~calls["rejected"]
    ),
    "rejected": lambda calls: calls["rejected"].mean(),
}


def as_interval(test, mean):
    low, high = test.confidence_interval(0.95)
    return pytest.approx({"mean": mean, "low": low, "high": high})


@pytest.mark.parametrize("priority", [None, "B"])
def test_the_summary_follows_from_the_records(priority):
    scenario = town(SETTINGS[-3:]).replace(calls=None, horizon={"days": 2, "warm_up_days": 1})
    scenario = scenario.replace(priorities=[p.replace(on_scene=35) for p in scenario.priorities])
    result = evaluate(scenario, POLICIES, replications=6, seed=4).summary()["results"][1]
    result = result["by_priority"][priority] if priority else result

    def counted(calls):
        return calls[(calls["time"] >= 1440) & ((calls["priority"] == 1) | (priority is None))]

    baseline, other = (
        [counted(run.calls) for run in simulate(scenario, policy, replications=6, seed=4)]
        for policy in POLICIES
    )
    assert result["calls"] == sum(map(len, other))
    for name, measure in PLAIN.items():
        before, after = (np.array([*map(measure, runs)]) for runs in (baseline, other))
        assert result[name] == as_interval(stats.ttest_1samp(after, 0), after.mean())
        change = after.mean() - before.mean()
        assert result["change"][name] == as_interval(stats.ttest_rel(after, before), change)


def test_the_curve_is_the_share_of_all_calls_reached():
    scenario = town(("longest wait",), rejection_minutes=0)
    [outcome] = evaluate(scenario, replications=1).outcomes
    calls = simulate(scenario)[0].calls
    expected = [np.mean((calls["response"] <= m) & ~calls["rejected"]) for m in outcome.minutes]
    assert outcome.reached == pytest.approx(expected)


@pytest.mark.parametrize("policies", ["closest", []])
def test_policies_are_a_list(policies):
    with pytest.raises(InputError, match="list of one or more"):
        evaluate("grid-uniform", policies)


@pytest.mark.parametrize(
    ("samples", "text"), [([1, 3, math.nan], "2.00 ± 12.71"), ([5], "5.00"), ([math.nan], "-")]
)
def test_intervals_from_few_samples(samples, text):
    assert spell(interval(samples)) == text


def test_a_quiet_service_with_shifts_is_told_to_offer_move_ups_on_a_timer(recwarn):
    days = {"station": "s1", "shift": {"start": 420, "minutes": 720}}
    quiet = towns.town(fleet=[{"station": "s0"}, days]).with_calls_per_day(10)
    evaluate(quiet, ["closest", "dmexclp"], replications=2)
    evaluate(quiet.with_operations(move_up_interval=60), ["compliance"], replications=2)
    assert not recwarn
    with pytest.warns(UserWarning, match="Set move_up_interval"):
        evaluate(quiet, ["compliance"], replications=2)
