"""A new future for a replication, with the present as a dispatcher knows it left the same."""

import math

import numpy as np

from ambulance_env.engine.arrivals import restart_arrivals, schedule_arrival
from ambulance_env.engine.draws import duration, mean_minutes, mix, travel_noise
from ambulance_env.engine.jobs import mean_handover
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
def _redraw_job(sim: Sim, index: int) -> None:
    unit = sim.units[index]
    call = sim.calls[unit.call]
    if unit.status == Status.TO_SCENE:
        sim.stays[index] = duration(sim, unit.call, Draw.ON_SCENE)
        if sim.now < sim.departs[index]:
            _redraw_turn_out(sim, index)
    elif unit.status != Status.TO_HOSPITAL:
        draw, mean = Draw.ON_SCENE.value, mean_minutes(sim, call.priority, Draw.ON_SCENE)
        if unit.status == Status.AT_HOSPITAL:
            draw, mean = Draw.HANDOVER.value, mean_handover(sim, call)
        end = _new_end(sim, unit.call, draw, unit.expected - mean, sim.due[index])
        set_time(sim.due, index, end)


@kernel
def redraw_future(sims: Sims, seed: int) -> None:
    """Draw again all that is still to come: calls, and the rest of each delay and stay.

    A drive that is under way keeps its speed, which its progress so far already shows.
    """
    for replication in range(len(sims)):
        sim = sim_at(sims, replication)
        sim.key, sim.seed = mix(sim.key, seed), mix(sim.key, ~seed) >> np.uint64(1)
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
