"""The event loop: start a replication, and run it from one decision to the next."""

import math
from typing import Any

from ambulance_env.engine.arrivals import call_arrives, schedule_arrival
from ambulance_env.engine.decisions import carry_out, is_asked, next_decision
from ambulance_env.engine.draws import replication_key, uniform
from ambulance_env.engine.driving import enter_period
from ambulance_env.engine.jobs import change_shifts, come_to_rest, go_off_duty, status_ends
from ambulance_env.engine.reward import pay
from ambulance_env.engine.state import NOTHING, Draw, Kind, Sim, Sims, Status, sim_at
from ambulance_env.native.kernel import kernel
from ambulance_env.native.prefetch import prefetch
from ambulance_env.native.times import earliest, first_due

# In place of an action.
SKIP = -1
RESTART = -2
RESUME = -3  # after a pause


@kernel(inline=True)
def _start_unit(sim: Sim, index: int) -> None:
    unit = sim.units[index]
    unit.site, unit.zone, unit.call = unit.home, sim.site_zones[unit.home], NOTHING
    unit.origin, unit.matrix, unit.purpose, unit.located = unit.zone, 0, 0, 0.0
    unit.needs_call = unit.needs_site = unit.moved = False
    unit.busy_since = unit.duty_since = unit.busy_minutes = unit.duty_minutes = 0.0
    unit.driven_minutes = unit.relocation_minutes = 0.0
    unit.relocations = unit.jobs = 0
    come_to_rest(sim, index)
    unit.on_shift, unit.shift_change = True, math.inf
    if unit.shift_minutes:
        into = (sim.start - unit.shift_start) % unit.shift_every
        unit.on_shift = into < unit.shift_minutes
        unit.shift_change = (unit.shift_minutes if unit.on_shift else unit.shift_every) - into
        if not unit.on_shift:
            unit.status = Status.OFF_DUTY
    sim.next_shift = min(sim.next_shift, unit.shift_change)


@kernel
def start(sim: Sim) -> None:
    sim.key = replication_key(sim)
    sim.start = sim.earliest_start + sim.random_start * uniform(sim, -1, Draw.TIME)
    sim.now = sim.arrival_clock = 0.0
    sim.worth = sim.cost = sim.paid_worth = sim.paid_cost = 0.0
    sim.arrived = sim.waiting_count = sim.busy = sim.end_freed = sim.moves = sim.trip_count = 0
    sim.next_review = sim.next_shift = sim.next_timer = math.inf
    if sim.asked >> Kind.MOVE_UP.value & 1 and sim.move_up_interval:
        sim.next_timer = 0.0
    sim.kind = sim.turn = Kind.NONE
    sim.move_up_due = False
    sim.end, sim.to_come = sim.warm_up + sim.horizon_minutes, sim.horizon_calls
    sim.arrival_period = int(sim.start / sim.demand_period_minutes)
    for index in range(len(sim.units)):
        _start_unit(sim, index)
    enter_period(sim)
    schedule_arrival(sim)


@kernel(inline=True)
def _next_instant(sim: Sim) -> bool:
    """Move the clock to the next events and carry out them all. False when none that matter."""
    due = sim.due
    soonest = earliest(due)
    now = min(soonest, sim.next_arrival, sim.next_review, sim.next_shift, sim.next_timer)
    if now > sim.end and sim.busy == 0 and sim.waiting_count == 0:
        return False
    sim.now = now
    if now >= sim.next_period:
        enter_period(sim)
    if soonest == now:
        index = first_due(due, now)
        while index < len(due):
            status_ends(sim, index)
            index = first_due(due, now)
    if sim.next_shift <= now:
        change_shifts(sim)
    while sim.next_arrival <= now:
        call_arrives(sim)
    if sim.next_timer <= now:
        sim.next_timer += sim.move_up_interval
        sim.move_up_due = True
    return True


@kernel(inline=True)
def _finish(sim: Sim) -> None:
    sim.now = max(sim.now, sim.end)
    sim.count = 1
    sim.candidates[0] = sim.call = sim.unit = NOTHING
    for index in range(len(sim.units)):
        if sim.units[index].status != Status.OFF_DUTY:
            go_off_duty(sim, index)  # to close its totals
            sim.units[index].status = Status.IDLE


@kernel(inline=True)
def trips_margin(units: int) -> int:
    """More trips than one decision or one instant can end."""
    return 3 * units + 1


@kernel
def run(sim: Sim, action: int) -> None:
    """Carry out the pending decision, unless `action` is SKIP, and run to the next one asked."""
    while True:
        if action != SKIP:
            carry_out(sim, action)
        action = SKIP
        sim.paused = 0 < len(sim.trips) < sim.trip_count + trips_margin(len(sim.units))
        if sim.paused:
            return
        if next_decision(sim):
            if is_asked(sim, sim.turn):
                return
            action = 0
        elif not _next_instant(sim):
            _finish(sim)
            return


@kernel(inline=True)
def warm_cache(sims: Sims, index: int, calls: int) -> None:
    """A batch outgrows the cache, so start to load the next replications and their last calls."""
    row, sim = sims[min(index + 2, len(sims) - 1)], sim_at(sims, min(index + 1, len(sims) - 1))
    prefetch(row, 0, len(row))
    prefetch(sim.units, 0, len(sim.units))
    prefetch(sim.due, 0, len(sim.due))
    prefetch(sim.waiting, 0, 1)
    prefetch(sim.calls, sim.arrived - calls, sim.arrived + 2)


@kernel
def step_batch(sims: Sims, actions: Any) -> bool:
    """One step of each replication. Returns whether any has paused."""
    paused = False
    for index in range(len(sims)):
        sim, action = sim_at(sims, index), actions[index]
        if action == SKIP:
            continue
        warm_cache(sims, index, 7)
        if action == RESTART:
            start(sim)
            sim.began, sim.masked = math.nan, False
        elif action != RESUME:
            sim.began, sim.masked = sim.now, action >= sim.count and sim.kind != Kind.NONE
            action = 0 if sim.masked else action
        if action < 0 or sim.kind != Kind.NONE:
            run(sim, max(action, SKIP))
        if sim.paused:
            paused = True
        elif math.isnan(sim.began):
            sim.reward = sim.step_cost = sim.elapsed = 0.0
        else:
            sim.elapsed = sim.now - sim.began
            pay(sim)
    return paused
