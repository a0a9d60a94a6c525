"""A unit's job, from its dispatch until it is free again: one function for each event."""

import math

import numpy as np

from ambulance_env.engine.backlog import bring_forward
from ambulance_env.engine.draws import (
    duration,
    happens,
    mean_minutes,
    response_delays,
    travel_noise,
)
from ambulance_env.engine.driving import come_to_rest, drive, end_drive, stop_short
from ambulance_env.engine.limits.breaks import leave_break
from ambulance_env.engine.limits.hospitals import first_in_queue, handovers_to_wait
from ambulance_env.engine.objective import is_late
from ambulance_env.engine.posting import reach_site
from ambulance_env.engine.queue import dequeue, enqueue, review_at
from ambulance_env.engine.reward import charge, counted_minutes, pay_back, settle
from ambulance_env.engine.roster import ask_review, go_off_duty, note_freed
from ambulance_env.engine.state import NOTHING, Call, Draw, Purpose, Restriction, Sim, Status
from ambulance_env.engine.status import is_driving, must_turn_out
from ambulance_env.engine.variance import charge_assignment
from ambulance_env.native.kernel import kernel
from ambulance_env.native.times import set_time


@kernel(inline=True)
def has_attended(sim: Sim, index: int, call_index: int) -> bool:
    """Return whether a unit has already reached a call that needs several."""
    if sim.calls[call_index].assigned == 0:
        return False
    return sim.attended[call_index, index // 8] >> index % 8 & 1 == 1


@kernel(inline=True)
def mean_handover(sim: Sim, call: Call) -> float:
    """Return the mean minutes that a call's patient takes to hand over at its hospital."""
    factor = sim.handover_factors[sim.handover_hour, call.hospital]
    return mean_minutes(sim, call.priority, Draw.HANDOVER) * factor


@kernel(inline=True)
def assign(sim: Sim, index: int, call_index: int) -> None:
    """Send a unit to a call, taking it off any drive, break, or call that it has not reached."""
    unit, call = sim.units[index], sim.calls[call_index]
    turns_out = must_turn_out(sim, index)
    if unit.status == Status.ON_BREAK:
        leave_break(sim, index)
    elif unit.status != Status.IDLE:
        stop_short(sim, index)
    if unit.status == Status.TO_SCENE:
        leave_call(sim, index)
    else:
        unit.busy_since = sim.now
        sim.busy += 1
    unit.status, unit.purpose, unit.call = Status.TO_SCENE, Purpose.RESPONSE, call_index
    unit.needs_call = unit.needs_site = False
    turn_out, noise = response_delays(sim, call_index, turns_out)
    driving = drive(sim, index, call.zone, sim.priorities[call.priority].sirens, turn_out, noise)
    unit.expected = sim.now + (
        turns_out * mean_minutes(sim, call.priority, Draw.TURN_OUT) + driving
    )
    sim.stays[index] = duration(sim, call_index, Draw.ON_SCENE)
    if call.assigned == 0:
        call.dispatched = sim.now
        if len(sim.variates):
            charge_assignment(sim, call_index, turns_out, driving)
        else:
            charge(sim, call, unit.expected - call.time)
    call.assigned += 1
    if call.assigned == call.needed:
        dequeue(sim, call_index)
    else:
        review_at(sim, call, sim.now)
    if sim.backlog_count:
        bring_forward(sim, call)


@kernel
def leave_call(sim: Sim, index: int) -> None:
    """Take a unit off the call that it is driving to, which is offered for dispatch again."""
    call_index = sim.units[index].call
    call = sim.calls[call_index]
    if call.assigned == call.needed:
        enqueue(sim, call_index, sim.now)
    review_at(sim, call, sim.now)
    call.assigned -= 1
    call.reassignments += 1


@kernel(inline=True)
def _stay(sim: Sim, index: int, status: int, expected: float, minutes: float) -> None:
    """Keep a unit where it is in a status for `minutes`, of which a dispatcher knows the mean."""
    unit = sim.units[index]
    unit.status, unit.expected = status, sim.now + expected
    set_time(sim.due, index, sim.now + minutes)


@kernel(inline=True)
def _reach_scene(sim: Sim, index: int) -> None:
    """Start a unit's stay at the scene. If it is the first there, that ends the call's response."""
    unit = sim.units[index]
    call = sim.calls[unit.call]
    unit.jobs += call.counted
    if sim.attended.shape[1]:
        sim.attended[unit.call, index // 8] |= np.uint8(1 << index % 8)
    if call.unit == NOTHING:
        call.unit = index
        call.response = sim.now - call.time
        call.on_time = not is_late(sim.priorities[call.priority], call.response)
        settle(sim, unit.call)
    expected = mean_minutes(sim, call.priority, Draw.ON_SCENE)
    _stay(sim, index, Status.ON_SCENE, expected, sim.stays[index])


@kernel(inline=True)
def _leave_for_hospital(sim: Sim, index: int) -> None:
    """Start a unit's drive from the scene to its call's hospital."""
    unit = sim.units[index]
    call = sim.calls[unit.call]
    call.transported = True
    unit.status, unit.purpose = Status.TO_HOSPITAL, Purpose.TRANSPORT
    zone = sim.hospital_zones[call.hospital]
    noise = travel_noise(sim, unit.call, Draw.TRANSPORT_NOISE)
    unit.expected = sim.now + drive(sim, index, zone, False, 0.0, noise)


@kernel(inline=True)
def _reach_hospital(sim: Sim, index: int) -> None:
    """Start a unit's handover or, if every bay is in use, its wait for one."""
    unit = sim.units[index]
    call = sim.calls[unit.call]
    unit.located = sim.now
    minutes = sim.stays[index] = duration(sim, unit.call, Draw.HANDOVER)
    wait = handovers_to_wait(sim, call.hospital) if len(sim.bays) else 0.0
    expected = (1 + wait) * mean_handover(sim, call)
    _stay(sim, index, Status.AT_HOSPITAL, expected, math.inf if wait else minutes)


@kernel(inline=True)
def _leave_hospital(sim: Sim, index: int) -> None:
    """Count the time that a unit has lost at hospital, and give its bay to the next in line."""
    unit = sim.units[index]
    unit.hospital_minutes_lost += counted_minutes(sim, unit.located + sim.handover_target, sim.now)
    for number in range(sim.trip_count - 1, -1, -1):
        if sim.trips[number].unit == index:
            sim.trips[number].cleared = sim.now
            break
    if len(sim.bays) and sim.due[index] < math.inf:
        first = first_in_queue(sim, sim.calls[unit.call].hospital)
        if first != NOTHING:
            expected = mean_handover(sim, sim.calls[sim.units[first].call])
            _stay(sim, first, Status.AT_HOSPITAL, expected, sim.stays[first])


@kernel(inline=True)
def finish_job(sim: Sim, index: int) -> None:
    """Free a unit where it is, or send its crew off duty if the shift has ended."""
    unit = sim.units[index]
    if unit.status == Status.AT_HOSPITAL:
        _leave_hospital(sim, index)
    sim.calls[unit.call].closed = sim.now
    if len(sim.variates):
        pay_back(sim, unit.call)
    unit.busy_minutes += counted_minutes(sim, unit.busy_since, sim.now)
    unit.call = NOTHING
    sim.busy -= 1
    come_to_rest(sim, index)
    if unit.restrictions:
        ask_review(sim, index)
    if unit.on_shift or unit.restrictions & Restriction.SHIFT_OVER.value:
        unit.needs_site = True
        unit.needs_call = sim.dispatch_on_the_way
        note_freed(sim, index)
    else:
        go_off_duty(sim, index)


@kernel(inline=True)
def _is_transported(sim: Sim, call_index: int) -> bool:
    """Return whether a call's patient is taken to hospital."""
    chance = sim.priorities[sim.calls[call_index].priority].transport
    return happens(sim, call_index, Draw.TRANSPORT, chance)


@kernel(inline=True)
def status_ends(sim: Sim, index: int) -> None:
    """End a unit's present drive or stay, and start whatever follows it."""
    unit = sim.units[index]
    if is_driving(unit.status):
        unit.zone = unit.destination
        end_drive(sim, index, True)
    if unit.status == Status.TO_SCENE:
        _reach_scene(sim, index)
    elif unit.status == Status.MOVING or unit.status == Status.GOING_HOME:
        reach_site(sim, index)
    elif unit.status == Status.TO_HOSPITAL:
        _reach_hospital(sim, index)
    elif unit.status == Status.ON_SCENE and _is_transported(sim, unit.call):
        _leave_for_hospital(sim, index)
    else:
        finish_job(sim, index)
