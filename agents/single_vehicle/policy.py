"""A move-up policy as a table, which is also an agent for `Ambulance/MoveUp-v0`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.dynamics import observe
from ambulance_env.single_vehicle.network import Network


@dataclass(frozen=True, eq=False)
class MoveUpPolicy:
    """A table of where a free ambulance goes next from each node.

    Attributes:
        network: The model.
        next_node: The index of the node to go to from each node, which is a neighbour or the node
            itself (the paper's pi), [nodes].
    """

    network: Network
    next_node: Array

    @classmethod
    def standing_still(cls, network: Network) -> Self:
        """Make the policy that never moves.

        Args:
            network: The model.

        Returns:
            A policy that waits wherever the last job ended.
        """
        return cls(network, np.arange(network.size))

    @classmethod
    def from_actions(cls, network: Network, actions: Array) -> Self:
        """Make a policy from the environment's action at each node.

        Args:
            network: The model.
            actions: The action for each node, [nodes]. An illegal one stays.

        Returns:
            The policy that makes those moves.

        Raises:
            InputError: If an action is outside the action space.
        """
        last = network.moves.shape[1] - 1
        if np.min(actions) < 0 or np.max(actions) > last:
            raise InputError(f"On this network, every action must be from 0 to {last}.")
        return cls(network, network.moves[np.arange(network.size), actions])

    @classmethod
    def from_agent(cls, network: Network, act: Callable[[Array, Array], int | Array]) -> Self:
        """Make a policy by asking an agent what it does at every node.

        Args:
            network: The model.
            act: A deterministic function from an observation and an action mask to an action.

        Returns:
            The policy that acts as the agent does.

        Raises:
            InputError: If an action is outside the action space.
        """
        masks = enumerate(network.action_masks)
        actions = [int(act(observe(network, node), mask.copy())) for node, mask in masks]
        return cls.from_actions(network, np.array(actions))

    def act(self, observation: Array) -> int:
        """Choose an action in `Ambulance/MoveUp-v0`.

        Args:
            observation: The one-hot observation of a single environment, [nodes].

        Returns:
            The action that leads to the policy's next node.
        """
        node = observation.argmax()
        return int((self.network.moves[node] == self.next_node[node]).argmax())

    @property
    def standby(self) -> list[str]:
        """The names of the nodes at which the ambulance waits."""
        waits = np.flatnonzero(self.next_node == np.arange(self.network.size))
        return [self.network.nodes[node] for node in waits]

    def path(self, start: object) -> list[str]:
        """Follow the policy from one node for as long as no call comes.

        Args:
            start: The name of the first node.

        Returns:
            The names of the nodes from there to where it waits, or would begin to circle.

        Raises:
            InputError: If there is no such node.
        """
        visited: dict[int, str] = {}
        node = self.network.index(start)
        while node not in visited:
            visited[node] = self.network.nodes[node]
            node = int(self.next_node[node])
        return list(visited.values())

    def destinations(self) -> Array:
        """Return the index of the node that each node leads to if no call comes, [nodes]."""
        reached = self.next_node
        for _ in range(self.network.size.bit_length()):
            reached = reached[reached]
        return reached


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimal policy, with its values and its reward.

    Attributes:
        policy: The policy.
        values: The value of being free at each node, [nodes]. For the next call it is the
            probability of reaching that call in time. For the long run it is the extra calls
            reached in time by being free there and not at the first node.
        reward: For the next call, the mean value over the nodes at which jobs end. For the long
            run, the calls reached in time per hour.
    """

    policy: MoveUpPolicy
    values: Array
    reward: float
