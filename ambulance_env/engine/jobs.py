"""What happens to a unit: one function for each event."""

import math

from ambulance_env.engine.draws import duration, happens, travel_noise
from ambulance_env.engine.driving import drive, end_drive, is_driving, stop_short
from ambulance_env.engine.queue import dequeue, enqueue, review_at
from ambulance_env.engine.reward import charge, counted_minutes
from ambulance_env.engine.state import NOTHING, ROUNDING, Draw, Purpose, Sim, Status, Unit
from ambulance_env.native.kernel import kernel
from ambulance_env.native.times import set_time


@kernel(inline=True)
def is_available(sim: Sim, unit: Unit) -> bool:
    """Free to be dispatched."""
    if sim.dispatch_on_the_way:
        return unit.status <= Status.MOVING
    return unit.status == Status.IDLE and not unit.needs_site


@kernel(inline=True)
def must_turn_out(sim: Sim, index: int) -> bool:
    """Whether the crew is not yet aboard."""
    unit = sim.units[index]
    if unit.status == Status.IDLE:
        return not unit.needs_site
    return unit.status == Status.TO_SCENE and sim.now < sim.departs[index]


@kernel(inline=True)
def note_freed(sim: Sim, index: int) -> None:
    sim.first_freed = min(sim.first_freed, index) if sim.end_freed else index
    sim.end_freed = max(sim.end_freed, index + 1)


@kernel(inline=True)
def mean_minutes(sim: Sim, priority: int, draw: int) -> float:
    return sim.durations[priority, draw + 0].mean


@kernel(inline=True)
def assign(sim: Sim, index: int, call_index: int) -> None:
    unit, call = sim.units[index], sim.calls[call_index]
    turn_out = expected = 0.0
    if must_turn_out(sim, index):
        turn_out = duration(sim, call_index, Draw.TURN_OUT)
        expected = mean_minutes(sim, call.priority, Draw.TURN_OUT)
    if unit.status != Status.IDLE:
        stop_short(sim, index)
    if unit.status == Status.TO_SCENE:
        leave_call(sim, index)
    else:
        unit.busy_since = sim.now
        sim.busy += 1
    unit.status, unit.purpose, unit.call = Status.TO_SCENE, Purpose.RESPONSE, call_index
    unit.needs_call = unit.needs_site = False
    noise = travel_noise(sim, call_index, Draw.RESPONSE_NOISE)
    expected += drive(sim, index, call.zone, sim.priorities[call.priority].sirens, turn_out, noise)
    unit.expected = sim.now + expected
    sim.stays[index] = duration(sim, call_index, Draw.ON_SCENE)
    if call.assigned == 0:
        call.dispatched = sim.now
        charge(sim, call, unit.expected - call.time)
    call.assigned += 1
    if call.assigned == call.needed:
        dequeue(sim, call_index)
    else:
        review_at(sim, call, sim.now)


@kernel
def leave_call(sim: Sim, index: int) -> None:
    """The call that a unit was driving to is dispatched again."""
    call_index = sim.units[index].call
    call = sim.calls[call_index]
    if call.assigned == call.needed:
        enqueue(sim, call_index, sim.now)
    review_at(sim, call, sim.now)
    call.assigned -= 1
    call.reassignments += 1


@kernel(inline=True)
def _stay_for(sim: Sim, index: int, status: int, draw: int, minutes: float) -> None:
    unit = sim.units[index]
    unit.status = status
    unit.expected = sim.now + mean_minutes(sim, sim.calls[unit.call].priority, draw)
    set_time(sim.due, index, sim.now + minutes)


@kernel(inline=True)
def _reach_scene(sim: Sim, index: int) -> None:
    unit = sim.units[index]
    call = sim.calls[unit.call]
    unit.jobs += call.counted
    if call.unit == NOTHING:
        call.unit = index
        call.response = sim.now - call.time
        call.on_time = call.response <= sim.priorities[call.priority].target + ROUNDING
        if not sim.smooth:
            charge(sim, call, call.response)
    _stay_for(sim, index, Status.ON_SCENE, Draw.ON_SCENE, sim.stays[index])


@kernel(inline=True)
def _leave_for_hospital(sim: Sim, index: int) -> None:
    unit = sim.units[index]
    call = sim.calls[unit.call]
    call.transported = True
    unit.status, unit.purpose = Status.TO_HOSPITAL, Purpose.TRANSPORT
    noise = travel_noise(sim, unit.call, Draw.TRANSPORT_NOISE)
    unit.expected = sim.now + drive(
        sim, index, sim.hospital_zones[call.hospital], False, 0.0, noise
    )


