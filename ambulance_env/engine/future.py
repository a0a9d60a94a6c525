"""A new future for a replication, with the present as a dispatcher knows it left the same."""

import math

import numpy as np

from ambulance_env.engine.arrivals import restart_arrivals, schedule_arrival
from ambulance_env.engine.draws import duration, mean_minutes, mix, travel_noise
from ambulance_env.engine.objective import cost_of
from ambulance_env.engine.queue import review_at
from ambulance_env.engine.reward import TAKEN_OFF
from ambulance_env.engine.state import NOTHING, Draw, Kind, Sim, Sims, Status, sim_at
from ambulance_env.engine.variance import other_key
from ambulance_env.native.kernel import kernel
from ambulance_env.native.times import set_time

_TRIES = 2000


@kernel
def _new_end(sim: Sim, call_index: int, draw: int, began: float, old_end: float) -> float:
    """Draw again when a duration that is under way ends, given that it has lasted until now."""
    key, end = sim.key, old_end
    for number in range(_TRIES):
        sim.key = other_key(key, number)
        if began + duration(sim, call_index, draw) > sim.now:
            end = began + duration(sim, call_index, draw)
            break
    sim.key = key
    return end


@kernel(inline=True)
def _redraw_turn_out(sim: Sim, index: int) -> None:
    """Give a crew that has not yet left a new turn-out and new traffic."""
    unit = sim.units[index]
    call, old_due = sim.calls[unit.call], sim.due[index]
    sent = max(call.dispatched, unit.busy_since)
    driving = unit.expected - sent - mean_minutes(sim, call.priority, Draw.TURN_OUT)
    sim.departs[index] = _new_end(sim, unit.call, Draw.TURN_OUT, sent, sim.departs[index])
    due = sim.departs[index] + driving * travel_noise(sim, unit.call, Draw.RESPONSE_NOISE)
    set_time(sim.due, index, due)
    if len(sim.variates) and call.counted and call.needed == 1:
        priority = sim.priorities[call.priority]
        sim.variates[unit.call, TAKEN_OFF] += cost_of(sim, priority, due - call.time, False)
        sim.variates[unit.call, TAKEN_OFF] -= cost_of(sim, priority, old_due - call.time, False)


@kernel(inline=True)
def _redraw_handover(sim: Sim, index: int) -> None:
    """Draw again a handover that is under way or waits for a bay, at its hour of arrival."""
    unit, hour = sim.units[index], sim.handover_hour
    sim.handover_hour = int((sim.start + unit.located) / 60) % len(sim.handover_factors)
    if sim.due[index] == math.inf:
        sim.stays[index] = duration(sim, unit.call, Draw.HANDOVER)
    else:
        began = sim.due[index] - sim.stays[index]
        set_time(sim.due, index, _new_end(sim, unit.call, Draw.HANDOVER, began, sim.due[index]))
        sim.stays[index] = sim.due[index] - began
    sim.handover_hour = hour


@kernel(inline=True)
def _redraw_job(sim: Sim, index: int) -> None:
    """Draw again what is left of a unit's turn-out, or of its stay at the scene or the hospital."""
    unit = sim.units[index]
    call = sim.calls[unit.call]
    if unit.status == Status.TO_SCENE:
        sim.stays[index] = duration(sim, unit.call, Draw.ON_SCENE)
        if sim.now < sim.departs[index]:
            _redraw_turn_out(sim, index)
    elif unit.status == Status.ON_SCENE:
        began = unit.expected - mean_minutes(sim, call.priority, Draw.ON_SCENE)
        set_time(sim.due, index, _new_end(sim, unit.call, Draw.ON_SCENE, began, sim.due[index]))
    elif unit.status == Status.AT_HOSPITAL:
        _redraw_handover(sim, index)


@kernel
def redraw_future(sims: Sims, seed: int) -> None:
    """Draw again all that is still to come: calls, and the rest of each delay and stay.

    A drive that is under way keeps its speed, which its progress so far already shows.
    """
    for replication in range(len(sims)):
        sim = sim_at(sims, replication)
        sim.key, sim.seed = mix(sim.key, seed), int(mix(sim.key, ~seed) >> np.uint64(1))
        if sim.kind == Kind.NONE:
            continue
        for index in range(len(sim.units)):
            if sim.units[index].call != NOTHING:
                _redraw_job(sim, index)
        for index in sim.waiting[: sim.waiting_count]:
            call = sim.calls[index]
            if call.ready > sim.now:
                call.ready = _new_end(sim, index, Draw.DISPATCH_DELAY, call.time, call.ready)
                review_at(sim, call, call.ready)
        step = sim.arrival_step
        restart_arrivals(sim, (math.floor(sim.now / step + 1e-9) + 1) * step if step else sim.now)
        schedule_arrival(sim)
