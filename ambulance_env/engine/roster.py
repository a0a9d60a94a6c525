"""Shifts: when crews come on duty and go off it."""

import math

from ambulance_env.engine.driving import come_to_rest, stop_short
from ambulance_env.engine.limits.breaks import leave_break
from ambulance_env.engine.reward import counted_minutes
from ambulance_env.engine.state import ROUNDING, Restriction, Sim, Status
from ambulance_env.engine.status import is_driving, is_on_job
from ambulance_env.native.kernel import kernel


@kernel(inline=True)
def note_freed(sim: Sim, index: int) -> None:
    """Widen the range of units that are searched for one that needs a call or a site."""
    sim.first_freed = min(sim.first_freed, index) if sim.end_freed else index
    sim.end_freed = max(sim.end_freed, index + 1)


@kernel(inline=True)
def ask_review(sim: Sim, index: int) -> None:
    """Have the limits look at a crew before the clock moves on; see limits/crews.py."""
    sim.crews[index].review = sim.next_shift = sim.now


@kernel(inline=True)
def latest_start(sim: Sim, start: float, every: float) -> float:
    """Return when a repeating shift, which starts `start` minutes into the week, last began."""
    first = start - sim.start
    return first + math.floor((sim.now + ROUNDING - first) / every) * every


@kernel(inline=True)
def _end_overtime(sim: Sim, index: int) -> None:
    """Add a crew's minutes since the end of its shift to its total of overtime."""
    crew = sim.crews[index]
    sim.units[index].overtime_minutes += counted_minutes(sim, crew.overtime_since, sim.now)
    crew.overtime_since = math.inf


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
    if is_driving(unit.status):
        stop_short(sim, index)
    elif unit.status == Status.ON_BREAK:
        leave_break(sim, index)
    come_to_rest(sim, index)
    unit.status = Status.OFF_DUTY
    unit.needs_call = unit.needs_site = False
    unit.duty_minutes += counted_minutes(sim, unit.duty_since, sim.now)
    unit.restrictions &= ~Restriction.SHIFT_OVER.value
    _end_overtime(sim, index)


@kernel(inline=True)
def end_shift(sim: Sim, index: int) -> None:
    """Send a crew off duty, or start its overtime if it has a job or must drive home first."""
    unit, crew = sim.units[index], sim.crews[index]
    if unit.status == Status.OFF_DUTY:
        return
    crew.overtime_since = min(crew.overtime_since, sim.now)
    if sim.limits[0].drive_home:
        unit.restrictions |= Restriction.SHIFT_OVER.value
    elif not is_on_job(unit.status):
        go_off_duty(sim, index)


@kernel
def follow_roster(sim: Sim) -> None:
    """Begin or end each shift whose `shift_change` has come, and work out when the next will.

    A crew that is on a job finishes it first. Between changes a crew is left as it is, since a
    live report may have overruled the roster.
    """
    sim.next_shift, now = math.inf, sim.now + ROUNDING
    for index in range(len(sim.units)):
        unit, crew = sim.units[index], sim.crews[index]
        if crew.shift_minutes == crew.shift_every:
            unit.shift_change = math.inf
            continue
        began = latest_start(sim, crew.shift_start, crew.shift_every)
        rostered = now < began + crew.shift_minutes
        if unit.shift_change <= now:
            unit.on_shift = rostered
            if not rostered:
                end_shift(sim, index)
            elif unit.status == Status.OFF_DUTY:
                come_on_duty(sim, index)
            elif not sim.limits[0].drive_home:  # The job has run on into the next shift.
                _end_overtime(sim, index)
        unit.shift_change = began + (crew.shift_minutes if rostered else crew.shift_every)
        sim.next_shift = min(sim.next_shift, unit.shift_change)
