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
    network: Network
    next_node: Array  # (nodes,): where a free ambulance goes from each node, the paper's pi.

    @classmethod
    def standing_still(cls, network: Network) -> Self:
        return cls(network, np.arange(network.size))

    @classmethod
    def from_actions(cls, network: Network, actions: Array) -> Self:
        last = network.moves.shape[1] - 1
        if np.min(actions) < 0 or np.max(actions) > last:
            raise InputError(f"On this network, every action must be from 0 to {last}.")
        return cls(network, network.moves[np.arange(network.size), actions])

    @classmethod
    def from_agent(cls, network: Network, act: Callable[[Array, Array], int | Array]) -> Self:
        """Ask `act(observation, action_mask)` what it does at every node."""
        masks = enumerate(network.action_masks)
        actions = [int(act(observe(network, node), mask.copy())) for node, mask in masks]
        return cls.from_actions(network, np.array(actions))

    def act(self, observation: Array) -> int:
        node = observation.argmax()
        return int((self.network.moves[node] == self.next_node[node]).argmax())

    @property
    def standby(self) -> list[str]:
        """The names of the nodes at which the ambulance waits."""
        waits = np.flatnonzero(self.next_node == np.arange(self.network.size))
        return [self.network.nodes[node] for node in waits]

    def path(self, start: object) -> list[str]:
        """The names of the nodes from `start` to where it waits, or would begin to circle."""
        visited: dict[int, str] = {}
        node = self.network.index(start)
        while node not in visited:
            visited[node] = self.network.nodes[node]
            node = int(self.next_node[node])
        return list(visited.values())

    def destinations(self) -> Array:
        """(nodes,): where the ambulance ends up from each node if no call comes."""
        reached = self.next_node
        for _ in range(self.network.size.bit_length()):
            reached = reached[reached]
        return reached


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimal policy, with its values at each node and its reward.

    Next call: a value is the probability of reaching that call in time, and the reward is its
    mean over the nodes where jobs end. Long run: a value is the extra calls reached in time by
    being free there and not at the first node, and the reward is calls reached in time an hour.
    """

    policy: MoveUpPolicy
    values: Array
    reward: float
