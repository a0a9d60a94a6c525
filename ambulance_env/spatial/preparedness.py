"""Preparedness (Andersson and Värbrand, 2007) and its four aggregates (Lee, 2011).

A zone's preparedness is the sum over available units of `weight / (offset + minutes)`, divided
by the zone's share of the calls. Zones with no demand are left out.
"""

import math
from enum import IntEnum
from typing import Any

import numpy as np

from ambulance_env.engine.batch import Engine, member, require_count
from ambulance_env.engine.driving import locate
from ambulance_env.engine.jobs import is_available
from ambulance_env.engine.state import NOTHING, ROUNDING, Kind, Sim, Sims, Status, Unit, sim_at
from ambulance_env.errors import InputError
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import (
    WIDTH,
    Lanes,
    fill,
    greater,
    least,
    lesser,
    load,
    padded,
    store,
    total,
    where_less,
)
from ambulance_env.native.struct import Bool, Float, Int, dtype_of
from ambulance_env.scenario.values import Array

TIE = 1e-5  # scores closer than this share are equal; they are sums of float32


class Aggregate(IntEnum):
    MISERY = 0
    SEN = 1
    DAGUM = 2
    AVERAGE = 3


AGGREGATES = tuple(aggregate.name.lower() for aggregate in Aggregate)
CHOICES = ("closest", *AGGREGATES)


class Weights:
    offset: Float
    decay: Float
    depth: Int  # how many of the nearest units count; 0 is all, equally, which needs no ranking
    reassignable: Bool


# Rows of the scratch array. From _RANKED on are each zone's terms, greatest first, or their sum.
LEVELS, _RANKED = 0, 1


class Preparedness:
    """The measure, for the pending state of each replication of an engine.

    Args:
        offset: minutes added to each travel time, which may be 0.
        decay: the weight of each unit over that of the one nearer to the zone.
        depth: count only this many of the units nearest to each zone.
        reassignable: also count units on their way to a call that they may be taken from.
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
        units = len(engine.scenario.fleet)
        depth = units if depth is None else min(units, require_count("depth", depth))
        depth = 0 if decay == 1 and depth == units else depth
        self.engine = engine
        self.weights = np.array([(offset, decay, depth, reassignable)], dtype_of(Weights))
        self.scratch = padded((_RANKED + depth + 1, len(engine.scenario.zones)))

    def zones(self, sims: Sims = None) -> Array:
        """[replications, zones], with NaN where there is no demand."""
        sims = self.engine.sims if sims is None else sims
        levels = np.empty((len(sims), len(self.engine.scenario.zones)), np.float32)
        _zone_levels(sims, self.weights, self.scratch, levels)
        return levels

    def left_behind(self, aggregate: str = "misery", index: int | None = None) -> Array:
        """[replications, actions], or one replication's row: the aggregate without each unit."""
        sims = self.engine.sims if index is None else self.engine.sims[index : index + 1]
        values = np.full((len(sims), self.engine.width), np.nan)
        _left_behind(sims, self.weights, self.scratch, int(member(Aggregate, aggregate)), values)
        return values if index is None else values[0, : self.engine.count[index]]

    def follow(self, choices: Array) -> Array:
        """Each replication's dispatch under its own one of `CHOICES`, as a composite rule."""
        actions = np.zeros(self.engine.size, np.int64)
        _follow(self.engine.sims, self.weights, self.scratch, choices, actions)
        return actions


@kernel(inline=True)
def contributes(sim: Sim, weights: Weights, unit: Unit) -> bool:
    if unit.status == Status.TO_SCENE and weights.reassignable:
        return sim.priorities[sim.calls[unit.call].priority].reassignable
    return is_available(sim, unit)


@kernel
def gather(sim: Sim, weights: Weights, scratch: Any) -> None:
    """Collect every unit's term in every zone. `levels_without` needs this first."""
    for row in range(_RANKED, len(scratch)):
        for at in range(0, scratch.shape[1], WIDTH):
            store(scratch[row], at, fill(0))
    offset = fill(weights.offset)
    for index in range(len(sim.units)):
        unit = sim.units[index]
        if contributes(sim, weights, unit):
            minutes = sim.travel[sim.sirens_matrix, locate(sim, index)]
            factor = fill(sim.sirens_factor * unit.pace)
            for at in range(0, len(minutes), WIDTH):
                term = fill(1) / (offset + load(minutes, at) * factor)
                if weights.depth == 0:
                    store(scratch[_RANKED], at, load(scratch[_RANKED], at) + term)
                    continue
                for row in range(_RANKED, len(scratch)):
                    ranked = load(scratch[row], at)
                    store(scratch[row], at, greater(ranked, term))
                    term = lesser(ranked, term)


