"""The event loop: start a replication, and run it from one decision to the next."""

import math

from ambulance_env.engine.arrivals import call_arrives, restart_arrivals, schedule_arrival
from ambulance_env.engine.backlog import clear_backlog
from ambulance_env.engine.decisions import carry_out, next_decision
from ambulance_env.engine.draws import replication_key, uniform
from ambulance_env.engine.driving import come_to_rest, enter_period
from ambulance_env.engine.jobs import status_ends
from ambulance_env.engine.limits.crews import follow_shifts, start_crew
from ambulance_env.engine.offers.listing import is_asked, mark_legal
from ambulance_env.engine.reward import pay_reward
from ambulance_env.engine.roster import go_off_duty
from ambulance_env.engine.state import NOTHING, Draw, Kind, Sim, Sims, Status, sim_at
from ambulance_env.native.arrays import Ints
from ambulance_env.native.kernel import formula, kernel
from ambulance_env.native.prefetch import prefetch
from ambulance_env.native.times import earliest, first_due

# In place of an action.
SKIP = -1  # leave the replication as it is
RESTART = -2
RESUME = -3  # carry on if it has paused

# A long step pauses after this much work in a batch, so that Python can see to Ctrl-C.
_EVENTS_BEFORE_PAUSE = 2**16
_LEAST_EVENTS_EACH = 256


@kernel(inline=True)
def _start_unit(sim: Sim, index: int) -> None:
    """Make a unit idle at its home, with all its totals at 0."""
    unit = sim.units[index]
    unit.site, unit.zone, unit.call = unit.home, sim.site_zones[unit.home], NOTHING
    unit.origin, unit.matrix, unit.purpose, unit.located = unit.zone, 0, 0, 0.0
    unit.needs_call = unit.needs_site = unit.moved = False
    unit.busy_since = unit.duty_since = unit.busy_minutes = unit.duty_minutes = 0.0
    unit.driven_minutes = unit.relocation_minutes = 0.0
    unit.relocations = unit.jobs = 0
    come_to_rest(sim, index)
    unit.on_shift, unit.shift_change, unit.head_start = True, -math.inf, 0.0
    start_crew(sim, index)


@kernel(inline=True)
def _start(sim: Sim) -> None:
    """Begin a replication at minute 0, with every unit at home and no calls."""
    clear_backlog(sim)
    sim.key = replication_key(sim)
    sim.start = sim.earliest_start + sim.random_start * uniform(sim, -1, Draw.TIME)
    sim.now = 0.0
    sim.worth = sim.cost = sim.paid_worth = sim.paid_cost = 0.0
    sim.settled_count = sim.masked_count = 0
    sim.arrived = sim.waiting_count = sim.busy = sim.end_freed = sim.moves = sim.trip_count = 0
    sim.next_review = sim.next_timer = math.inf
    if sim.asked >> Kind.MOVE_UP.value & 1 and sim.move_up_interval:
        sim.next_timer = 0.0
    sim.kind = sim.turn = Kind.NONE
    sim.move_up_due = False
    sim.end, sim.to_come = sim.warm_up + sim.horizon_minutes, sim.horizon_calls
    restart_arrivals(sim, 0.0)
    for index in range(len(sim.units)):
        _start_unit(sim, index)
    enter_period(sim)
    follow_shifts(sim)
    schedule_arrival(sim)


@kernel(inline=True)
def _next_instant(sim: Sim) -> bool:
    """Move the clock to the next events and carry them all out. Return False at the end."""
    due = sim.due
    soonest = earliest(due)
    now = min(sim.next_arrival, sim.next_review, sim.next_shift, sim.next_timer, soonest)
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
        follow_shifts(sim)
    while sim.next_arrival <= now:
        call_arrives(sim)
    if sim.next_timer <= now:
        sim.next_timer += sim.move_up_interval
        sim.move_up_due = True
    return True


@kernel(inline=True)
def _finish(sim: Sim) -> None:
    """End a replication: leave only the default action, and close every unit's totals."""
    sim.now = max(sim.now, sim.end)
    sim.count = 1
    sim.candidates[0] = sim.call = sim.unit = NOTHING
    mark_legal(sim)
    for index in range(len(sim.units)):
        if sim.units[index].status != Status.OFF_DUTY:
            go_off_duty(sim, index)  # to close its totals
            sim.units[index].status = Status.IDLE


@formula
def trips_margin(units: int) -> int:
    """Return a number of trips that is more than one decision or one instant can end."""
    return 3 * units + 1


@kernel(inline=True)
def _run(sim: Sim, action: int, events: int) -> None:
    """Carry out an action, unless it is SKIP, and run to the next decision that is asked for.

    The run pauses instead after so many `events`, or when `sim.trips` needs more room.
    """
    while True:
        if action != SKIP:
            carry_out(sim, action)
        action, events = SKIP, events - 1
        needs_room = 0 < len(sim.trips) < sim.trip_count + trips_margin(len(sim.units))
        sim.paused = needs_room or events < 0
        if sim.paused:
            return
        if next_decision(sim):
            if is_asked(sim, sim.turn):
                mark_legal(sim)
                return
            action = 0
        elif not _next_instant(sim):
            _finish(sim)
            return


@kernel(inline=True)
def warm_cache(sims: Sims, index: int, calls: int) -> None:
    """Start to load the replications after `index`, since a batch outgrows the CPU's cache."""
    row, sim = sims[min(index + 2, len(sims) - 1)], sim_at(sims, min(index + 1, len(sims) - 1))
    prefetch(row, 0, len(row))
    prefetch(sim.units, 0, len(sim.units))
    prefetch(sim.due, 0, len(sim.due))
    prefetch(sim.waiting, 0, 1)
    prefetch(sim.legal, 0, 1)
    prefetch(sim.calls, sim.arrived - calls, sim.arrived + 2)


@kernel(inline=True)
def step_one(sim: Sim, action: int, events: int) -> None:
    """Take one replication's step, as `step_batch` does, pausing after so many `events`."""
    if action == RESTART:
        _start(sim)
        sim.began, sim.masked, action = -math.inf, False, SKIP
    elif sim.paused:  # An action for it can only follow a step that Ctrl-C cut short.
        action = SKIP
    else:
        is_legal = sim.kind == Kind.NONE or (action < sim.count and sim.legal[action])
        sim.began, sim.masked = sim.now, not is_legal
        if not is_legal:
            action, sim.masked_count = 0, sim.masked_count + 1
    if action == SKIP or sim.kind != Kind.NONE:
        _run(sim, action, events)
    if sim.began < sim.pay_from:
        sim.reward = sim.step_cost = sim.elapsed = 0.0
    elif not sim.paused:
        sim.elapsed = sim.now - sim.began
        pay_reward(sim)


@kernel
def step_batch(sims: Sims, actions: Ints) -> bool:
    """Take one action in each replication, and run each to its next decision.

    Args:
        sims: The replications.
        actions: [replications] A candidate's position, SKIP, RESTART or RESUME. An illegal
            action is replaced by the default, and sets `masked`.

    Returns:
        Whether any replication has paused. The step is then finished by calls with RESUME.
    """
    paused, events = False, max(_LEAST_EVENTS_EACH, _EVENTS_BEFORE_PAUSE // len(sims))
    for index in range(len(sims)):
        sim, action = sim_at(sims, index), actions[index]
        if action != SKIP and (action != RESUME or sim.paused):
            warm_cache(sims, index, 7)
            step_one(sim, action, events)
            paused = paused or sim.paused
    return paused
