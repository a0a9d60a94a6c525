import json
import re
import shutil
import subprocess
import sys
import time
import zipfile

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agents import load_policy, simulate
from agents.learning.runs import read_arrays, read_record
from agents.learning.tuned import tuned_settings
from ambulance_env.errors import InputError
from ambulance_env.evaluation import parallel, simulation, workers
from ambulance_env.evaluation.comparison import evaluate
from ambulance_env.scenario import load_scenario
from tests.reference.examples import SETTINGS, town
from train import progress
from train.curves import Validator
from train.training import make_learner, train

TINY = {"envs": 8, "rollout": 4, "steps": 96, "validations": 3, "validation_calls": 1}
FLAGS = [part for name, value in TINY.items() for part in ("--set", f"{name}={value}")]
KINDS = [
    (learner, choose) for learner in ("ppo", "qlearning") for choose in ("ambulance", "aggregate")
]
GRID = load_scenario("grid-centred").replace(horizon={"calls": 120})


def curve(folder, name="learner"):
    events = EventAccumulator(str(folder / "tensorboard" / name)).Reload()
    return [(e.step, e.value) for e in events.Scalars("validation/mean_response_minutes")]


def same(one, other):
    return one.keys() == other.keys() and all(np.array_equal(one[k], other[k]) for k in one)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "q"
    train("qlearning", GRID, folder, **TINY)
    return folder


@pytest.mark.parametrize(("learner", "choose"), KINDS)
def test_the_same_seed_gives_the_same_model(learner, choose, tmp_path):
    first, again, other = (
        train(learner, GRID, tmp_path / str(index), choose=choose, seed=seed, **TINY).weights
        for index, seed in enumerate((1, 1, 2))
    )
    assert same(first, again)
    assert not same(first, other)


@pytest.mark.parametrize(("learner", "steps"), [("qlearning", 60_000), ("ppo", 120_000)])
def test_a_short_run_beats_closest_with_any_fleet(learner, steps, tmp_path):
    scenario = load_scenario("grid-cornered", ambulances=8)
    policy = train(
        learner, scenario, tmp_path, steps=steps, rollout=8, validations=1, validation_calls=1
    )
    for fleet in (6, 8, 10):
        comparison = evaluate(scenario.with_ambulances(fleet), ["closest", policy], replications=30)
        assert comparison.summary()["results"][1]["change"]["mean_response"]["high"] < 0


def test_the_table_learns_that_the_average_is_worst_in_cornered(tmp_path):
    scenario = load_scenario("grid-cornered", ambulances=10)
    settings = tuned_settings("qlearning", scenario, choose="aggregate", steps=10**9)
    learner = make_learner(scenario, settings)
    while learner.steps < 5000:
        learner.update()
    usual = learner.state()["visits"].sum(axis=1).argmax()
    values = learner.weights()["table"][usual]
    # The reference figures are 0.855, 0.818, 0.868, 0.844 and 0.906 minutes.
    assert (values.argmax(), values.argmin()) == (1, 4)


@pytest.mark.parametrize("learner", ["ppo", "qlearning"])
def test_all_four_decisions_are_learned_in_a_service_with_every_setting(learner, tmp_path):
    scenario = town(SETTINGS, count=60)
    priorities = [p.replace(hold=True, reject=True) for p in scenario.priorities]
    scenario = scenario.replace(priorities=priorities)
    given = {"decisions": "dispatch,next_call,post,move_up", "imitation_steps": 32}
    policy = train(learner, scenario, tmp_path, imitate="dmexclp", **given, **TINY)
    assert policy.decisions == ("dispatch", "next_call", "post", "move_up")
    assert "relocations_per_day" in read_record(tmp_path)["best"]
    assert np.isfinite(simulate(scenario, policy)[0].calls["response"]).all()


def test_imitation_copies_the_rule(tmp_path):
    rule = "preparedness:aggregate=average"
    settings = {
        "steps": 30_000,
        "imitation_steps": 30_000,
        "features": "preparedness",
        "nearest": 8,
    }
    policy = train(
        "ppo", GRID, tmp_path, imitate=rule, validations=1, validation_calls=1, **settings
    )
    results = evaluate(GRID, ["closest", rule, policy], replications=20).summary()["results"]
    closest, taught, learned = (result["mean_response"]["mean"] for result in results)
    assert abs(learned - taught) < 0.15 * (taught - closest)


