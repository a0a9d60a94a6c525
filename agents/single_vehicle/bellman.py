"""What the dynamic programs share: the Bellman backup, and the greedy policy of some values."""

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.single_vehicle.graph import Graph
from ambulance_env.single_vehicle.network import Network

from .policy import MoveUpPolicy

TOLERANCE = 1e-9
MAX_ITERATIONS = 200_000
TIE = 1e-13  # A gain this small is rounding error, and the paper moves only for a strict gain.


class ConvergenceError(InputError):
    """Raised when an iterative `method` has not converged within the allowed `iterations`."""

    def __init__(self, method: str, iterations: int) -> None:
        super().__init__(
            f"{method} did not converge in {iterations:,} iterations. It is slow when a step is "
            "very short beside the time between calls or the length of a job. "
            "Allow more iterations, or use longer steps."
        )


@kernel
def sweep(graph: Graph, chance: float, payoff: Floats, values: Floats, updated: Floats) -> float:
    """Apply the Bellman equation (the paper's equation 1) once at every node.

    Args:
        graph: The network's links.
        chance: The probability of a call in one time step.
        payoff: What a call is worth if it comes while the ambulance is at each node, [nodes].
        values: The present values, [nodes].
        updated: Gets the new values, [nodes].

    Returns:
        The largest change in a value.
    """
    change = 0.0
    for node in range(len(values)):
        best = values[node]
        for link in range(graph.starts[node], graph.starts[node + 1]):
            best = max(best, values[graph.neighbours[link]])
        updated[node] = chance * payoff[node] + (1 - chance) * best
        change = max(change, abs(updated[node] - values[node]))
    return change


def greedy_policy(network: Network, values: Floats) -> MoveUpPolicy:
    """Return the policy that moves to the neighbour of highest value, if that beats staying."""
    next_node = np.arange(network.size)
    _choose_best_neighbours(network.graph, values, next_node)
    return MoveUpPolicy(network, next_node)


@kernel
def _choose_best_neighbours(graph: Graph, values: Floats, next_node: Ints) -> None:
    """Change `next_node`, which starts as each node itself, to any neighbour of higher value."""
    for node in range(len(values)):
        for link in range(graph.starts[node], graph.starts[node + 1]):
            if values[graph.neighbours[link]] > values[next_node[node]] + TIE:
                next_node[node] = graph.neighbours[link]
