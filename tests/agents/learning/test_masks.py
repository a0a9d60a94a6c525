"""Learners and their policies keep to a mask with holes in it."""

import numpy as np
import pytest

from agents.learning.policies import trained_policy
from agents.learning.tuned import tuned_settings
from ambulance_env.evaluation.simulation import make_engine
from ambulance_env.scenario import load_scenario
from train.training import make_learner

CITY = load_scenario("nine-zones").with_calls_per_day(300)
SMALL = {"envs": 8, "rollout": 8, "hidden": (8, 8)}
RUNS = [
    ("ppo", {"network": "shared", "shortlist": 0}),
    ("ppo", {"network": "shared", "shortlist": 2}),
    ("ppo", {"network": "mlp", "shortlist": 0}),
    ("qlearning", {"value": "whole", "shortlist": 0}),
    ("qlearning", {"value": "districts", "shortlist": 0}),
    ("qlearning", {"value": "districts", "shortlist": 2}),
]


def make_holes(engine, random):
    engine.rule_out(random.random((engine.size, engine.width)) < 0.5)


@pytest.mark.parametrize(("name", "given"), RUNS)
def test_a_policy_scores_only_legal_actions_and_as_it_did_without_holes(name, given):
    settings = tuned_settings(name, CITY, **SMALL | given)
    policy = trained_policy(settings, make_learner(CITY, settings).weights())
    engine, random = make_engine(CITY, policy, 16), np.random.default_rng(0)
    engine.reset()
    policy.reset(engine)
    for _ in range(30):
        whole = policy.scores(engine)
        make_holes(engine, random)
        legal, scores = engine.legal[:, : engine.width].copy(), policy.scores(engine)
        assert (scores[~legal] == -np.inf).all()
        if not settings.shortlist and settings.network != "mlp":
            np.testing.assert_allclose(scores[legal], whole[legal], atol=1e-6)
        actions = policy.act(engine)
        np.testing.assert_array_equal(engine.legal[:, : engine.width], legal)
        engine.step(actions)
        assert not engine.masked.any()


@pytest.mark.parametrize("imitation_steps", [0, 64])
@pytest.mark.parametrize(("name", "given"), RUNS)
def test_a_learner_takes_only_the_actions_of_its_mask(name, given, imitation_steps, monkeypatch):
    teaching = {"imitate": "dmexclp", "imitation_steps": imitation_steps}
    learner = make_learner(
        CITY, tuned_settings(name, CITY, exploration=0.5, **SMALL | given | teaching)
    )
    envs, random, taken = learner.envs, np.random.default_rng(0), []
    fill, step = envs.observer.fill, envs.step

    def fill_with_holes(*arrays):
        make_holes(envs.engine, random)
        fill(*arrays)

    def checked_step(actions):
        assert envs.action_masks()[range(8), actions].all()
        assert envs.engine.legal[range(8), actions].all()
        taken.extend(actions)
        return step(actions)

    monkeypatch.setattr(envs.observer, "fill", fill_with_holes)
    monkeypatch.setattr(envs, "step", checked_step)
    for _ in range(2):
        assert np.isfinite(list(learner.update().values())).all()
    assert len(set(taken)) > 2
