"""An observer that looks only at the plausible sites of a post, and units of a move-up.

A quick score picks them: what a unit would add at a site, shrunk by the length of the drive. It
adds the unmet demand that it covers, and the time that it saves where it would be the nearest.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import SIM, Kind, Sim, Sims, sim_at
from ambulance_env.engine.status import is_about_site, is_posted
from ambulance_env.engine.terms import Terms
from ambulance_env.native.arrays import Bools, Bytes, Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.native.struct import link
from ambulance_env.observations.layout import Layout, layout_at
from ambulance_env.observations.observer import Observer
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.best_move import best_gain_for_drive, minutes_saved, take_least
from ambulance_env.spatial.coverage import (
    Ramp,
    add_cover,
    soft_ramp,
    softly_covered_demand,
    unmet_demand,
)
from ambulance_env.spatial.rows import Row, padded, set_row

# These were chosen so that the best action of a trained policy is most often on the list.
_UNIT_COVER = 2.0  # Each unit that covers a district cuts its unmet demand by about exp(-this).
_COVER_LOST = 0.25  # A move-up gives up only this share of a unit's cover, as most moves are short.
_DRIVE_COST = 3.0  # A drive of one reach divides a gain by 1 + this.
_FARTHEST = 4.0  # reaches; a district with no nearer unit counts as this far from one


class _Tables(NamedTuple):
    """The drives, and the kernel's room to work in."""

    drives: Float32s  # [zones, sites, padded] the usual minutes
    counts: Row  # each district's cover by the free units
    nearest: Row  # each district's minutes from the nearest of them
    unmet: Row  # each district's demand that would find those that cover it all busy
    gains: Row  # [sites, padded with -inf] what one more unit would add at each
    scores: Float32s  # [width]


class ShortlistObserver(Observer):
    """An observer of candidates whose masks leave out the implausible posts and move-ups.

    The engine's own mask is not changed, and only actions that it allows are kept.

    Args:
        engine: The batch to observe.
        length: How many sites to keep for a unit that has finished a job, besides the default.
            A move-up is two decisions, and keeps half as many units and then half as many sites.
        features: As for `Observer`.
        districts: As for `Observer`.
        terms: As for `Observer`.
    """

    def __init__(
        self,
        engine: Engine,
        length: int,
        features: Iterable[str],
        districts: int | Array | None = None,
        terms: Terms | None = None,
    ) -> None:
        super().__init__(engine, "candidates", features, districts, terms)
        self.length, scenario = length, engine.scenario
        sites = list(scenario.site_zones[: engine.sites])
        drives = padded((len(scenario.zones), len(sites)))
        drives[:, : len(sites)] = scenario.travel.typical(sirens=False)[:, sites]
        counts, nearest, unmet = padded((3, self._arrays["shares"].shape[1]))
        scores = np.zeros(engine.legal.shape[1], np.float32)
        gains = padded((len(sites),), -math.inf)
        self._tables = _Tables(drives, counts, nearest, unmet, gains, scores)
        self._kept, self._links = np.zeros_like(engine.legal), np.zeros(engine.size, SIM)
        link(self._links, "legal", self._kept, shared=False)

    def fill(self, sims: Array, observations: Array, masks: Array) -> None:
        """Write the observations and masks of the shortlisted actions into zeroed arrays."""
        kept = self._kept[: len(sims)]
        kept[:] = False
        _shortlist(sims, self.layout, self.length, self._tables, kept)
        # These copies point at the engine's own arrays, but for the mask.
        narrowed = sims.copy()
        narrowed.view(SIM)[:, 0]["legal"] = self._links["legal"][: len(sims)]
        narrowed.flags.writeable = False
        super().fill(narrowed, observations, masks)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy it by making it anew, since it holds addresses and no state."""
        return ShortlistObserver, (self.engine, self.length, *self._arguments[2:])


@kernel(inline=True)
def _ramp(sim: Sim, layout: Layout, unit: int) -> Ramp:
    """Return how a unit's cover falls with the minutes in `layout.travel`."""
    return soft_ramp(layout.reach, layout.fade, sim.sirens_factor * sim.units[unit].pace)


