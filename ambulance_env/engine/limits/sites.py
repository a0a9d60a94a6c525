"""Where the limits let a unit wait, and whether they let it relocate.

A unit takes up a place at a station from when it is sent there until it is sent away. What asks
about room needs `count_places` first, which the engine has done at every post and move-up.
"""

import math

from ambulance_env.engine.driving import locate, travel_minutes
from ambulance_env.engine.posting import head_start_towards
from ambulance_env.engine.state import NOTHING, ROUNDING, Restriction, Sim, Status, Unit
from ambulance_env.engine.status import is_posted
from ambulance_env.native.deferred import deferred
from ambulance_env.native.kernel import kernel


@kernel(inline=True)
def holds_place(sim: Sim, unit: Unit) -> bool:
    """Return whether a unit is waiting or resting at a station, or is on its way to one."""
    return (is_posted(unit) or unit.status == Status.ON_BREAK) and 0 <= unit.site < len(sim.taken)


@deferred
def count_places(sim: Sim) -> None:
    """Bring `sim.taken` up to date."""
    for station in range(len(sim.taken)):
        sim.taken[station] = 0
    for index in range(len(sim.units)):
        if holds_place(sim, sim.units[index]):
            sim.taken[sim.units[index].site] += 1


@kernel(inline=True)
def has_room(sim: Sim, site: int) -> bool:
    """Return whether a site has a place for one more unit."""
    return (sim.taken[site] if site < len(sim.taken) else 0) < sim.capacities[site]


@kernel(inline=True)
def allows_break(sim: Sim, site: int) -> bool:
    """Return whether a break can be taken at a site: at a station, or anywhere if there is none."""
    return 0 <= site < len(sim.taken) or not len(sim.taken)


@kernel
def nearest_with_room(sim: Sim, zone: int) -> int:
    """Return the station with room that is the shortest drive from a zone, or NOTHING."""
    drives, nearest, least = sim.travel[sim.normal_matrix, zone], NOTHING, math.inf
    for station in range(len(sim.taken)):
        if has_room(sim, station) and drives[sim.site_zones[station]] < least:
            nearest, least = station, drives[sim.site_zones[station]]
    return nearest


@kernel(inline=True)
def may_relocate(sim: Sim, index: int) -> bool:
    """Return whether the limits let an available unit be moved now."""
    if not sim.limited:
        return True
    crew, limits = sim.crews[index], sim.limits[0]
    is_rested = crew.moved_at + limits.minutes_between_relocations <= sim.now + ROUNDING
    is_owed_break = sim.units[index].restrictions & Restriction.BREAK.value != 0
    return is_rested and crew.relocations < limits.max_relocations and not is_owed_break


@deferred
def is_too_far(sim: Sim, index: int, site: int) -> bool:
    """Return whether a free unit's drive to a site is longer than a relocation may be."""
    unit, zone = sim.units[index], sim.site_zones[site]
    longest = sim.limits[0].max_relocation_minutes + ROUNDING
    if longest == math.inf or zone == unit.destination:
        return False
    minutes = travel_minutes(sim, locate(sim, index), zone, False) * unit.pace
    if minutes <= longest and unit.status == Status.MOVING:  # It may have to turn back first.
        minutes -= head_start_towards(sim, index, zone)
    return minutes > longest


@kernel(inline=True)
def is_in_range(sim: Sim, index: int, site: int) -> bool:
    """Return whether the limits, if any, let a free unit relocate as far as a site."""
    return not (sim.limited and is_too_far(sim, index, site))


@kernel(inline=True)
def may_relocate_to(sim: Sim, index: int, site: int) -> bool:
    """Return whether a site is in range of a unit that is to relocate, and has room for it."""
    is_own = site == sim.units[index].site
    return not sim.limited or ((is_own or has_room(sim, site)) and is_in_range(sim, index, site))


@kernel(inline=True)
def _may_return_to(sim: Sim, index: int, site: int) -> bool:
    """Return whether a unit that needs a site may have this one, or for NOTHING stay put."""
    unit = sim.units[index]
    if site != NOTHING and not has_room(sim, site):
        return False
    if not unit.restrictions & Restriction.BREAK.value:
        return True
    minutes = 0.0
    if site != NOTHING:
        minutes = travel_minutes(sim, unit.zone, sim.site_zones[site], False) * unit.pace
    return allows_break(sim, site) and sim.now + minutes <= sim.crews[index].break_closes


@deferred
def allowed_default(sim: Sim, index: int, usual: int) -> int:
    """Return a post's usual default if the limits allow it, or the nearest station with room."""
    count_places(sim)
    if not sim.units[index].needs_site or _may_return_to(sim, index, usual):
        return usual
    return nearest_with_room(sim, sim.units[index].zone)


@deferred
def mask_sites(sim: Sim) -> None:
    """Rule out each site of the pending post that the limits forbid."""
    relocates = not sim.units[sim.unit].needs_site
    for action in range(1, sim.count):
        site = sim.candidates[action]
        if site != sim.candidates[0]:
            sim.legal[action] = (
                may_relocate_to(sim, sim.unit, site)
                if relocates
                else _may_return_to(sim, sim.unit, site)
            )
