"""Runs stored by the first release. The folders must never be written again."""

import shutil
from pathlib import Path

import pytest

from agents import simulate
from agents.learning.runs import read_record
from train import train

STORED = Path(__file__).with_name("format_1")


@pytest.mark.parametrize("name", ["ppo", "qlearning", "districts", "table"])
def test_a_stored_run_decides_as_it_did_and_resumes(name, tmp_path):
    record = read_record(STORED / name)
    calls = simulate("grid-centred", STORED / name, stream="validation")[0].calls
    assert calls["response"].mean() == pytest.approx(record["best"]["mean_response"])

    folder, settings = shutil.copytree(STORED / name, tmp_path / name), record["settings"]
    train(settings["learner"], "grid-centred", folder, resume=True, steps=settings["steps"] + 1)
    assert read_record(folder)["curve"][:-1] == record["curve"]
