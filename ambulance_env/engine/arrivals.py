"""New calls, generated or replayed, one at a time.

Demand that was rescaled by 2.3, say, is the sum of three layers, each a Poisson process at the
original rates. The first has the original calls, and the last is thinned to 0.3 of its own. So more
demand keeps every call that less demand has, with its place and its durations.
"""

import math

from ambulance_env.engine.backlog import set_aside
from ambulance_env.engine.draws import duration, happens, recorded, uniform, uniform_at
from ambulance_env.engine.queue import enqueue
from ambulance_env.engine.reward import credit_new_call
from ambulance_env.engine.state import NOTHING, Draw, Sim
from ambulance_env.engine.variance import open_variates
from ambulance_env.native.kernel import kernel

_INDICES_PER_LAYER = 2**40
_THINNING = 31  # the slot of a call's random number for that, beyond those of `Draw`


@kernel(inline=True)
def _poisson_arrival(sim: Sim, needed: float) -> float:
    """Return when the integral of the piecewise constant rate will have grown by `needed`."""
    rates, last = sim.rates, sim.rates.shape[1] - 1
    if len(rates) == 1:
        return sim.arrival_clock + needed / rates[0, last]
    clock = sim.arrival_clock
    while clock < sim.end:
        rate = rates[sim.arrival_period % len(rates), last]
        period_end = (sim.arrival_period + 1) * sim.demand_period_minutes - sim.start
        if rate * (period_end - clock) > needed:
            return clock + needed / rate
        needed -= rate * (period_end - clock)
        clock = period_end
        sim.arrival_period += 1
    return clock


@kernel(inline=True)
def _next_in_layer(sim: Sim, number: int) -> float:
    """Return when a layer's next call comes, having passed over any that are thinned out."""
    layer = sim.layers[number]
    while True:
        draw_index = number * _INDICES_PER_LAYER + layer.count
        sim.arrival_clock, sim.arrival_period = layer.clock, layer.period
        gap = -math.log(uniform_at(sim, draw_index, Draw.TIME))
        time = _poisson_arrival(sim, gap * sim.rescaled_by)
        if time >= sim.end or number + uniform_at(sim, draw_index, _THINNING) < sim.rescaled_by:
            return time
        layer.clock, layer.period, layer.count = time, sim.arrival_period, layer.count + 1


@kernel
def _layered_arrival(sim: Sim) -> float:
    """Take the soonest call of any layer as the next one, and return its time."""
    soonest, period, chosen = math.inf, 0, 0
    for number in range(len(sim.layers)):
        time = _next_in_layer(sim, number)
        if time < soonest:
            soonest, period, chosen = time, sim.arrival_period, number
    layer = sim.layers[chosen]
    sim.draw_indices[sim.arrived] = chosen * _INDICES_PER_LAYER + layer.count
    layer.clock, layer.period, layer.count = soonest, period, layer.count + 1
    sim.arrival_period = period
    return soonest


@kernel(inline=True)
def restart_arrivals(sim: Sim, time: float) -> None:
    """Make the Poisson calls start afresh from a time."""
    sim.arrival_clock = time
    sim.arrival_period = int((sim.start + time) / sim.demand_period_minutes)
    for number in range(len(sim.layers)):
        layer = sim.layers[number]
        layer.clock, layer.period = time, sim.arrival_period
        if sim.arrived == 0:
            layer.count = 0


@kernel(inline=True)
def schedule_arrival(sim: Sim) -> None:
    """Set the time, priority and zone of the next call; its time is infinite if none comes."""
    sim.next_arrival = math.inf
    if sim.to_come == 0 or sim.arrived == len(sim.calls):
        if math.isinf(sim.end):
            sim.end = sim.now
    elif len(sim.recorded):
        time = recorded(sim, sim.arrived, Draw.TIME)
        if time < sim.end:
            sim.next_arrival = time
    else:
        if len(sim.layers):
            time = _layered_arrival(sim)
        else:
            time = _poisson_arrival(sim, -math.log(uniform(sim, sim.arrived, Draw.TIME)))
        sim.arrival_clock = time
        if time < sim.end:
            step = sim.arrival_step
            sim.next_arrival = math.floor(time / step) * step if step else time
    if sim.next_arrival < math.inf:
        sim.next_priority, sim.next_zone = _priority_and_zone(sim, sim.arrived)


