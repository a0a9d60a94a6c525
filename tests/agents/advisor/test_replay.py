"""The advisor, told of a simulated run, decides as the policy did in that run."""

import numpy as np
import pytest

from agents import load_policy
from agents.learning.policies import trained_policy
from agents.learning.tuned import tuned_settings
from ambulance_env.engine import live
from ambulance_env.engine.state import Kind
from ambulance_env.evaluation.simulation import make_engine
from ambulance_env.scenario import load_scenario
from tests.agents.advisor.following import assert_same
from tests.agents.advisor.town import Fussy, town
from train.training import make_learner


@pytest.mark.parametrize("policy", ["closest", "composite:aggregate=sen", "zhen+dmexclp"])
def test_rules_decide_as_in_the_simulator(policy):
    assert_same(town(), policy)


@pytest.mark.parametrize(
    "operations",
    [{}, {"dispatch_on_the_way": False, "after_job": "last_site"}, {"instant_relocation": True}],
)
def test_every_kind_of_decision_is_as_in_the_simulator(operations, monkeypatch):
    monkeypatch.setattr(live, "_FIRST_ROOM", 16)  # So that the calls are renumbered often.
    monkeypatch.setattr(live, "REMEMBERED", 5)
    scenario = town(**operations)
    *urgent, routine = scenario.priorities  # A short limit, so that several calls are rejected.
    scenario = scenario.replace(priorities=[*urgent, routine.replace(max_wait=8)])
    run, answers = assert_same(scenario, Fussy())
    assert run.calls["held"].any()
    assert run.calls["rejected"].any()
    assert any(each.taken_from for advice in answers for each in advice.instructions)
    assert any(each.relocation for advice in answers for each in advice.postings)


def test_drives_that_take_no_time():
    assert_same(load_scenario("grid-centred", days=0.1), "preparedness:threshold=3")


@pytest.mark.parametrize(
    "text", ["preparedness:threshold=9", "composite+dmexclp", "zhen", "soonest-to-hospital"]
)
def test_a_rule_chooses_what_it_scores_highest(text):
    policy = load_policy(text)
    engine = make_engine(policy.prepare(town(days=0.3)), policy, 3)
    engine.reset()
    policy.reset(engine)
    beyond_closest = 0
    while not engine.done.all():
        actions, scores = policy.act(engine), policy.scores(engine)
        for index in np.flatnonzero(engine.kind == Kind.DISPATCH):
            if np.isnan(scores[index]).all():
                assert actions[index] == 0
            else:
                best = np.nanmax(scores[index])
                assert scores[index, actions[index]] == pytest.approx(best, rel=1e-4)
                beyond_closest += actions[index] > 0
        engine.step(actions)
    assert beyond_closest


@pytest.mark.parametrize(
    ("learner", "choose"),
    [("ppo", "ambulance"), ("qlearning", "ambulance"), ("ppo", "aggregate")],
)
def test_networks_decide_as_in_the_simulator(learner, choose):
    scenario = town(days=0.4)
    small = {"envs": 2, "rollout": 2} | (
        {"window": 7, "memory": 10} if choose == "aggregate" else {}
    )
    settings = tuned_settings(learner, scenario, choose=choose, **small)
    shapes, random = make_learner(scenario, settings).weights(), np.random.default_rng(1)
    weights = {
        name: random.normal(0, 0.3, array.shape).astype(array.dtype) if "weight" in name else array
        for name, array in shapes.items()
    }
    _, answers = assert_same(scenario, trained_policy(settings, weights))
    choices = [each.alternatives for advice in answers for each in advice.instructions]
    assert any(listed[0].minutes > min(each.minutes for each in listed) for listed in choices)
