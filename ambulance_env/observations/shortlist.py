"""Shortlists: the few actions of a decision that are worth observing.

Units for a call, and calls for a unit, are already in a good order. For sites and move-ups,
a heuristic score ranks them: the gain from one more unit at a site, discounted by the drive to it.
The gain is the unmet demand that the unit would cover, plus the mean response time that it saves.
"""

import math
from typing import NamedTuple

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.limits.sites import has_room
from ambulance_env.engine.state import NOTHING, Kind, Sim, Sims, sim_at
from ambulance_env.engine.status import is_about_site, is_posted
from ambulance_env.native.arrays import Bytes, Float32s, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.layout import Layout, layout_at
from ambulance_env.remembering import remembered
from ambulance_env.spatial.best_move import best_gain_for_drive, minutes_saved
from ambulance_env.spatial.coverage import (
    Ramp,
    add_cover,
    soft_ramp,
    softly_covered_demand,
    unmet_demand,
)
from ambulance_env.spatial.nearest import note_nearest
from ambulance_env.spatial.rows import Row, padded, set_row

# These were chosen so that the best action of a trained policy is most often on the list.
_UNIT_COVER = 2.0  # Each unit that covers a district cuts its unmet demand by about exp(-this).
_COVER_LOST = 0.25  # A move-up gives up only this share of a unit's cover, as most moves are short.
_DRIVE_COST = 3.0  # A drive of one reach divides a gain by 1 + this.
_FARTHEST = 4.0  # the cap on a district's time from its nearest unit, in multiples of the reach


class ScoringTables(NamedTuple):
    """The driving times and the working space that scoring sites and move-ups needs."""

    drives: Float32s  # [zones, sites, padded] the usual minutes without sirens
    counts: Row  # each district's cover by the free units
    nearest: Row  # each district's minutes from the nearest of them
    unmet: Row  # each district's demand that would find those that cover it all busy
    gains: Row  # [sites, padded with -inf] what one more unit would add at each
    scores: Float32s  # [width] each of the engine's actions' score


