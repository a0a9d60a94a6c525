"""Where to move for the best chance of reaching the next call in time (the paper's section 2)."""

import numpy as np

from ambulance_env.native.arrays import Bools, Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.single_vehicle.graph import Graph
from ambulance_env.single_vehicle.network import Network

from .bellman import MAX_ITERATIONS, TOLERANCE, ConvergenceError, greedy_policy, sweep
from .heap import Heap, pop, push
from .policy import Solution


def solve_next_call(network: Network) -> Solution:
    """Find the policy with the best chance of reaching the next call in time, exactly.

    This is the paper's Algorithm 1, which fixes the values node by node, from the highest down.

    Args:
        network: The model.

    Returns:
        The policy, that chance from each node, and its mean over the nodes at which jobs end.
    """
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
    start: Floats | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Solution:
    """Solve the same problem as `solve_next_call` by iterating the paper's equation 1.

    Args:
        network: The model.
        start: The values to begin from, [nodes]. By default they are 0.
        tolerance: The most by which a value may be wrong.
        max_iterations: The most sweeps over the nodes.

    Returns:
        The policy, the chance of being in time from each node, and its mean over where jobs end.

    Raises:
        ConvergenceError: If the sweeps run out. This is an `InputError`.
    """
    values = np.zeros(network.size) + (0 if start is None else start)
    updated, chance = np.empty(network.size), network.call_chance
    for _ in range(max_iterations):
        change = sweep(network.graph, chance, network.coverage, values, updated)
        values, updated = updated, values
        if change * (1 - chance) <= tolerance * chance:
            return _solution(network, values)
    raise ConvergenceError("Value iteration", max_iterations)


def _solution(network: Network, values: Floats) -> Solution:
    """Return the solution that has these values."""
    reward = float(network.free_probability @ values)
    return Solution(greedy_policy(network, values), values, reward)


@kernel
def _set_labels(
    graph: Graph, chance: float, peaks: Ints, values: Floats, labelled: Bools, heap: Heap
) -> None:
    """Turn `values` from each node's coverage into its optimal value, by label setting.

    Args:
        graph: The network's links.
        chance: The probability of a call in one time step.
        peaks: The nodes whose coverage no neighbour beats, the highest first.
        values: The coverage on entry, and the values on return, [nodes].
        labelled: Working space for whether each node's value is final, all false on entry, [nodes].
        heap: Working space for the labelled nodes whose neighbours are yet to be updated.
    """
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
