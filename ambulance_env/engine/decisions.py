"""The four kinds of decision: finding the next, listing its candidates, and carrying one out.

Decisions that fall at one instant come in this order: waiting calls for freed units, units for
calls, sites for freed units, move-ups.
"""

import math

import numpy as np

from ambulance_env.engine.driving import locate, mode, travel_minutes
from ambulance_env.engine.jobs import assign, is_available, mean_minutes, must_turn_out, post
from ambulance_env.engine.queue import (
    call_to_review,
    gives_up_at,
    hold,
    may_hold,
    reject,
    review_at,
    urgency,
)
from ambulance_env.engine.state import (
    HOLD,
    NOTHING,
    REJECT,
    AfterJob,
    Call,
    Draw,
    Kind,
    Queue,
    Sim,
    Status,
    Unit,
)
from ambulance_env.native.kernel import kernel
from ambulance_env.native.times import BLOCK, rank_among


@kernel(inline=True)
def is_asked(sim: Sim, kind: int) -> bool:
    """Whether the driver takes this kind now. Once every call has a unit, nothing matters."""
    if not sim.asked >> (kind + 0) & 1 or sim.now < sim.ask_from:
        return False
    return sim.waiting_count > 0 or sim.next_arrival < math.inf


@kernel(inline=True)
def _append(sim: Sim, candidate: int, zone: int, minutes: float) -> None:
    sim.candidates[sim.count], sim.zones[sim.count] = candidate, zone
    sim.minutes[sim.count] = minutes
    sim.count += 1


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
def _may_reassign(sim: Sim, call: Call) -> bool:
    return sim.priorities[urgency(sim, call)].reassign_from != 0


@kernel(inline=True)
def is_eligible(sim: Sim, unit: Unit, call: Call) -> bool:
    if call.advanced and not unit.advanced:
        return False
    if unit.status != Status.TO_SCENE:
        return is_available(sim, unit)
    takes = sim.priorities[urgency(sim, call)].reassign_from
    if takes == 0 or not unit.on_shift:
        return False
    return takes >> urgency(sim, sim.calls[unit.call]) & 1 == 1


@kernel(inline=True)
def _time_units(sim: Sim, call: Call) -> tuple[int, int]:
    """Put the eligible units in `nearby`, with their times. Returns how many, and the soonest.

    Whether a unit is free cannot be predicted, so the list grows by arithmetic, not by a branch.
    """
    units, nearby, count = sim.units, sim.nearby, 0
    if sim.dispatch_on_the_way and not call.advanced and not _may_reassign(sim, call):
        for index in range(len(units)):
            nearby[count] = index
            count += units[index].status <= Status.MOVING
    else:
        for index in range(len(units)):
            nearby[count] = index
            count += is_eligible(sim, units[index], call)
    matrix, factor = mode(sim, sim.priorities[call.priority].sirens)
    travel, times = sim.travel[matrix], sim.nearby_minutes  # Stations' rows stay in the cache.
    turn_out = mean_minutes(sim, call.priority, Draw.TURN_OUT)
    best, soonest = 0, math.inf
    for place in range(count):
        index = nearby[place]
        minutes = travel[locate(sim, index), call.zone] * factor * units[index].pace
        if turn_out:
            minutes += turn_out * must_turn_out(sim, index)
        times[place] = minutes
        best, soonest = (place, minutes) if minutes < soonest else (best, soonest)
    return count, best


@kernel(inline=True)
def _list_units(sim: Sim, limit: int) -> None:
    """The eligible units, soonest on scene first."""
    (count, best), times = _time_units(sim, sim.calls[sim.call]), sim.nearby_minutes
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
    index = sim.nearby[place]
    sim.candidates[action], sim.zones[action] = index, sim.units[index].zone
    sim.minutes[action] = sim.nearby_minutes[place]


@kernel(inline=True)
def _offer_dispatch(sim: Sim, index: int) -> bool:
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
        _append(sim, HOLD, call.zone, 0.0)
    if sim.priorities[call.priority].reject and call.assigned == 0:
        _append(sim, REJECT, call.zone, 0.0)
    sim.kind = sim.turn = Kind.DISPATCH
    return True


@kernel(inline=True)
def _can_take(sim: Sim, unit: Unit, call: Call) -> bool:
    """A call that is due an offer is left for that, where every unit is a candidate.

    One that has some of its units is not, or those freed together would pass it over.
    """
    waits = call.assigned > 0 or call.ready <= sim.now < call.review
    return waits and (unit.advanced or not call.advanced)


@kernel(inline=True)
def _goes_before(sim: Sim, call: Call, minutes: float, place: int) -> bool:
    """Whether a call outranks the older one that is listed at `place`."""
    if sim.queue == Queue.OLDEST:
        return False
    lead = urgency(sim, sim.calls[sim.candidates[place]]) - urgency(sim, call)
    return lead > 0 or (lead == 0 and sim.queue == Queue.NEAREST and minutes < sim.minutes[place])