class Shortlist(NamedTuple):
    """How many actions of each kind to keep, and where their rows go.

    Attributes:
        sites: The sites for a unit that has finished a job, besides the default.
        moves: The units of a move-up, and then the sites of the one chosen, besides the default.
        assignments: The units for a call, or calls for a unit. Hold and reject are always kept.
        packed: Whether the kept actions fill the first rows, best first, or stay in their own.
    """

    sites: int
    moves: int
    assignments: int
    packed: bool

    @classmethod
    def of_rows(cls, rows: int) -> "Shortlist":
        """Return the shortlist of `Dispatch-v1`, which has up to `rows` candidates, best first."""
        rows = require_count("shortlist", rows, least=2)
        return cls(rows - 1, rows - 1, rows, packed=True)

    @classmethod
    def in_place(cls, sites: int) -> "Shortlist":
        """Return a learner's shortlist. A move-up is two decisions, so each keeps half as many."""
        return cls(sites, (sites + 1) // 2, 2**31, packed=False)

    def rows(self, engine: Engine) -> int:
        """Return the most rows that an observation of this engine needs."""
        if not self.packed:
            return engine.width
        priorities = engine.scenario.priorities
        hold, reject = any(p.hold for p in priorities), any(p.reject for p in priorities)
        units = min(self.assignments, len(engine.scenario.fleet))
        needs = {
            Kind.DISPATCH: units + hold + reject,
            Kind.NEXT_CALL: min(self.assignments, engine.nearest) + hold,
            Kind.POST: 1 + min(self.sites, engine.sites),
            Kind.MOVE_UP: 1 + min(self.moves, max(engine.sites, len(engine.scenario.fleet))),
        }
        return max(needs[kind] for kind in engine.decisions)


def scoring_tables(engine: Engine, districts: int) -> ScoringTables:
    """Return what `list_actions` needs for an engine, with features over so many districts."""
    scenario, sites = engine.scenario, engine.scenario.site_zones[: engine.sites]
    if not any(is_about_site(kind) for kind in engine.decisions):
        sites = sites[:0]

    def drives() -> Float32s:
        minutes = padded((len(scenario.zones), len(sites)))
        minutes[:, : len(sites)] = scenario.travel.typical(sirens=False)[:, sites]
        return minutes

    counts, nearest, unmet = padded((3, districts))
    return ScoringTables(
        remembered(scenario, ("drives to sites", len(sites)), drives),
        counts,
        nearest,
        unmet,
        gains=padded((len(sites),), -math.inf),
        scores=np.zeros(engine.legal.shape[1], np.float32),
    )


@kernel(inline=True)
def _ramp(sim: Sim, layout: Layout, unit: int) -> Ramp:
    """Return how a unit's cover falls with the minutes in `layout.travel`."""
    return soft_ramp(layout.reach, layout.fade, sim.sirens_factor * sim.units[unit].pace)


@kernel(inline=True)
def _measure_coverage(sim: Sim, layout: Layout, tables: ScoringTables) -> None:
    """Fill the tables' `counts`, `nearest` and `unmet` from the free units at their destinations.

    The unit of a pending post is left out, since its site is what is being chosen.
    """
    travel, counts, nearest = layout.travel[sim.sirens_matrix], tables.counts, tables.nearest
    set_row(counts, 0)
    set_row(nearest, _FARTHEST * layout.reach / sim.sirens_factor)
    for index in range(len(sim.units)):
        if is_posted(sim.units[index]) and not (sim.kind == Kind.POST and index == sim.unit):
            minutes = travel[sim.units[index].destination]
            add_cover(counts, minutes, _ramp(sim, layout, index), _UNIT_COVER)
            note_nearest(nearest, minutes, 1.0, 0.0)
    usual = soft_ramp(layout.reach, layout.fade, sim.sirens_factor)
    unmet_demand(counts, (0.0, counts), usual, layout.shares[sim.pattern], tables.unmet)


@kernel(inline=True)
def _gain(sim: Sim, layout: Layout, tables: ScoringTables, zone: int) -> float:
    """Return the gain from a new unit in a zone: unmet demand covered + minutes saved / reach."""
    minutes = layout.travel[sim.sirens_matrix, zone]
    usual = soft_ramp(layout.reach, layout.fade, sim.sirens_factor)
    saved = minutes_saved(minutes, tables.nearest, layout.shares[sim.pattern])
    covered = softly_covered_demand(minutes, usual, tables.unmet)
    return covered + saved * (sim.sirens_factor / layout.reach)


@kernel(inline=True)
def _drive_cost(sim: Sim, layout: Layout) -> float:
    """Return the factor on a drive's minutes in the score `gain / (1 + factor x minutes)`."""
    is_instant = sim.instant_relocation and sim.turn == Kind.MOVE_UP
    return 0.0 if is_instant else _DRIVE_COST / layout.reach


@kernel(inline=True)
def _score_sites(sim: Sim, layout: Layout, tables: ScoringTables) -> None:
    """Score each site of a post by what the unit would add there."""
    staying = _gain(sim, layout, tables, sim.zones[0]) if sim.turn == Kind.MOVE_UP else 0.0
    per_minute = _drive_cost(sim, layout)
    for action in range(1, sim.count):
        gain = _gain(sim, layout, tables, sim.zones[action]) - staying
        score = gain / (1 + per_minute * sim.minutes[action]) if gain > 0 else gain
        # The default already goes to its own zone.
        tables.scores[action] = -math.inf if sim.zones[action] == sim.zones[0] else score


@kernel(inline=True)
def _score_units(sim: Sim, layout: Layout, tables: ScoringTables) -> None:
    """Score each unit of a move-up by its best move: a site's gain, less the cover given up."""
    for site in range(sim.site_count):
        tables.gains[site] = _gain(sim, layout, tables, sim.site_zones[site])
        if sim.limited and not has_room(sim, site):
            tables.gains[site] = -math.inf
    demand, per_minute = layout.shares[sim.pattern], _drive_cost(sim, layout)
    for action in range(1, sim.count):
        index = sim.candidates[action]
        own = layout.travel[sim.sirens_matrix, sim.units[index].destination]
        ramp, drives = _ramp(sim, layout, index), tables.drives[sim.zones[action]]
        unmet_demand(tables.counts, (_UNIT_COVER, own), ramp, demand, tables.unmet)
        loss = _COVER_LOST * softly_covered_demand(own, ramp, tables.unmet)
        tables.scores[action] = best_gain_for_drive(tables.gains, loss, drives, per_minute)


@kernel(inline=True)
def _list_in_order(sim: Sim, assignments: int, listed: Ints) -> int:
    """List the legal actions, with at most `assignments` units or calls, and return the count."""
    count = 0
    for action in range(sim.count):
        if sim.legal[action] and (count < assignments or sim.candidates[action] < 0):
            listed[count] = action
            count += 1
    return count


@kernel(inline=True)
def _list_best(sim: Sim, scores: Float32s, most: int, listed: Ints) -> int:
    """List the default and then the `most` best-scoring legal actions, and return the count."""
    for action in range(1, sim.count):
        if not sim.legal[action]:
            scores[action] = -math.inf
    listed[0] = 0
    for count in range(1, 1 + most):
        best, highest = 0, np.float32(-math.inf)
        for action in range(1, sim.count):
            if scores[action] > highest:
                best, highest = action, scores[action]
        if best == 0:
            return count
        listed[count], scores[best] = best, -math.inf
    return 1 + most


@kernel(inline=True)
def _force_onto_list(sim: Sim, action: int, count: int, listed: Ints) -> int:
    """Add an action to the list, over the last candidate if it is full, and return the count."""
    last = 0
    for row in range(count):
        if listed[row] == action:
            return count
        last = row if sim.candidates[listed[row]] >= 0 else last
    listed[count if count < len(listed) else last] = action
    return min(count + 1, len(listed))


@kernel(inline=True)
def _unpack(count: int, listed: Ints) -> None:
    """Move each of the first `count` actions to the row of its own number."""
    for row in range(count):
        while listed[row] != NOTHING and listed[row] != row:
            action = listed[row]
            listed[row], listed[action] = listed[action], action


@kernel
def list_actions(
    sims: Sims,
    layouts: Bytes,
    lengths: tuple[int, int, int, bool],
    arrays: tuple[Float32s, ...],
    insisted: Ints,
    rows: Ints,
) -> None:
    """Choose the actions to observe in each replication's pending decision.

    Args:
        sims: The replications.
        layouts: [1, bytes] The observation's `Layout`.
        lengths: The `Shortlist`, as a plain tuple, which is quicker to pass.
        arrays: The `ScoringTables`, likewise.
        insisted: [replications] A legal action that must be listed, or 0.
        rows: [replications, rows] Gets the engine's action for each row, or NOTHING.
    """
    layout, tables = layout_at(layouts, 0), ScoringTables(*arrays)
    sites, moves, assignments, packed = lengths
    for index in range(len(sims)):
        sim, listed = sim_at(sims, index), rows[index]
        most = moves if sim.turn == Kind.MOVE_UP else sites
        if not is_about_site(sim.kind) or (sim.count <= 1 + most and not packed):
            count = _list_in_order(sim, assignments, listed)
        else:
            _measure_coverage(sim, layout, tables)
            if sim.kind == Kind.POST:
                _score_sites(sim, layout, tables)
            else:
                _score_units(sim, layout, tables)
            count = _list_best(sim, tables.scores, most, listed)
        if 0 < insisted[index] < sim.count:
            count = _force_onto_list(sim, insisted[index], count, listed)
        for row in range(count, len(listed)):
            listed[row] = NOTHING
        if not packed:
            _unpack(count, listed)


@kernel
def translate_actions(rows: Ints, actions: Ints, illegal: int, chosen: Ints) -> None:
    """Turn the rows that an agent chose into the engine's actions.

    Args:
        rows: [replications, rows] The engine's action for each row, or NOTHING if it is masked.
        actions: [replications] The chosen rows. Negative codes, such as SKIP, pass unchanged.
        illegal: The action to give for a masked row.
        chosen: [replications] Gets the engine's actions. It may be `actions` itself.
    """
    for index in range(len(actions)):
        action = actions[index]
        if action >= 0:
            action = rows[index, action] if action < rows.shape[1] else NOTHING
            action = illegal if action == NOTHING else action
        chosen[index] = action
