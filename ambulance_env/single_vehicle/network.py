"""The one-vehicle model: a network, its calls and hospitals, and what follows from them."""

import math
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from ambulance_env.errors import unknown
from ambulance_env.scenario.values import (
    Array,
    Index,
    Minutes,
    Name,
    Positive,
    Share,
    Value,
    numbers,
    require_unique,
)
from ambulance_env.single_vehicle.graph import (
    UNREACHED,
    Graph,
    Search,
    build_graph,
    search,
    weight_by_distance,
)

MAX_NODES = 1_000_000
_SUM_TOLERANCE = 0.01  # Room for probabilities that were rounded for print.


class Network(Value):
    """One ambulance on a network whose links each take one time step (Zhang, Mason and Philpott).

    It is immutable. The default durations are those of the paper's section 3.5.

    Args:
        nodes: The name of each node. Everything else refers to nodes by their index in this.
        links: The pairs of nodes that are joined, both ways, [links, 2]. They must connect all
            nodes.
        call_probability: The probability that a call is at each node, [nodes]. It must sum to
            within 0.01 of 1, and is scaled to 1.
        calls_per_hour: The rate of calls on the whole network.
        target_minutes: A drive of at most this long is in time.
        step_minutes: The length of a time step, and so of the drive along a link.
        hospitals: The nodes that have a hospital. With none, every job ends at the scene.
        transport_probability: The probability that a patient is taken to the closest hospital.
        scene_minutes: The mean of the exponential time at the scene.
        handover_minutes: The mean of the exponential time at the hospital.
        positions: Where to draw each node, [nodes, 2]. By default the places are worked out.

    Raises:
        InputError: If a field is missing or out of range, or the network is disconnected.
    """

    nodes: Annotated[tuple[Name, ...], Field(min_length=2, max_length=MAX_NODES)]
    links: np.ndarray
    call_probability: np.ndarray
    calls_per_hour: Annotated[float, Field(ge=1e-4, le=1e4, allow_inf_nan=False)]
    target_minutes: Minutes
    step_minutes: Annotated[float, Field(ge=0.01, le=1440, allow_inf_nan=False)] = 1.0
    hospitals: tuple[Index, ...] = ()
    transport_probability: Share = 0.8
    scene_minutes: Positive = 6.0
    handover_minutes: Positive = 50.0
    positions: np.ndarray | None = None

    @field_validator("links", mode="before")
    @classmethod
    def _pairs(cls, given: ArrayLike) -> Array:
        links = numbers(given, np.int32)
        if links.ndim != 2 or links.shape[1] != 2:
            raise ValueError("must be one or more pairs of nodes")
        return links

    @field_validator("call_probability", mode="before")
    @classmethod
    def _sums_to_one(cls, given: ArrayLike) -> Array:
        shares = numbers(given, np.float64)
        total = shares.sum()
        if round(abs(total - 1), 9) > _SUM_TOLERANCE:
            raise ValueError(
                f"the probabilities sum to {total:.6g}, not 1. Look for a missing node; if they "
                "are counts or percentages, divide each by their sum"
            )
        return shares if abs(total - 1) < 1e-12 else numbers(shares / total, np.float64)

    @field_validator("positions", mode="before")
    @classmethod
    def _coordinates(cls, given: ArrayLike | None) -> Array | None:
        return None if given is None else numbers(given, np.float64, least=-1e12, most=1e12)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_unique("node", self.nodes)
        if self.call_probability.shape != (self.size,):
            raise ValueError(f"call_probability needs one number for each of {self.size} nodes")
        if self.positions is not None and self.positions.shape != (self.size, 2):
            raise ValueError(f"positions needs an x and a y for each of {self.size} nodes")
        for field, used in (("links", self.links), ("hospitals", self.hospitals)):
            if (last := np.max(used, initial=0)) >= self.size:
                raise ValueError(f"{field} has node {last}, but nodes run 0 to {self.size - 1}")
        require_unique("hospital", (self.nodes[node] for node in self.hospitals))
        cut_off = np.flatnonzero(search(self.graph, 0).steps == UNREACHED)
        if len(cut_off):
            raise ValueError(
                f"the network is disconnected: no links lead from node {self.nodes[0]!r} to "
                f"{len(cut_off)} of the nodes, such as {self.nodes[cut_off[0]]!r}. "
                "Add the missing links or remove those nodes"
            )
        return self

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.nodes)

    def index(self, name: object) -> int:
        """Look a node up by its name.

        Args:
            name: The name, as text or as a number.

        Returns:
            The node's index, from 0.

        Raises:
            InputError: If there is no such node.
        """  # noqa: DOC501
        if str(name) not in self.nodes:
            raise unknown("node", str(name), self.nodes)
        return self.nodes.index(str(name))

    @cached_property
    def graph(self) -> Graph:
        """The links as lists of neighbours, for the searches."""
        return build_graph(self.size, self.links)

    @cached_property
    def moves(self) -> Array:
        """The node that each action leads to, [nodes, actions]. Action 0 and illegal ones stay."""
        degree = np.diff(self.graph.starts)
        moves = np.repeat(np.arange(self.size, dtype=np.int32)[:, None], 1 + degree.max(), axis=1)
        moves[:, 1:][np.arange(degree.max()) < degree[:, None]] = self.graph.neighbours
        return moves

    @cached_property
    def action_masks(self) -> Array:
        """Whether each action is legal at each node, [nodes, actions]."""
        return np.arange(self.moves.shape[1]) <= np.diff(self.graph.starts)[:, None]

    @property
    def target_steps(self) -> int:
        """The most links that can be driven within the target time."""
        return math.floor(self.target_minutes / self.step_minutes + 1e-9)

    def chance_per_step(self, mean_minutes: float) -> float:
        """Work out the probability that an exponential time ends within one time step.

        Args:
            mean_minutes: The mean of that time.

        Returns:
            1 - exp(-step_minutes / mean_minutes).
        """
        return -math.expm1(-self.step_minutes / mean_minutes)

    @property
    def call_chance(self) -> float:
        """The probability of a call in one time step: 1 - exp(-lambda dt)."""
        return self.chance_per_step(60 / self.calls_per_hour)

    @property
    def transport_chance(self) -> float:
        """The probability that a job includes a transport, which is 0 if there are no hospitals."""
        return self.transport_probability if self.hospitals else 0.0

    @cached_property
    def coverage(self) -> Array:
        """The probability of reaching a call in time from each node (the paper's r), [nodes]."""
        return weight_by_distance(self.graph, self.call_probability, self.target_steps)[0]

    @cached_property
    def to_hospital(self) -> Search:
        """A search that gives each node's closest hospital (`source`) and the `steps` to it.

        If there are no hospitals, each node is its own source.
        """
        return search(self.graph, *(self.hospitals or range(self.size)))

    @cached_property
    def job_steps(self) -> Array:
        """The mean time steps from a dispatch at each node until being free again, [nodes]."""
        _, to_scene = weight_by_distance(self.graph, self.call_probability, self.size)
        at_scene = 1 / self.chance_per_step(self.scene_minutes)
        to_hospital = self.call_probability @ self.to_hospital.steps
        at_hospital = 1 / self.chance_per_step(self.handover_minutes)
        return to_scene + at_scene + self.transport_chance * (to_hospital + at_hospital)

    @cached_property
    def free_probability(self) -> Array:
        """The probability that a job ends at each node, which no policy can change, [nodes]."""
        transported = np.bincount(self.to_hospital.source, self.call_probability, self.size)
        share = self.transport_chance
        return (1 - share) * self.call_probability + share * transported
