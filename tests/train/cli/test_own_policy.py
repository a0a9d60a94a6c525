"""The mistakes that people make in a policy of their own."""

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
    ("name", "cause"), [("UnitNumbers", "beyond engine.count"), ("Forgetful", "must return")]
)
def test_a_wrong_answer_is_named(evaluate, name, cause):
    result = evaluate(name)
    assert result.code == 2
    assert cause in result.err
