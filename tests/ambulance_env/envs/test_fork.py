"""A fork has the same present, and a future drawn from the right distribution."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from ambulance_env import InputError, Status
from tests.ambulance_env.envs.test_api import V1
from tests.ambulance_env.envs.test_v1 import noisy_town
from tests.reference.examples import line, town


def future(env, steps=15):
    for _ in range(steps):
        env.step(0)
    return env.engine.calls(0)["time"].tolist()


def test_the_present_is_kept_and_the_future_follows_the_seed():
    env = gym.make(V1, scenario=noisy_town(), decisions="dispatch,post").unwrapped
    env.reset(seed=0)
    past, clone = future(env), copy.deepcopy(env)
    one, same, other = env.fork(seed=1), env.fork(seed=1), env.fork(seed=2)
    np.testing.assert_equal(one.task.observe(), env.task.observe())
    futures = [future(each) for each in (env, clone, one, same, other)]
    assert all(each[: len(past)] == past for each in futures)
    assert (futures[0], futures[2]) == (futures[1], futures[3])
    assert len({each[len(past)] for each in futures}) == 3
    assert one.reset()[0].tolist() != env.reset()[0].tolist()


def test_what_is_under_way_is_drawn_again_given_how_long_it_has_lasted():
    # A stay is uniform on 0 to 100 minutes, so after t it ends uniformly between t and 100.
    stay = {"distribution": "empirical", "quantiles": [0, 100]}
    scenario = line(None, [{"zone": 0}] * 9, [{"on_scene": stay}], horizon={"calls": 6})
    scenario = scenario.replace(demand=np.eye(11)[0] * 3)
    env = gym.make(V1, scenario=scenario, observation="raw").unwrapped
    env.reset(seed=2)
    env.step(0)
    began, now = env.engine.calls(0)["time"]
    assert env.engine.units["status"][0, 0] == Status.ON_SCENE
    ends, gaps = [], []
    for seed in range(300):
        twin = env.fork(seed)
        gaps.append(future(twin, 5)[2] - now)
        ends.append(twin.engine.calls(0)["closed"][0])
    shares = (np.sort(ends) - now) / (began + 100 - now)
    assert np.abs(shares - np.linspace(0, 1, 300)).max() < 0.1
    assert np.mean(gaps) == pytest.approx(20, abs=3.5)


def test_each_env_of_a_batch_gets_a_future_of_its_own():
    envs = gym.make_vec(V1, 3).unwrapped
    envs.reset(seed=[0, 0, 1])
    twin = envs.fork(seed=5)
    twin.step(np.zeros(3, int)), envs.step(np.zeros(3, int))
    assert not set(twin.engine.now) & set(envs.engine.now)
    assert twin.engine.now[0] != twin.engine.now[2]


def test_a_replay_has_no_other_future():
    env = gym.make(V1, scenario=town()).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="replays recorded calls"):
        env.fork(seed=1)
