"""Stored runs that started from the generalist. Once released, never write the folders again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from agents import load_policy
from agents.learning.runs import read_record
from ambulance_env.evaluation.simulation import make_engine
from ambulance_env.scenario import load_scenario
from train import train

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


@pytest.mark.parametrize("name", ["generalist", "qlearning", "ppo"])
def test_a_policy_scores_every_action_as_it_did(name):
    scores = scores_along_the_defaults(name if name == "generalist" else STORED / name)
    # PPO's logits magnify the generalist's smallest differences.
    tolerance = 0.05 if name == "ppo" else 1e-4
    np.testing.assert_allclose(scores, np.load(STORED / f"{name}.npy"), atol=tolerance)


@pytest.mark.parametrize("name", ["qlearning", "ppo"])
def test_a_stored_run_resumes(name, tmp_path):
    record, folder = read_record(STORED / name), shutil.copytree(STORED / name, tmp_path / name)
    train(name, CITY, folder, resume=True, steps=record["settings"]["steps"] + 1)
    assert read_record(folder)["curve"][:-1] == record["curve"]
