"""The shortlist of moves: which pairs of a unit and a station are worth valuing.

A move's score is the expected cost that it saves once the unit has arrived, shrunk by the length of
its drive. Unlike the observations' shortlist, this one ranks the unit and the station together.
"""

from typing import NamedTuple

import numpy as np

from ambulance_env.engine.limits.sites import may_relocate_to
from ambulance_env.engine.state import Kind, Sim
from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.spatial.rows import Row, copy_row, dot, padded
from ambulance_env.spatial.unreached import scale_by_miss

from .city import VIEWS, City
from .fleet import SPARED, Fleet

_DRIVE_COST = 10.0  # A drive as long as a job divides a gain by 1 + this.


class Moves(NamedTuple):
    """The best moves so far, best first, and room to find them."""

    actions: Ints  # [most]
    sites: Ints  # [most]
    scores: Floats  # [most]; 0 where the list has ended
    unreached: Row  # [RAMPS x D] the expected cost of each ramp in each district
    without: Row  # the same without the unit that is to move
    gains: Floats  # [stations] what one more unit would save at each


def room_for_moves(city: City, most: int) -> Moves:
    """Return an empty list of at most so many moves."""
    actions, sites = np.zeros((2, most), np.int64)
    unreached, without = padded((2, city.cover.shape[1]))
    return Moves(actions, sites, np.zeros(most), unreached, without, np.zeros(city.stations))


@kernel(inline=True)
def _insert(moves: Moves, action: int, site: int, score: float) -> None:
    """Put a move in its place in the list, which it is known to be good enough for."""
    place = len(moves.scores) - 1
    while place > 0 and moves.scores[place - 1] < score:
        moves.actions[place], moves.sites[place] = moves.actions[place - 1], moves.sites[place - 1]
        moves.scores[place] = moves.scores[place - 1]
        place -= 1
    moves.actions[place], moves.sites[place], moves.scores[place] = action, site, score


@kernel(inline=True)
def _cover_of(city: City, fleet: Fleet, index: int) -> tuple[Row, float]:
    """Return what a unit covers from where it will end up, and its chance of being free by then."""
    track = fleet.tracks[index]
    return city.cover[track[VIEWS - 1].zone], fleet.totals[SPARED] * track[VIEWS - 2].free


@kernel(inline=True)
def _score_stations(sim: Sim, city: City, fleet: Fleet, action: int, moves: Moves) -> None:
    """Score every station for the unit of one action of a move-up, or for the unit of a post."""
    is_post = sim.kind == Kind.POST
    index = sim.unit if is_post else sim.candidates[action]
    unit, (own, free) = sim.units[index], _cover_of(city, fleet, index)
    scale_by_miss(moves.unreached, own, free, True, moves.without)
    staying = 0.0 if unit.needs_site else dot(moves.without, own)
    drives, last = sim.travel[sim.normal_matrix, unit.zone], len(moves.scores) - 1
    per_minute = _DRIVE_COST / city.job * sim.normal_factor * unit.pace
    if sim.instant_relocation and not unit.needs_site:
        per_minute = 0.0
    for site in range(city.stations):
        zone = sim.site_zones[site]
        delay = 1 + per_minute * drives[zone]
        # A move saves no more than a new unit would, so most need not be worked out.
        is_hopeless = not is_post and moves.gains[site] <= moves.scores[last] * delay
        if is_hopeless or zone == (sim.zones[0] if is_post else unit.destination):
            continue
        score = (dot(moves.without, city.cover[zone]) - staying) / delay
        if score <= moves.scores[last]:
            continue
        if sim.legal[1 + site] if is_post else may_relocate_to(sim, index, site):
            _insert(moves, 1 + site if is_post else action, site, score)


@kernel(inline=True)
def _has_twin(sim: Sim, action: int) -> bool:
    """Return whether an earlier action of a move-up has a like unit, in the same place."""
    unit = sim.units[sim.candidates[action]]
    for earlier in range(1, action):
        other = sim.units[sim.candidates[earlier]]
        if other.zone == unit.zone and other.destination == unit.destination:
            is_like = other.advanced == unit.advanced and other.shift_change == unit.shift_change
            if is_like and sim.legal[earlier]:
                return True
    return False


@kernel
def list_moves(sim: Sim, city: City, fleet: Fleet, moves: Moves) -> None:
    """Fill `moves` for a pending post or move-up, once the fleet has been surveyed."""
    for place in range(len(moves.scores)):
        moves.scores[place] = 0.0
    copy_row(city.at_stake[sim.pattern], moves.unreached)
    for index in range(len(sim.units)):
        cover, free = _cover_of(city, fleet, index)
        if free > 0:
            scale_by_miss(moves.unreached, cover, free, False, moves.unreached)
    is_post = sim.kind == Kind.POST
    for site in range(0 if is_post else city.stations):
        moves.gains[site] = dot(moves.unreached, city.cover[sim.site_zones[site]])
    for action in range(1, 2 if is_post else sim.count):
        if is_post or (sim.legal[action] and not _has_twin(sim, action)):
            _score_stations(sim, city, fleet, action, moves)
