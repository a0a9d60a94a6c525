"""Which changes to the source throw away which pieces of the results' kept work."""

import shutil
from pathlib import Path

import pytest

from agents.learning.tuned import tuned_settings
from ambulance_env import load_scenario
from train.experiments.results import sources
from train.experiments.results.cache import Cache
from train.experiments.results.measuring import Study, problem_of
from train.experiments.results.rules import Rule, Tuner

GRID = load_scenario("grid-centred")


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    root = tmp_path_factory.mktemp("source")
    for package in ("agents", "ambulance_env", "train"):
        ignored = shutil.ignore_patterns("__pycache__", "references")
        shutil.copytree(sources.ROOT / package, root / package, ignore=ignored)
    return root


@pytest.fixture
def edit(copy, monkeypatch):
    """A function that changes a file in a copy of the source, for the length of one test."""
    monkeypatch.setattr(sources, "ROOT", copy)
    originals = {}

    def change(name, how=lambda text: text + "\nADDED = 1\n"):
        text = originals[name] = (copy / name).read_text("utf-8")
        assert how(text) != text
        (copy / name).write_text(how(text), "utf-8")

    yield change
    for name, text in originals.items():
        (copy / name).write_text(text, "utf-8")


def digests():
    return {
        "ddsm": sources.policy_source("closest+ddsm:alpha=0.5"),
        "zhen": sources.policy_source("zhen"),
        "ppo": sources.learner_source(tuned_settings("ppo", GRID, imitate="random")),
        "qlearning": sources.learner_source(tuned_settings("qlearning", GRID)),
    }


@pytest.mark.parametrize(
    ("file", "stale"),
    [
        ("ambulance_env/engine/jobs.py", {"ddsm", "zhen", "ppo", "qlearning"}),
        ("agents/relocation/thin_coverage.py", {"ddsm"}),
        ("train/ppo.py", {"ppo"}),
        ("agents/rules/random.py", {"ppo"}),  # its teacher
        ("agents/learning/runs.py", {"ppo", "qlearning"}),  # imported as a package's module
        ("ambulance_env/observations/candidates.py", {"ppo", "qlearning"}),
        ("ambulance_env/importers/calls/log.py", set()),
        ("train/experiments/results/page.py", set()),
    ],
)
def test_a_change_of_code_touches_only_the_work_that_runs_it(edit, file, stale):
    before = digests()
    edit(file)
    assert {name for name, digest in digests().items() if digest != before[name]} == stale


def test_comments_docstrings_and_layout_touch_nothing(edit):
    def reworded(text):
        text = text.replace('"""\n', ' More words."""  # A remark.\n', 1)
        return text.replace("\ndef ", "\n# Why.\ndef  ").replace('    """R', '    """Now r')

    before = digests()
    edit("ambulance_env/engine/jobs.py", reworded)
    edit("train/ppo.py", reworded)
    assert digests() == before


def test_an_import_inside_a_function_is_followed(edit):
    edit("agents/rules/zhen.py", lambda text: text + "def later():\n    from .random import Random")
    before = digests()["zhen"]
    edit("agents/rules/random.py")
    assert digests()["zhen"] != before


def test_only_stale_work_is_done_again(edit, tmp_path):
    problem, started = problem_of(GRID, 240), []
    cache = Cache(Path(tmp_path), started.append)

    def work_done():
        started.clear()
        for name in ("closest", "random"):
            Tuner.of(problem, cache, 1).tuned(name)
            Study(problem, cache, workers=1).rule(Rule(name, name))
        return [message.rpartition(": ")[2] for message in started]

    assert work_done() == ["tuning-closest", "closest", "tuning-random", "random"]
    assert work_done() == []
    edit("agents/rules/random.py")
    assert work_done() == ["tuning-random", "random"]
