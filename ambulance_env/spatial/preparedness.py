"""The preparedness of an engine's pending states, and Lee's (2011) choice of unit by it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ambulance_env.checks import member, require_count, require_integers
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.driving import locate
from ambulance_env.engine.state import NOTHING, ROUNDING, Kind, Sim, Sims, Status, Unit, sim_at
from ambulance_env.engine.status import is_available
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Float32s, Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.native.struct import Bool, Float, Int, dtype_of
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.aggregates import AGGREGATES, Aggregate, aggregate, sorting_space
from ambulance_env.spatial.rows import padded, set_row
from ambulance_env.spatial.supply import (
    add_supply,
    levels_after_move,
    rank_supply,
    ranked_levels_without,
)

TIE = 1e-5  # Scores within this relative difference are tied, since they are sums of float32.
CHOICES = ("closest", *AGGREGATES)


class Weights:
    """How units count towards preparedness, for kernels. `Preparedness` explains the fields."""

    offset: Float
    decay: Float
    depth: Int  # 0 if all units count equally, which needs no ranking
    reassignable: Bool


Workspace = tuple[Float32s, Float32s, Float32s]
"""The arrays that the kernels here work in: the supply, the levels, and `sorting_space`.

The supply is [depth + 1, zone], each zone's greatest contributions; at depth 0 it is their sum.
"""


class Preparedness:
    """Preparedness (Andersson and Värbrand, 2007) in each replication of an engine.

    A zone's preparedness is the sum, over the available units, of weight / (offset + minutes to
    the zone), divided by the zone's share of the calls. The nearest unit has weight 1.

    Args:
        engine: The batch, whose state at the time of each call is measured.
        offset: The minutes added to each travel time, since that may be 0.
        decay: The factor by which the weight falls from each unit to the next nearest.
        depth: Count only this many of the units nearest to each zone. By default all count.
        reassignable: Also count units on their way to a call that they may be taken from.

    Raises:
        InputError: If an argument is out of its range.
    """

    def __init__(
        self,
        engine: Engine,
        *,
        offset: float = 1.0,
        decay: float = 1.0,
        depth: int | None = None,
        reassignable: bool = False,
    ) -> None:
        if not 1e-6 <= offset <= 1e6:
            raise InputError(f"offset must be above 0, since travel can take no time: {offset!r}.")
        if not 0 < decay <= 1:
            raise InputError(f"decay must be above 0 and at most 1, not {decay!r}.")
        units, zones = len(engine.scenario.fleet), len(engine.scenario.zones)
        depth = units if depth is None else min(units, require_count("depth", depth))
        depth = 0 if decay == 1 and depth == units else depth
        self._engine = engine
        self.weights = np.array([(offset, decay, depth, reassignable)], dtype_of(Weights))
        self.workspace = padded((depth + 1, zones)), padded((zones,)), sorting_space(zones)

    @property
    def engine(self) -> Engine:
        """The batch that is measured."""
        return self._engine

    def zones(self, sims: Sims | None = None) -> Float32s:
        """Return each zone's preparedness.

        Args:
            sims: A slice of `engine.sims`, to measure only some of the replications.

        Returns:
            [replications, zones] The levels, with NaN where a zone has no demand.

        Raises:
            InputError: If `sims` is anything else.
        """
        whole = self.engine.sims
        if sims is None:
            sims = whole
        elif not _is_slice_of(sims, whole):
            raise InputError("sims must be consecutive rows of this engine's own `sims`.")
        levels = np.empty((len(sims), len(self.engine.scenario.zones)), np.float32)
        _zone_levels(sims, self.weights, self.workspace, levels)
        return levels

    def left_behind(self, aggregate: str = "misery", index: int | None = None) -> Floats:
        """Return the preparedness that would remain if each candidate unit were sent away.

        Args:
            aggregate: misery, sen, dagum or average.
            index: A replication's row, to measure that one alone.

        Returns:
            [replications, width] The aggregate without each candidate of a dispatch or a move-up.
            It is NaN for other decisions and beyond `engine.count`. With an `index`, the shape is
            [candidates].
        """
        sims = self.engine.sims if index is None else self.engine.one_sim(index)
        values = np.full((len(sims), self.engine.width), np.nan)
        which = int(member(Aggregate, aggregate))
        _left_behind(sims, self.weights, self.workspace, which, values)
        return values if index is None else values[0, : self.engine.count[index]]

    def follow(self, choices: ArrayLike) -> Ints:
        """Return the action that Lee's composite rule takes in each pending dispatch.

        Args:
            choices: [replications] 0 for the closest unit, or 1 to 4 for the composite rule with
                misery, Sen, Dagum or average.

        Returns:
            [replications] The actions, with 0 for other decisions.
        """
        size = self.engine.size
        choices = require_integers("choices", choices, size, below=len(CHOICES))
        actions = np.zeros(size, np.int64)
        _follow(self.engine.sims, self.weights, self.workspace, choices, actions)
        return actions


def _is_slice_of(part: object, whole: Sims) -> bool:
    """Return whether `part` is a view of consecutive rows of `whole`."""
    if not isinstance(part, np.ndarray) or (part.dtype, part.shape[1:]) != (
        np.uint8,
        whole.shape[1:],
    ):
        return False
    first, within = divmod(part.ctypes.data - whole.ctypes.data, whole.shape[1])
    return part.flags.c_contiguous and within == 0 and 0 <= first <= len(whole) - len(part)


@kernel(inline=True)
def contributes(sim: Sim, weights: Weights, unit: Unit) -> bool:
    """Return whether a unit counts towards preparedness."""
    if unit.status == Status.TO_SCENE and weights.reassignable:
        return sim.priorities[sim.calls[unit.call].priority].reassignable
    return is_available(sim, unit)


@kernel
def _measure_supply(sim: Sim, weights: Weights, space: Workspace) -> None:
    """Fill the supply from every unit that contributes. The functions below need this first."""
    supply, _, _ = space
    for rank in range(len(supply)):
        set_row(supply[rank], 0.0)
    for index in range(len(sim.units)):
        unit = sim.units[index]
        if contributes(sim, weights, unit):
            minutes = sim.travel[sim.sirens_matrix, locate(sim, index)]
            if weights.depth == 0:
                add_supply(supply[0], minutes, sim.sirens_factor * unit.pace, weights.offset)
            else:
                rank_supply(supply, minutes, sim.sirens_factor * unit.pace, weights.offset)


@kernel(inline=True)
def _levels_without(sim: Sim, weights: Weights, space: Workspace, index: int) -> None:
    """Compute each zone's preparedness without unit `index`, or with all units if it is NOTHING."""
    leaves = index >= 0 and contributes(sim, weights, sim.units[index])
    unit = sim.units[index if leaves else 0]
    minutes, slowness = sim.travel[sim.sirens_matrix, unit.zone], sim.sirens_factor * unit.pace
    inverse, offset = sim.inverse_shares[sim.pattern], weights.offset
    supply, levels, _ = space
    if weights.depth == 0:
        moves = leaves, minutes, False, minutes
        levels_after_move(supply[0], moves, slowness, offset, inverse, levels)
    else:
        leaver = leaves, minutes, slowness
        ranked_levels_without(supply, leaver, offset, weights.decay, inverse, levels)


