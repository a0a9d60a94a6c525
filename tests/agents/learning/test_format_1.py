"""Runs stored by the first release. The folders must never be written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from agents import load_policy, simulate
from agents.learning.runs import read_record
from ambulance_env.evaluation.simulation import make_engine
from ambulance_env.scenario import load_scenario
from train import train

STORED = Path(__file__).with_name("format_1")


@pytest.mark.parametrize("name", ["ppo", "qlearning", "districts", "table", "mlp", "ppo-aggregate"])
def test_a_stored_run_decides_as_it_did_and_resumes(name, tmp_path):
    record = read_record(STORED / name)
    calls = simulate("grid-centred", STORED / name, stream="validation")[0].calls
    assert calls["response"].mean() == pytest.approx(record["best"]["mean_response"])

    folder, settings = shutil.copytree(STORED / name, tmp_path / name), record["settings"]
    train(settings["learner"], "grid-centred", folder, resume=True, steps=settings["steps"] + 1)
    assert read_record(folder)["curve"][:-1] == record["curve"]


@pytest.mark.parametrize("name", ["county-ppo", "county-qlearning"])
def test_a_stored_city_run_has_no_shortlist_and_scores_every_action_as_it_did(name):
    # scores.npy has what the first release gave at each decision, with the defaults taken.
    policy = load_policy(STORED / name)
    engine = make_engine(load_scenario("county", days=0.25), policy, 1)
    engine.reset()
    policy.reset(engine)
    for expected in np.load(STORED / name / "scores.npy"):
        np.testing.assert_allclose(policy.scores(engine)[0], expected, atol=1e-5)
        engine.step([0])
