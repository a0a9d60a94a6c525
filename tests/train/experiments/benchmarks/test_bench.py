import csv
import sys
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from train.experiments.benchmarks import growth
from train.experiments.benchmarks.catalogue import RATIOS
from train.experiments.benchmarks.city import city
from train.experiments.benchmarks.ratios import DISPATCH
from train.experiments.benchmarks.stepping import single_steps, vector_steps
from train.experiments.benchmarks.timing import race


@pytest.mark.parametrize(("ambulances", "replications"), [(10, 60), (4, 20)])
def test_the_simpy_model_agrees_with_the_reference(ambulances, replications):
    """With four units most calls queue, which checks the rule for waiting calls."""
    pytest.importorskip("simpy")
    from train.experiments.benchmarks.simpy_grid import responses

    with (Path(__file__).parents[3] / "reference" / "lee-grid.csv").open() as file:
        reference = {tuple(row[:3]): row[3:] for row in csv.reader(file)}
    expected, error = map(float, reference["grid-uniform", str(ambulances), "closest"])
    minutes = np.array([responses(ambulances, seed) for seed in range(replications)])
    assert minutes.shape == (replications, 1000)
    ours = minutes.mean(axis=1).std(ddof=1) / np.sqrt(replications)
    assert minutes.mean() == pytest.approx(expected, abs=3 * np.hypot(ours, error))


def test_contenders_take_turns_after_a_warm_up_that_is_not_counted():
    order = []

    def contender(name, count):
        def turn(clock):
            order.append(name)
            return count, 100.0 if order.count(name) == 1 else 0.25

        return turn

    assert race({"a": contender("a", 3), "b": contender("b", 5)}, 1) == {"a": 12, "b": 20}
    assert "".join(order) == "ab" * 5


@pytest.mark.parametrize("vector", [False, True])
def test_the_timed_actions_are_legal_and_varied_across_episodes(vector):
    made, steps = [], []
    arguments = {"scenario": "grid-uniform", "days": 0.02}

    def make():
        env = (partial(gymnasium.make_vec, num_envs=3) if vector else gymnasium.make)(
            DISPATCH, **arguments
        )
        if not made:
            step = env.step
            env.step = lambda action: steps.append((action, step(action))) or steps[-1][1]
        made.append(env)
        return env

    turn = (vector_steps if vector else single_steps)(make, 50)
    assert [turn(lambda: 0)[0] for _ in range(2)] == [150 if vector else 50] * 2
    assert not np.any([result[4]["masked"] for _, result in steps])
    assert np.any([result[3] for _, result in steps])
    assert len(np.unique([action for action, _ in steps])) > 3


def test_the_city_has_the_stated_size():
    made = city()
    assert (len(made.fleet), len({s.zone for s in made.stations}), len(made.zones)) == (
        20,
        45,
        1000,
    )


@pytest.mark.skipif(sys.platform == "win32", reason="peak memory is not measured there")
def test_a_new_process_does_not_inherit_the_peak():
    held = np.ones(40_000_000)
    assert (
        growth.in_new_process(growth.peak_megabytes) < held.nbytes / 1e6 < growth.peak_megabytes()
    )


def test_without_simpy_the_other_ratios_still_run(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "simpy", None)
    monkeypatch.delitem(sys.modules, "train.experiments.benchmarks.simpy_grid", raising=False)
    only = ("--only", "rules_vs_simpy", "--only", "env_vs_cartpole")
    found = cli("bench", *only, "--seconds", 0.01, "--json").json
    assert list(found["ratios"]) == list(RATIOS)
    assert found["ratios"]["rules_vs_simpy"] is None
    assert ".[bench]" in found["skipped"]["rules_vs_simpy"]
    rates = found["benchmarks"]["env_vs_cartpole"]
    assert found["ratios"]["env_vs_cartpole"] == rates["ours"] / rates["rival"] > 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("--only", "thread"), "Did you mean 'threads'?"),
        (("--seconds", "nan"), "--seconds"),
        (("--all", "--only", "threads"), "not both"),
    ],
)
def test_bad_flags_are_refused(cli, arguments, said):
    outcome = cli("bench", *arguments)
    assert outcome.code == 2
    assert said in outcome.err
