import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from ambulance_env.errors import InputError
from ambulance_env.sb3 import make_vec_env
from ambulance_env.single_vehicle.env import MoveUpEnv

ID = "Ambulance/MoveUp-v0"


def play(env, actions):
    steps = map(env.step, actions)
    return [(info["node"], reward, info["elapsed"]) for _, reward, _, _, info in steps]


def test_both_checkers_pass_without_warnings():
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(ID).unwrapped)
        check_for_sb3(gym.make(ID, scenario="network-35"))


def test_moves_and_masks():
    env = gym.make(ID, scenario="network-35", calls_per_hour=0.001)
    observation, info = env.reset(seed=0, options={"node": "5"})
    assert observation.nonzero()[0].tolist() == [4]
    assert info["action_mask"].tolist() == [1, 1, 1, 1, 0]
    assert env.get_wrapper_attr("action_masks")().tolist() == [True] * 4 + [False]
    steps = [env.step(action)[4] for action in (0, 4, 3)]
    assert [(step["node"] + 1, step["masked"]) for step in steps] == [
        (5, False),
        (5, True),
        (24, False),
    ]


@pytest.mark.parametrize("action", [-1, 3, 0.5, None])
def test_an_action_outside_the_space_raises(action):
    env = MoveUpEnv()
    env.reset(seed=0)
    with pytest.raises(InputError, match="is not in Discrete"):
        env.step(action)


def test_an_episode_is_truncated_by_the_step_that_passes_its_length():
    env = gym.make(ID, days=0.5)
    env.reset(seed=0)
    minutes, truncated = [], False
    while not truncated:
        _, _, terminated, truncated, info = env.step(0)
        assert not terminated
        assert info["call"] == (info["elapsed"] > 1)
        minutes.append(info["elapsed"])
    assert sum(minutes[:-1]) < 720 <= sum(minutes)


def test_every_policy_gets_the_same_calls():
    def calls(action):
        env = gym.make(ID, scenario="network-35")  # Without hospitals, jobs end at their calls.
        env.reset(seed=3)
        steps = enumerate(play(env, [action] * 200))
        return [(step, node) for step, (node, _, minutes) in steps if minutes > 1]

    assert calls(0) == calls(1) != []


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_the_episode(clone):
    env = gym.make(ID, render_mode="rgb_array")
    env.reset(seed=0)
    play(env, [1] * 50)
    frame, twin = env.render(), clone(env)
    assert (twin.render() == frame).all()
    assert play(twin, [2, 1, 2] * 30) == play(env, [2, 1, 2] * 30)


