"""Shifts: when crews come on duty and go off it."""

import math

from ambulance_env.engine.driving import come_to_rest, stop_short
from ambulance_env.engine.reward import counted_minutes
from ambulance_env.engine.state import ROUNDING, Sim, Status
from ambulance_env.engine.status import is_free
from ambulance_env.native.kernel import kernel


@kernel(inline=True)
def note_freed(sim: Sim, index: int) -> None:
    """Widen the range of units that are searched for one that needs a call or a site."""
    sim.first_freed = min(sim.first_freed, index) if sim.end_freed else index
    sim.end_freed = max(sim.end_freed, index + 1)


@kernel(inline=True)
def come_on_duty(sim: Sim, index: int) -> None:
    """Start a crew's shift, at its home and ready for any waiting call."""
    unit = sim.units[index]
    unit.site, unit.zone = unit.home, sim.site_zones[unit.home]
    unit.duty_since, unit.on_shift, unit.needs_call = sim.now, True, True
    note_freed(sim, index)
    come_to_rest(sim, index)


@kernel
def go_off_duty(sim: Sim, index: int) -> None:
    """End the duty of a crew that has no job, wherever it is."""
    unit = sim.units[index]
    if unit.status == Status.MOVING:
        stop_short(sim, index)
    come_to_rest(sim, index)
    unit.status = Status.OFF_DUTY
    unit.needs_call = unit.needs_site = False
    unit.duty_minutes += counted_minutes(sim, unit.duty_since, sim.now)


@kernel
def follow_roster(sim: Sim) -> None:
    """Begin or end each shift whose `shift_change` has come, and work out when the next will.

    A crew that is on a job finishes it first. Between changes a crew is left as it is, since a
    live report may have overruled the roster.
    """
    sim.next_shift, now = math.inf, sim.now + ROUNDING
    for index in range(len(sim.units)):
        unit = sim.units[index]
        if not unit.shift_minutes:
            unit.shift_change = math.inf
            continue
        first = unit.shift_start - sim.start
        began = first + math.floor((now - first) / unit.shift_every) * unit.shift_every
        rostered = now < began + unit.shift_minutes
        if unit.shift_change <= now:
            unit.on_shift = rostered
            if rostered and unit.status == Status.OFF_DUTY:
                come_on_duty(sim, index)
            elif not rostered and is_free(unit.status):
                go_off_duty(sim, index)
        unit.shift_change = began + (unit.shift_minutes if rostered else unit.shift_every)
        sim.next_shift = min(sim.next_shift, unit.shift_change)
