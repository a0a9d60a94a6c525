"""The one-vehicle model: a network, its calls and hospitals, and what follows from them."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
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
    """One ambulance on a network whose links each take one step of `step_minutes`.

    Links and hospitals refer to nodes by position, from 0. The default times are those of the
    paper's section 3.5.
    """

    nodes: Annotated[tuple[Name, ...], Field(min_length=2, max_length=MAX_NODES)]
    links: np.ndarray  # int32 (links, 2), each driven both ways
    call_probability: np.ndarray  # float64 (nodes,), of the next call being at each node
    calls_per_hour: Annotated[float, Field(ge=1e-4, le=1e4, allow_inf_nan=False)]
    target_minutes: Minutes
    step_minutes: Annotated[float, Field(ge=0.01, le=1440, allow_inf_nan=False)] = 1.0
    hospitals: tuple[Index, ...] = ()
    transport_probability: Share = 0.8  # Without hospitals, every job ends at the scene.
    scene_minutes: Positive = 6.0  # The mean of an exponential time, as is the next.
    handover_minutes: Positive = 50.0
    positions: np.ndarray | None = None  # float64 (nodes, 2), only for drawing

    @field_validator("links", mode="before")
    @classmethod
    def _pairs(cls, given: Any) -> Array:
        links = numbers(given, np.int32)
        if links.ndim != 2 or links.shape[1] != 2:
            raise ValueError("must be one or more pairs of nodes")
        return links

    @field_validator("call_probability", mode="before")
    @classmethod
    def _sums_to_one(cls, given: Any) -> Array:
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
    def _coordinates(cls, given: Any) -> Array | None:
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
        return len(self.nodes)

    def index(self, name: object) -> int:
        """The position of the node with this name."""
        if str(name) not in self.nodes:
            raise unknown("node", str(name), self.nodes)
        return self.nodes.index(str(name))

    @cached_property
    def graph(self) -> Graph:
        return build_graph(self.size, self.links)

    @cached_property
    def moves(self) -> Array:
        """int32 (nodes, actions): where each action leads. Stay, the neighbours, then stays."""
        degree = np.diff(self.graph.starts)
        moves = np.repeat(np.arange(self.size, dtype=np.int32)[:, None], 1 + degree.max(), axis=1)
        moves[:, 1:][np.arange(degree.max()) < degree[:, None]] = self.graph.neighbours
        return moves

    @cached_property
    def action_masks(self) -> Array:
        """bool (nodes, actions): the actions that are legal at each node."""
        return np.arange(self.moves.shape[1]) <= np.diff(self.graph.starts)[:, None]

    @property
    def target_steps(self) -> int:
        return math.floor(self.target_minutes / self.step_minutes + 1e-9)

    def chance_per_step(self, mean_minutes: float) -> float:
        """The probability that an exponential time ends within one step."""
        return -math.expm1(-self.step_minutes / mean_minutes)

    @property
    def call_chance(self) -> float:
        """The probability of a call in one step: 1 - exp(-lambda dt)."""
        return self.chance_per_step(60 / self.calls_per_hour)

    @property
    def transport_chance(self) -> float:
        return self.transport_probability if self.hospitals else 0.0

    @cached_property
    def coverage(self) -> Array:
        """(nodes,): the probability of reaching a call in time from each node, the paper's r."""
        return weight_by_distance(self.graph, self.call_probability, self.target_steps)[0]

    @cached_property
    def to_hospital(self) -> Search:
        """Each node's closest hospital and the steps to it; itself, if there are no hospitals."""
        return search(self.graph, *(self.hospitals or range(self.size)))

    @cached_property
    def job_steps(self) -> Array:
        """(nodes,): the mean steps from being dispatched at each node to being free again."""
        _, to_scene = weight_by_distance(self.graph, self.call_probability, self.size)
        at_scene = 1 / self.chance_per_step(self.scene_minutes)
        to_hospital = self.call_probability @ self.to_hospital.steps
        at_hospital = 1 / self.chance_per_step(self.handover_minutes)
        return to_scene + at_scene + self.transport_chance * (to_hospital + at_hospital)

    @cached_property
    def free_probability(self) -> Array:
        """(nodes,): the probability that a job ends at each node, which no policy can change."""
        transported = np.bincount(self.to_hospital.source, self.call_probability, self.size)
        share = self.transport_chance
        return (1 - share) * self.call_probability + share * transported