def test_rendering_follows_the_ambulance(capsys):
    frames = {}
    for mode in ("rgb_array", "ansi", "human"):
        env = gym.make(ID, render_mode=mode, calls_per_hour=0.001)
        env.reset(seed=0, options={"node": 7})
        frames[mode] = []
        for action in (2, 1, 2):
            env.step(action)
            frames[mode].append(env.render())
        env.close()
    at_8, at_7, back = (frame[60:] for frame in frames["rgb_array"])  # Below the clock.
    assert (at_8 == back).all()
    assert (at_8 != at_7).any()
    assert frames["ansi"][0].startswith("Minute 1: free at node 8.")
    assert frames["ansi"][0] in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "line30"}, "Did you mean 'line-30'"),
        ({"days": 0}, "days must be a number above 0"),
        ({"calls_per_hour": 0}, "calls_per_hour"),
        ({"render_mode": "video"}, "Unknown render mode"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        MoveUpEnv(**arguments)


def test_a_batch_resets_each_copy_on_the_step_after_its_truncation():
    envs = RecordEpisodeStatistics(gym.make_vec(ID, 8, days=0.1))
    envs.reset(seed=0)
    minutes, ended, episodes = np.zeros(8), np.zeros(8, bool), 0
    for _ in range(300):
        observations, rewards, _, truncated, info = envs.step(np.ones(8, int))
        assert observations in envs.observation_space
        assert (observations.argmax(axis=1) == info["node"]).all()
        assert ((info["elapsed"] == 0) == ended).all()
        assert not rewards[ended].any()
        minutes = np.where(ended, 0, minutes + info["elapsed"])
        assert (truncated == (minutes >= 144)).all()
        ended, episodes = truncated, episodes + truncated.sum()
    assert envs.episode_count == episodes > 8


def test_the_sb3_adapter_resets_each_copy_in_the_step_that_ends_it():
    envs = make_vec_env(ID, 8, days=0.1)
    envs.seed(0)
    envs.reset()
    minutes, episodes = np.zeros(8), 0
    for _ in range(300):
        _, _, ended, infos = envs.step(np.ones(8, int))
        minutes += [info["elapsed"] for info in infos]
        assert (ended == (minutes >= 144)).all()
        minutes[ended], episodes = 0, episodes + ended.sum()
    assert episodes > 8


def test_a_batch_flags_masked_actions_and_refuses_impossible_ones():
    envs = gym.make_vec(ID, 3, calls_per_hour=0.001)
    assert envs.reset(seed=0, options={"node": 1})[1]["action_mask"].tolist() == [[1, 1, 0]] * 3
    info = envs.step([0, 1, 2])[4]
    assert info["node"].tolist() == [0, 1, 0]
    assert info["masked"].tolist() == [False, False, True]
    with pytest.raises(InputError, match="3 whole numbers"):
        envs.step([0, 0, -1])


@pytest.mark.parametrize("limit", [None, 7])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_with_a_seed_each_the_batch_plays_as_gymnasiums_own(mode, limit):
    arguments = {"days": 0.05, "calls_per_hour": 8, "max_episode_steps": limit}
    native = gym.make_vec(ID, 4, autoreset_mode=mode, **arguments)
    sync = gym.make_vec(ID, 4, "sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    assert native.autoreset_mode == native.metadata["autoreset_mode"] == mode
    np.testing.assert_equal(native.reset(seed=[5, 9, 5, 0]), sync.reset(seed=[5, 9, 5, 0]))
    episodes = 0
    for actions in np.random.default_rng(0).integers(3, size=(150, 4)):
        (*ours, info), (*theirs, expected) = native.step(actions), sync.step(actions)
        np.testing.assert_equal(ours, theirs)
        np.testing.assert_equal(info["action_mask"], expected["action_mask"])
        ended = ours[3]
        episodes += ended.sum()
        if ended.any() and mode == AutoresetMode.SAME_STEP:
            np.testing.assert_equal(list(info["final_obs"]), list(expected["final_obs"]))
            np.testing.assert_equal(info["final_info"], expected["final_info"])
        if ended.any() and mode == AutoresetMode.DISABLED:
            again = [envs.reset(options={"reset_mask": ended})[0] for envs in (native, sync)]
            np.testing.assert_equal(*again)
    assert episodes > 10


def test_a_batch_with_one_seed_resets_in_the_same_step_at_its_step_limit():
    envs = gym.make_vec(ID, 3, autoreset_mode="SameStep", max_episode_steps=2, calls_per_hour=0.001)
    envs.reset(seed=0, options={"node": 10})
    steps = [envs.step([0, 1, 2]) for _ in range(4)]
    assert [step[3].tolist() for step in steps] == [[False] * 3, [True] * 3] * 2
    assert steps[1][4]["final_info"]["node"].tolist() == [9, 7, 11]


@pytest.mark.parametrize(
    "arguments",
    [{"seed": [1, 2]}, {"seed": [1, 2, -3]}, {"options": {"reset_mask": np.array([2])}}],
)
def test_a_reset_that_does_not_fit_the_batch_is_refused(arguments):
    envs = gym.make_vec(ID, 3)
    envs.reset(seed=0)
    with pytest.raises(InputError, match=r"seed|reset_mask"):
        envs.reset(**arguments)