def test_tensorboard_has_the_curve_and_the_rules_on_one_chart(run):
    record = read_record(run)
    assert curve(run) == [(p["steps"], pytest.approx(p["mean_response"])) for p in record["curve"]]
    level = simulate(GRID, stream="validation")[0].calls["response"].mean()
    assert curve(run, "closest") == [(steps, pytest.approx(level)) for steps in (0, 32, 64, 96)]


def test_the_model_kept_is_the_best_on_validation_calls(run):
    kept = simulate(GRID, run, stream="validation")[0].calls["response"].mean()
    assert kept == pytest.approx(min(point["mean_response"] for point in read_record(run)["curve"]))


def test_any_number_of_workers_gives_the_same_run(cli, tmp_path, monkeypatch):
    # Share out even the smallest validation, and note the size of each pool.
    monkeypatch.setattr(workers, "_SECONDS_PER_FORK", 0)
    monkeypatch.setattr(parallel, "_SECONDS_TO_JUDGE_SPEED", 0)
    monkeypatch.setattr(simulation, "_SECONDS_BETWEEN_REPORTS", 0)
    pools, share = [], parallel.map_in_workers
    monkeypatch.setattr(parallel, "map_in_workers", lambda *a: pools.append(a[2]) or share(*a))
    GRID.save(tmp_path / "grid")

    def validations(count):
        flags = [*FLAGS, "--set", "validation_calls=600", "--workers", count, "--json"]
        record = cli("train", "ppo", tmp_path / "grid", "--out", tmp_path / str(count), *flags).json
        return record["rules"], [point | {"seconds": 0} for point in record["curve"]]

    alone = validations(1)
    assert not pools
    assert validations(2) == alone
    assert set(pools) == {2}


def test_progress_and_time_left_are_printed_to_a_log(cli, tmp_path, monkeypatch):
    for name in ("_SECONDS_BEFORE_LINE", "_LONGEST_SILENCE"):
        monkeypatch.setattr(progress, name, 0)
    lines = cli("train", "qlearning", "grid-centred", "--out", tmp_path, *FLAGS).err.splitlines()
    assert re.search(r"67%, about \d+ s left; .* on time after 64 of 96 steps", lines[1])


def test_validation_weighs_calls_as_the_reward_does():
    scenario = town(SETTINGS).replace(calls=None, horizon={"calls": 60})
    settings = tuned_settings("ppo", scenario, urgent_weight=3, validation_calls=1)
    calls = simulate(scenario, stream="validation")[0].counted
    weights = np.array([p.weight for p in scenario.priorities])[calls["priority"]]
    weights *= np.where(calls["priority"] == 0, 3, 1)
    cost = np.mean(weights * (~calls["on_time"] + settings.delay_cost * calls["response"]))
    assert Validator(scenario, settings).measure("closest")["cost"] == pytest.approx(cost)


@pytest.mark.parametrize(("learner", "choose"), KINDS)
def test_a_resumed_learner_has_its_state_and_new_calls(learner, choose):
    settings = tuned_settings(learner, GRID, choose=choose, **TINY)
    first = make_learner(GRID, settings)
    first_calls = set(first.envs.engine.now)
    first.update()
    second = make_learner(GRID, settings, first.steps)
    second.restore(first.state())
    assert same(first.state(), second.state())
    assert not first_calls & set(second.envs.engine.now)