@kernel
def _offer_next_call(sim: Sim, index: int) -> bool:
    unit = sim.units[index]
    limit = sim.nearest if is_asked(sim, Kind.NEXT_CALL) else 1
    all_may_be_held = True
    sim.count = 0
    for position in range(sim.waiting_count):
        call = sim.calls[sim.waiting[position]]
        if _can_take(sim, unit, call):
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
        _append(sim, HOLD, unit.zone, 0.0)
    sim.kind = sim.turn = Kind.NEXT_CALL
    sim.call, sim.unit = NOTHING, index
    return True


@kernel
def _pass_over_calls(sim: Sim) -> None:
    """A unit takes none of the waiting calls, so each is offered for dispatch or held again."""
    for position in range(sim.waiting_count):
        call = sim.calls[sim.waiting[position]]
        if _can_take(sim, sim.units[sim.unit], call):
            if is_asked(sim, Kind.DISPATCH):
                review_at(sim, call, sim.now)
            else:
                hold(sim, call)


@kernel(inline=True)
def _settled_in(unit: Unit) -> int:
    """The zone that a unit needs no drive to."""
    return unit.zone if unit.zone == unit.destination and not unit.needs_site else NOTHING


@kernel(inline=True)
def _append_site(sim: Sim, unit: Unit, site: int) -> None:
    zone = unit.destination if site == NOTHING else sim.site_zones[site]
    stays = site == NOTHING or zone == _settled_in(unit)
    minutes = 0.0 if stays else travel_minutes(sim, unit.zone, zone, False) * unit.pace
    _append(sim, site, zone, minutes)


@kernel(inline=True)
def _list_sites(sim: Sim, unit: Unit) -> None:
    """`_append_site` for each, with all that they share looked up once."""
    candidates, zones, minutes = sim.candidates[1:], sim.zones[1:], sim.minutes[1:]
    site_zones, drives = sim.site_zones, sim.travel[sim.normal_matrix, unit.zone]
    settled, factor, pace = _settled_in(unit), sim.normal_factor, unit.pace
    for site in range(sim.site_count):
        zone = site_zones[site]
        candidates[site], zones[site] = site, zone
        minutes[site] = 0.0 if zone == settled else drives[np.uint32(zone)] * factor * pace
    sim.count += sim.site_count


@kernel(inline=True)
def _offer_post(sim: Sim, index: int) -> None:
    """Action 0 is the default, and action 1 + s is site s."""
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
    _append_site(sim, unit, default)
    if is_asked(sim, sim.turn):
        _list_sites(sim, unit)


@kernel
def _offer_move_up(sim: Sim) -> bool:
    sim.count = 0
    _append(sim, NOTHING, 0, 0.0)
    for index in range(len(sim.units)):
        unit = sim.units[index]
        unit.moved = unit.moved and sim.moves > 0
        if is_available(sim, unit) and not unit.moved:
            _append(sim, index, locate(sim, index), 0.0)
    sim.kind = sim.turn = Kind.MOVE_UP
    sim.call = sim.unit = NOTHING
    return sim.count > 1


@kernel(inline=True)
def _offer_calls_to_freed(sim: Sim) -> bool:
    for index in range(sim.first_freed, sim.end_freed):
        unit = sim.units[index]
        if unit.needs_call:
            unit.needs_call = False
            if sim.waiting_count and _offer_next_call(sim, index):
                return True
    return False


@kernel(inline=True)
def _offer_sites_to_freed(sim: Sim) -> bool:
    for index in range(sim.first_freed, sim.end_freed):
        if sim.units[index].needs_site:
            _offer_post(sim, index)
            return True
    sim.end_freed = 0
    return False


@kernel(inline=True)
def next_decision(sim: Sim) -> bool:
    """Set up the next decision of this instant, if there is one."""
    if sim.kind == Kind.MOVE_UP and sim.unit != NOTHING:
        _offer_post(sim, sim.unit)
        return True
    if sim.end_freed and _offer_calls_to_freed(sim):
        return True
    while sim.next_review <= sim.now:
        index = call_to_review(sim)
        if index >= 0 and _offer_dispatch(sim, index):
            return True
    if sim.end_freed and _offer_sites_to_freed(sim):
        return True
    if sim.move_up_due:
        if is_asked(sim, Kind.MOVE_UP) and _offer_move_up(sim):
            return True
        sim.move_up_due, sim.moves = False, 0
    sim.kind = sim.turn = Kind.NONE
    return False


@kernel(inline=True)
def carry_out(sim: Sim, action: int) -> None:
    chosen = sim.candidates[action]
    if sim.kind == Kind.POST:
        post(sim, sim.unit, chosen)
    elif sim.kind == Kind.MOVE_UP:
        sim.unit = chosen
        if chosen == NOTHING:
            sim.move_up_due, sim.moves = False, 0
        else:
            sim.units[chosen].moved = True
            sim.moves += 1
    elif sim.kind == Kind.NEXT_CALL:
        if chosen == HOLD:
            _pass_over_calls(sim)
        else:
            assign(sim, sim.unit, chosen)
    elif chosen == HOLD:
        hold(sim, sim.calls[sim.call])
    elif chosen == REJECT:
        reject(sim, sim.call)
    else:
        assign(sim, chosen, sim.call)
        sim.move_up_due = sim.move_up_due or sim.move_up_after_dispatch
