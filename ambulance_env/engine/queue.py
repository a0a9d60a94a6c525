"""Calls that wait for a unit."""

import math

from ambulance_env.engine.reward import settle
from ambulance_env.engine.state import ROUNDING, Call, Sim
from ambulance_env.native.kernel import kernel


@kernel(inline=True)
def urgency(sim: Sim, call: Call) -> int:
    """Return a call's priority after escalation (Andersson's pseudo priority); 0 is the top."""
    level = int(call.priority)
    waited = sim.now - call.time + ROUNDING
    while level > 0 and waited >= sim.priorities[level].escalate_after:
        waited -= sim.priorities[level].escalate_after
        level -= 1
    return level


@kernel(inline=True)
def review_at(sim: Sim, call: Call, time: float) -> None:
    """Set when a waiting call is next offered for dispatch."""
    call.review = time
    sim.next_review = min(sim.next_review, time)


@kernel(inline=True)
def enqueue(sim: Sim, index: int, review: float) -> None:
    """Put a call among those that wait, in order of age, to be offered at the time `review`."""
    place = sim.waiting_count
    while place > 0 and sim.waiting[place - 1] > index:
        sim.waiting[place] = sim.waiting[place - 1]
        place -= 1
    sim.waiting[place] = index
    sim.waiting_count += 1
    review_at(sim, sim.calls[index], review)


@kernel(inline=True)
def dequeue(sim: Sim, index: int) -> None:
    """Take a call out of those that wait."""
    waiting = sim.waiting
    sim.waiting_count -= 1
    carried = waiting[sim.waiting_count]
    place = sim.waiting_count
    while carried != index:
        place -= 1
        carried, waiting[place] = waiting[place], carried
    if sim.waiting_count == 0:
        sim.next_review = math.inf


@kernel(inline=True)
def call_to_review(sim: Sim) -> int:
    """Return the most urgent, then oldest, of the calls that are due an offer; or -1."""
    found, found_urgency, soonest = -1, len(sim.priorities), math.inf
    for place in range(sim.waiting_count):
        call = sim.calls[sim.waiting[place]]
        soonest = min(soonest, call.review)
        if call.review <= sim.now and urgency(sim, call) < found_urgency:
            found, found_urgency = sim.waiting[place], urgency(sim, call)
    sim.next_review = soonest
    return found


@kernel(inline=True)
def gives_up_at(sim: Sim, call: Call) -> float:
    """Return the time at which a call is rejected for want of a unit, which may be infinite."""
    return math.inf if call.assigned else call.time + sim.priorities[call.priority].max_wait


@kernel(inline=True)
def may_hold(sim: Sim, call: Call) -> bool:
    """Return whether a call may still be left waiting although a unit could go."""
    if not sim.priorities[call.priority].hold:
        return False
    return sim.now + ROUNDING < min(call.time + sim.max_hold, gives_up_at(sim, call))


@kernel(inline=True)
def hold(sim: Sim, call: Call) -> None:
    """Leave a call waiting, to be offered again after `hold_minutes` or at its limit."""
    call.held = True
    limit = min(call.time + sim.max_hold, gives_up_at(sim, call))
    review_at(sim, call, min(sim.now + sim.hold_minutes, limit))


@kernel
def reject(sim: Sim, index: int) -> None:
    """Close a call with no unit, and charge it a response of its wait plus the penalty."""
    call = sim.calls[index]
    dequeue(sim, index)
    call.rejected = True
    call.closed = sim.now
    call.response = sim.now - call.time + sim.rejection_minutes
    settle(sim, index)
