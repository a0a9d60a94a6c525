"""With no travel, the engine is a textbook queue."""

import math

import numpy as np
import pytest

from agents import simulate
from ambulance_env.evaluation.measures import measures
from ambulance_env.scenario import Scenario

EXPONENTIAL = {"distribution": "exponential", "mean": 1}


def queue(servers, loads, on_scene=EXPONENTIAL, **priority):
    """The mean job is a minute, so each priority's load is its calls a minute."""
    scenario = Scenario(
        zones={"x": [0], "y": [0]},
        travel=[[0]],
        demand=60 * np.array(loads)[:, None],
        priorities=[
            {"name": level, "target": 0.5, "on_scene": on_scene, **priority}
            for level in range(len(loads))
        ],
        fleet=[{"zone": 0}] * servers,
        horizon={"days": 7, "warm_up_days": 0.5},
    )
    return simulate(scenario, replications=40)


def assert_mean(samples, expected):
    error = np.std(samples, ddof=1) / math.sqrt(len(samples))
    assert error < 0.02 * expected
    assert np.mean(samples) == pytest.approx(expected, abs=4 * error)


def erlang_b(servers, load):
    terms = [load**busy / math.factorial(busy) for busy in range(servers + 1)]
    return terms[-1] / sum(terms)


def erlang_c(servers, load):
    lost = erlang_b(servers, load)
    return lost / (1 - load / servers * (1 - lost))


@pytest.mark.parametrize(("servers", "load"), [(1, 0.6), (3, 2.2), (8, 6.4)])
def test_waits_follow_erlangs_delay_formula(servers, load):
    runs = queue(servers, [load])
    rows, waits = [measures(run) for run in runs], erlang_c(servers, load)
    assert_mean([run.counted["queued"].mean() for run in runs], waits)
    assert_mean([row["mean_response"] for row in rows], waits / (servers - load))
    assert_mean([row["on_time"] for row in rows], 1 - waits * math.exp(-(servers - load) * 0.5))
    assert_mean([row["p90_response"] for row in rows], math.log(10 * waits) / (servers - load))
    assert_mean([row["utilisation"] for row in rows], load / servers)


@pytest.mark.parametrize(("bays", "load"), [(1, 0.6), (3, 2.2)])
def test_a_hospitals_queue_follows_erlangs_delay_formula(bays, load):
    """With units to spare, patients reach the hospital as a Poisson stream."""
    scenario = Scenario(
        zones={"x": [0], "y": [0]},
        travel=[[0]],
        demand=[60 * load],
        priorities=[{"name": "A", "target": 1, "transport": 1, "handover": EXPONENTIAL}],
        hospitals=[{"name": "General", "zone": 0, "bays": bays}],
        fleet=[{"zone": 0}] * 48,
        operations={"handover_target": 0},
        horizon={"days": 7, "warm_up_days": 0.5},
    )
    runs = simulate(scenario, replications=30)
    stay = 1 + erlang_c(bays, load) / (bays - load)
    assert_mean([(run.counted["closed"] - run.counted["time"]).mean() for run in runs], stay)
    # By Little's law, load x stay units are at the hospital on average.
    assert_mean([measures(run)["hospital_hours_lost_per_day"] for run in runs], 24 * load * stay)


def test_rejections_follow_erlangs_loss_formula():
    runs = queue(3, [2.5], {"distribution": "lognormal", "mean": 1, "sd": 1.5}, max_wait=0)
    assert_mean([measures(run)["rejected"] for run in runs], erlang_b(3, 2.5))


def test_priorities_follow_cobhams_formula():
    servers, loads = 3, [0.9, 0.6, 0.7]
    runs = queue(servers, loads)
    spare = 1 - np.cumsum([0, *loads]) / servers
    for level in range(3):
        waits = [run.counted["response"][run.counted["priority"] == level].mean() for run in runs]
        assert_mean(
            waits, erlang_c(servers, sum(loads)) / servers / spare[level : level + 2].prod()
        )
