"""Where to move to reach the most calls in time per hour (the paper's section 3)."""

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.graph import search
from ambulance_env.single_vehicle.network import Network

from .bellman import MAX_ITERATIONS, TOLERANCE, ConvergenceError, greedy_policy, sweep
from .policy import Solution

MAX_FULL_NODES = 1_000


def solve_long_run(
    network: Network, *, tolerance: float = TOLERANCE, max_iterations: int = MAX_ITERATIONS
) -> Solution:
    """Find the policy that reaches the most calls in time per hour, by the paper's Algorithm 3.

    This is relative value iteration on only the states in which the ambulance is free.

    Args:
        network: The model.
        tolerance: The greatest error allowed in the reward, as a share of the call rate.
        max_iterations: The most sweeps over the nodes.

    Returns:
        The policy, its relative values, and its calls reached in time per hour.

    Raises:
        ConvergenceError: If the sweeps run out. This is an `InputError`.
    """
    chance = network.call_chance
    # The gain is the average reward per time step, and alpha is the step size of its update, which
    # the paper leaves open. A rise of 1 in the gain lowers a sweep's increase by chance x job
    # steps, so with this alpha the gain does not overshoot.
    alpha = 1 / (1 + chance * network.job_steps.max())
    values, updated, gain = np.zeros(network.size), np.empty(network.size), 0.0
    for _ in range(max_iterations):
        payoff = network.coverage + network.free_probability @ values - gain * network.job_steps
        sweep(network.graph, chance, payoff, values, updated)
        residual = updated - values - gain
        values = updated - updated[0]
        if np.abs(residual).max() <= tolerance * chance:
            return _solution(network, values, gain)
        gain += alpha * residual.mean()
    raise ConvergenceError("Relative value iteration on the reduced states", max_iterations)


def solve_full_states(
    network: Network, *, tolerance: float = TOLERANCE, max_iterations: int = MAX_ITERATIONS
) -> Solution:
    """Solve the same problem as `solve_long_run` by the paper's Algorithm 2, as a check on it.

    This is relative value iteration on all n x (n + 2) states, for n nodes.

    Args:
        network: The model, of at most 1,000 nodes.
        tolerance: The greatest error allowed in the reward, as a share of the call rate.
        max_iterations: The most sweeps over the states.

    Returns:
        The policy, the relative values of the free states, and the calls reached in time per hour.

    Raises:
        InputError: If the network is too large.
        ConvergenceError: If the sweeps run out. This is an `InputError` too.
    """
    if network.size > MAX_FULL_NODES:
        raise InputError(
            f"The full state space of {network.size:,} nodes is too large (the limit is "
            f"{MAX_FULL_NODES:,} nodes). solve_long_run gives the same answer."
        )
    states = _FullStates(network)
    values = np.zeros((network.size + 2, network.size))
    for _ in range(max_iterations):
        updated = states.backup(values)
        increase = updated - values
        values = updated - updated[states.FREE, 0]
        if np.ptp(increase) <= tolerance * network.call_chance:
            return _solution(network, values[states.FREE], increase[states.FREE, 0])
    raise ConvergenceError("Relative value iteration on the full states", max_iterations)


def _solution(network: Network, values: Array, gain: float) -> Solution:
    """Return the solution with these relative values, and a `gain` in calls per time step."""
    return Solution(greedy_policy(network, values), values, float(gain * 60 / network.step_minutes))


class _FullStates:
    """The Bellman operator on every state, with the ambulance busy or free.

    Values are held as [task, node]. A task is the node of the call being served, TRANSPORT or FREE.
    """

    TRANSPORT, FREE = -2, -1

    def __init__(self, network: Network) -> None:
        self.network = network
        self.nodes = np.arange(network.size)
        self.to_call = np.array([self._towards(call) for call in range(network.size)])
        self.to_hospital = self.to_call[network.to_hospital.source, self.nodes]

    def _towards(self, call: int) -> Array:
        """Return the next node on a shortest path to a call from each node, [nodes]."""
        steps = search(self.network.graph, call).steps
        return self.network.moves[self.nodes, steps[self.network.moves].argmin(axis=1)]

    def backup(self, values: Array) -> Array:
        """Return the values after one application of equations 4 to 8, [nodes + 2, nodes]."""
        network, updated = self.network, np.empty_like(values)
        calls, transport, free = values[: self.TRANSPORT], values[self.TRANSPORT], values[self.FREE]

        payoff = network.coverage + network.call_probability @ calls
        sweep(network.graph, network.call_chance, payoff, free, updated[self.FREE])

        updated[: self.TRANSPORT] = np.take_along_axis(calls, self.to_call, axis=1)
        done, taken = network.chance_per_step(network.scene_minutes), network.transport_chance
        after_scene = (1 - taken) * free + taken * transport
        updated[self.nodes, self.nodes] = (1 - done) * calls.diagonal() + done * after_scene

        done = network.chance_per_step(network.handover_minutes) * (network.to_hospital.steps == 0)
        updated[self.TRANSPORT] = (1 - done) * transport[self.to_hospital] + done * free
        return updated
