"""What Gymnasium and Stable-Baselines3 ask of an environment, for every id."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

import ambulance_env  # noqa: F401
from ambulance_env.errors import InputError
from ambulance_env.scenario import Horizon, load_scenario
from tests.reference.examples import SETTINGS, town

DISPATCH, AGGREGATE, MOVE_UP = (f"Ambulance/{n}-v0" for n in ("Dispatch", "Aggregate", "MoveUp"))
V1 = "Ambulance/Dispatch-v1"
ALL_DECISIONS = ("dispatch", "next_call", "post", "move_up")
ALL_FEATURES = ("service", "preparedness", "coverage", "distance", "outlook")
SHORT = load_scenario("grid-centred").replace(horizon=Horizon(calls=30))
CITY = {"scenario": "metropolis", "days": 0.1, "decisions": ALL_DECISIONS}
CASES = [
    (DISPATCH, {}),
    (DISPATCH, CITY | {"features": ALL_FEATURES, "districts": 48}),
    (DISPATCH, {"observation": "zones"}),
    (DISPATCH, CITY | {"observation": "raw"}),
    (V1, {}),
    (V1, CITY),
    (V1, CITY | {"observation": "raw"}),
    (AGGREGATE, {}),
    (MOVE_UP, {}),
]


def play(env, steps, info, seed=0):
    random, seen = np.random.default_rng(seed), []
    for _ in range(steps):
        action = random.choice(np.flatnonzero(info["action_mask"]))
        observation, reward, _, truncated, info = env.step(action)
        assert observation in env.observation_space
        seen.append((observation.tolist(), reward, truncated))
        if truncated:
            _, info = env.reset()
    return seen, info


@pytest.mark.filterwarnings("error", "ignore:.*Dispatch-v0 is out of date")
@pytest.mark.parametrize(("env_id", "arguments"), CASES)
def test_both_checkers_pass_without_warnings(env_id, arguments):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gym.make(env_id, **arguments).unwrapped, skip_render_check=True)
    check_for_sb3(gym.make(env_id, **arguments))


@pytest.mark.parametrize(("env_id", "arguments"), CASES)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_the_episode_by_itself(env_id, arguments, clone):
    env = gym.make(env_id, **arguments)
    _, info = play(env, 7, env.reset(seed=3)[1])
    twin = clone(env)
    expected = play(env, 40, info)[0]
    del env
    assert play(twin, 40, info)[0] == expected


@pytest.mark.parametrize("env_id", [DISPATCH, V1, AGGREGATE])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_native_batch_steps_as_gymnasiums_own_does(env_id, mode):
    arguments = {"scenario": SHORT} | ({"window": 7} if env_id == AGGREGATE else {})
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **arguments)
    plain = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **arguments)
    np.testing.assert_array_equal(native.reset(seed=5)[0], plain.reset(seed=5)[0])
    native.action_space.seed(0)
    ends = 0
    for _ in range(70):
        actions = native.action_space.sample()
        (*ours, info), (*theirs, their_info) = native.step(actions), plain.step(actions)
        for one, other in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(one, other)
        np.testing.assert_array_equal(info["action_mask"], their_info["action_mask"])
        ends += ours[3].sum()
        if ours[3].any():
            last, their_last = (i.get("final_info", i)["measures"] for i in (info, their_info))
            np.testing.assert_array_equal(last["mean_response"], their_last["mean_response"])
        for index in np.flatnonzero(ours[3]) if mode == AutoresetMode.SAME_STEP else ():
            np.testing.assert_array_equal(info["final_obs"][index], their_info["final_obs"][index])
    assert ends >= 6


@pytest.mark.parametrize("env_id", [DISPATCH, V1])
def test_threads_change_nothing(env_id):
    one, three = (gym.make_vec(env_id, 7, threads=n, features=ALL_FEATURES, **CITY) for n in (1, 3))
    one.reset(seed=1), three.reset(seed=1), one.action_space.seed(0)
    for _ in range(50):
        actions = one.action_space.sample()
        for ours, theirs in zip(one.step(actions)[:4], three.step(actions)[:4], strict=True):
            np.testing.assert_array_equal(ours, theirs)


def test_threads_share_a_large_batch_through_the_ends_of_episodes():
    one, two = (gym.make_vec(DISPATCH, 1100, scenario=SHORT, threads=n) for n in (1, 2))
    one.reset(seed=1), two.reset(seed=1), one.action_space.seed(0)
    ends = 0
    while ends < 1500:
        actions = one.action_space.sample()
        ours = one.step(actions)
        np.testing.assert_equal(two.step(actions), ours)
        ends += ours[3].sum()


def test_async_vectors_and_common_wrappers_work():
    def make():
        env = gym.wrappers.NormalizeObservation(gym.make(DISPATCH, scenario=SHORT))
        env = gym.wrappers.FrameStackObservation(gym.wrappers.TimeLimit(env, 10), 2)
        return gym.wrappers.RecordEpisodeStatistics(env)

    envs = gym.vector.AsyncVectorEnv([make] * 2)
    envs.reset(seed=0)
    steps = [envs.step(np.zeros(2, int)) for _ in range(10)]
    envs.close()
    np.testing.assert_allclose(steps[-1][4]["episode"]["r"], sum(step[1] for step in steps))


def test_sb3_gets_the_last_observation_and_the_masks():
    from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported

    from ambulance_env.sb3 import make_vec_env

    envs, single = make_vec_env(DISPATCH, 2, 4, scenario=SHORT), gym.make(DISPATCH, scenario=SHORT)
    envs.reset(), single.reset(seed=4)
    assert is_masking_supported(envs)
    truncated = False
    while not truncated:
        np.testing.assert_array_equal(get_action_masks(envs)[0], single.unwrapped.action_masks())
        observations, rewards, dones, infos = envs.step(np.ones(2, int))
        last, reward, _, truncated, info = single.step(1)
        assert (dones[0], rewards[0]) == (truncated, pytest.approx(reward))
    assert infos[0]["TimeLimit.truncated"]
    assert infos[0]["measures"] == info["measures"]
    np.testing.assert_array_equal(infos[0]["terminal_observation"], last)
    np.testing.assert_array_equal(observations[0], single.reset()[0])


@pytest.mark.parametrize("name", ["PPO", "DQN"])
def test_stock_learners_train_on_it(name):
    import stable_baselines3

    short = {"n_steps": 64} if name == "PPO" else {"learning_starts": 8, "buffer_size": 100}
    env = gym.make(DISPATCH, scenario=SHORT)
    model = getattr(stable_baselines3, name)("MlpPolicy", env, seed=0, **short).learn(64)
    assert model.predict(env.reset(seed=0)[0])[0] in env.action_space


@pytest.mark.parametrize("action", [-1, 8, 1.5, None, "1"])
def test_an_action_outside_the_space_raises(action):
    env = gym.make(DISPATCH).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="not in Discrete"):
        env.step(action)
    envs = gym.make_vec(DISPATCH, 2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="not in MultiDiscrete"):
        envs.step(np.array([0, action]))


def test_a_masked_action_gets_the_default_and_is_flagged():
    env = gym.make(DISPATCH)
    _, info = env.reset(seed=0)
    while info["action_mask"][-1]:
        info = env.step(0)[4]
    twin = copy.deepcopy(env)
    masked, default = env.step(7), twin.step(0)
    assert (masked[4]["masked"], default[4]["masked"]) == (True, False)
    np.testing.assert_array_equal(masked[0], default[0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scenario": "grid-centered"}, "Did you mean 'grid-centred'"),
        ({"ambulances": 0}, "fleet must have"),
        ({"decisions": ("dispatch", "posts")}, "Unknown decision 'posts'"),
        ({"decisions": ()}, "at least one kind"),
        ({"objective": "speed"}, "Unknown objective"),
        ({"observation": "pixels"}, "Unknown observation"),
        ({"features": ("gini",)}, "Unknown feature group"),
        ({"relocation_cost": -1}, "relocation_cost must be"),
        ({"stream": "test"}, "Unknown stream"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(DISPATCH, **arguments)


@pytest.mark.parametrize("env_id", [DISPATCH, AGGREGATE])
@pytest.mark.parametrize(
    ("objective", "measure", "sign"),
    [
        ("response_time", "mean_response", -1),
        ("on_time", "on_time", 1),
        ("survival", "survival", 1),
    ],
)
def test_rewards_sum_to_the_measure(env_id, objective, measure, sign):
    env = gym.make(env_id, scenario=town(SETTINGS), objective=objective)
    _, info = env.reset(seed=2)
    env.action_space.seed(0)
    total, truncated = 0.0, False
    while not truncated:
        _, reward, _, truncated, info = env.step(env.action_space.sample(info["action_mask"]))
        total += reward
    assert total == pytest.approx(sign * info["measures"]["calls"] * info["measures"][measure])


@pytest.mark.parametrize(("action", "policy"), [(0, "closest"), (3, "composite:aggregate=dagum")])
def test_an_aggregate_held_throughout_is_that_rule(action, policy):
    from agents import simulate

    env = gym.make(AGGREGATE, stream="evaluation")
    env.reset(seed=9)
    rewards = [env.step(action)[1] for _ in range(21)]
    calls = simulate("grid-uniform", policy, seed=9)[0].calls
    assert sum(rewards) == pytest.approx(-calls["response"].sum())


def test_envs_from_one_folder_hold_its_matrices_once(tmp_path):
    town().save(tmp_path / "town")
    town(seed=1).save(tmp_path / "other")
    one, again, other = (
        gym.make(DISPATCH, scenario=tmp_path / name).unwrapped.scenario
        for name in ("town", "town", "other")
    )
    assert again.travel is one.travel
    assert other == town(seed=1)