@kernel(inline=True)
def _priority_and_zone(sim: Sim, index: int) -> tuple[int, int]:
    """Return a new call's priority and zone: as recorded, or else drawn from the present rates."""
    if len(sim.recorded):
        return int(recorded(sim, index, Draw.PRIORITY)), int(recorded(sim, index, Draw.ZONE))
    period = sim.arrival_period % len(sim.rates) if len(sim.rates) > 1 else 0
    priority, last = 0, len(sim.priorities) - 1
    if last:
        rate = uniform(sim, index, Draw.PRIORITY) * sim.rates[period, last]
        while sim.rates[period, priority] < rate:
            priority += 1
    pattern, share = sim.patterns[period], uniform(sim, index, Draw.ZONE)
    zone = int(sim.zone_guide[pattern, priority, int(share * sim.zone_guide.shape[2])])
    while sim.zone_cdf[pattern, priority, zone] < share:
        zone += 1
    return priority, zone


@kernel(inline=True)
def _units_needed(sim: Sim, index: int, priority: int) -> int:
    """Draw how many units a new call needs."""
    needed = 1
    if sim.units_cdf[priority, 0] < 1:
        share = uniform(sim, index, Draw.UNITS)
        while sim.units_cdf[priority, needed - 1] < share:
            needed += 1
    return needed


@kernel(inline=True)
def _recorded_or(sim: Sim, index: int, draw: int, otherwise: float) -> float:
    """Return a replayed call's value for one `Draw`, or `otherwise` if it has none."""
    known = recorded(sim, index, draw)
    return otherwise if math.isnan(known) else known


@kernel(inline=True)
def open_call(sim: Sim, index: int, priority: int, zone: int) -> None:
    """Start the record of a call made now, as one that needs a single unit of any type."""
    call = sim.calls[index]
    call.time = call.ready = sim.now
    call.priority, call.zone = priority, zone
    call.dispatched = call.response = call.closed = math.nan
    call.deadline = sim.priorities[priority].deadline
    call.hospital = sim.nearest_hospital[priority, zone]
    call.unit = NOTHING
    call.needed = 1
    call.assigned = call.reassignments = 0
    call.advanced = call.on_time = call.transported = False
    call.queued = call.held = call.rejected = False
    call.counted = sim.now >= sim.warm_up
    for byte in range(sim.attended.shape[1]):
        sim.attended[index, byte] = 0
    credit_new_call(sim, call)


@kernel(inline=True)
def call_arrives(sim: Sim) -> None:
    """Put the call that is due in the queue, and schedule the one after it."""
    index = sim.arrived
    priority, zone = sim.next_priority, sim.next_zone
    open_call(sim, index, priority, zone)
    call = sim.calls[index]
    call.ready += duration(sim, index, Draw.DISPATCH_DELAY)
    call.advanced = happens(sim, index, Draw.ADVANCED, sim.priorities[priority].advanced)
    call.needed = _units_needed(sim, index, priority)
    if len(sim.recorded):
        call.needed = int(_recorded_or(sim, index, Draw.UNITS, call.needed))
        call.hospital = int(_recorded_or(sim, index, Draw.HOSPITAL, call.hospital))
        call.deadline = _recorded_or(sim, index, Draw.DEADLINE, call.deadline)
    if len(sim.variates):
        open_variates(sim, index)
    enqueue(sim, index, call.ready)
    if sim.waiting_count >= sim.backlog_sweep_at:
        set_aside(sim)
    sim.arrived += 1
    sim.to_come -= call.counted
    schedule_arrival(sim)
