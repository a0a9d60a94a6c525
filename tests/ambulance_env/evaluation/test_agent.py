import json
import subprocess
import sys
import zlib

import gymnasium as gym
import numpy as np
import pytest

import ambulance_env
from ambulance_env import Agent, InputError, Policy, evaluate, load_scenario, simulate
from tests.reference.examples import SETTINGS, town

V0, V1 = "Ambulance/Dispatch-v0", "Ambulance/Dispatch-v1"
TOWN = town(SETTINGS).replace(calls=None, horizon={"days": 0.6, "warm_up_days": 0.3})
GRID = load_scenario("grid-cornered").replace(horizon={"calls": 40})
EVERY_KIND = ("dispatch", "next_call", "post", "move_up")


def by_hash(observations, masks):
    """A legal action that depends on every bit of the observation."""
    rows = observations["observation"] if isinstance(observations, dict) else observations
    legal = [np.flatnonzero(mask) for mask in masks]
    return [each[zlib.crc32(row) % len(each)] for row, each in zip(rows, legal, strict=True)]


def last(observations, masks):
    return np.full(len(masks), masks.shape[1] - 1)


def play(env_id, scenario, act, episodes, **arguments):
    """Each episode's measures, with its masked actions counted, from a loop over one env."""
    env = gym.make(env_id, scenario=scenario, stream="evaluation", **arguments)
    played = []
    for episode in range(episodes):
        seen, info = env.reset(seed=None if episode else 0)
        done, masked = False, 0
        while not done:
            batch = {k: v[None] for k, v in seen.items()} if isinstance(seen, dict) else seen[None]
            [action] = act(batch, info["action_mask"][None].astype(bool))
            seen, _, _, done, info = env.step(int(action))
            masked += info["masked"]
        played.append(info["measures"] | {"masked": masked})
    return played


def assert_same(outcome, played):
    for name in outcome.samples.keys() - {"worst_served_response"}:  # It takes several runs.
        assert outcome.samples[name].tolist() == [each[name] for each in played], name
    assert outcome.masked_actions == sum(each["masked"] for each in played)


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        (V1, {}),
        (V1, {"decisions": EVERY_KIND, "objective": "on_time", "dict_observation": True}),
        (V0, {"decisions": EVERY_KIND, "nearest": 3, "relocation_cost": 2, "smooth": True}),
        (V0, {"decisions": "post", "observation": "raw", "stations_only": False}),
    ],
)
def test_an_agent_does_exactly_as_it_does_step_by_step(env_id, arguments):
    agent = Agent(by_hash, env_id=env_id, **arguments)
    closest, found = evaluate(TOWN, ["closest", agent], replications=3).outcomes
    assert_same(found, play(env_id, TOWN, by_hash, 3, **arguments))
    assert (found.samples["mean_response"] != closest.samples["mean_response"]).all()


@pytest.mark.parametrize("env_id", [V0, V1])
def test_a_masked_action_gets_the_default_and_is_counted(env_id):
    agent = Agent(last, env_id=env_id)
    with pytest.warns(UserWarning, match=r"last: \d+ of its actions were masked"):
        comparison = evaluate(GRID, [agent, agent], replications=2)
    assert_same(comparison.outcomes[1], play(env_id, GRID, last, 2))
    assert comparison.summary()["results"][1]["masked_actions"] > 0


@pytest.mark.parametrize("env_id", [V0, V1])
@pytest.mark.parametrize("kind", ["dispatch", "post"])
def test_joined_to_a_rule_it_sees_what_it_sees_alone(env_id, kind):
    class Defaults(Policy):
        decisions = tuple(each for each in EVERY_KIND if each != kind)
        stations_only, asked = True, 0

        def choose(self, decision):
            self.asked += 1
            return 0

    agent, rule = Agent(by_hash, env_id=env_id, decisions=kind, name="mine"), Defaults()
    alone, joined = evaluate(TOWN, [agent, rule + agent], replications=2).outcomes
    np.testing.assert_equal(joined.samples, alone.samples)
    assert (joined.policy, rule.asked > 0) == ("Defaults+mine", True)