@kernel(inline=True)
def levels_without(sim: Sim, weights: Weights, scratch: Any, index: int) -> None:
    """Fill `scratch[LEVELS]` with each zone's preparedness without one unit, or NOTHING."""
    counts = index >= 0 and contributes(sim, weights, sim.units[index])
    unit = sim.units[index if counts else 0]
    minutes = sim.travel[sim.sirens_matrix, unit.zone]
    factor, offset = fill(sim.sirens_factor * unit.pace), fill(weights.offset)
    inverse_shares = sim.inverse_shares[sim.pattern]
    for at in range(0, len(minutes), WIDTH):
        lost = fill(counts) / (offset + load(minutes, at) * factor)
        level = fill(0)
        if weights.depth == 0:
            level = greater(load(scratch[_RANKED], at) - lost, level)
        for row in range(_RANKED + weights.depth - 1, _RANKED - 1, -1):
            ranked = load(scratch[row], at)
            kept = where_less(lost, ranked, ranked, load(scratch[row + 1], at))
            level = level * fill(weights.decay) + kept
        store(scratch[LEVELS], at, level * load(inverse_shares, at))


@kernel(inline=True)
def lowest_level(levels: Any, inverse_shares: Any) -> float:
    lowest = fill(math.inf)
    for at in range(0, len(levels), WIDTH):
        level = where_less(fill(0), load(inverse_shares, at), load(levels, at), lowest)
        lowest = lesser(level, lowest)
    return least(lowest)


@kernel(inline=True)
def level_sum(levels: Any) -> float:
    sums = fill(0)
    for at in range(0, len(levels), WIDTH):
        sums += load(levels, at)
    return total(sums)


@kernel(inline=True)
def _lesser_of_four(block: Lanes, levels: Any, zone: int) -> Lanes:
    at = np.uint64(zone)  # unsigned, so that it is not checked for counting from the end
    a, b = fill(levels[at]), fill(levels[at + np.uint64(1)])
    c, d = fill(levels[at + np.uint64(2)]), fill(levels[at + np.uint64(3)])
    return (lesser(block, a) + lesser(block, b)) + (lesser(block, c) + lesser(block, d))


@kernel(inline=True)
def pair_sum(levels: Any) -> float:
    """The lesser level of every pair. Their mean is mean x (1 - Gini), so Sen needs no sort."""
    pairs = fill(0)
    for at in range(0, len(levels), WIDTH):
        block, within, across = load(levels, at), fill(0), fill(0)
        for zone in range(0, WIDTH, 4):
            within += _lesser_of_four(block, levels, at + zone)
        for zone in range(0, at, 4):
            across += _lesser_of_four(block, levels, zone)
        pairs += within + across + across
    return total(pairs)


@kernel(inline=True)
def dagum(mean: Any, sen: Any) -> float:
    """Mean x (1 - Gini) / (1 + Gini)."""
    return sen * mean / (mean + mean - sen) if mean > 0 else mean


@kernel
def aggregate_without(sim: Sim, weights: Weights, scratch: Any, index: int, which: int) -> float:
    levels_without(sim, weights, scratch, index)
    levels, zones = scratch[LEVELS], sim.demand_zones[sim.pattern]
    if which == Aggregate.MISERY:
        return lowest_level(levels, sim.inverse_shares[sim.pattern])
    mean = level_sum(levels) / zones
    if which == Aggregate.AVERAGE:
        return mean
    sen = pair_sum(levels) / zones / zones
    return sen if which == Aggregate.SEN else dagum(mean, sen)


@kernel
def best_prepared(
    sim: Sim, weights: Weights, scratch: Any, which: int, threshold: float, composite: bool
) -> int:
    """Lee's choice among the units within `threshold` minutes, or else the closest.

    The score is the aggregate left behind; if `composite`, over `offset` plus the travel time.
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
    gather(sim, weights, scratch)
    # Losing a unit cannot raise misery, Sen or the average, and Dagum is at most Sen.
    bounding = Aggregate.SEN.value if which == Aggregate.DAGUM else which
    bound = aggregate_without(sim, weights, scratch, NOTHING + 0, bounding)
    best, best_score = 0, -1.0
    for action in range(within):
        divisor = weights.offset + sim.minutes[action] if composite else 1.0
        if bound / divisor <= best_score:
            break
        left = aggregate_without(sim, weights, scratch, sim.candidates[action], which)
        if left / divisor > best_score * (1 + TIE):
            best, best_score = action, left / divisor
    return best


@kernel
def _follow(sims: Sims, weights: Any, scratch: Any, choices: Any, out: Any) -> None:
    for index in range(len(sims)):
        sim, which = sim_at(sims, index), choices[index] - 1
        if sim.kind == Kind.DISPATCH and which >= 0:
            out[index] = best_prepared(sim, weights[0], scratch, which, math.inf, which >= 0)


@kernel
def _zone_levels(sims: Sims, weights: Any, scratch: Any, out: Any) -> None:
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        gather(sim, weights[0], scratch)
        levels_without(sim, weights[0], scratch, NOTHING)
        for zone in range(out.shape[1]):
            has_demand = sim.inverse_shares[sim.pattern, zone] > 0
            out[index, zone] = scratch[LEVELS, zone] if has_demand else math.nan


@kernel
def _left_behind(sims: Sims, weights: Any, scratch: Any, which: int, out: Any) -> None:
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.kind == Kind.DISPATCH or sim.kind == Kind.MOVE_UP:
            gather(sim, weights[0], scratch)
            for action in range(sim.count):
                unit = sim.candidates[action]
                out[index, action] = aggregate_without(sim, weights[0], scratch, unit, which)
