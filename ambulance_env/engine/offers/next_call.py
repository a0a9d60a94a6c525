"""A next call: which waiting calls a freed unit could take, in the order of the queue."""

from ambulance_env.engine.draws import mean_minutes
from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.jobs import has_attended
from ambulance_env.engine.offers.listing import append_candidate, is_asked
from ambulance_env.engine.queue import (
    hold,
    may_hold,
    review_at,
    urgency,
)
from ambulance_env.engine.state import HOLD, NOTHING, Call, Draw, Kind, Queue, Sim
from ambulance_env.engine.status import is_restricted_from, must_turn_out
from ambulance_env.native.kernel import kernel


@kernel(inline=True)
def _insert(sim: Sim, place: int, limit: int, candidate: int, zone: int, minutes: float) -> None:
    """Put a candidate at `place` in a list that keeps only its first `limit`."""
    candidates, zones, times = sim.candidates, sim.zones, sim.minutes
    sim.count = min(sim.count + 1, limit)
    for later in range(sim.count - 1, place, -1):
        candidates[later], zones[later] = candidates[later - 1], zones[later - 1]
        times[later] = times[later - 1]
    candidates[place], zones[place], times[place] = candidate, zone, minutes


@kernel(inline=True)
def _can_take(sim: Sim, index: int, call_index: int) -> bool:
    """Return whether a freed unit may be offered a waiting call."""
    call = sim.calls[call_index]
    # A call that is due its own dispatch is left for that, where every unit is a candidate.
    # One that has some of its units is not, or units freed together would pass it over.
    waits = call.assigned > 0 or call.ready <= sim.now < call.review
    unit = sim.units[index]
    able = (unit.advanced or not call.advanced) and not is_restricted_from(sim, unit, call)
    return waits and able and not has_attended(sim, index, call_index)


@kernel(inline=True)
def _goes_before(sim: Sim, call: Call, minutes: float, place: int) -> bool:
    """Return whether a call outranks the older one that is listed at `place`."""
    if sim.queue == Queue.OLDEST:
        return False
    lead = urgency(sim, sim.calls[sim.candidates[place]]) - urgency(sim, call)
    return lead > 0 or (lead == 0 and sim.queue == Queue.NEAREST and minutes < sim.minutes[place])


@kernel
def offer_next_call(sim: Sim, index: int) -> bool:
    """Set up a freed unit's choice among the waiting calls, and return whether it has one."""
    unit = sim.units[index]
    limit = sim.nearest if is_asked(sim, Kind.NEXT_CALL) else 1
    all_may_be_held = True
    sim.count = 0
    for position in range(sim.waiting_count):
        call = sim.calls[sim.waiting[position]]
        if _can_take(sim, index, sim.waiting[position]):
            all_may_be_held = all_may_be_held and may_hold(sim, call)
            sirens = sim.priorities[call.priority].sirens
            minutes = travel_minutes(sim, unit.zone, call.zone, sirens) * unit.pace
            if must_turn_out(sim, index):
                minutes += mean_minutes(sim, call.priority, Draw.TURN_OUT)
            place = sim.count
            while place > 0 and _goes_before(sim, call, minutes, place - 1):
                place -= 1
            if place < limit:
                _insert(sim, place, limit, sim.waiting[position], call.zone, minutes)
    if sim.count == 0:
        return False
    if all_may_be_held:
        append_candidate(sim, HOLD, unit.zone, 0.0)
    sim.kind = sim.turn = Kind.NEXT_CALL
    sim.call, sim.unit = NOTHING, index
    return True


@kernel
def pass_over_calls(sim: Sim) -> None:
    """Leave the calls that a freed unit has declined: each is dispatched anew, or held again."""
    for position in range(sim.waiting_count):
        call = sim.calls[sim.waiting[position]]
        if _can_take(sim, sim.unit, sim.waiting[position]):
            if is_asked(sim, Kind.DISPATCH):
                review_at(sim, call, sim.now)
            else:
                hold(sim, call)
