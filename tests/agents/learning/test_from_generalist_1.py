"""Stored runs of the generalist's network, and runs with a shortlist.

Once released, the folders must never be written again.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from agents import load_policy
from agents.learning.generalist.policy import shipped
from agents.learning.runs import read_record
from ambulance_env.errors import InputError
from ambulance_env.evaluation.simulation import make_engine
from ambulance_env.scenario import load_scenario
from train import ppo, train

STORED = Path(__file__).with_name("from_generalist_1")
CITY = load_scenario(STORED / "city")  # It has reassignment, turn-out, shifts and basic units.


def scores_along_the_defaults(policy):
    """Return how much worse than the default each action scores, at every decision."""
    policy = load_policy(policy)
    engine, scores = make_engine(CITY, policy, 1), []
    engine.reset()
    policy.reset(engine)
    while not engine.done[0]:
        scores.append(policy.scores(engine)[0])
        engine.step([0])
    return np.array(scores) - np.array(scores)[:, :1]


@pytest.mark.parametrize("name", ["generalist", "qlearning", "ppo", "learned", "districts"])
def test_a_policy_scores_every_action_as_it_did(name):
    scores = scores_along_the_defaults(name if name == "generalist" else STORED / name)
    # PPO's logits magnify the generalist's smallest differences.
    tolerance = 0.05 if name == "ppo" else 1e-4
    np.testing.assert_allclose(scores, np.load(STORED / f"{name}.npy"), atol=tolerance)


@pytest.mark.parametrize("name", ["qlearning", "ppo", "learned", "districts"])
def test_a_stored_run_resumes(name, tmp_path, monkeypatch):
    monkeypatch.setattr("train.generalist.generate_city", lambda *_, **__: CITY)
    record, folder = read_record(STORED / name), shutil.copytree(STORED / name, tmp_path / name)
    settings = record["settings"]
    train(settings["learner"], CITY, folder, resume=True, steps=settings["steps"] + 1)
    assert read_record(folder)["curve"][:-1] == record["curve"]


def test_a_resumed_run_keeps_the_generalist_that_it_started_from(tmp_path, monkeypatch):
    settings, network = shipped()
    monkeypatch.setattr(ppo, "shipped", lambda: (settings, {n: 2 * a for n, a in network.items()}))
    folder = shutil.copytree(STORED / "ppo", tmp_path / "ppo")
    train("ppo", CITY, folder, resume=True, steps=read_record(folder)["settings"]["steps"] + 1)
    before, after = np.load(STORED / "ppo/model.npz"), np.load(folder / "checkpoint.npz")
    np.testing.assert_array_equal(after["state/start/weight_0"], before["start/weight_0"])


def test_only_a_run_of_q_learning_takes_a_limit_on_relocations():
    policy = load_policy(f"{STORED / 'qlearning'}:relocations_per_day=0")
    assert "move_up" in policy.settings.decisions
    assert "move_up" not in policy.decisions
    for text, cause in {
        f"{STORED / 'ppo'}:relocations_per_day=5": "Only Q-learning",
        f"{STORED / 'qlearning'}:relocations_per_day=-1": "0 or more",
        f"{STORED / 'qlearning'}:relocations_per_day=few": "relocations_per_day must be",
        "qlearning-county:relocations=5": "relocations_per_day",
    }.items():
        with pytest.raises(InputError, match=cause):
            load_policy(text)
