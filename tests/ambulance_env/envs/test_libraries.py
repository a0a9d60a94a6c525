"""What other libraries rely on. A test that needs such a library skips without it."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import ambulance_env
from tests.test_docs import blocks

V1 = "Ambulance/Dispatch-v1"
IDS = [name for name in gym.registry if name.startswith("Ambulance/")]
SHORT = ambulance_env.load_scenario("grid-cornered").replace(horizon={"calls": 12})
MANUAL = Path(__file__).parents[3] / "docs/how-to/libraries.md"


def run_manual(word, changes=()):
    """Run the manual's examples that have a word in them, and return their variables."""
    code, variables = "\n".join(block for block in blocks(MANUAL, "py") if word in block), {}
    for old, new in changes:
        assert old in code
        code = code.replace(old, new)
    exec(code, variables)
    return variables


def test_the_manual_trains_the_scorer_and_compares_it():
    smaller = [("edmonton", "county"), ("256", "32"), ("500_000", "1024"), ("=40", "=2, days=0.2")]
    results = run_manual("MaskablePPO", smaller)["comparison"].summary()["results"]
    assert [result["policy"] for result in results] == ["closest+dmexclp", "MaskablePPO"]
    assert results[1]["masked_actions"] == 0
    assert results[1]["change"]["mean_response"]["mean"] != 0


def test_the_manuals_torchrl_rollout_takes_only_legal_actions():
    pytest.importorskip("torchrl")
    rollout = run_manual("torchrl")["rollout"]
    assert not rollout["action_mask"].all()
    assert rollout["action_mask"].gather(-1, rollout["action"][..., None]).all()


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_the_manual_makes_minari_data_sets(tmp_path, monkeypatch):
    pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    made = run_manual("minari", [("days=1", "days=0.2")])
    assert made["dataset"].total_episodes == 3
    made["env"].reset(), made["env"].step(0)
    assert list(made["env"].create_dataset("ambulance/line-v0")[0].infos) == ["action_mask"]


@pytest.mark.parametrize("env_id", IDS)
def test_an_unknown_argument_raises_what_torchrl_looks_for(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(env_id, frameskip=1)


def test_torchrl_plays_the_native_batch_as_gymnasium_does():
    envs = pytest.importorskip("torchrl.envs")
    batch = envs.GymWrapper(
        gym.make_vec(V1, 3, scenario=SHORT, autoreset_mode="Disabled"),
        categorical_action_encoding=True,
    )
    batch.set_seed(5)
    rollout = batch.rollout(40, break_when_any_done=False)
    assert rollout["next", "truncated"].sum() >= 9
    plain = gym.make_vec(V1, 3, scenario=SHORT, autoreset_mode="SameStep")
    plain.reset(seed=5)  # TorchRL seeds by a reset of its own, before that of the rollout.
    observations, _ = plain.reset()
    for step in rollout.unbind(1):
        np.testing.assert_array_equal(step["observation"], observations)
        observations, rewards, *_ = plain.step(step["action"].numpy())
        np.testing.assert_allclose(step["next", "reward"][:, 0], rewards, atol=1e-5)
    assert envs.GymEnv(V1, scenario=SHORT).rollout(3).shape == (3,)


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_minari_stores_an_experts_episodes_with_their_infos(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gym.make(V1, scenario="grid-cornered", days=0.02, stream="evaluation")
    env = minari.DataCollector(env, record_infos=True)
    expert, truncated = ambulance_env.expert(env, "composite"), False
    env.reset(seed=0)
    while not truncated:
        truncated = env.step(expert())[3]
    env.create_dataset("ambulance/composite-v0")
    episode = minari.load_dataset("ambulance/composite-v0")[0]
    calls = ambulance_env.simulate(env.unwrapped.scenario, "composite")[0].counted
    assert episode.infos["measures"]["mean_response"][-1] == pytest.approx(calls["response"].mean())
    assert episode.infos["action_mask"].shape == (len(episode) + 1, 5)


def test_skrl_plays_the_native_batch_as_gymnasium_does():
    wrappers = pytest.importorskip("skrl.envs.wrappers.torch")
    pytest.importorskip("skrl.utils").set_seed(5)
    plain, batch = (gym.make_vec(V1, 3, scenario=SHORT, autoreset_mode="SameStep") for _ in "ab")
    wrapped = wrappers.wrap_env(batch, wrapper="gymnasium")
    np.testing.assert_array_equal(wrapped.reset()[0], plain.reset(seed=5)[0])
    assert run_manual("skrl")["env"].num_envs == 64
    for actions in np.random.default_rng(0).integers(5, size=(30, 3)):
        observations = wrapped.step(torch.tensor(actions)[:, None])[0]
        np.testing.assert_array_equal(observations, plain.step(actions)[0])
