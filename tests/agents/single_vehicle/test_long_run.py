import math
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from agents.moveup import (
    MoveUpPolicy,
    best_return_to_base,
    long_run_reward,
    solve_full_states,
    solve_long_run,
)
from agents.single_vehicle.bellman import ConvergenceError
from ambulance_env.errors import InputError
from ambulance_env.moveup import Network, load_network
from ambulance_env.single_vehicle.examples import random_network
from ambulance_env.single_vehicle.graph import search
from tests.agents.single_vehicle.networks import networks


@given(networks())
def test_algorithms_2_and_3_and_exact_evaluation_agree(network):
    reduced, full = solve_long_run(network), solve_full_states(network)
    assert reduced.reward == pytest.approx(full.reward, abs=1e-6)
    assert reduced.values == pytest.approx(full.values, abs=1e-5)
    assert long_run_reward(network, reduced.policy) == pytest.approx(full.reward, abs=1e-6)


def test_a_reward_worked_by_hand():
    network = Network(
        nodes=["town", "hospital"],
        links=[(0, 1)],
        call_probability=[1, 0],
        calls_per_hour=6,
        target_minutes=0,
        hospitals=[1],
        transport_probability=1,
    )
    # Only a call in the first step, still at the hospital, is missed; it adds one step's drive.
    call, scene, handover = (1 - math.exp(-1 / mean) for mean in (10, 6, 50))
    cycle = 1 / call + call + 1 / scene + 1 + 1 / handover
    assert solve_long_run(network).reward == pytest.approx(60 * (1 - call) / cycle)


@pytest.mark.parametrize("seed", range(3))
def test_against_every_policy_of_a_small_network(seed):
    network = random_network(5, seed, calls_per_hour=20, target_minutes=0, hospitals=[4])
    steps = [search(network.graph, base).steps for base in range(5)]
    best = best_with_base = 0
    for moves in map(np.array, product(*map(set, network.moves))):
        reward = long_run_reward(network, MoveUpPolicy(network, moves))
        best = max(best, reward)
        if any((home[moves] == np.maximum(home - 1, 0)).all() for home in steps):
            best_with_base = max(best_with_base, reward)
    assert solve_long_run(network).reward == pytest.approx(best)
    assert long_run_reward(network, best_return_to_base(network)) == pytest.approx(best_with_base)


@given(networks())
def test_the_best_base_beats_every_other(network):
    policy = best_return_to_base(network)
    reward, nodes = long_run_reward(network, policy), np.arange(network.size)
    assert len(policy.standby) == 1
    for base in nodes:
        home = network.moves[nodes, search(network.graph, base).steps[network.moves].argmin(axis=1)]
        assert long_run_reward(network, MoveUpPolicy(network, home)) <= reward + 1e-8


def simulate(network, shares, copies=512, steps=1500):
    """Reward an hour in the batch, and its standard error."""
    envs = gym.make_vec("Ambulance/MoveUp-v0", copies, scenario=network, days=math.inf)
    random, limits = np.random.default_rng(0), shares.cumsum(axis=1)[:, :-1]
    info, rewards, hours = envs.reset(seed=1)[1], np.zeros(copies), np.zeros(copies)
    for _ in range(steps):
        actions = (random.random((copies, 1)) > limits[info["node"]]).sum(axis=1)
        _, reward, _, _, info = envs.step(actions)
        rewards += reward
        hours += info["elapsed"] / 60
    rate = rewards.sum() / hours.sum()
    return rate, (rewards - rate * hours).std() / hours.mean() / math.sqrt(copies)


@pytest.mark.parametrize("seed", range(2))
def test_simulation_gives_the_exact_reward_of_optimal_and_random_policies(seed):
    network = random_network(
        25, seed, calls_per_hour=8, target_minutes=4, step_minutes=2, hospitals=[3, 20]
    )
    optimal = solve_long_run(network)
    actions = (network.moves == optimal.policy.next_node[:, None]).argmax(axis=1)
    rate, error = simulate(network, np.eye(network.moves.shape[1])[actions], steps=500)
    assert abs(rate - optimal.reward) < 3 * error < 0.02 * rate
    anything = np.full(network.moves.shape, 1 / network.moves.shape[1])
    rate, error = simulate(network, anything, steps=500)
    assert abs(rate - long_run_reward(network, anything)) < 3 * error < 0.03 * rate


def test_the_optimal_agent_earns_its_reward_in_the_environment():
    env = gym.make("Ambulance/MoveUp-v0", calls_per_hour=12, days=3)
    optimal = solve_long_run(env.unwrapped.network)
    surplus = np.zeros(80)
    for seed in range(len(surplus)):
        (observation, _), truncated = env.reset(seed=seed), False
        while not truncated:
            observation, reward, _, truncated, info = env.step(optimal.policy.act(observation))
            surplus[seed] += reward - optimal.reward * info["elapsed"] / 60
    error = surplus.std() / math.sqrt(len(surplus))
    assert abs(surplus.mean()) < 3 * error < 0.08 * 72 * optimal.reward


def test_an_agent_is_tabulated_with_masked_actions_as_stays():
    network = load_network("line-30")
    policy = MoveUpPolicy.from_agent(network, lambda observation, mask: 2)
    assert policy.standby == ["1", "30"]
    assert policy.path(28) == ["28", "29", "30"]
    again = MoveUpPolicy.from_agent(network, lambda observation, mask: policy.act(observation))
    assert (again.next_node == policy.next_node).all()


@pytest.mark.parametrize("action", [-1, 3])
def test_an_agent_that_leaves_the_action_space_is_refused(action):
    with pytest.raises(InputError, match="0 to 2"):
        MoveUpPolicy.from_agent(load_network("line-30"), lambda observation, mask: action)


def test_impossible_policies_are_refused():
    network = load_network("line-30")
    with pytest.raises(InputError, match="itself or a neighbour"):
        long_run_reward(network, MoveUpPolicy(network, np.zeros(30, int)))
    with pytest.raises(InputError, match="sum to 1"):
        long_run_reward(network, np.ones((30, 3)))


@pytest.mark.parametrize("solve", [solve_long_run, solve_full_states])
def test_iteration_gives_up(solve):
    with pytest.raises(ConvergenceError, match="did not converge in 5 iterations"):
        solve(load_network("line-30"), max_iterations=5)


def test_the_full_states_of_a_large_network_are_refused():
    with pytest.raises(InputError, match="solve_long_run gives the same answer"):
        solve_full_states(random_network(1001, 0, calls_per_hour=1, target_minutes=1))
