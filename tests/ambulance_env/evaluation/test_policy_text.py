import sys

import pytest

from agents import load_policy, simulate
from agents.rules.closest import Closest
from agents.rules.lee import BestPrepared, Composite
from ambulance_env.errors import InputError
from tests.reference.examples import line

OWN = """
from __future__ import annotations
from typing import TYPE_CHECKING
import numpy as np
from agents import Policy
if TYPE_CHECKING:
    from pathlib import Path

class Pick(Policy):
    def __init__(self, place, loud=False, log: Path | None = None):
        self.place, self.loud = place, loud
    def choose(self, decision):
        return self.place

class Park(Policy):
    decisions = ("post",)
    def __init__(self, site: int = 0, table: np.ndarray = None):
        self.site = site
    def choose(self, decision):
        return 1 + self.site

class Silent(Policy): ...
class Stranger: ...
"""
SCENARIO = line({"time": [0, 100], "zone": [1, 9]}, [{"zone": 0}, {"zone": 4}])


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "my rules").mkdir()
    for name in ("mine.py", "train.py", "my rules/mine.py"):
        (tmp_path / name).write_text(OWN)
    (tmp_path / "broken.py").write_text("def (")


@pytest.mark.parametrize(
    ("text", "policy"),
    [
        ("preparedness:threshold=inf", BestPrepared()),
        ("preparedness:threshold=1e+1", BestPrepared(threshold=10)),
        ("composite: aggregate = sen, depth=7", Composite(aggregate="sen", depth=7)),
        ("composite:threshold=0/10/20", Composite(threshold=(0, 10, 20))),
        ("agents.rules.lee:Composite:decay=0.5", Composite(decay=0.5)),
    ],
)
def test_parameters(text, policy):
    assert load_policy(text) == policy


def test_a_folder_does_not_hide_a_rule(tmp_path):
    (tmp_path / "closest").mkdir()
    assert isinstance(load_policy("closest"), Closest)


@pytest.mark.parametrize(
    ("text", "responses"),
    [
        ("mine:Pick:place=1", [3, 9]),
        ("train:Pick:place=1", [3, 9]),
        ("my rules/mine.py:Pick:place=0", [1, 5]),
        ("closest+mine:Park:site=8", [1, 1]),
        ("mine:Pick:place=1 + mine:Park:site=8", [3, 9]),
    ],
)
def test_a_users_own_class_decides(text, responses):
    assert simulate(SCENARIO, text)[0].calls["response"].tolist() == responses


def test_a_parameter_with_no_type_follows_its_default():
    assert load_policy("mine:Pick:place=0,loud=false").loud is False


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("closets", "Did you mean 'closest'"),
        ("", "Unknown policy"),
        ("closest+", "Unknown policy"),
        (".mine:Pick", "Unknown policy"),
        (7, "A policy is a name"),
        ("composite:treshold=3", "Did you mean 'threshold'"),
        ("composite:threshold", "threshold=VALUE"),
        ("composite:depth=1,depth=2", "depth once"),
        ("composite:threshold=soon", "threshold must be a valid number"),
        ("composite:threshold=nan", "threshold must be a number"),
        ("composite:threshold=-1", "threshold must be 0 minutes or more"),
        ("composite:threshold=1/2", "threshold has 2 values"),
        ("composite:aggregate=mean", "Unknown aggregate"),
        ("composite+random", "both take dispatch"),
        ("closest+random", "both take dispatch"),
        ("mine.py", "mine.py:Class"),
        ("absent.py:Pick", "no file absent.py"),
        ("absent:Pick", "Cannot import"),
        ("broken:Pick", "Cannot import"),
        ("mine:Stranger", "no class Stranger that derives"),
        ("mine:Pick", "needs a value for place"),
        ("mine:Park:table=1", "table cannot be given as text"),
        ("mine:Pick:place=2", "here 0 to 1"),
        ("mine:Pick:place=first", "returned 'first'"),
        ("mine:Silent", "must define choose"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        simulate(SCENARIO, text)
