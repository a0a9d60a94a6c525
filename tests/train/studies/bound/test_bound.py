"""The cover bound against exhaustive search, queueing theory, real policies and known figures."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog

from ambulance_env import Scenario, evaluate
from tests.agents.towns import town
from train import cover_bound
from train.studies.bound.facility_location import best_prices, upper_bound


def relaxation(worth, count):
    """The linear program, with each station's share open and then each pair's share served."""
    stations, customers = worth.shape
    once = np.hstack([np.zeros((customers, stations)), np.tile(np.eye(customers), stations)])
    if_open = np.hstack([-np.eye(stations).repeat(customers, axis=0), np.eye(worth.size)])
    opened = np.r_[np.ones(stations), np.zeros(worth.size)]
    limits = np.r_[np.ones(customers), np.zeros(worth.size), count]
    costs = np.r_[np.zeros(stations), -worth.ravel()]
    return -linprog(costs, np.vstack([once, if_open, opened]), limits, bounds=(0, 1)).fun


@pytest.mark.parametrize(("seed", "count"), list(itertools.product(range(3), (1, 3, 5))))
def test_the_dual_is_above_every_choice_of_stations_and_near_the_linear_program(seed, count):
    random = np.random.default_rng(seed)
    worth = random.random((8, 20)) ** 3
    worth = (worth > 0.5 if seed else worth) * random.lognormal(0, 1, 20)
    choices = itertools.combinations(worth, count)
    best = max(np.max(chosen, axis=0).sum() for chosen in choices)
    found = upper_bound(worth, best_prices(worth, count), count)
    assert best - 1e-9 <= found <= relaxation(worth, count) * 1.005
    assert upper_bound(worth, random.random(20), count) >= best


def test_with_no_driving_it_is_erlangs_chance_of_a_short_wait():
    units, load, minutes, target = 3, 2.0, 30, 10
    scene = {"distribution": "exponential", "mean": minutes}
    scenario = Scenario(
        zones={"x": [0], "y": [0]},
        travel=[[0.0]],
        demand=[60 * load / minutes],
        priorities=[{"name": "1", "target": target, "on_scene": scene}],
        fleet=[{"zone": 0}] * units,
        horizon={"calls": 4000, "warm_up_days": 0.5},
    )
    all_busy = load**units / math.factorial(units) / (1 - load / units)
    waits = all_busy / (all_busy + sum(load**k / math.factorial(k) for k in range(units)))
    exact = 1 - waits * math.exp(-(units - load) * target / minutes)
    summary = cover_bound(scenario, replications=30).summary()
    assert summary["on_time"]["mean"] == pytest.approx(exact, abs=0.015)
    assert summary["broken_assumptions"] == []


@pytest.mark.parametrize(
    ("seed", "others"),
    [
        (0, ["ddsm:cover=5", "priority-list"]),
        (1, ["station-values", "mexclp"]),
        (2, ["composite+compliance", "dynaroc"]),
    ],
)
def test_a_fleet_that_moves_instantly_comes_near_it_and_no_higher(seed, others):
    operations = {"dispatch_on_the_way": False}
    scenario = town(seed, zones=30, stations=7, operations=operations, horizon={"calls": 1000})
    scenario = scenario.replace(
        priorities=[scenario.priorities[0].replace(turn_out=0, target=5)],
        travel=scenario.travel.replace(normal_factor=1e-6),
        fleet=[unit.replace(pace=1) for unit in scenario.fleet],
    )
    bound = cover_bound(scenario, replications=20).summary()
    policies = ["closest", "dmexclp", "compliance", "compliance:busy=0.05", *others]
    results = evaluate(scenario, policies, replications=20).summary()["results"]
    best = max(result["on_time"]["mean"] for result in results)
    assert bound["broken_assumptions"] == []
    assert bound["closest"] == pytest.approx(results[0]["on_time"])
    assert best < bound["on_time"]["high"] < best + 0.05


def test_auckland_agrees_with_an_exhaustive_calculation(auckland):
    # The figure is from a separate program that tried every subset of the stations.
    assert cover_bound(auckland).on_time.mean() == pytest.approx(0.714, abs=0.005)


def test_the_command_says_which_assumptions_a_scenario_breaks(cli):
    arguments = "bound", "grid-shifting", "--replications", 2
    summary = cli(*arguments, "--json").json
    assert set(summary["on_time"]) == {"mean", "low", "high"}
    broken = " ".join(summary["broken_assumptions"])
    assert "Demand changes" in broken
    assert "shifts" in broken
    assert "held" not in broken
    assert "yardstick" in cli(*arguments).out
    assert cli("bound", "grid-uniform", "--replications", 0).code == 2


def test_the_command_gives_a_bound_that_saved_turn_outs_cannot_pass(cli, tmp_path):
    # The turn-out takes the whole target, so only a crew that is driving can be on time.
    [priority] = town().priorities
    slow = town().replace(priorities=[priority.replace(turn_out=priority.target)])
    slow.save(tmp_path / "slow")
    summary = cli("bound", tmp_path / "slow", "--replications", 10, "--json").json
    [moved] = evaluate(slow, ["compliance:cover=7"], replications=10).summary()["results"]
    assert summary["on_time"]["high"] < moved["on_time"]["low"]
    assert moved["on_time"]["high"] < summary["without_turn_out"]["low"]
