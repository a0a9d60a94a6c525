"""The kernels that apply a real service's reports to replication 0 of a batch; see live.py."""

import math

from ambulance_env.engine.arrivals import open_call
from ambulance_env.engine.decisions import carry_out, next_decision
from ambulance_env.engine.draws import mean_minutes
from ambulance_env.engine.driving import drive, enter_period, locate, travel_minutes
from ambulance_env.engine.jobs import assign, finish_job, leave_call, status_ends
from ambulance_env.engine.limits.breaks import leave_break
from ambulance_env.engine.limits.crews import follow_shifts
from ambulance_env.engine.offers.listing import mark_legal
from ambulance_env.engine.queue import dequeue, enqueue
from ambulance_env.engine.roster import ask_review, come_on_duty, go_off_duty
from ambulance_env.engine.state import NOTHING, Draw, Kind, Purpose, Sim, Sims, Status, sim_at
from ambulance_env.engine.status import is_about_call, is_driving, must_turn_out
from ambulance_env.native.kernel import kernel

_ALWAYS_LISTED = 1 << Kind.DISPATCH | 1 << Kind.NEXT_CALL


@kernel
def set_clock(sims: Sims, now: float, offset: float) -> None:
    """Move the clock to `now`, with the traffic, shifts and move-up timer of that time."""
    sim = sim_at(sims, 0)
    sim.now, sim.start = now, offset
    enter_period(sim)
    for index in range(len(sim.crews)):  # The clock may have been put back, or to summer time.
        ask_review(sim, index)
    follow_shifts(sim)
    if sim.next_timer <= now:
        step, last = sim.move_up_interval, now if math.isinf(sim.next_timer) else sim.next_timer
        sim.next_timer = last + step * (1 + (now - last) // step)
        sim.move_up_due = True


@kernel
def open_reported_call(sims: Sims, priority: int, zone: int, delay: float) -> int:
    """Queue a new call, to be dispatched after `delay` minutes, and return its number."""
    sim = sim_at(sims, 0)
    index = sim.arrived
    open_call(sim, index, priority, zone)
    sim.calls[index].ready += delay
    enqueue(sim, index, sim.calls[index].ready)
    sim.arrived += 1
    return index


@kernel
def withdraw_call(sims: Sims, index: int) -> None:
    """Send no more units to a call."""
    sim = sim_at(sims, 0)
    call = sim.calls[index]
    if call.assigned < call.needed:
        dequeue(sim, index)
    call.needed = call.assigned


@kernel(inline=True)
def _leave_job(sim: Sim, index: int) -> None:
    """Free a unit from its job. A call that it has not reached waits for another unit."""
    unit = sim.units[index]
    call, unreached = sim.calls[unit.call], unit.status == Status.TO_SCENE
    if unreached:
        leave_call(sim, index)
    else:
        unit.zone = unit.destination
    finish_job(sim, index)
    if unreached:
        call.closed = math.nan


@kernel(inline=True)
def _forget_draws(sim: Sim, index: int, turns_out: bool) -> None:
    """Time a response that has just been assigned by its means, and not by random draws."""
    unit = sim.units[index]
    turn_out = mean_minutes(sim, sim.calls[unit.call].priority, Draw.TURN_OUT)
    sim.departs[index], sim.due[index] = sim.now + turns_out * turn_out, unit.expected


@kernel(inline=True)
def _join_job(sim: Sim, index: int, call_index: int) -> None:
    """Assign a unit to a call as reported, even if the call already has all that it needed."""
    call = sim.calls[call_index]
    if call.assigned == call.needed:
        call.needed += 1
        enqueue(sim, call_index, sim.now)
    turns_out = must_turn_out(sim, index)
    assign(sim, index, call_index)
    _forget_draws(sim, index, turns_out)


@kernel(inline=True)
def _set_out(sim: Sim, index: int, status: int, destination: int, sirens: bool) -> None:
    """Start a reported drive, which takes its expected time."""
    unit = sim.units[index]
    unit.status = status
    unit.expected = sim.now + drive(sim, index, destination, sirens, 0.0, 1.0)


@kernel(inline=True)
def _report_job(sim: Sim, index: int, status: int, zone: int) -> None:
    """Move a unit on to the reported stage of its job, through any stages that went unreported."""
    unit = sim.units[index]
    call = sim.calls[unit.call]
    if status == Status.TO_SCENE:
        if zone != NOTHING:
            unit.zone = zone
            _set_out(sim, index, status, call.zone, sim.priorities[call.priority].sirens)
        return
    if unit.status == Status.TO_SCENE:
        status_ends(sim, index)
    if status == Status.ON_SCENE:
        return
    hospital = sim.hospital_zones[call.hospital]
    if unit.status == status and unit.destination == hospital and zone == NOTHING:
        return
    call.transported, unit.purpose = True, Purpose.TRANSPORT
    unit.zone = unit.zone if zone == NOTHING else zone
    _set_out(sim, index, Status.TO_HOSPITAL, hospital, False)
    if status == Status.AT_HOSPITAL:
        status_ends(sim, index)


@kernel(inline=True)
def _report_free(sim: Sim, index: int, status: int, zone: int, destination: int) -> None:
    """Make a free unit idle in the reported zone, or set it driving to the reported destination."""
    unit = sim.units[index]
    if unit.status == Status.ON_BREAK and (status != Status.IDLE or NOTHING != zone != unit.zone):
        leave_break(sim, index)
    if status == Status.IDLE:
        unit.zone = unit.destination = unit.destination if zone == NOTHING else zone
        if is_driving(unit.status):
            status_ends(sim, index)
    elif zone != NOTHING or not is_driving(unit.status) or destination != unit.destination:
        unit.zone = unit.zone if zone == NOTHING else zone
        unit.needs_site = False
        unit.needs_call = unit.needs_call and sim.dispatch_on_the_way
        _set_out(sim, index, status, destination, False)


@kernel
def apply_report(
    sims: Sims, index: int, status: int, zone: int, call: int, destination: int
) -> None:
    """Bring a unit to its reported status, through whatever events that skips."""
    sim = sim_at(sims, 0)
    unit = sim.units[index]
    locate(sim, index)
    if sim.limited:
        ask_review(sim, index)
    if unit.status == Status.OFF_DUTY and status != Status.OFF_DUTY:
        come_on_duty(sim, index)
    if unit.call != NOTHING and unit.call != call:
        _leave_job(sim, index)
    if call != NOTHING:
        if unit.call != call:
            _join_job(sim, index, call)
        _report_job(sim, index, status, zone)
    elif unit.status != Status.OFF_DUTY:
        if status == Status.OFF_DUTY:
            go_off_duty(sim, index)
        else:
            _report_free(sim, index, status, zone, destination)


@kernel
def find_decision(sims: Sims) -> bool:
    """Set up the next decision, and return whether there is one."""
    sim = sim_at(sims, 0)
    if sim.next_shift <= sim.now:
        follow_shifts(sim)
    asked = sim.asked
    sim.asked |= _ALWAYS_LISTED
    found = next_decision(sim)
    sim.asked = asked
    mark_legal(sim)
    return found


@kernel
def follow_advice(sims: Sims, action: int) -> None:
    """Carry out one action of the pending decision."""
    sim = sim_at(sims, 0)
    responds = is_about_call(sim.kind) and sim.candidates[action] >= 0
    index = sim.candidates[action] if sim.kind == Kind.DISPATCH else sim.unit
    turns_out = responds and must_turn_out(sim, index)
    carry_out(sim, action)
    if responds:
        _forget_draws(sim, index, turns_out)


@kernel
def expected_at_hospital(sims: Sims, index: int) -> float:
    """Return when a unit that is bound for a scene should have its patient at hospital."""
    sim = sim_at(sims, 0)
    unit = sim.units[index]
    call = sim.calls[unit.call]
    driving = travel_minutes(sim, call.zone, sim.hospital_zones[call.hospital], False) * unit.pace
    return unit.expected + mean_minutes(sim, call.priority, Draw.ON_SCENE) + driving