@kernel(inline=True)
def _finish_job(sim: Sim, index: int) -> None:
    unit = sim.units[index]
    sim.calls[unit.call].closed = sim.now
    unit.busy_minutes += counted_minutes(sim, unit.busy_since, sim.now)
    unit.call = NOTHING
    sim.busy -= 1
    come_to_rest(sim, index)
    if unit.on_shift:
        unit.needs_site = True
        unit.needs_call = sim.dispatch_on_the_way
        note_freed(sim, index)
    else:
        go_off_duty(sim, index)


@kernel(inline=True)
def come_to_rest(sim: Sim, index: int) -> None:
    unit = sim.units[index]
    unit.status, unit.destination, unit.expected = Status.IDLE, unit.zone, sim.now
    set_time(sim.due, index, math.inf)


@kernel(inline=True)
def _reach_site(sim: Sim, index: int) -> None:
    come_to_rest(sim, index)
    if not sim.dispatch_on_the_way:
        sim.units[index].needs_call = True
        note_freed(sim, index)


@kernel(inline=True)
def status_ends(sim: Sim, index: int) -> None:
    unit = sim.units[index]
    if is_driving(unit):
        unit.zone = unit.destination
        end_drive(sim, index, True)
    if unit.status == Status.TO_SCENE:
        _reach_scene(sim, index)
    elif unit.status == Status.MOVING:
        _reach_site(sim, index)
    elif unit.status == Status.TO_HOSPITAL:
        handover = duration(sim, unit.call, Draw.HANDOVER)
        _stay_for(sim, index, Status.AT_HOSPITAL, Draw.HANDOVER, handover)
    elif unit.status == Status.ON_SCENE and happens(
        sim, unit.call, Draw.TRANSPORT, sim.priorities[sim.calls[unit.call].priority].transport
    ):
        _leave_for_hospital(sim, index)
    else:
        _finish_job(sim, index)


@kernel(inline=True)
def post(sim: Sim, index: int, site: int) -> None:
    """Send a free unit to a site. Unless it has just finished a job, that is a relocation."""
    unit = sim.units[index]
    relocation = not unit.needs_site
    unit.needs_site = False
    if relocation:
        if site == NOTHING or sim.site_zones[site] == unit.destination:
            return
        if sim.warm_up <= sim.now <= sim.end:
            unit.relocations += 1
            sim.cost += sim.relocation_cost
        if unit.status == Status.MOVING:
            stop_short(sim, index)
    unit.site = site
    if site == NOTHING:
        _reach_site(sim, index)
        return
    unit.status = Status.MOVING
    unit.purpose = Purpose.RELOCATION if relocation else Purpose.RETURN
    share = 0.0 if relocation and sim.instant_relocation else 1.0
    unit.expected = sim.now + share * drive(sim, index, sim.site_zones[site], False, 0.0, share)
    if sim.due[index] == sim.now:
        unit.zone = unit.destination
        if unit.origin != unit.zone:
            end_drive(sim, index, True)
        _reach_site(sim, index)


@kernel
def go_off_duty(sim: Sim, index: int) -> None:
    unit = sim.units[index]
    if unit.status == Status.MOVING:
        stop_short(sim, index)
    come_to_rest(sim, index)
    unit.status = Status.OFF_DUTY
    unit.needs_call = unit.needs_site = False
    unit.duty_minutes += counted_minutes(sim, unit.duty_since, sim.now)


@kernel
def change_shifts(sim: Sim) -> None:
    """Crews start at home. One that is on a job when its shift ends finishes the job."""
    sim.next_shift = math.inf
    for index in range(len(sim.units)):
        unit = sim.units[index]
        if unit.shift_change <= sim.now:
            unit.on_shift = not unit.on_shift
            rest = unit.shift_every - unit.shift_minutes
            unit.shift_change += unit.shift_minutes if unit.on_shift else rest
            if unit.status == Status.OFF_DUTY:
                unit.site, unit.zone = unit.home, sim.site_zones[unit.home]
                unit.duty_since, unit.needs_call = sim.now, True
                note_freed(sim, index)
                come_to_rest(sim, index)
            elif unit.status <= Status.MOVING:
                go_off_duty(sim, index)
        sim.next_shift = min(sim.next_shift, unit.shift_change)
