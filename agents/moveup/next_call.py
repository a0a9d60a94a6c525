"""Where to move for the best chance of reaching the next call in time (the paper's section 2)."""

import heapq

import numpy as np

from agents.moveup.bellman import MAX_ITERATIONS, TOLERANCE, ConvergenceError, greedy_policy, sweep
from agents.moveup.policy import Solution
from ambulance_env.compiled import kernel
from ambulance_env.moveup.graph import Graph
from ambulance_env.moveup.network import Network
from ambulance_env.scenario.values import Array


def solve_next_call(network: Network) -> Solution:
    """Algorithm 1: fix the values node by node, from the highest down. It is exact."""
    by_coverage = np.argsort(-network.coverage)
    values = _set_labels(network.graph, network.call_chance, network.coverage, by_coverage)
    return _solution(network, values)


def value_iteration(
    network: Network,
    *,
    start: Array | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Solution:
    """Apply equation 1, from `start` or zero, until the values are within `tolerance`."""
    values = np.zeros(network.size) + (0 if start is None else start)
    updated, chance = np.empty(network.size), network.call_chance
    for _ in range(max_iterations):
        change = sweep(network.graph, chance, network.coverage, values, updated)
        values, updated = updated, values
        if change * (1 - chance) <= tolerance * chance:
            return _solution(network, values)
    raise ConvergenceError("Value iteration", max_iterations)


def _solution(network: Network, values: Array) -> Solution:
    reward = float(network.free_probability @ values)
    return Solution(greedy_policy(network, values), values, reward)


@kernel(allocates=True)
def _set_labels(graph: Graph, chance: float, coverage: Array, by_coverage: Array) -> Array:
    # Labels become permanent in falling order, so a node's first update is also its best. Only
    # updated nodes therefore need a heap: the others come up in order of coverage.
    values = coverage.copy()
    labelled = np.zeros(len(values), np.bool_)
    updated = [(np.inf, 0)]  # (-value, node), with a last entry that is never taken
    rank = 0
    for _ in range(len(values)):
        while rank < len(values) and labelled[by_coverage[rank]]:
            rank += 1
        if rank < len(values) and coverage[by_coverage[rank]] >= -updated[0][0]:
            node = by_coverage[rank]
            labelled[node] = True
        else:
            node = heapq.heappop(updated)[1]
        for link in range(graph.starts[node], graph.starts[node + 1]):
            other = np.int64(graph.neighbours[link])
            if not labelled[other]:
                labelled[other] = True
                values[other] += (1 - chance) * (values[node] - coverage[other])
                heapq.heappush(updated, (-values[other], other))
    return values
