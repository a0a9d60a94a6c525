import numpy as np
import pytest
from hypothesis import given

from agents.moveup import solve_next_call, value_iteration
from agents.single_vehicle.bellman import ConvergenceError
from ambulance_env.moveup import Network, load_network
from ambulance_env.single_vehicle.examples import random_network
from tests.agents.single_vehicle.networks import networks


@pytest.mark.parametrize("solve", [solve_next_call, value_iteration])
def test_example_2(solve):
    solution = solve(load_network("network-35"))
    assert solution.policy.standby == ["24", "33"]
    assert "-".join(solution.policy.path(13)) == "13-14-15-16-29-28-27-26-25-24"
    assert solution.values[12] == pytest.approx(0.23117, abs=5e-6)


@given(networks())
def test_algorithm_1_equals_value_iteration(network):
    assert solve_next_call(network).values == pytest.approx(
        value_iteration(network).values, abs=2e-9
    )


def test_a_large_network_satisfies_equation_1():
    network = random_network(20_000, 1, calls_per_hour=6, target_minutes=2)
    values, no_call = solve_next_call(network).values, np.exp(-0.1)
    expected = (1 - no_call) * network.coverage + no_call * values[network.moves].max(axis=1)
    assert np.abs(values - expected).max() < 1e-15


@given(networks())
def test_propositions_1_and_2(network):
    solution, r = solve_next_call(network), network.coverage
    values, next_node = solution.values, solution.policy.next_node
    stays = next_node == np.arange(network.size)
    assert (values[next_node] > values)[~stays].all()
    assert (values > r)[~stays].all()
    assert values[stays] == pytest.approx(r[stays], abs=1e-12)
    assert (r >= r[network.moves].max(axis=1) - 1e-12)[stays].all()


@given(networks())
def test_propositions_5_and_6(network):
    quiet = solve_next_call(network)
    busy = solve_next_call(network.replace(calls_per_hour=3 * network.calls_per_hour))
    assert (busy.values <= quiet.values + 1e-12).all()
    assert set(quiet.policy.standby) <= set(busy.policy.standby)


@given(networks())
def test_proposition_7_every_path_ends_at_a_standby_node(network):
    policy = solve_next_call(network).policy
    ends = [policy.path(name)[-1] for name in network.nodes]
    assert set(ends) == set(policy.standby)
    assert ends == [network.nodes[node] for node in policy.destinations()]


def test_proposition_8_a_longer_path_may_be_better():
    network = Network(
        nodes=["start", "empty", "goal", "busy", "busier"],
        links=[(0, 1), (1, 2), (0, 3), (3, 4), (4, 2)],
        call_probability=[0, 0, 0.4, 0.29, 0.31],
        calls_per_hour=3,
        target_minutes=0,
    )
    assert solve_next_call(network).policy.path("start") == ["start", "busy", "busier", "goal"]


def test_value_iteration_gives_up():
    with pytest.raises(ConvergenceError, match="did not converge in 10 iterations"):
        value_iteration(load_network("line-30"), max_iterations=10)
