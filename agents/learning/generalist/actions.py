"""What an action does: the new tracks of the units that it changes, and its known cost."""

import math

from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.offers.dispatch import is_eligible
from ambulance_env.engine.state import NOTHING, Call, Kind, Sim, Status
from ambulance_env.engine.status import is_available, must_turn_out
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.actions import added_cost, known_cost
from ambulance_env.observations.layout import Forecast, Layout

from .city import City
from .tracks import Track, track_drive, track_response

Effect = tuple[int, int, int, float]
"""The two units that are changed, or NOTHING; how many fewer calls wait; and the known cost."""


@kernel(inline=True)
def _closest_available(sim: Sim, city: City, call: Call) -> tuple[int, float]:
    """Return the closest available unit to a call, or NOTHING, and its minutes."""
    closest, least, sirens = NOTHING, math.inf, sim.priorities[call.priority].sirens
    for index in range(len(sim.units)):
        unit = sim.units[index]
        if is_available(sim, unit) and is_eligible(sim, unit, call):
            minutes = travel_minutes(sim, unit.zone, call.zone, sirens) * unit.pace
            minutes += city.turn_out * must_turn_out(sim, index)
            if minutes < least:
                closest, least = index, minutes
    return closest, least


@kernel(inline=True)
def _dispatch(
    sim: Sim, layout: Layout, city: City, action: int, job: Forecast, out: Track
) -> Effect:
    """Send a unit to the pending call, and if it had another call, the closest unit to that one."""
    index, call = sim.candidates[action], sim.calls[sim.call]
    track_response(sim, layout, city, index, call, sim.minutes[action], job, out[0])
    unit, cost = sim.units[index], known_cost(sim, layout, action) * city.emphasis[call.zone]
    if unit.status != Status.TO_SCENE:
        return index, NOTHING, 1, cost
    left = sim.calls[unit.call]
    second, minutes = _closest_available(sim, city, left)
    if second == NOTHING:
        minutes = city.job / 2
    else:
        track_response(sim, layout, city, second, left, minutes, job, out[1])
    lost = added_cost(sim, layout, left, minutes, False)
    lost -= added_cost(sim, layout, left, unit.expected - sim.now, False)
    return index, second, int(second != NOTHING), cost + lost * city.emphasis[left.zone]


@kernel(inline=True)
def _send(sim: Sim, layout: Layout, city: City, action: int, site: int, out: Track) -> Effect:
    """Send the unit of a post to its action's site, or the unit of a move-up's action to `site`."""
    is_post = sim.kind == Kind.POST
    index = sim.unit if is_post else sim.candidates[action]
    if index == NOTHING:
        return NOTHING, NOTHING, 0, 0.0
    unit, zone = sim.units[index], sim.zones[action] if is_post else sim.site_zones[site]
    relocates = not unit.needs_site
    if relocates and zone == unit.destination:
        return NOTHING, NOTHING, 0, 0.0
    minutes = travel_minutes(sim, unit.zone, zone, False) * unit.pace
    if relocates and sim.instant_relocation:
        minutes = 0.0
    track_drive(sim, city, unit.zone, zone, minutes, out[0])
    return index, NOTHING, 0, layout.relocation_cost if relocates else 0.0


@kernel(inline=True)
def effect_of(
    sim: Sim, layout: Layout, city: City, action: int, site: int, job: Forecast, out: Track
) -> Effect:
    """Work out what one action of a pending dispatch, post or move-up would do.

    Args:
        sim: The replication.
        layout: The costs.
        city: The scenario's tables.
        action: The action.
        site: For a move-up, the site that its unit would go to.
        job: Room to work in.
        out: [2, VIEWS] Gets the new tracks of the units that are changed.

    Returns:
        The effect.
    """
    if sim.kind == Kind.DISPATCH:
        return _dispatch(sim, layout, city, action, job, out)
    return _send(sim, layout, city, action, site, out)
