import sys

import numpy as np
import pytest

from agents import Policy
from agents.advisor import Advisor, estimate
from tests.agents.advisor.town import request, street


class Farthest(Policy):
    """Sends the farthest unit, but at time 0 does what `fault` does."""

    def __init__(self, fault):
        self.fault = fault

    def act(self, engine):
        return engine.count - 1 if engine.now[0] else self.fault()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda: {}["key"], "KeyError in test_faulty_policy.py"),
        (lambda: sys.exit(3), "SystemExit"),
        (lambda: None, "TypeError"),
        (lambda: np.array([np.nan]), "chose nan, which is not legal"),
        (lambda: np.array([7]), "chose 7, which is not legal"),
    ],
)
def test_a_fault_gets_the_default_and_loses_nothing(fault, words, tmp_path):
    with Advisor(street(), Farthest(fault), database=tmp_path / "history") as advisor:
        advice = advisor.advise(request(0, "1", "a"))
        assert advice.instructions[0].unit == "W1"
        (warning,) = advice.warnings
        assert words in warning
        advisor.advise({"type": "cancel", "time": 1, "request": "1"})
        advice = advisor.advise(request(2, "2", "a"))
        assert (advice.instructions[0].unit, advice.warnings) == ("E1", ())
    assert estimate(street(), tmp_path / "history").requests == 2


@pytest.mark.parametrize("scores", [lambda: 1 / 0, lambda: np.zeros((1, 1)), lambda: "high"])
def test_a_fault_in_the_scores_leaves_the_choice_standing(scores):
    policy = Farthest(None)
    policy.scores = lambda engine: scores()
    advice = Advisor(street(), policy).advise(request(1, "1", "a"))
    listed = [(each.name, each.score) for each in advice.instructions[0].alternatives]
    assert listed == [("E1", -13), ("W1", -1)]
    assert "ranked by their minutes" in advice.warnings[0]


def test_ctrl_c_in_a_policy_is_not_swallowed():
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Advisor(street(), Farthest(interrupt)).advise(request(0, "1", "a"))