@kernel
def _aggregate_without(
    sim: Sim, weights: Weights, space: Workspace, index: int, which: int
) -> float:
    """Return an `Aggregate` of preparedness without unit `index`, or with all if it is NOTHING."""
    _levels_without(sim, weights, space, index)
    inverse_shares, zones = sim.inverse_shares[sim.pattern], sim.demand_zones[sim.pattern]
    _, levels, sorting = space
    return aggregate(which, levels, inverse_shares, zones, sorting)


@kernel
def best_prepared(
    sim: Sim, weights: Weights, space: Workspace, which: int, threshold: float, composite: bool
) -> int:
    """Choose the unit for a dispatch by Lee's rules.

    Args:
        sim: A replication whose pending decision is a dispatch.
        weights: How units count.
        space: Arrays to work in.
        which: The `Aggregate` to use. A unit's score is what it would be without that unit.
        threshold: Only units within this many minutes of the call are considered.
        composite: Divide each score by the offset plus the unit's minutes to the call.

    Returns:
        The action with the best score. A tie, or no unit within the threshold, gives the closest.
    """
    within = 0
    while (
        within < sim.count
        and sim.candidates[within] >= 0
        and sim.minutes[within] <= threshold + ROUNDING
    ):
        within += 1
    if within < 2:
        return 0
    _measure_supply(sim, weights, space)
    # Losing a unit cannot raise misery, Sen or the average, and Dagum is at most Sen.
    bounding = Aggregate.SEN.value if which == Aggregate.DAGUM else which
    bound = _aggregate_without(sim, weights, space, NOTHING, bounding)
    best, best_score = 0, -1.0
    for action in range(within):
        divisor = weights.offset + sim.minutes[action] if composite else 1.0
        if bound / divisor <= best_score:
            break
        if sim.legal[action]:
            left = _aggregate_without(sim, weights, space, sim.candidates[action], which)
            if left / divisor > best_score * (1 + TIE):
                best, best_score = action, left / divisor
    return best


@kernel
def _follow(sims: Sims, weights: Array, space: Workspace, choices: Ints, actions: Ints) -> None:
    """Write the composite rule's action for each dispatch whose choice is not the closest unit."""
    for index in range(len(sims)):
        sim, which = sim_at(sims, index), choices[index] - 1
        if sim.kind == Kind.DISPATCH and which >= 0:
            actions[index] = best_prepared(sim, weights[0], space, which, math.inf, True)


@kernel
def _zone_levels(sims: Sims, weights: Array, space: Workspace, out: Float32s) -> None:
    """Write each zone's preparedness to `out`, [replications, zones], or NaN without demand."""
    _, levels, _ = space
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        _measure_supply(sim, weights[0], space)
        _levels_without(sim, weights[0], space, NOTHING)
        for zone in range(out.shape[1]):
            has_demand = sim.inverse_shares[sim.pattern, zone] > 0
            out[index, zone] = levels[zone] if has_demand else math.nan


@kernel
def _left_behind(sims: Sims, weights: Array, space: Workspace, which: int, values: Floats) -> None:
    """Write to `values`, [replications, width], the aggregate without each candidate unit."""
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.kind == Kind.DISPATCH or sim.kind == Kind.MOVE_UP:
            _measure_supply(sim, weights[0], space)
            for action in range(min(sim.count, values.shape[1])):
                unit = sim.candidates[action]
                values[index, action] = _aggregate_without(sim, weights[0], space, unit, which)