@kernel(inline=True)
def _survey(sim: Sim, layout: Layout, tables: _Tables) -> None:
    """Describe the free units, from where they wait or are bound, but for one that needs a site."""
    travel, counts, nearest = layout.travel[sim.sirens_matrix], tables.counts, tables.nearest
    set_row(counts, 0)
    set_row(nearest, _FARTHEST * layout.reach / sim.sirens_factor)
    for index in range(len(sim.units)):
        if is_posted(sim.units[index]) and not (sim.kind == Kind.POST and index == sim.unit):
            minutes = travel[sim.units[index].destination]
            add_cover(counts, minutes, _ramp(sim, layout, index), _UNIT_COVER)
            take_least(nearest, minutes)
    usual = soft_ramp(layout.reach, layout.fade, sim.sirens_factor)
    unmet_demand(counts, (0.0, counts), usual, layout.shares[sim.pattern], tables.unmet)


@kernel(inline=True)
def _gain(sim: Sim, layout: Layout, tables: _Tables, zone: int) -> float:
    """Return what one more unit adds in a zone: unmet demand covered, plus reaches saved."""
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
def _score_sites(sim: Sim, layout: Layout, tables: _Tables) -> None:
    """Score each site of a post by what the unit would add there."""
    staying = _gain(sim, layout, tables, sim.zones[0]) if sim.turn == Kind.MOVE_UP else 0.0
    per_minute = _drive_cost(sim, layout)
    for action in range(1, sim.count):
        gain = _gain(sim, layout, tables, sim.zones[action]) - staying
        score = gain / (1 + per_minute * sim.minutes[action]) if gain > 0 else gain
        # The default already goes to its own zone.
        tables.scores[action] = -math.inf if sim.zones[action] == sim.zones[0] else score


@kernel(inline=True)
def _score_units(sim: Sim, layout: Layout, tables: _Tables) -> None:
    """Score each unit of a move-up by its best move: a site's gain, less the cover given up."""
    for site in range(sim.site_count):
        tables.gains[site] = _gain(sim, layout, tables, sim.site_zones[site])
    demand, per_minute = layout.shares[sim.pattern], _drive_cost(sim, layout)
    for action in range(1, sim.count):
        index = sim.candidates[action]
        own = layout.travel[sim.sirens_matrix, sim.units[index].destination]
        ramp, drives = _ramp(sim, layout, index), tables.drives[sim.zones[action]]
        unmet_demand(tables.counts, (_UNIT_COVER, own), ramp, demand, tables.unmet)
        loss = _COVER_LOST * softly_covered_demand(own, ramp, tables.unmet)
        tables.scores[action] = best_gain_for_drive(tables.gains, loss, drives, per_minute)


@kernel(inline=True)
def _keep_best(sim: Sim, scores: Float32s, length: int, kept: Bools) -> None:
    """Mark the default, and the legal actions with the highest scores. Ties go to the first."""
    kept[0] = True
    for action in range(1, sim.count):
        if not sim.legal[action]:
            scores[action] = -math.inf
    for _ in range(length):
        best, highest = 0, np.float32(-math.inf)
        for action in range(1, sim.count):
            if scores[action] > highest:
                best, highest = action, scores[action]
        kept[best], scores[best] = True, -math.inf


@kernel
def _shortlist(sims: Sims, layouts: Bytes, length: int, tables: _Tables, kept: Bools) -> None:
    """Mark the actions to observe in `kept` [replications, width], which starts all false."""
    layout = layout_at(layouts, 0)
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        most = (length + 1) // 2 if sim.turn == Kind.MOVE_UP else length
        if not is_about_site(sim.kind) or sim.count <= 1 + most:
            for action in range(sim.count):
                kept[index, action] = sim.legal[action]
            continue
        _survey(sim, layout, tables)
        if sim.kind == Kind.POST:
            _score_sites(sim, layout, tables)
        else:
            _score_units(sim, layout, tables)
        _keep_best(sim, tables.scores, most, kept[index])
