"""A dispatch: which units could go to a call, soonest on scene first."""

import math

from ambulance_env.engine.draws import mean_minutes
from ambulance_env.engine.driving import locate, mode
from ambulance_env.engine.jobs import has_attended
from ambulance_env.engine.offers.listing import append_candidate, is_asked
from ambulance_env.engine.queue import (
    gives_up_at,
    may_hold,
    reject,
    urgency,
)
from ambulance_env.engine.state import (
    HOLD,
    NOTHING,
    REJECT,
    Call,
    Draw,
    Kind,
    Sim,
    Status,
    Unit,
)
from ambulance_env.engine.status import is_available, is_free, is_restricted_from, must_turn_out
from ambulance_env.native.kernel import kernel
from ambulance_env.native.times import BLOCK, rank_among


@kernel(inline=True)
def _may_reassign(sim: Sim, call: Call) -> bool:
    """Return whether a call is urgent enough to take a unit from some other calls."""
    return sim.priorities[urgency(sim, call)].reassign_from != 0


@kernel(inline=True)
def is_eligible(sim: Sim, unit: Unit, call: Call) -> bool:
    """Return whether a unit could be sent to a call: it is available, or may be taken for it."""
    if (call.advanced and not unit.advanced) or is_restricted_from(sim, unit, call):
        return False
    if unit.status != Status.TO_SCENE:
        return is_available(sim, unit) | (unit.status == Status.ON_BREAK)
    takes = sim.priorities[urgency(sim, call)].reassign_from
    if takes == 0 or not unit.on_shift:
        return False
    return takes >> urgency(sim, sim.calls[unit.call]) & 1 == 1


@kernel(inline=True)
def _time_units(sim: Sim, call_index: int) -> tuple[int, int]:
    """Fill `sim.eligible` and `eligible_minutes`. Return how many, and the soonest's place."""
    call, units, eligible, count = sim.calls[call_index], sim.units, sim.eligible, 0
    # Whether a unit is free cannot be predicted, so the list grows by arithmetic, not by a branch.
    if call.assigned == 0 and sim.dispatch_on_the_way and not sim.limited:
        any_type, may_reassign = not call.advanced, _may_reassign(sim, call)
        for index in range(len(units)):
            unit, eligible[count] = units[index], index
            if may_reassign and unit.status == Status.TO_SCENE:
                count += is_eligible(sim, unit, call)
            else:
                count += is_free(unit.status) & (any_type | unit.advanced)
    else:
        for index in range(len(units)):
            eligible[count] = index
            is_new = not has_attended(sim, index, call_index)
            count += is_eligible(sim, units[index], call) & is_new
    matrix, factor = mode(sim, sim.priorities[call.priority].sirens)
    travel, times = sim.travel[matrix], sim.eligible_minutes  # Stations' rows stay in the cache.
    turn_out = mean_minutes(sim, call.priority, Draw.TURN_OUT)
    best, soonest = 0, math.inf
    for place in range(count):
        index = eligible[place]
        minutes = travel[locate(sim, index), call.zone] * factor * units[index].pace
        if turn_out:
            minutes += turn_out * must_turn_out(sim, index)
        times[place] = minutes
        best, soonest = (place, minutes) if minutes < soonest else (best, soonest)
    return count, best


@kernel(inline=True)
def _list_units(sim: Sim, limit: int) -> None:
    """List at most `limit` of the eligible units, soonest on scene first."""
    (count, best), times = _time_units(sim, sim.call), sim.eligible_minutes
    sim.count = min(count, limit)
    if sim.count == 1:
        _put_unit(sim, 0, best)
        return
    for at in range(count, count + BLOCK):
        times[at] = math.inf
    for place in range(count):
        rank = rank_among(times, count, place)
        if rank < limit:
            _put_unit(sim, rank, place)


@kernel(inline=True)
def _put_unit(sim: Sim, action: int, place: int) -> None:
    """Make the unit at a place in `sim.eligible` the candidate of an action."""
    index = sim.eligible[place]
    sim.candidates[action], sim.zones[action] = index, sim.units[index].zone
    sim.minutes[action] = sim.eligible_minutes[place]


@kernel(inline=True)
def offer_dispatch(sim: Sim, index: int) -> bool:
    """Set up a call's dispatch and return True; with no unit eligible, queue or reject it."""
    call = sim.calls[index]
    sim.call, sim.unit = index, NOTHING
    _list_units(sim, sim.nearest if is_asked(sim, Kind.DISPATCH) else 1)
    if sim.count == 0:
        call.queued = True
        call.review = gives_up_at(sim, call)
        if call.review <= sim.now:
            reject(sim, index)
        return False
    if may_hold(sim, call):
        append_candidate(sim, HOLD, call.zone, 0.0)
    if sim.priorities[call.priority].reject and call.assigned == 0:
        append_candidate(sim, REJECT, call.zone, 0.0)
    sim.kind = sim.turn = Kind.DISPATCH
    return True
