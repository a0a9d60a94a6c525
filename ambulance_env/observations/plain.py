"""The observations that need no candidates: positions and statuses, and levels by zone."""

import math

from ambulance_env.engine.driving import locate, share_driven
from ambulance_env.engine.state import Kind, Sims, Status, sim_at
from ambulance_env.engine.status import is_available, is_driving
from ambulance_env.native.arrays import Bools, Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.layout import BOUND

RAW_UNIT = ("x", "y", "status")
RAW_CONTEXT = ("dispatch", "next_call", "post", "move_up", "x", "y", "time_of_day")


@kernel(inline=True)
def clear(row: Float32s | Bools) -> None:
    """Set every item to zero."""
    for place in range(len(row)):
        row[place] = 0


@kernel
def observe_raw(sims: Sims, points: Float32s, observations: Float32s, masks: Bools) -> None:
    """Write the `raw` observation: `RAW_UNIT` for each unit, and then `RAW_CONTEXT`.

    Args:
        sims: The replications.
        points: [zones, 2] Each zone's x and y, scaled to between 0 and 1.
        observations: [replications, size] Gets the observations.
        masks: [replications, actions] Gets the action masks.
    """
    for index in range(len(sims)):
        sim, out = sim_at(sims, index), observations[index]
        for number in range(len(sim.units)):
            unit = sim.units[number]
            x, y = points[unit.zone, 0], points[unit.zone, 1]
            if is_driving(unit.status):
                origin, end = points[unit.origin], points[unit.destination]
                done = share_driven(sim, number)
                x, y = (
                    origin[0] + (end[0] - origin[0]) * done,
                    origin[1] + (end[1] - origin[1]) * done,
                )
            out[3 * number], out[3 * number + 1] = x, y
            out[3 * number + 2] = min(unit.status, Status.OFF_DUTY.value) * (
                1 / Status.OFF_DUTY.value
            )
        context = out[3 * len(sim.units) :]
        clear(context)
        if sim.kind != Kind.NONE:
            context[sim.kind] = 1
        if sim.kind != Kind.MOVE_UP and sim.kind != Kind.NONE:
            zone = sim.calls[sim.call].zone if sim.call >= 0 else sim.units[sim.unit].zone
            context[4], context[5] = points[zone, 0], points[zone, 1]
        days = (sim.start + sim.now) / 1440
        context[6] = days - math.floor(days)
        for action in range(masks.shape[1]):
            masks[index, action] = sim.legal[action]


@kernel
def observe_zones(sims: Sims, levels: Float32s, observations: Float32s) -> None:
    """Write the last columns of the `zones` observation: preparedness, then units, by zone.

    Args:
        sims: The replications.
        levels: [replications, zones] Each zone's preparedness, or NaN where it has no demand.
        observations: [replications, size] The observations, whose last 2 x zones columns are 0.
    """
    zones = levels.shape[1]
    for index in range(len(sims)):
        sim, out = sim_at(sims, index), observations[index, observations.shape[1] - 2 * zones :]
        for zone in range(zones):
            if not math.isnan(levels[index, zone]):
                out[zone] = min(math.log1p(levels[index, zone] / zones), BOUND)
        for number in range(len(sim.units)):
            if is_available(sim, sim.units[number]):
                place = zones + locate(sim, number)
                out[place] = min(out[place] + 1, BOUND)
