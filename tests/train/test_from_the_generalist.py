"""Training in a city, which starts from the generalist, and training the generalist itself."""

import copy

import gymnasium
import numpy as np
import pytest
from sb3_contrib import MaskablePPO

from agents.learning.generalist.practice import _usual_errors
from agents.learning.runs import read_record
from agents.learning.tuned import tuned_settings
from ambulance_env import evaluate, expert, load_scenario, sb3, simulate
from ambulance_env.errors import InputError
from ambulance_env.scenario import generate_city
from train import generalist, train
from train.generalist import CityQLearning
from train.ppo import PPO

CITY = generate_city(4, ambulances=8, zones=100, utilisation=0.4).replace(horizon={"calls": 150})
TINY = {"envs": 8, "rollout": 16, "steps": 384, "validations": 3, "validation_calls": 300}


def responses(policy, scenario=CITY, **arguments):
    return np.concatenate([r.calls["response"] for r in simulate(scenario, policy, **arguments)])


@pytest.mark.parametrize("learner", ["qlearning", "ppo"])
def test_a_run_that_only_gets_worse_returns_the_generalist(learner, tmp_path, monkeypatch):
    def prefer_the_worst(self):
        layers = self.policy.scorer if learner == "ppo" else self.network.stack
        layers[-1].weight.data.abs_()
        self.steps += 128
        return {}

    monkeypatch.setattr(PPO if learner == "ppo" else CityQLearning, "update", prefer_the_worst)
    policy = train(learner, CITY, tmp_path, **TINY)
    record = read_record(tmp_path)
    assert [point["steps"] for point in record["curve"]] == [0, 128, 256, 384]
    assert record["best"] == record["curve"][0] != record["curve"][-1]
    assert {"closest+compliance", "closest+station-values", "closest+ddsm"} < set(record["rules"])
    np.testing.assert_array_equal(responses(policy), responses("generalist:relocation_cost=0.007"))


@pytest.mark.parametrize("learner", ["qlearning", "ppo"])
def test_a_run_repeats_resumes_and_acts_in_another_city(learner, tmp_path):
    for name in ("first", "again"):
        train(learner, CITY, tmp_path / name, **TINY)
    first, again = (np.load(tmp_path / name / "checkpoint.npz") for name in ("first", "again"))
    assert all(np.array_equal(first[name], again[name]) for name in first if name != "curve")
    policy = train(learner, CITY, tmp_path / "first", resume=True, steps=512)
    assert read_record(tmp_path / "first")["curve"][-1]["steps"] == 512
    other = generate_city(5, ambulances=6, zones=100).replace(horizon={"calls": 50})
    assert np.isfinite(responses(policy, other)).all()


def test_the_network_is_learned_from_scratch_in_generated_cities(tmp_path, monkeypatch):
    seeds = []

    def small_city(seed, **traits):
        seeds.append(seed)
        return generate_city(seed, ambulances=8, zones=100, **traits)

    monkeypatch.setattr(generalist, "generate_city", small_city)
    monkeypatch.setattr(generalist, "_CITIES", 8)
    sizes = {"steps": 60_000, "districts": 32, "validations": 1, "validation_calls": 1}
    policy = train("generalist", CITY, tmp_path, **sizes)
    assert len(set(seeds)) == 8
    assert max(seeds) < 1_000_000
    summary = evaluate(CITY, ["closest", policy], replications=20, workers=1).summary()
    assert summary["results"][1]["change"]["on_time"]["low"] > 0


def test_the_usual_error_of_a_district_is_taken_out_hour_by_hour():
    random = np.random.default_rng(0)
    calls, minutes = random.integers(0, 2, (400, 50)), random.uniform(0, 10080, (400, 50))
    level = np.stack([3 + 0 * minutes, -1 + 2 * np.sin(2 * np.pi * minutes / 1440)], axis=2)
    errors = calls[..., None] * level + random.normal(0, 0.1, level.shape)
    fitted = _usual_errors(errors, calls, minutes)
    assert fitted == pytest.approx(calls[..., None] * level, abs=0.02)


@pytest.mark.parametrize(
    ("learner", "given", "start"),
    [
        ("qlearning", {}, "generalist"),
        ("ppo", {"hidden": "8,8", "decisions": "post"}, "generalist"),
        ("qlearning", {"hidden": "8,8"}, "scratch"),
        ("qlearning", {"value": "districts"}, "scratch"),
        ("qlearning", {"choose": "aggregate"}, "scratch"),
        ("ppo", {"imitate": "closest+dmexclp"}, "scratch"),
        ("ppo", {"network": "mlp"}, "scratch"),
        ("ppo", {"decisions": "dispatch,next_call"}, "scratch"),
        ("ppo", {"start": "scratch"}, "scratch"),
    ],
)
def test_the_released_settings_still_train(learner, given, start):
    settings = tuned_settings(learner, CITY, **given)
    assert settings.start == start
    assert tuned_settings(scenario=CITY, **settings.model_dump(mode="json")) == settings


def test_a_start_that_cannot_be_had_is_refused(tmp_path):
    with pytest.raises(InputError, match="start=generalist needs value=coverage and hidden="):
        tuned_settings("qlearning", CITY, start="generalist", hidden="8")
    with pytest.raises(InputError, match="grid-uniform has none"):
        train("ppo", load_scenario("grid-uniform"), tmp_path, start="generalist")


def test_a_model_that_follows_advice_acts_as_the_generalist():
    task = {"scenario": CITY, "decisions": "dispatch,post,move_up", "advice": "generalist"}
    model = MaskablePPO(
        sb3.SharedScorerPolicy, sb3.make_vec_env("Ambulance/Dispatch-v1", 2, **task)
    )
    model.policy.follow_advice()
    env = gymnasium.make("Ambulance/Dispatch-v1", **task)
    assert env.unwrapped.row_names[-1] == "regret"
    (observation, _), taken = env.reset(seed=0), set()
    for _ in range(150):
        action = int(model.predict(observation, deterministic=True)[0])
        assert action == expert(copy.deepcopy(env), "generalist")()
        observation = env.step(action)[0]
        taken.add(action)
    assert len(taken) > 2


def test_advice_needs_a_policy_that_rates_actions():
    with pytest.raises(InputError, match="rates its actions"):
        gymnasium.make("Ambulance/Dispatch-v1", advice="closest").reset()
