"""A policy that acts in an environment through `expert` does what it does in `evaluate`."""

import gymnasium as gym
import numpy as np
import pytest

from ambulance_env import InputError, evaluate, expert, load_scenario
from tests.ambulance_env.envs.test_api import AGGREGATE, DISPATCH, SHORT, V1

CITY = load_scenario("county").replace(horizon={"days": 0.3, "warm_up_days": 0.2})
CASES = [
    (load_scenario("grid-cornered", ambulances=10), "random", "dispatch"),
    (SHORT, "composite", "dispatch"),
    (CITY, "closest", "post"),
    (CITY, "andersson+dmexclp", "dispatch,post"),
    (CITY, "compliance", "dispatch,next_call,post,move_up"),
]


def evaluated(scenario, policy, replications):
    [outcome] = evaluate(scenario, [policy], replications=replications, seed=3, workers=1).outcomes
    return outcome.samples["mean_response"].tolist()


@pytest.mark.parametrize(("scenario", "policy", "decisions"), CASES)
def test_in_one_env_episode_after_episode(scenario, policy, decisions):
    env = gym.make(V1, scenario=scenario, decisions=decisions, stream="evaluation")
    act, found = expert(env, policy), []
    for seed in (3, None):
        _, info = env.reset(seed=seed)
        truncated = False
        while not truncated:
            assert info["action_mask"][act()]
            *_, truncated, info = env.step(act())
        found.append(info["measures"]["mean_response"])
    assert found == evaluated(scenario, policy, 2)


@pytest.mark.parametrize("env_id", [DISPATCH, V1])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_in_a_batch_that_resets_itself(env_id, mode):
    scenario, policy, decisions = CASES[3]
    arguments = {"scenario": scenario, "decisions": decisions, "districts": 16, "threads": 2}
    envs = gym.make_vec(env_id, 2, stream="evaluation", autoreset_mode=mode, **arguments)
    act, found = expert(envs, policy), [[], []]
    envs.reset(seed=3, options={"replications": 0})
    while min(map(len, found)) < 2:
        *_, ended, info = envs.step(act())
        for index in np.flatnonzero(ended):
            found[index].append(info.get("final_info", info)["measures"]["mean_response"][index])
    assert [found[n % 2][n // 2] for n in range(4)] == evaluated(scenario, policy, 4)


def test_an_expert_that_is_no_longer_asked_leaves_no_trace():
    arguments = {"ambulances": 10, "shortlist": 2}
    asked, alone = gym.make(V1, **arguments), gym.make(V1, **arguments)
    asked.reset(seed=0), alone.reset(seed=0)
    assert expert(asked, "random")() in (0, 1)
    asked.step(0), alone.step(0)
    for _ in range(20):
        np.testing.assert_equal(asked.step(0)[:2], alone.step(0)[:2])


@pytest.mark.parametrize(
    ("env_id", "scenario", "policy", "cause"),
    [
        (AGGREGATE, SHORT, "composite", "dispatch environment"),
        (V1, CITY, "dmexclp", "takes none of"),
        (V1, CITY, "composite+mexclp", "changes the scenario"),
    ],
)
def test_an_expert_that_cannot_act_says_why(env_id, scenario, policy, cause):
    with pytest.raises(InputError, match=cause):
        expert(gym.make(env_id, scenario=scenario), policy)
