"""What the dynamic programs share: one sweep over the nodes, and the policy that values imply."""

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.graph import Graph
from ambulance_env.single_vehicle.network import Network

from .policy import MoveUpPolicy

TOLERANCE = 1e-9
MAX_ITERATIONS = 200_000
TIE = 1e-13  # A gain this small is rounding error, and the paper moves only for a strict gain.


class ConvergenceError(InputError):
    def __init__(self, method: str, iterations: int) -> None:
        super().__init__(
            f"{method} did not converge in {iterations:,} iterations. It is slow when a step is "
            "very short beside the time between calls or the length of a job. "
            "Allow more iterations, or use longer steps."
        )


@kernel
def sweep(graph: Graph, chance: float, payoff: Array, values: Array, updated: Array) -> float:
    """Equation 1, where a call comes with `chance` and pays `payoff`. Return the largest change."""
    change = 0.0
    for node in range(len(values)):
        best = values[node]
        for link in range(graph.starts[node], graph.starts[node + 1]):
            best = max(best, values[graph.neighbours[link]])
        updated[node] = chance * payoff[node] + (1 - chance) * best
        change = max(change, abs(updated[node] - values[node]))
    return change


def greedy_policy(network: Network, values: Array) -> MoveUpPolicy:
    next_node = np.arange(network.size)
    _point_uphill(network.graph, values, next_node)
    return MoveUpPolicy(network, next_node)


@kernel
def _point_uphill(graph: Graph, values: Array, next_node: Array) -> None:
    for node in range(len(values)):
        for link in range(graph.starts[node], graph.starts[node + 1]):
            if values[graph.neighbours[link]] > values[next_node[node]] + TIE:
                next_node[node] = graph.neighbours[link]
