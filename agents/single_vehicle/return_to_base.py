"""The benchmark without move-up: after every job, take a shortest path back to one base."""

import numpy as np

from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.single_vehicle.graph import Graph, Search, search
from ambulance_env.single_vehicle.network import Network

from .evaluation import long_run_reward
from .policy import MoveUpPolicy

_IMPROVEMENT = 1e-10


def best_return_to_base(network: Network) -> MoveUpPolicy:
    """Find the best base to return to after every job, and the best of the shortest paths to it.

    This is Dinkelbach's method for maximising a ratio. A policy beats the best average reward so
    far, the gain, exactly when its reward in a cycle exceeds the gain times the cycle's length.
    One pass over the nodes tests that for a base, so only improvements are evaluated in full.

    Args:
        network: The model.

    Returns:
        The policy, whose only standby node is the base.
    """
    chance, values = network.call_chance, np.empty(network.size)
    best, gain = MoveUpPolicy.standing_still(network), -1.0  # Any base beats this gain.
    for base in np.argsort(-network.coverage, kind="stable"):
        found = search(network.graph, base)
        while True:
            surplus = network.coverage - gain * (1 / chance + network.job_steps)
            next_node = _route_home(network.graph, found, chance, surplus, values)
            if network.free_probability @ values <= _IMPROVEMENT:
                break
            best = MoveUpPolicy(network, next_node)
            before, gain = gain, long_run_reward(network, best) * network.step_minutes / 60
            if gain <= before:
                break
    return best


@kernel(allocates=True)
def _route_home(graph: Graph, found: Search, chance: float, payoff: Floats, values: Floats) -> Ints:
    """Solve equation 1 with only the moves that lead nearer a base.

    Args:
        graph: The network's links.
        found: A search from the base.
        chance: The probability of a call in one time step.
        payoff: What a call is worth if it comes while the ambulance is at each node, [nodes].
        values: Gets each node's value, [nodes].

    Returns:
        The best next node from each node, [nodes].
    """
    next_node = np.empty(len(values), np.int64)
    base = found.order[0]
    values[base], next_node[base] = payoff[base], base
    for node in found.order[1:]:
        best = -np.inf
        for link in range(graph.starts[node], graph.starts[node + 1]):
            other = graph.neighbours[link]
            if found.steps[other] < found.steps[node] and values[other] > best:
                best, next_node[node] = values[other], other
        values[node] = chance * payoff[node] + (1 - chance) * best
    return next_node
