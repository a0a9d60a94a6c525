"""The tutorials' commands run in order, at smaller sizes, and print the tables that are shown."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ambulance_env.evaluation.benchmark.problem import Problem
from tests.test_docs import DOCS, blocks


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shrunk(text, smaller):
    for old, new in smaller.items():
        assert old in text, old
        text = text.replace(old, new)
    return text


def follow(cli, page, smaller):
    """Run a page's `ambulance` commands, and return what each printed, by its name."""
    script = shrunk("".join(blocks(page, "sh")), smaller).replace("\\\n", "")
    printed = {}
    for program, *arguments in map(shlex.split, script.splitlines()):
        if program == "ambulance":
            outcome = cli(*arguments)
            assert outcome.code == 0, outcome.err
            printed[arguments[0]] = outcome.out
    everything = " ".join(" ".join(printed.values()).split())
    for table in blocks(page, "text"):
        header, *rows = table.splitlines()
        assert " ".join(header.split()) in everything
        for row in rows:
            assert row.strip().split("  ")[0] in everything
    return printed


@pytest.fixture
def quick_scores(monkeypatch):
    """Have the benchmark run two episodes, and repeat them to pair with the references."""
    measure = Problem.measure

    def measure_two(problem, *arguments):
        samples = measure(replace(problem, replications=2), *arguments)
        return {name: np.resize(each, problem.replications) for name, each in samples.items()}

    monkeypatch.setattr(Problem, "measure", measure_two)


def test_the_researcher_trains_watches_and_scores(cli, capsys, quick_scores):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    page = DOCS / "tutorials/researcher.md"
    smaller = {
        "--steps 200000": "--steps 64 --set envs=8 --set rollout=4 --set validation_calls=1",
        "ambulance evaluate": "ambulance evaluate --replications 2 --days 0.1",
    }
    follow(cli, page, smaller)
    charts = EventAccumulator("runs/ppo/tensorboard/learner").Reload().Tags()["scalars"]
    named = re.findall(r"`(validation/\w+)`", page.read_text("utf-8"))
    assert named
    assert set(named) <= set(charts)

    exec(shrunk(blocks(page, "py")[0], {"task, 64": "task, 8", "500_000": "512"}), {})
    assert re.search(r"^\* MaskablePPO", capsys.readouterr().out, re.M)
    assert list(Path("runs").glob("*PPO_1/events.*"))


def test_the_analyst_goes_from_a_log_to_a_report(cli):
    smaller = {
        "--days 28": "--days 2",
        "--until 2024-01-16": "--until 2024-01-03 --max-zones 10 --no-calibrate",
        "validate my-city": "validate my-city --replications 1",
        "--days 7 --replications 20": "--days 0.1 --replications 2",
    }
    printed = follow(cli, DOCS / "tutorials/analyst.md", smaller)
    assert "which the fit did not see" in printed["validate"]
    assert "The fleet goes from 58 to 62." in printed["whatif"]
    assert "demand=+20%" in Path("growth/report.html").read_text("utf-8")
    assert "closest+dmexclp" in Path("report.html").read_text("utf-8")