def test_a_killed_run_resumes_and_its_curve_carries_on(cli, tmp_path):
    flags = ["grid-centred", "--out", tmp_path, *FLAGS, "--set", "validations=1000000"]
    command = [sys.executable, "-m", "train.qlearning", *flags, "--set", "steps=1000000"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (tmp_path / "model.npz").exists():
            time.sleep(0.05)
        time.sleep(0.3)
        assert process.poll() is None
        process.kill()
    before = json.loads(read_arrays(tmp_path / "checkpoint.npz")["curve"].tobytes())
    end = before[-1]["steps"] + 64
    record = cli("train", "qlearning", *flags, "--set", f"steps={end}", "--resume", "--json").json
    assert record["curve"][:-2] == before
    assert [step for step, _ in curve(tmp_path)] == list(range(0, end + 1, 32))


def test_a_run_is_never_overwritten_or_resumed_as_another(run):
    before = (run / "run.json").read_bytes()
    with pytest.raises(InputError, match="already holds a run"):
        train("qlearning", GRID, run, **TINY)
    with pytest.raises(InputError, match="not the same scenario"):
        train("qlearning", GRID.with_ambulances(6), run, resume=True)
    with pytest.raises(InputError, match="trained with seed = 0, not 5"):
        train("qlearning", GRID, run, resume=True, seed=5)
    assert (run / "run.json").read_bytes() == before


def truncate(path):
    path.write_bytes(path.read_bytes()[:200])


def edit(**changes):
    return lambda path: path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def resave(**changes):
    return lambda path: np.savez(path, **read_arrays(path) | changes)


@pytest.mark.parametrize(
    ("name", "harm", "cause"),
    [
        ("model.npz", truncate, "model.npz is damaged"),
        ("model.npz", lambda path: path.unlink(), "model.npz is missing"),
        ("model.npz", resave(bias_0=np.array([np.nan])), "not finite"),
        ("model.npz", resave(bias_0=np.zeros(3)), "do not fit"),
        ("model.npz", resave(bias_0=np.array([{}])), "damaged"),
        ("run.json", truncate, "run.json is damaged"),
        ("run.json", edit(format=2), "format 2"),
        ("run.json", edit(settings={"learner": "sac"}), "Unknown learner 'sac'"),
        ("run.json", lambda path: path.unlink(), "not a training run"),
    ],
)
def test_a_damaged_run_gets_one_message(run, cli, tmp_path, name, harm, cause):
    harm(shutil.copytree(run, tmp_path / "copy") / name)
    result = cli("evaluate", "grid-centred", "--policy", tmp_path / "copy", "--replications", 1)
    assert (result.code, len(result.err.splitlines())) == (2, 1)
    assert cause in result.err


def test_a_run_saved_with_numpy_2_0_loads_and_resumes(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "copy")
    for name in ("model.npz", "checkpoint.npz"):
        with zipfile.ZipFile(copy / name, "a") as file, file.open("allow_pickle.npy", "w") as extra:
            np.save(extra, False)
    assert same(load_policy(copy).weights, load_policy(run).weights)
    train("qlearning", GRID, copy, resume=True, steps=128)
    assert read_record(copy)["curve"][:-1] == read_record(run)["curve"]


def test_a_rule_that_does_not_suit_the_scenario_is_left_out_with_a_warning():
    # The target is over before a crew has turned out, so DMEXCLP can cover nothing.
    scenario = town(SETTINGS).replace(calls=None, horizon={"calls": 20})
    scenario = scenario.replace(priorities=[p.replace(target=0.01) for p in scenario.priorities])
    validator = Validator(scenario, tuned_settings("ppo", scenario, validation_calls=1))
    with pytest.warns(UserWarning, match=r"compared with closest\+(dmexclp|ddsm). No station"):
        rules = validator.rules()
    assert list(rules) == ["closest", "composite", "closest+compliance", "closest+station-values"]


def test_a_damaged_checkpoint_is_named(run, tmp_path):
    resave(curve=np.zeros(3))(shutil.copytree(run, tmp_path / "copy") / "checkpoint.npz")
    with pytest.raises(InputError, match=r"checkpoint\.npz is damaged"):
        train("qlearning", GRID, tmp_path / "copy", resume=True)


def test_a_run_that_does_not_fit_the_scenario_says_why(run, tmp_path):
    with pytest.raises(InputError, match="knows a map of 25 zones"):
        simulate(town(), run)
    flat = train("ppo", GRID, tmp_path, network="mlp", **TINY)
    with pytest.raises(InputError, match="another number of actions"):
        simulate(GRID.with_ambulances(3), flat)


def test_a_ppo_run_exports_for_sb3(cli, tmp_path):
    from sb3_contrib import MaskablePPO

    flags = [*FLAGS, "--set", "validations=1", "--export-sb3", tmp_path / "model.zip"]
    assert cli("train", "ppo", "grid-centred", "--out", tmp_path / "run", *flags).code == 0
    exported = MaskablePPO.load(tmp_path / "model.zip").policy.scorer[0].weight.detach()
    np.testing.assert_array_equal(exported, load_policy(tmp_path / "run").weights["weight_0"])
