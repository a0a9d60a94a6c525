"""The mistakes that people make in a policy of their own."""

import re

import pytest

SOURCE = """
from agents import Policy

class Chatty(Policy):
    def choose(self, decision):
        print("thinking")
        return 0

class UnitNumbers(Policy):
    def act(self, engine):
        return engine.count

class Forgetful(Policy):
    def prepare(self, scenario):
        pass

class Stepping(Policy):
    def act(self, engine):
        engine.step(0 * engine.count)
        return 0 * engine.count

class Resetting(Chatty):
    def reset(self, engine):
        engine.reset(seed=5)

class Writing(Policy):
    def act(self, engine):
        now = engine.now
        now %= 1440

def lookup(fault):
    raise fault("no luck")

class Faulty(Policy):
    def __init__(self, fault: str = "KeyError"):
        self.fault = __builtins__[fault]

    def choose(self, decision):
        return lookup(self.fault)
"""


@pytest.fixture
def evaluate(cli, tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    command = ("evaluate", "grid-uniform", "--days", 0.01, "--replications", 2, "--json")
    return lambda name: cli(*command, "--policy", f"{tmp_path}/mine.py:{name}")


def test_its_prints_stay_out_of_the_json(evaluate):
    result = evaluate("Chatty")
    assert result.json["unfinished"] == 0
    assert "thinking" in result.err


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("UnitNumbers", "illegal action"),
        ("Forgetful", "must return"),
        ("Stepping", "Stepping.act stepped or reset"),
        ("Resetting", "Resetting.reset stepped or reset"),
    ],
)
def test_a_wrong_answer_is_named(evaluate, name, cause):
    result = evaluate(name)
    assert result.code == 2
    assert cause in result.err


@pytest.mark.parametrize(
    ("command", "fault"),
    [
        ("evaluate", "EOFError"),
        ("evaluate", "FileNotFoundError"),
        ("report", "KeyError"),
        ("tune --grid fault=KeyError", "KeyError"),
    ],
)
def test_an_exception_shows_only_the_users_frames(cli, tmp_path, monkeypatch, command, fault):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    result = cli(*command.split(), "grid-uniform", "--policy", f"mine.py:Faulty:fault={fault}")
    assert result.code == 1
    frames = re.findall(r'File ".*?(\w+\.py)", line \d+, in (\S+)', result.err)
    assert frames == [("mine.py", "choose"), ("mine.py", "lookup")]
    assert result.err.splitlines()[-1].startswith(fault)


@pytest.mark.parametrize(
    ("line", "code", "place"),
    [("1 / 0", 1, 'bad.py", line 2, in <module>'), ("import absent", 2, "In bad.py, line 2")],
)
def test_an_exception_on_import_shows_the_users_line(cli, tmp_path, line, code, place):
    (tmp_path / "bad.py").write_text(f"import os\n{line}\n")
    result = cli("evaluate", "grid-uniform", "--policy", f"{tmp_path}/bad.py:Rule")
    assert (result.code, result.err.count(", line ")) == (code, 1)
    assert place in result.err


def test_a_write_to_the_engine_shows_the_line_and_the_cure(evaluate):
    result = evaluate("Writing")
    assert (result.code, result.out, result.err.count("File ")) == (1, "", 1)
    assert "    now %= 1440" in result.err
    assert "Work on a copy" in result.err
