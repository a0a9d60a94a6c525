"""`--export-sb3`. The folder `exported_1` is the first release's, and must never be remade."""

import re
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from sb3_contrib import MaskablePPO

import ambulance_env
from ambulance_env import load_policy, simulate

TINY = {"envs": 8, "rollout": 4, "steps": 64, "validations": 1, "validation_calls": 1}
RELEASED = Path(__file__).with_name("exported_1")


@pytest.fixture
def export(cli, tmp_path):
    def run(scenario, *flags, **settings):
        flags += tuple(f"--set={name}={value}" for name, value in (TINY | settings).items())
        files = ("--out", tmp_path / "run", "--export-sb3", tmp_path / "model.zip")
        return cli("train", "ppo", scenario, *files, *flags), MaskablePPO.load(files[-1])

    return run


@pytest.fixture
def county(tmp_path):
    short = {"days": 0.2, "warm_up_days": 0}
    ambulance_env.load_scenario("county").replace(horizon=short).save(tmp_path / "county")
    return tmp_path / "county"


@pytest.mark.parametrize("network", ["shared", "mlp"])
def test_in_the_env_that_it_names_a_model_decides_as_its_run(export, county, tmp_path, network):
    flags = ("--ambulances", 25, "--json")
    outcome, model = export(county, *flags, network=network, shortlist=0, imitation_steps=0)
    assert outcome.json["sb3"] == {"env_id": model.env_id, "env_kwargs": model.env_kwargs}
    env = gymnasium.make(model.env_id, stream="evaluation", **model.env_kwargs)
    (observation, info), truncated, taken = env.reset(seed=0), False, set()
    while not truncated:
        action, _ = model.predict(observation, action_masks=info["action_mask"], deterministic=True)
        observation, _, _, truncated, info = env.step(action)
        taken.add(int(action))
    assert len(taken) > 1
    agent = ambulance_env.sb3.as_agent(model, env_id=model.env_id, **model.env_kwargs)
    for policy in (load_policy(tmp_path / "run"), agent):
        calls = simulate(env.unwrapped.scenario, policy)[0].counted
        assert info["measures"]["mean_response"] == pytest.approx(calls["response"].mean())


@pytest.mark.parametrize("choose", ["ambulance", "aggregate"])
def test_the_printed_env_fits_and_a_model_obeys_masks_and_learns_on(export, county, choose):
    outcome, model = export(county, "--choose", choose)
    assert ("shortlist=0" in outcome.out) == (choose == "ambulance")
    env = eval(re.search(r"fits: (.*)", outcome.out)[1])
    assert (env.observation_space, env.action_space) == (
        model.observation_space,
        model.action_space,
    )
    observation, info = env.reset(seed=0)
    for action in np.flatnonzero(info["action_mask"]):
        only = np.arange(env.action_space.n) == action
        assert model.predict(observation, action_masks=only, deterministic=True)[0] == action

    model.set_env(ambulance_env.sb3.make_vec_env(model.env_id, 8, **model.env_kwargs))
    assert model.learn(32).num_timesteps == 32


def test_a_file_that_the_first_release_exported_loads_and_acts_as_it_did():
    model, stored = MaskablePPO.load(RELEASED / "model.zip"), np.load(RELEASED / "acted.npz")
    actions, _ = model.predict(stored["observations"], deterministic=True)
    assert len(set(actions)) > 1
    np.testing.assert_array_equal(actions, stored["actions"])