@pytest.mark.parametrize(
    ("act", "fault"),
    [
        (lambda _, masks: masks.argmax(axis=1)[:, None], r"shape \(2, 1\)"),
        (lambda _, masks: 0, r"shape \(\)"),
        (lambda _, masks: None, "returned None"),
        (lambda _, masks: (masks.argmax(axis=1), None), r"returned \(array"),
        (lambda _, masks: [0, np.nan], "NaN"),
        (lambda _, masks: [0, 0.5], "type float64"),
        (lambda _, masks: masks[:, 0], "type bool"),
        (lambda _, masks: [0, -1], "the action -1"),
        (lambda _, masks: [0, masks.shape[1]], r"the action \d"),
    ],
)
def test_what_is_no_action_is_named(act, fault):
    with pytest.raises(InputError, match=f"{fault}.* must return one integer from 0 to"):
        simulate(GRID, act, replications=2)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Agent("model.zip"), "needs a function"),
        (lambda: Agent(lambda decision: 0), "must take .observations, masks."),
        (lambda: Agent(last, decision="post"), "Did you mean 'decisions'"),
        (lambda: Agent(last, env_id="Ambulance/MoveUp-v0"), "Unknown environment"),
        (lambda: "closest" + Agent(last), "both take dispatch"),
        (
            lambda: Agent(last) + Agent(last, decisions="post", objective="on_time"),
            "same objective",
        ),
    ],
)
def test_a_mistake_in_making_an_agent_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        simulate(TOWN, make())


@pytest.mark.filterwarnings("ignore:.*were masked")
@pytest.mark.parametrize("masks", [True, False])
def test_a_stable_baselines_model_acts_as_it_predicts(masks):
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    env = VecNormalize(ambulance_env.sb3.make_vec_env(V1, 16, seed=0, scenario=GRID))
    env.reset()
    model = (MaskablePPO if masks else PPO)("MlpPolicy", env, n_steps=4, seed=0)

    def predict(observations, legal):
        options = {"action_masks": legal} if masks else {}
        return model.predict(env.normalize_obs(observations), deterministic=True, **options)[0]

    agent = ambulance_env.sb3.as_agent(model, scenario=GRID)
    assert_same(evaluate(GRID, [agent], replications=1).outcomes[0], play(V1, GRID, predict, 1))
    with pytest.raises(InputError, match="The model learned on observations of shape"):
        simulate(GRID, ambulance_env.sb3.as_agent(model, env_id=V0))


TRAIN = """
import json
import ambulance_env
from agents import act

agent = ambulance_env.Agent(act)

if __name__ == "__main__":
    found = ambulance_env.evaluate("town", ["closest", agent + "dmexclp"], replications=2)
    print(json.dumps(found.summary()))
"""


def test_an_agent_in_train_py_gets_the_same_result_from_python_a_report_and_a_sweep(tmp_path):
    TOWN.save(tmp_path / "town")
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents/__init__.py").write_text("act = lambda _, masks: [3] * len(masks)")
    (tmp_path / "train.py").write_text(TRAIN)
    policy = "train.py:agent+dmexclp"
    study = f"format = 1\nscenarios = 'town'\nreplications = 2\npolicies = '{policy}'"
    (tmp_path / "study.toml").write_text(study)

    def last_result(*words):
        done = subprocess.run([sys.executable, *words], cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stderr
        assert b"actions were masked" in done.stderr
        return json.loads(done.stdout)["results"][-1]["mean_response"]

    command = ("-P", "-c", "from train.cli import main; main()")
    report = ("report", "town", "--policy", policy, "--replications", "2", "--json")
    assert (
        last_result("train.py")
        == last_result(*command, *report)
        == last_result(*command, "sweep", "study.toml", "--json")
    )
    assert "actions were masked" in (tmp_path / "report.html").read_text("utf-8")


def test_a_saved_model_that_learned_to_post_is_not_silently_made_to_dispatch(tmp_path):
    from sb3_contrib import MaskablePPO

    envs = ambulance_env.sb3.make_vec_env("Ambulance/Dispatch-v1", 1, decisions="post")
    MaskablePPO("MlpPolicy", envs).save(tmp_path / "model.zip")
    model = MaskablePPO.load(tmp_path / "model.zip")
    with pytest.raises(InputError, match="learned the decisions"):
        simulate(GRID, ambulance_env.sb3.as_agent(model))
    assert len(simulate(GRID, ambulance_env.sb3.as_agent(model, decisions="post"))[0].calls)
