"""DYNAROC (Andersson and Värbrand, 2007): restore preparedness with the shortest moves."""

import math
from dataclasses import dataclass

import numpy as np

from ambulance_env.checks import require_count, require_index
from ambulance_env.engine.batch import Engine
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Float32s, Ints
from ambulance_env.scenario.model import Scenario
from ambulance_env.spatial.preparedness import TIE, Preparedness
from ambulance_env.spatial.rows import padded
from ambulance_env.spatial.supply import contribution

from .planner import MoveUpPlanner
from .tree_search import MOVE, Search, is_prepared, search_batch

_MOST_NODES = 5_000_000
_HIGHEST_LEVEL = 1e30  # From an infinite one, ever lower levels would never end.


@dataclass
class Dynaroc(MoveUpPlanner):
    """When a zone's preparedness falls below `p_min`, move a few idle units to lift every zone.

    If no plan reaches `p_min`, the search is repeated at 0.8 times the level, again and again,
    until it finds a plan or the level is one that every zone already has. This best effort is our
    reading of the paper, which relocates most at the loads where it hardly ever holds P_min.

    Args:
        p_min: The preparedness that every zone should have, as a multiple of the lowest that any
            zone has with every unit at home.
        max_minutes: The longest drive allowed: the paper's R.
        max_moves: The most units that move in one round: M.
        units_tried: How many units are tried at each node of the search: n.
        sites_tried: How many sites are tried for each of them: m.
        iterations: The most nodes that one search expands.
        offset: The minutes added to each travel time in preparedness.
        decay: The weight of each unit in a zone's preparedness, over that of the next nearer one.
        depth: How many of the nearest units count in a zone's preparedness.
        strict: Whether to move nobody when no plan reaches `p_min`, as the paper's model has it.

    Attributes:
        level: After `reset`, `p_min` in the units of `Preparedness`.
        searches: The rounds since `reset` that found a zone below the level.
        partial_plans: Those of them that found a plan only for a lower level.
        failures: Those of them that found no plan, and so moved nothing.

    Raises:
        InputError: If an argument is out of range.
    """

    p_min: float = 1.0
    max_minutes: float = 40.0
    max_moves: int = 3
    units_tried: int = 5
    sites_tried: int = 3
    iterations: int = 50
    offset: float = 1.0
    decay: float = 0.5
    depth: int = 7
    strict: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.p_min < math.inf:
            raise InputError(f"p_min must be 0 or more, not {self.p_min!r}.")
        if not self.max_minutes > 0:
            raise InputError(f"max_minutes must be above 0, not {self.max_minutes!r}.")
        for name in ("max_moves", "units_tried", "sites_tried", "iterations", "depth"):
            require_count(name, getattr(self, name))

    def reset(self, engine: Engine) -> None:
        """Work out the required level, and make the arrays that the search works in."""
        super().reset(engine)
        scenario, units = engine.scenario, len(engine.scenario.fleet)
        # Of sites in one zone, only the first: a station, if there is one.
        sites = np.sort(np.unique(scenario.site_zones[: engine.sites], return_index=True)[1])
        moves, depth = min(self.max_moves, units), min(self.depth, units)
        branches = min(self.units_tried, units), min(self.sites_tried, len(sites))
        nodes = 1 + self.iterations * math.prod(branches)
        if nodes > _MOST_NODES:
            raise InputError(f"iterations x units_tried x sites_tried is over {_MOST_NODES:,}.")
        measure = Preparedness(engine, offset=self.offset, decay=self.decay, reassignable=True)
        rank_weights = np.float32(self.decay) ** np.arange(depth, dtype=np.float32)
        self.level = self.p_min * _lowest_at_home(scenario, self.offset, rank_weights)
        self.searches = self.partial_plans = self.failures = 0
        self._search = Search(
            p_min=min(self.level, _HIGHEST_LEVEL) * (1 - TIE),
            strict=bool(self.strict),
            level=np.zeros(1),
            max_minutes=float(self.max_minutes),
            iterations=int(self.iterations),
            weights=measure.weights,
            rank_weights=rank_weights,
            sites=sites,
            near=np.zeros_like(sites),
            ranked=padded((moves + 1, depth + moves + 1, len(scenario.zones))),
            levels=padded((len(scenario.zones),)),
            movable=np.zeros(units, bool),
            reach=np.zeros(units),
            shortlist=np.zeros((branches[0] + 1, branches[1]), MOVE),
            tree=np.zeros(nodes, MOVE),
        )

    def plan(self, engine: Engine, replications: Ints) -> None:
        """Search for moves in each of these replications that has a zone below the level."""
        counts = search_batch(engine.sims, replications, self._search, self.sites)
        searches, partial_plans, failures = counts
        self.searches += searches
        self.partial_plans += partial_plans
        self.failures += failures

    def is_prepared(self, engine: Engine, index: int) -> bool:
        """Return whether every zone is now at the level, in the replication of row `index`."""
        row = require_index("The replication's row", index, engine.size)
        return is_prepared(self.sims_of(engine), row, self._search)


def _lowest_at_home(scenario: Scenario, offset: float, rank_weights: Float32s) -> float:
    """Return the lowest zone's preparedness with all units at home, in mean traffic and demand."""
    paces = np.array([[unit.pace] for unit in scenario.fleet])
    minutes = np.sort(scenario.travel.typical()[scenario.home_zones] * paces, axis=0)
    supply = rank_weights @ contribution(minutes[: len(rank_weights)], offset)
    demand = scenario.demand.by_zone().sum(axis=0)
    return float(demand.sum() / (demand / supply).max())
