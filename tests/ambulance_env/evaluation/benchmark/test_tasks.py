"""The tasks are frozen. If a pinned figure moves, the task needs a new version and references."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from agents.learning.tuned import tuned_settings
from ambulance_env import TASKS, InputError, load_policy, load_scenario
from ambulance_env.evaluation.benchmark.environments import is_available
from ambulance_env.evaluation.benchmark.problem import Problem
from ambulance_env.evaluation.benchmark.standings import read_references
from tests.ambulance_env.envs.test_pinned import trajectory

# The sums of rewards, minutes, legal actions and observations weighted by their place.
PINNED = {
    "GridCentred-v0": (-289.25, 186.96308, 891, 26920.571),
    "GridCornered-v0": (-433.31408, 193.84182, 846, 33502.25),
    "GridShifting-v0": (-844.48714, 263.39188, 570, 28696.877),
    "NineZones-v0": (-16.041685, 85, 939, 31239.127),
    "Auckland-v0": (-41.038509, 277.09495, 965, 39849.452),
    "Edmonton-v0": (-12.695351, 464.53174, 1000, 42011.981),
    "County-v0": (25.746845, 211.65803, 1000, 36540.554),
    "Metropolis-v0": (14.982296, 104.10195, 1000, 33445.349),
}


@pytest.fixture(params=TASKS.values(), ids=lambda task: task.name)
def task(request):
    if not is_available(request.param):
        pytest.skip(f"needs the city: run `ambulance fetch {request.param.scenario}`")
    return request.param


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_scenario_and_the_trajectory_are_as_frozen(task):
    assert Problem.of(task).scenario.fingerprint == task.fingerprint
    assert trajectory(task.name, {}) == pytest.approx(PINNED[task.name], rel=1e-5)


def test_our_learners_train_on_the_tasks_own_reward(task):
    problem = Problem.of(task)
    for learner in ("ppo", "qlearning"):
        settings = tuned_settings(learner, problem.scenario)
        assert (settings.terms, settings.decisions) == (problem.terms, task.arguments["decisions"])


def test_the_stored_references_are_what_the_engine_gives_now(task):
    references, problem = read_references(task.name), Problem.of(task)
    assert references.terms == problem.terms
    assert {e.samples["cost"].shape[1] for e in references.entries} == {task.replications}
    first_two = Problem(problem.scenario, problem.terms, 2, task.seed)
    costs = first_two.measure(load_policy("closest"))["cost"]
    assert costs == pytest.approx(references.closest.samples["cost"][0, :2], abs=1e-5)


@pytest.mark.filterwarnings("ignore::ambulance_env.OverloadWarning")
@pytest.mark.parametrize("name", ["GridCornered-v0", "NineZones-v0", "County-v0"])
def test_the_cost_is_what_the_exact_reward_takes_away(name):
    task = TASKS[f"Ambulance/{name}"]
    problem = Problem.of(task)
    scenario = problem.scenario.with_days(1) if name == "County-v0" else problem.scenario
    env = gym.make(
        "Ambulance/Dispatch-v1",
        scenario=scenario,
        stream="evaluation",
        reward="exact",
        **task.arguments,
    )

    def act(observations, masks):  # Now and then it takes action 1, which also relocates units.
        return np.where(masks[:, 1] & ((observations > 0).sum(axis=1) % 3 == 0), 1, 0)

    seen, info = env.reset(seed=task.seed)
    total, ended = 0.0, False
    while not ended:
        seen, reward, _, ended, info = env.step(act(seen[None], info["action_mask"][None] > 0)[0])
        total += reward
    calls = env.unwrapped.engine.calls(0)
    priorities = calls["priority"][calls["counted"]]
    worth = np.array(problem.terms.weights(scenario))[priorities].sum() * bool(scenario.stations)

    agent = load_policy(act).on_task(task)
    found = Problem(scenario, problem.terms, 1, task.seed, task=task).measure(agent)
    assert found["cost"][0] == pytest.approx((worth - total) / len(priorities))
    assert (found["relocations_per_day"][0] > 0) == bool(scenario.stations)


def test_a_batch_plays_the_calls_that_a_task_is_scored_on():
    task = TASKS["Ambulance/GridCentred-v0"]
    envs = gym.make_vec(task.id, 3, stream="evaluation")
    envs.reset(seed=task.seed)
    envs, responses = pickle.loads(pickle.dumps(envs)), np.full(3, np.nan)
    while np.isnan(responses).any():
        *_, ended, info = envs.step(np.zeros(3, int))
        responses[ended] = info["measures"]["mean_response"][ended]
    assert responses == pytest.approx(
        read_references(task.name).closest.samples["cost"][0, :3], 1e-4
    )


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_task_can_be_rendered_but_not_changed(make):
    env = make("Ambulance/GridCentred-v0", render_mode="ansi")
    env.reset(seed=0)
    assert env.render()
    with pytest.raises(InputError, match=r"is frozen, .* 'ambulances'"):
        make("Ambulance/GridCentred-v0", ambulances=12)


def test_a_city_comes_only_from_fetch(tmp_path, monkeypatch):
    monkeypatch.setenv("AMBULANCE_CITIES", str(tmp_path / "cities"))
    monkeypatch.chdir(tmp_path)
    load_scenario("nine-zones").save("edmonton")
    with pytest.raises(InputError, match="Run: ambulance fetch edmonton"):
        gym.make("Ambulance/Edmonton-v0")
