"""What is drawn, against the distributions that the scenario asks for."""

import numpy as np
import pytest
from scipy import stats

from agents import simulate
from ambulance_env.engine.state import Purpose
from tests.reference.examples import line

LEVEL = 1e-3  # of each test; the seeds are fixed


ONE_PRIORITY = ({},)


def generated(priorities=ONE_PRIORITY, calls=20_000, **settings):
    """So many units that no call waits."""
    settings = {"horizon": {"calls": calls}} | settings
    return line(None, [{"zone": 0}] * 30, priorities, **settings)


def assert_follows(values, distribution):
    assert stats.kstest(values, distribution.cdf).pvalue > LEVEL


def assert_poisson(counts, expected):
    assert not counts[expected == 0].any()
    counts, expected = counts[expected > 0], expected[expected > 0]
    assert stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts)) > LEVEL


def test_gaps_between_calls_are_exponential_and_independent():
    gaps = np.diff(simulate(generated())[0].calls["time"])
    assert_follows(gaps, stats.expon(scale=60 / 11))
    assert stats.pearsonr(gaps[1:], gaps[:-1]).pvalue > LEVEL


@pytest.mark.parametrize("start", [0, 130])
def test_rates_follow_the_period_the_priority_and_the_zone(start):
    random = np.random.default_rng(0)
    rates = random.uniform(0, 1, (2, 2, 11)) * (random.random((2, 2, 11)) < 0.7)
    profile, patterns = np.array([[1, 2], [0, 0], [3, 0], [0.5, 1]]), [0, 1]
    demand = {"rates": rates, "profile": profile, "patterns": patterns, "period_minutes": 90}
    scenario = generated([{}, {}], demand=demand, horizon={"days": 200, "start": start})
    calls = simulate(scenario)[0].calls
    counts = np.zeros((4, 2, 11))
    periods = ((calls["time"] + start) // 90 % 4).astype(int)
    np.add.at(counts, (periods, calls["priority"], calls["zone"]), 1)
    assert_poisson(counts, rates[patterns * 2] * profile[:, :, None] * 200 * 24 / 4)


def test_calls_come_on_the_arrival_step():
    scenario = generated(demand={"rates": np.ones(11), "arrival_step": 5}, horizon={"days": 20})
    steps = simulate(scenario)[0].calls["time"] / 5
    assert (steps % 1 == 0).all()
    counts = np.bincount(np.bincount(steps.astype(int), minlength=5760))[:5]
    assert_poisson(counts, 5760 * stats.poisson(11 / 12).pmf(range(5)))


def test_the_search_for_a_call_stops_at_the_horizon():
    demand = {"rates": np.full(11, 1e-30), "profile": [1, 2]}
    assert len(simulate(generated(demand=demand, horizon={"days": 1}))[0].calls) == 0


def test_a_random_start_is_uniform():
    scenario = generated(horizon={"calls": 1, "start": 100, "random_start": 50})
    assert_follows(
        [run.start for run in simulate(scenario, replications=500)], stats.uniform(100, 50)
    )


@pytest.mark.parametrize(
    ("duration", "distribution"),
    [
        ({"distribution": "exponential", "mean": 3}, stats.expon(scale=3)),
        # Mean e^(1/2), variance e (e - 1).
        ({"distribution": "lognormal", "mean": 1.64872, "sd": 2.16120}, stats.lognorm(1)),
        # Mean 4 x Gamma(3/2).
        ({"distribution": "weibull", "mean": 3.54491, "shape": 2}, stats.weibull_min(2, scale=4)),
        (
            {"distribution": "empirical", "quantiles": [1, 2, 6]},
            stats.rv_histogram(([1, 1], [1, 2, 6]), density=False),
        ),
    ],
)
def test_durations_follow_their_distributions_independently(duration, distribution):
    priority = dict.fromkeys(("dispatch_delay", "turn_out", "on_scene", "handover"), duration)
    scenario = generated(
        [priority | {"transport": 1}],
        calls=8000,
        hospitals=[{"name": "H", "zone": 0}],
        operations={"dispatch_on_the_way": False},
    )
    [run] = simulate(scenario, trips=True)
    trips = np.sort(run.trips, order="call")
    out, back = (trips[trips["purpose"] == why] for why in (Purpose.RESPONSE, Purpose.TRANSPORT))
    calls = run.calls
    drawn = [
        calls["dispatched"] - calls["time"],
        out["start"] - calls["dispatched"],
        back["start"] - out["end"],
        calls["closed"] - back["end"],
    ]
    for minutes in drawn:
        assert_follows(minutes, distribution)
    assert np.abs(np.corrcoef(drawn) - np.eye(4)).max() < 4 / np.sqrt(8000)


def test_travel_noise_is_lognormal_with_mean_one():
    scenario = generated(travel={"sirens": np.full((11, 11), 4), "noise": 0.5})
    ratios = simulate(scenario)[0].calls["response"] / 4
    assert_follows(ratios, stats.lognorm(0.5, scale=np.exp(-0.125)))


def test_needs_come_in_their_shares():
    priority = {"transport": 0.7, "advanced": 0.2, "units": (0.5, 0, 0.3, 0.2)}
    calls = simulate(generated([priority], hospitals=[{"name": "H", "zone": 0}]))[0].calls
    counts = np.zeros((2, 2, 4))
    np.add.at(counts, (1 * calls["transported"], 1 * calls["advanced"], calls["needed"] - 1), 1)
    shares = np.einsum("i,j,k", [0.3, 0.7], [0.8, 0.2], priority["units"])
    assert_poisson(counts, len(calls) * shares)


def test_seeds_streams_and_replications_share_no_calls():
    times = [
        run.calls["time"]
        for seed in range(3)
        for stream in ("training", "validation", "evaluation")
        for run in simulate(generated(calls=50), replications=3, seed=seed, stream=stream)
    ]
    gaps = np.sort(np.diff(times).ravel())
    assert np.diff(gaps).min() > 1e-9
