"""What `Dispatch-v1` adds: the shortlist, the reward, the infos, and a user's own parts."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from ambulance_env import HOLD, REJECT, InputError, Kind, evaluate, load_scenario
from ambulance_env.observations.layout import GROUPS
from tests.ambulance_env.envs.test_api import ALL_DECISIONS, DISPATCH, SHORT, V1
from tests.ambulance_env.envs.test_observations import EVERYTHING, named
from tests.reference.examples import SETTINGS, line, town

BY_ZONE = {"misery", "average"}  # Version 0 gives the districts' own; see test_districts.py.


def noisy_town():
    """The reference town with drawn calls, and chance in every part of a response."""
    scenario = town(SETTINGS, move_up_after_dispatch=True)
    spread = {"distribution": "lognormal", "mean": 1.5, "sd": 1}
    durations = {"dispatch_delay": spread, "turn_out": spread, "on_scene": 20, "no_trip": 0.05}
    return scenario.replace(
        calls=None,
        horizon={"calls": 60},
        travel=scenario.travel.replace(noise=0.3),
        priorities=[each.replace(**durations) for each in scenario.priorities],
    )


def play_out(envs, deviations=0.3):
    """Return the [steps, envs] rewards of one episode each, and which were steps of it."""
    random = np.random.default_rng(0)
    envs.reset(seed=0)
    task, masks, rewards, going = envs.unwrapped.task, envs.unwrapped.action_masks(), [], []
    while not task.engine.done.all():  # The task does not work out the measures of ended envs.
        going.append(~task.engine.done)
        _, masks = task.step(masks[:, 1:2].sum(axis=1) * (random.random(len(masks)) < deviations))
        rewards.append(task.results.reward.copy())
    return np.array(rewards), np.array(going)


def batch(size, **arguments):
    return gym.make_vec(V1, size, autoreset_mode=AutoresetMode.DISABLED, **arguments)


@pytest.mark.parametrize("objective", ["response_time", "on_time", "survival"])
@pytest.mark.parametrize("decisions", ["dispatch", "post", ALL_DECISIONS])
def test_the_low_variance_reward_has_the_true_mean(objective, decisions):
    arguments = {"scenario": noisy_town(), "objective": objective, "decisions": decisions}
    arguments |= {"observation": "raw", "relocation_cost": 0.01, "urgent_weight": 2}
    exact, steady, centred = (
        play_out(batch(1500, reward=reward, **arguments))[0].sum(axis=0)
        for reward in ("exact", "low_variance", "centred")
    )
    error = (steady - exact).std() / np.sqrt(1500)
    assert abs(steady.mean() - exact.mean()) < 3.5 * error
    assert error < 0.01 * abs(exact.mean())  # So the test would see a bias of a few per cent.
    # Every episode has 60 calls, whose baseline differs only with the period that each falls in.
    assert (steady - centred).std() < 0.02 * abs((steady - centred).mean())


def test_where_a_call_falls_makes_no_difference_to_the_reward_of_the_closest_unit():
    # One unit in zone 0 of 11 is always home again by the next call, which is 5 minutes away.
    scenario = line(None, priorities=[{"on_scene": 0}], horizon={"calls": 20})
    rewards, _ = play_out(batch(1, scenario=scenario.replace(demand=np.full(11, 1e-5))), 0)
    np.testing.assert_allclose(rewards, -5, atol=1e-4)


def test_how_many_calls_fall_between_two_posts_makes_little_difference():
    arguments = {"scenario": "county", "days": 0.5, "decisions": "post", "observation": "raw"}
    variances = {}
    for reward in ("exact", "low_variance"):
        rewards, going = play_out(batch(8, reward=reward, **arguments), 0)
        variances[reward] = rewards[going & np.roll(going, -1, axis=0)][8:-8].var()
    assert variances["low_variance"] < variances["exact"] / 4


def test_each_row_is_the_full_observations_row_of_the_action_that_it_takes():
    arguments = {"scenario": "metropolis", "days": 0.1, "decisions": ALL_DECISIONS}
    short = gym.make(V1, reward="exact", standardise=False, **arguments)
    full = gym.make(DISPATCH, features=EVERYTHING, districts=64, nearest=80, **arguments)
    (observation, info), (whole, _) = short.reset(seed=0), full.reset(seed=0)
    kinds = set()
    for step in range(150):
        (rows, context), (all_rows, same_context) = named(short, observation), named(full, whole)
        row = step % info["action_mask"].sum()
        [action] = short.unwrapped.task.observer.to_engine(np.array([row]))
        for name in rows.keys() - BY_ZONE:
            assert rows[name][row] == all_rows[name][action]
        assert all(context[name] == same_context[name] for name in context.keys() - BY_ZONE)
        kinds.add(short.unwrapped.engine.kind[0])
        (observation, reward, *_, info), (whole, same, *_) = short.step(row), full.step(action)
        assert reward == same
    assert short.action_space.n < 10
    assert {Kind.DISPATCH, Kind.POST, Kind.MOVE_UP} <= kinds


def test_standardised_rows_are_differences_from_the_default_on_one_scale():
    arguments = {"scenario": "county", "decisions": "dispatch,post"}
    scaled, plain = (
        batch(16, days=1, **arguments),
        batch(16, days=1, standardise=False, **arguments),
    )
    longer = batch(16, days=2, **arguments)
    seen = []
    for envs in (scaled, plain, longer):
        envs.reset(seed=0)
        seen.append(np.vstack([envs.step(np.zeros(16, int))[0] for _ in range(100)]))
    np.testing.assert_array_equal(seen[0], seen[2])
    names, actions = plain.unwrapped.row_names, plain.single_action_space.n
    rows, plain_rows = (
        each[:, : actions * len(names)].reshape(1600, actions, -1) for each in seen[:2]
    )
    assert (rows[..., :2] == plain_rows[..., :2]).all()
    for name in ("minutes", "sen", "covered_once_later"):
        column, legal = names.index(name), plain_rows[..., 0] == 1
        differences = (plain_rows[..., column] - plain_rows[:, :1, column])[legal]
        found = rows[..., column][legal]
        scale = np.median(found[differences != 0] / differences[differences != 0])
        np.testing.assert_allclose(found, np.clip(scale * differences, -10, 10), atol=1e-4)
        assert 0.3 < found.std() < 3
        place = scaled.unwrapped.context_names.index(f"default_{name}") + actions * len(names)
        assert np.corrcoef(seen[0][:, place], plain_rows[:, 0, column])[0, 1] > 0.99
        assert abs(seen[0][:, place].mean()) < 0.5


def test_hold_and_reject_follow_the_nearest_units():
    fleet = [{"zone": zone} for zone in (9, 1, 5, 3)]
    scenario = line({"time": [0], "zone": [0]}, fleet, [{"hold": True, "reject": True}])
    env = gym.make(V1, scenario=scenario, shortlist=2).unwrapped
    env.reset(seed=0)
    actions = [env.task.observer.to_engine(np.array([row]))[0] for row in range(env.action_space.n)]
    assert env.engine.candidates[0, actions].tolist() == [1, 3, HOLD, REJECT]


@pytest.mark.parametrize("size", [None, 3])
def test_info_has_the_same_keys_throughout_and_counts_masked_actions(size):
    def shape(info):
        return {
            k: shape(v) if isinstance(v, dict) else np.asarray(v).dtype for k, v in info.items()
        }

    arguments = {"scenario": SHORT, "ambulances": 3}
    env = gym.make_vec(V1, size, **arguments) if size else gym.make(V1, **arguments)
    _, info = env.reset(seed=0)
    first, masked, ended = shape(info), 0, False
    while not ended:
        assert np.ravel(info["measures"]["calls"])[0] == 0
        *_, truncated, info = env.step(np.full(size, 2) if size else 2)
        assert shape(info) == first
        masked, ended = masked + np.ravel(info["masked"])[0], np.ravel(truncated)[0]
    assert np.ravel(info["measures"]["masked_actions"])[0] == masked > 0
    assert np.ravel(info["measures"]["calls"])[0] == 30


def test_a_dict_observation_holds_the_mask():
    env, flat = gym.make(V1, dict_observation=True, ambulances=3), gym.make(V1, ambulances=3)
    check_env(env.unwrapped, skip_render_check=True)
    (seen, _), (observation, info) = env.reset(seed=0), flat.reset(seed=0)
    np.testing.assert_equal(seen, {"observation": observation, "action_mask": info["action_mask"]})
    envs = gym.make_vec(V1, 2, dict_observation=True)
    assert envs.reset(seed=0)[0] in envs.observation_space


@pytest.mark.parametrize(("env_id", "options"), [(V1, None), (DISPATCH, {"replications": 0})])
def test_a_batch_plays_the_replications_of_evaluate(env_id, options):
    envs, found = gym.make_vec(env_id, 3, scenario=SHORT, stream="evaluation"), {}
    envs.reset(seed=4, options=options)
    while not set(range(6)) <= set(found):
        *_, ended, info = envs.step(np.zeros(3, int))
        for index in np.flatnonzero(ended):
            found[envs.unwrapped.engine.replication[index]] = info["measures"]["mean_response"][
                index
            ]
    [outcome] = evaluate(SHORT, replications=6, seed=4).outcomes
    assert [found[number] for number in range(6)] == outcome.samples["mean_response"].tolist()


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_step_limit_truncates_as_time_limit_does(mode):
    arguments = {"scenario": SHORT, "max_episode_steps": 4}
    native = gym.make_vec(V1, 2, autoreset_mode=mode, **arguments)
    plain = gym.vector.SyncVectorEnv([lambda: gym.make(V1, **arguments)] * 2, autoreset_mode=mode)
    native.reset(seed=0), plain.reset(seed=0)
    steps = [(native.step(np.ones(2, int))[:4], plain.step(np.ones(2, int))[:4]) for _ in range(11)]
    for ours, theirs in steps:
        np.testing.assert_equal(ours, theirs)
    assert sum(ours[3][0] for ours, _ in steps) == 2
    assert native.unwrapped.autoreset_mode == mode


def test_ones_own_reward_is_paid_once_for_each_call():
    def squared(calls):
        return -(calls.response**2) * (1 + (calls.priority == 0))

    arguments = {"scenario": noisy_town(), "decisions": ALL_DECISIONS, "relocation_cost": 3}
    envs = batch(4, call_reward=squared, **arguments)
    for _ in range(2):
        totals, engine = play_out(envs)[0].sum(axis=0), envs.unwrapped.engine
        for index, total in enumerate(totals):
            calls, moves = engine.calls(index), engine.units["relocations"][index].sum()
            assert total == pytest.approx(squared(calls.view(np.recarray)).sum() - 3 * moves)


def test_ones_own_features_follow_the_shortlist():
    arguments = {"scenario": "county", "days": 0.1, "decisions": "post", "standardise": False}
    env = gym.make(
        V1,
        row_features={"hours": lambda engine: engine.minutes / 60},
        context_features={"huge": lambda engine: engine.now},
        **arguments,
    )
    plain = gym.make(V1, **arguments)
    rows, context = named(env, env.reset(seed=0)[0])
    same_rows, same_context = named(plain, plain.reset(seed=0)[0])
    target = env.unwrapped.scenario.priorities[0].target
    np.testing.assert_allclose(rows.pop("hours"), rows["minutes"] * target / 60, rtol=1e-6)
    assert context.pop("huge") == 10
    np.testing.assert_equal((rows, context), (same_rows, same_context))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"shortlist": 1}, "shortlist must be"),
        ({"reward": "smooth"}, "Unknown reward"),
        ({"nearest": 3}, "unexpected keyword argument 'nearest'"),
        ({"call_reward": 3}, "must be a function"),
        ({"call_reward": lambda calls: 1.0}, "must give 1 finite"),
        ({"call_reward": lambda calls: calls.response * np.nan}, "finite numbers"),
        ({"row_features": [len]}, "dict of functions"),
        ({"row_features": {"x": lambda engine: engine.now}}, "'x' must give numbers of shape"),
        ({"context_features": {"x": lambda engine: [np.nan]}}, "'x' gave NaN"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    def play():
        env = gym.make(V1, **arguments)
        env.reset(seed=0)
        for _ in range(5):
            env.step(0)

    with pytest.raises(InputError, match=cause):
        play()


def test_stable_baselines3_gets_episodes_masks_and_options(tmp_path):
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.monitor import load_results

    from ambulance_env.sb3 import make_vec_env

    envs = make_vec_env(V1, 2, 0, scenario=SHORT, reward="exact", monitor_dir=tmp_path)
    envs.set_options([{"replications": 7}, {"replications": 3}])
    envs.reset()
    assert envs.batch.unwrapped.engine.replication.tolist() == [7, 3]
    ends = []
    for _ in range(40):
        infos = envs.step(np.zeros(2, int))[3]
        np.testing.assert_equal([i["action_mask"] for i in infos], envs.env_method("action_masks"))
        ends += [info for info in infos if "episode" in info]
    totals = [-30 * end["measures"]["mean_response"] for end in ends]
    assert len(totals) == 2
    assert [end["episode"]["r"] for end in ends] == pytest.approx(totals)
    assert sorted(load_results(str(tmp_path))["r"]) == pytest.approx(sorted(totals))
    model = MaskablePPO("MlpPolicy", envs, n_steps=32, n_epochs=1).learn(64)
    assert len(model.ep_info_buffer) == 2  # `rollout/ep_rew_mean` is their mean.


@pytest.mark.parametrize("group", GROUPS)
def test_every_group_of_features_is_computed(group):
    arguments = {"scenario": noisy_town(), "decisions": ALL_DECISIONS, "standardise": False}
    env = gym.make(V1, features=group, **arguments)
    env.reset(seed=0)
    seen = [named(env, env.step(0)[0])[0] for _ in range(20)]
    assert any(rows[name].any() for rows in seen for name in GROUPS[group])


def test_a_city_of_any_size_has_the_same_spaces():
    spaces = [
        gym.make(V1, scenario=load_scenario("county", ambulances=units), decisions="post,move_up")
        for units in (20, 200)
    ]
    assert spaces[0].observation_space == spaces[1].observation_space
    assert {"misery", "sen", "dagum", "average"} <= set(spaces[0].unwrapped.row_names)
