"""Where to move for the best chance of reaching the next call in time (the paper's section 2)."""

import numpy as np

from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.graph import Graph
from ambulance_env.single_vehicle.network import Network

from .bellman import MAX_ITERATIONS, TOLERANCE, ConvergenceError, greedy_policy, sweep
from .heap import Heap, pop, push
from .policy import Solution


def solve_next_call(network: Network) -> Solution:
    """Algorithm 1: fix the values node by node, from the highest down. It is exact."""
    values, best_nearby = network.coverage.copy(), np.empty(network.size)
    sweep(network.graph, 0.0, network.coverage, network.coverage, best_nearby)
    peaks = np.flatnonzero(values == best_nearby)
    peaks = peaks[np.argsort(-values[peaks])]
    heap = Heap(np.empty(network.size + 1), np.empty(network.size + 1, np.int32))
    _set_labels(
        network.graph, network.call_chance, peaks, values, np.zeros_like(values, bool), heap
    )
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


@kernel
def _set_labels(
    graph: Graph, chance: float, peaks: Array, values: Array, labelled: Array, heap: Heap
) -> None:
    # Labels become permanent in falling order, so a node's first update is also its best. A node
    # that is never updated is a standby node, and so one of the peaks (Proposition 2).
    rank = waiting = 0
    while True:
        while rank < len(peaks) and labelled[peaks[rank]]:
            rank += 1
        if rank < len(peaks) and not (waiting and heap.keys[1] > values[peaks[rank]]):
            node = peaks[rank]
            labelled[node] = True
        elif waiting:
            node = pop(heap, waiting)
            waiting -= 1
        else:
            return
        for link in range(graph.starts[node], graph.starts[node + 1]):
            other = graph.neighbours[link]
            if not labelled[other]:
                labelled[other] = True
                values[other] += (1 - chance) * (values[node] - values[other])
                if graph.starts[other + 1] - graph.starts[other] > 1:  # A dead end updates nothing.
                    push(heap, waiting, values[other], other)
                    waiting += 1
