"""The native batch keeps the promises of Stable-Baselines3's own `make_vec_env`."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common import env_util
from stable_baselines3.common.logger import configure
from stable_baselines3.common.monitor import load_results

from ambulance_env import InputError, load_scenario
from ambulance_env.sb3 import make_vec_env

V1 = "Ambulance/Dispatch-v1"
SHORT = load_scenario("grid-cornered").replace(horizon={"calls": 12})


def test_it_steps_and_monitors_as_the_stock_one_does(tmp_path):
    ours, stock = (
        make(V1, 3, seed=7, env_kwargs={"scenario": SHORT}, monitor_dir=str(tmp_path / name))
        for name, make in {"new/ours": make_vec_env, "stock": env_util.make_vec_env}.items()
    )
    np.testing.assert_array_equal(ours.reset(), stock.reset())
    for actions in np.random.default_rng(0).integers(5, size=(40, 3)):
        *arrays, infos = ours.step(actions)
        *expected, stock_infos = stock.step(actions)
        for array, wanted in zip(arrays, expected, strict=True):
            np.testing.assert_array_equal(array, wanted)
        np.testing.assert_array_equal([i["action_mask"] for i in infos], get_action_masks(stock))
        for info, wanted in zip(infos, stock_infos, strict=True):
            for key in ("elapsed", "masked", "terminal_observation"):
                np.testing.assert_array_equal(info.get(key), wanted.get(key))
    ours.close(), stock.close()
    logged, wanted = (
        load_results(tmp_path / name).sort_values("r")[["r", "l"]] for name in ("new/ours", "stock")
    )
    assert len(wanted) >= 9
    np.testing.assert_allclose(logged, wanted, atol=1e-5)


def test_training_logs_the_mean_return_of_its_episodes(tmp_path):
    envs = make_vec_env(V1, 2, scenario=SHORT, monitor_dir=tmp_path)
    model = MaskablePPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=0)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(64)
    logged, episodes = pd.read_csv(tmp_path / "progress.csv"), load_results(tmp_path)
    assert logged["rollout/ep_rew_mean"][0] == pytest.approx(episodes["r"].mean())
    assert logged["rollout/ep_len_mean"][0] == pytest.approx(episodes["l"].mean())

    returns, _ = evaluate_policy(model, envs, 2, return_episode_rewards=True)
    assert sorted(returns) == pytest.approx(sorted(load_results(tmp_path)["r"].tail(2)))


@pytest.mark.parametrize(
    ("options", "replications"),
    [({"replications": 4}, [4, 5]), ([{"replications": 9}, {"replications": 2}], [9, 2])],
)
def test_options_reach_the_next_reset_only(options, replications):
    envs, single = make_vec_env(V1, 2, seed=3, scenario=SHORT), gym.make(V1, scenario=SHORT)
    envs.set_options(options)
    expected = [single.reset(seed=3, options={"replications": r})[0] for r in replications]
    np.testing.assert_array_equal(envs.reset(), expected)
    masks = [info["action_mask"] for info in envs.reset_infos]
    np.testing.assert_array_equal(masks, get_action_masks(envs))
    assert not np.array_equal(envs.reset(), expected)


def test_options_for_only_some_envs_are_refused():
    envs = make_vec_env(V1, 2, scenario=SHORT)
    envs.set_options([{"replications": 1}, {}])
    with pytest.raises(InputError, match="same keys"):
        envs.reset()
