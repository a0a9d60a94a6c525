"""The task in generalisation: `Cities-v0`, and `evaluate_on_cities`."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

import ambulance_env
from ambulance_env import Agent, InputError, evaluate_on_cities, simulate
from ambulance_env.evaluation.measures import measures
from ambulance_env.scenario import CITY_SEEDS, generate_city
from tests.test_docs import ROOT, blocks

ID = "Ambulance/Cities-v0"
SMALL = {"ambulances": 6, "zones": 50, "limits": False}
QUICK = {"traits": SMALL, "days": 0.5, "standardise": False}


def finish(env, act):
    truncated = False
    while not truncated:
        *_, truncated, info = env.step(act())
    return info["measures"]


def test_each_reset_picks_a_training_city_and_a_seed_repeats_them():
    env = gym.make(ID, **QUICK).unwrapped
    check_env(env, skip_render_check=True)

    def cities(env, seed):
        return [(env.reset(seed=s)[0].tolist(), env.scenario.name) for s in (seed, None, None)]

    first = cities(env, 0)
    assert first == cities(pickle.loads(pickle.dumps(env)), 0)
    seeds = {int(name.removeprefix("city-")) for _, name in first}
    assert len(seeds) == 3
    assert all(seed in CITY_SEEDS["training"] for seed in seeds)
    env.reset(options={"city": 17})
    assert env.scenario == generate_city(17, **SMALL).with_days(0.5)


@pytest.mark.parametrize("decisions", ["dispatch", "post", ("post", "move_up")])
def test_the_smallest_city_has_the_spaces_of_a_larger_one(decisions):
    least = {"ambulances": 5, "stations_per_ambulance": 0.35, "priorities": 1, "zones": 50}
    small, large = (
        gym.make(ID, traits=traits, decisions=decisions, standardise=False)
        for traits in (least, {"ambulances": 20, "priorities": 4, "zones": 100})
    )
    assert small.observation_space == large.observation_space
    assert small.action_space == large.action_space


def test_an_agent_does_in_evaluation_what_it_does_in_the_environment():
    def act(observations, masks):
        wanted = (1000 * np.abs(observations).sum(axis=1)).astype(int) % masks.shape[1]
        return wanted * masks[np.arange(len(masks)), wanted]

    env = gym.make(ID, cities=[4], stream="evaluation", **QUICK).unwrapped
    observation, info = env.reset(seed=0)
    truncated = False
    while not truncated:
        action = act(observation[None], info["action_mask"][None])[0]
        observation, _, _, truncated, info = env.step(action)
    calls = int(env.engine._state["seed"][0])
    alone = measures(simulate(env.scenario, Agent(act, env_id=ID, **QUICK), seed=calls)[0])
    assert alone["relocations_per_day"] > 0
    assert alone.items() <= info["measures"].items()


def test_an_expert_follows_the_environment_from_city_to_city():
    env = gym.make(ID, decisions="post", **QUICK)
    expert = ambulance_env.expert(env, "dmexclp")
    for seed in (0, 1):
        env.reset(seed=seed)
        with_own = finish(env, ambulance_env.expert(env, "dmexclp"))
        env.reset(seed=seed)
        assert finish(env, expert) == with_own


def test_the_cities_count_equally_and_the_interval_is_over_them():
    seen = []
    found = evaluate_on_cities(
        ["closest", "random"], [1, 2, 3], traits=SMALL, days=3, workers=1, progress=seen.append
    )
    changes = [
        np.mean(city.outcomes[1].samples["on_time"] - city.outcomes[0].samples["on_time"])
        for city in seen
    ]
    expected = stats.ttest_1samp(changes, 0).confidence_interval()
    closest, random = found.summary()["results"]
    change = random["change"]["on_time"]
    assert (change["low"], change["high"]) == pytest.approx(expected)
    assert (closest["cities_worse"], random["cities_worse"]) == (0, 3)
    assert found.summary()["cities"] == ["city-1", "city-2", "city-3"]
    assert len({city.seed for city in seen}) == 3
    assert "3 of 3" in str(found).splitlines()[2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gym.make(ID, cities="tests"), "Did you mean 'test'"),
        (lambda: gym.make(ID, cities=10), "range"),
        (lambda: gym.make(ID, cities=[]), "one or more"),
        (lambda: gym.make(ID, cities=[1, "city-2"]), "whole number"),
        (lambda: gym.make(ID, ambulances=20), "traits="),
        (lambda: evaluate_on_cities(["closest"], "training"), "range"),
        (
            lambda: gym.make(ID, cities=[13], observation="raw").reset(options={"city": 14}),
            "differ",
        ),
        (lambda: ambulance_env.sb3.make_vec_env(ID), "no native batch"),
    ],
)
def test_a_mistake_is_named_with_its_cure(call, message):
    with pytest.raises((InputError, TypeError), match=message):
        call()


def test_the_manual_trains_across_cities_and_scores_on_others():
    (code,) = blocks(ROOT / "docs/how-to/generated-cities.md", "py")
    for old, new in {
        '"centred"}': f'"centred", "traits": {SMALL}}}',
        " 32,": " 2,",
        "=1024": "=512",
        "300_000": "512",
        "agent]": f"agent], [1], traits={SMALL}, days=0.5, workers=1",
    }.items():
        assert code.count(old) == 1
        code = code.replace(old, new)
    exec(code, variables := {})
    agent = variables["scores"].summary()["results"][-1]
    assert (agent["policy"], agent["masked_actions"]) == ("MaskablePPO", 0)
    assert agent["change"]["mean_response"]["mean"] != 0
