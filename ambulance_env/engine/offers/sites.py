"""A post and a move-up: where a free unit could wait, and which units could relocate."""

import numpy as np

from ambulance_env.engine.driving import locate, travel_minutes
from ambulance_env.engine.limits.sites import allowed_default, count_places, may_relocate
from ambulance_env.engine.offers.listing import append_candidate, is_asked
from ambulance_env.engine.state import (
    NOTHING,
    AfterJob,
    Kind,
    Sim,
    Unit,
)
from ambulance_env.engine.status import is_available
from ambulance_env.native.kernel import kernel


@kernel(inline=True)
def _settled_in(unit: Unit) -> int:
    """Return the zone that a unit stands ready in, and so needs no drive to; or NOTHING."""
    return unit.zone if unit.zone == unit.destination and not unit.needs_site else NOTHING


@kernel(inline=True)
def _append_site(sim: Sim, unit: Unit, site: int) -> None:
    """List a site with the unit's minutes to it. NOTHING stands for staying where it is."""
    zone = unit.destination if site == NOTHING else sim.site_zones[site]
    stays = site == NOTHING or zone == _settled_in(unit)
    minutes = 0.0 if stays else travel_minutes(sim, unit.zone, zone, False) * unit.pace
    append_candidate(sim, site, zone, minutes)


@kernel(inline=True)
def _list_sites(sim: Sim, unit: Unit) -> None:
    """List every site, as `_append_site` would, with all that they share looked up once."""
    candidates, zones, minutes = sim.candidates[1:], sim.zones[1:], sim.minutes[1:]
    site_zones, drives = sim.site_zones, sim.travel[sim.normal_matrix, unit.zone]
    settled, factor, pace = _settled_in(unit), sim.normal_factor, unit.pace
    for site in range(sim.site_count):
        zone = site_zones[site]
        candidates[site], zones[site] = site, zone
        minutes[site] = 0.0 if zone == settled else drives[np.uint32(zone)] * factor * pace
    sim.count += sim.site_count


@kernel(inline=True)
def offer_post(sim: Sim, index: int) -> None:
    """Set up the choice of a unit's site. Action 0 is the default, and 1 + s is site s."""
    unit = sim.units[index]
    sim.kind = Kind.POST
    sim.turn = Kind.POST if unit.needs_site else Kind.MOVE_UP
    sim.call, sim.unit, sim.count = NOTHING, index, 0
    default = unit.site
    if unit.needs_site:
        if sim.after_job == AfterJob.STAY:
            default = NOTHING
        elif sim.after_job == AfterJob.HOME or default == NOTHING:
            default = unit.home
    if sim.limited:
        default = allowed_default(sim, index, default)
    _append_site(sim, unit, default)
    if is_asked(sim, sim.turn):
        _list_sites(sim, unit)


@kernel
def offer_move_up(sim: Sim) -> bool:
    """Set up the choice of a unit to relocate, and return whether any could."""
    if sim.limited:
        count_places(sim)
    sim.count = 0
    append_candidate(sim, NOTHING, 0, 0.0)
    for index in range(len(sim.units)):
        unit = sim.units[index]
        unit.moved = unit.moved and sim.moves > 0
        if is_available(sim, unit) and not unit.moved and may_relocate(sim, index):
            append_candidate(sim, index, locate(sim, index), 0.0)
    sim.kind = sim.turn = Kind.MOVE_UP
    sim.call = sim.unit = NOTHING
    return sim.count > 1
