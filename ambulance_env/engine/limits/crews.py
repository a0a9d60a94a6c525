"""A crew's day under the limits: its breaks, the end of its shift, and the drive home.

A *review* brings a crew into line with the clock and with where it is. One is due at each time at
which something could change, and whenever a restricted unit ends a job or a drive. So the rest of
the engine needs to know only a unit's `restrictions`.
"""

import math

from ambulance_env.engine.driving import come_to_rest, drive, locate, stop_short
from ambulance_env.engine.limits.breaks import begin_break, forfeit_break, leave_break
from ambulance_env.engine.limits.sites import (
    allows_break,
    count_places,
    holds_place,
    nearest_with_room,
)
from ambulance_env.engine.roster import (
    come_on_duty,
    end_shift,
    follow_roster,
    go_off_duty,
    latest_start,
    note_freed,
)
from ambulance_env.engine.state import NOTHING, ROUNDING, Purpose, Restriction, Sim, Status
from ambulance_env.engine.status import is_available, is_free, is_posted
from ambulance_env.native.deferred import deferred
from ambulance_env.native.kernel import kernel


@kernel(inline=True)
def _shift_began(sim: Sim, index: int) -> float:
    """Return when a crew's latest shift began."""
    crew = sim.crews[index]
    return latest_start(sim, crew.shift_start, crew.shift_every)


@kernel(inline=True)
def _follow_shift(sim: Sim, index: int) -> None:
    """Clear a crew's slate if its shift has begun or ended since its last review."""
    crew, began = sim.crews[index], _shift_began(sim, index)
    is_over = began + crew.shift_minutes <= sim.now + ROUNDING
    # By the local clock, so that the start of summer time is not taken for a new shift.
    changed = sim.start + began + is_over * crew.shift_minutes
    if abs(changed - crew.changed) < ROUNDING:
        return
    if math.isnan(crew.changed):  # At the start, a break that was due earlier counts as taken.
        while began + sim.breaks[index, crew.breaks_due].due < sim.now - ROUNDING:
            crew.breaks_due += 1
    else:
        forfeit_break(sim, index)
        crew.breaks_due = 0
        if sim.limits[0].drive_home and crew.shift_minutes == crew.shift_every:
            end_shift(sim, index)
    if is_over:
        crew.breaks_due = sim.breaks.shape[1] - 1
    crew.changed, crew.relocations, crew.moved_at = changed, 0, -math.inf


@kernel(inline=True)
def _send_home(sim: Sim, index: int) -> None:
    """Start a free crew's drive home after its shift or, if it is there, relieve it."""
    unit = sim.units[index]
    home = sim.site_zones[unit.home]
    if locate(sim, index) == home:
        go_off_duty(sim, index)
        if unit.on_shift:
            come_on_duty(sim, index)
        return
    if unit.status == Status.MOVING:
        stop_short(sim, index)
    unit.status, unit.purpose, unit.site = Status.GOING_HOME, Purpose.END_OF_SHIFT, unit.home
    unit.needs_call = unit.needs_site = False
    unit.expected = sim.now + drive(sim, index, home, False, 0.0, 1.0)


@kernel
def _find_another_site(sim: Sim, index: int) -> None:
    """Stop a free unit where it is, to be given a site as it would be after a job."""
    unit = sim.units[index]
    if unit.status == Status.MOVING:
        stop_short(sim, index)
    come_to_rest(sim, index)
    unit.needs_site, unit.needs_call = True, unit.needs_call and sim.dispatch_on_the_way
    note_freed(sim, index)


@kernel(inline=True)
def _follow_breaks(sim: Sim, index: int, began: float) -> float:
    """End, begin or give up a crew's break, and return when that next needs looking at."""
    unit, crew, now = sim.units[index], sim.crews[index], sim.now + ROUNDING
    if unit.status == Status.ON_BREAK and unit.expected <= now:
        leave_break(sim, index)
    while began + sim.breaks[index, crew.breaks_due].due <= now:
        forfeit_break(sim, index)
        owed = sim.breaks[index, crew.breaks_due]
        crew.break_left, crew.break_closes = owed.minutes, began + owed.latest
        crew.breaks_due += 1
    if crew.break_left and is_posted(unit) and sim.now - ROUNDING <= crew.break_closes:
        if allows_break(sim, unit.site):
            if unit.status == Status.IDLE:
                begin_break(sim, index)
        elif now < crew.break_closes and nearest_with_room(sim, unit.zone) != NOTHING:
            _find_another_site(sim, index)
    if crew.break_closes <= now:
        forfeit_break(sim, index)
    ends = unit.expected if unit.status == Status.ON_BREAK else crew.break_closes
    return min(ends, began + sim.breaks[index, crew.breaks_due].due)


@kernel(inline=True)
def _review(sim: Sim, index: int) -> None:
    """Follow a crew's breaks, set its restrictions, and set the time of its next review."""
    unit, crew, now = sim.units[index], sim.crews[index], sim.now + ROUNDING
    began = _shift_began(sim, index)
    crew.review = min(_follow_breaks(sim, index, began), began + crew.shift_every)
    ends = began + crew.shift_minutes
    winds_down = ends - sim.limits[0].end_of_shift_minutes
    if now < ends:
        crew.review = min(crew.review, winds_down if now < winds_down else ends)
    before = unit.restrictions
    unit.restrictions = (
        before & Restriction.SHIFT_OVER.value
        | Restriction.BREAK.value * (crew.break_left > 0)
        | Restriction.SHIFT_ENDING.value * (winds_down <= now < ends)
    )
    if before & ~unit.restrictions and is_available(sim, unit):
        locate(sim, index)
        unit.needs_call = True
        note_freed(sim, index)


@deferred
def review_crews(sim: Sim) -> None:
    """Review each crew that is due, and bring `next_shift` forward to the next review."""
    units, crews, now = sim.units, sim.crews, sim.now + ROUNDING
    for index in range(len(units)):
        if crews[index].review <= now:
            _follow_shift(sim, index)
            unit = units[index]
            if unit.restrictions & Restriction.SHIFT_OVER.value and is_free(unit.status):
                _send_home(sim, index)
    # Only now that the crews who are leaving have left is it known whose home is full.
    count_places(sim)
    for index in range(len(units) - 1, -1, -1):
        unit = units[index]
        is_new = unit.duty_since == sim.now and unit.status == Status.IDLE
        if is_new and holds_place(sim, unit) and sim.taken[unit.site] > sim.capacities[unit.site]:
            sim.taken[unit.site] -= 1
            _find_another_site(sim, index)
    for index in range(len(units)):
        if crews[index].review <= now:
            _review(sim, index)
        sim.next_shift = min(sim.next_shift, crews[index].review)


@kernel(inline=True)
def follow_shifts(sim: Sim) -> None:
    """Follow the roster, and then the limits if there are any."""
    follow_roster(sim)
    if sim.limited:
        review_crews(sim)


@kernel(inline=True)
def start_crew(sim: Sim, index: int) -> None:
    """Forget what a crew did in an earlier replication. `crew_rows` gives the same record."""
    unit, crew = sim.units[index], sim.crews[index]
    unit.restrictions = unit.breaks_missed = 0
    unit.overtime_minutes = unit.hospital_minutes_lost = 0.0
    crew.overtime_since = math.inf
    if sim.limited:
        crew.changed, crew.review = math.nan, -math.inf
        crew.breaks_due, crew.break_left, crew.break_closes = 0, 0.0, math.inf
