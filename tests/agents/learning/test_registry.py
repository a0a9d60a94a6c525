import subprocess
import sys

import pytest

from agents import load_policy
from agents.learning.registry import LEARNERS, Entry, resolve
from agents.learning.runs import read_arrays

TOY = "tests.agents.learning.toy_learner"


def test_a_new_learner_is_one_file_and_one_entry(monkeypatch, cli, tmp_path):
    entry = Entry(f"{TOY}:Bandit", f"{TOY}:BestRank", ("envs",), f"{TOY}:BanditSettings")
    monkeypatch.setitem(LEARNERS, ("bandit", "ambulance"), entry)
    command = ["train", "bandit", "grid-centred", "--out", tmp_path, "--json"]
    settings = ["envs=64", "ranks=2", "validations=1", "validation_calls=1"]

    first = cli(*command, "--steps", 640, *(f"--set={item}" for item in settings)).json
    resumed = cli(*command, "--steps", 1280, "--resume").json
    assert resumed["curve"][:-1] == first["curve"]
    assert read_arrays(tmp_path / "checkpoint.npz")["state/pulls"].sum() == 1280
    assert load_policy(tmp_path).settings.ranks == 2

    # The nearest unit has the best reward, so the bandit has learned to be closest.
    policies = ["--policy", "closest", "--policy", tmp_path]
    results = cli("evaluate", "grid-centred", *policies, "--replications", 2, "--json").json
    closest, bandit = (result["mean_response"] for result in results["results"])
    assert bandit == closest

    refused = cli(*command[:3], "--out", tmp_path / "other", "--set", "hidden=8")
    assert refused.code == 2
    assert "bandit has no hidden. It takes: envs, ranks, seed" in refused.err


@pytest.mark.parametrize("entry", LEARNERS.values())
def test_an_entry_takes_only_settings_that_exist(entry):
    assert set(entry.takes) <= set(resolve(entry.settings).model_fields)


def test_no_trained_policy_loads_torch():
    code = (
        "import sys; from agents.learning.registry import LEARNERS, resolve;"
        "[resolve(entry.policy) for entry in LEARNERS.values()]; sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
