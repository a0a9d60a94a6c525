"""The exact long-run reward of any policy, without simulation."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ambulance_env.errors import InputError
from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.network import Network

from .policy import MoveUpPolicy


def long_run_reward(network: Network, policy: MoveUpPolicy | Array) -> float:
    """Work out exactly how many calls a policy reaches in time in an hour, in the long run.

    Where a job ends does not depend on the policy, so the process regenerates after each one. By
    the renewal-reward theorem, the reward rate is the chance of being in time for one call, divided
    by the mean length of a cycle: the wait for that call, and its job.

    Args:
        network: The model.
        policy: A `MoveUpPolicy`, or the probability of each action at each node, [nodes, actions].

    Returns:
        The calls reached in time per hour.

    Raises:
        InputError: If the policy does not fit the network, or its probabilities do not sum to 1.
    """
    chance = network.call_chance
    carry_on = (1 - chance) * _transitions(network, policy)
    system = (sparse.eye_array(network.size) - carry_on.T).tocsc()
    dispatched_from = chance * spsolve(system, network.free_probability)
    cycle_steps = 1 / chance + dispatched_from @ network.job_steps
    return float(dispatched_from @ network.coverage / cycle_steps * 60 / network.step_minutes)


def _transitions(network: Network, policy: MoveUpPolicy | Array) -> sparse.csr_array:
    """Return the probability of each move in a step without a call, [nodes, nodes]."""
    nodes, shape = np.arange(network.size), (network.size, network.size)
    if isinstance(policy, MoveUpPolicy):
        moves = np.asarray(policy.next_node)
        if moves.shape != nodes.shape or not (network.moves == moves[:, None]).any(axis=1).all():
            raise InputError("A policy must give each node a next node: itself or a neighbour.")
        return sparse.csr_array((np.ones(network.size), (nodes, moves)), shape)
    shares = np.asarray(policy, dtype=np.float64)
    if shares.shape != network.moves.shape or shares.min() < 0 or not np.allclose(shares.sum(1), 1):
        raise InputError(
            f"Action probabilities must have the shape {network.moves.shape}, "
            "with no negative entry and rows that sum to 1."
        )
    # Rounding in float32 probabilities would be multiplied by the steps between calls.
    shares = shares / shares.sum(axis=1, keepdims=True)
    used = shares.nonzero()
    return sparse.csr_array((shares[used], (used[0], network.moves[used])), shape)
