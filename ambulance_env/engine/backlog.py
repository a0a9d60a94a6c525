"""The far end of a long queue, kept aside so that an overloaded run takes linear time.

Every event scans `sim.waiting`. A call is *dormant* once it is overdue and nothing but a freed
unit can end its wait. Dormant calls of one priority and need (and zone, if the nearest is served
first) form a *line*, which any queue discipline serves oldest first. So only the first few of a
line can be offered, and the rest wait here in a linked list. No decision or reward changes.
"""

import math

from ambulance_env.engine.objective import cost_of, overdue_after, overdue_cost_rate
from ambulance_env.engine.queue import enqueue
from ambulance_env.engine.reward import charge, charge_backlog
from ambulance_env.engine.state import NOTHING, Call, Kind, Queue, Sim
from ambulance_env.native.kernel import kernel

SHORT_QUEUE = 64  # calls; a queue of fewer is left as it is

# The columns of `sim.backlog_ends`. Call 0 is never set aside, so 0 marks an empty line.
_FIRST, _LAST, _SEEN = range(3)
LINE_COLUMNS = 3


@kernel(inline=True)
def queue_length(sim: Sim) -> int:
    """Return how many calls lack a unit."""
    return sim.waiting_count + sim.backlog_count


@kernel(inline=True)
def _line_of(sim: Sim, call: Call) -> int:
    """Return a call's line of the backlog. Any unit treats all the calls in one line alike."""
    zone = int(call.zone) if sim.queue == Queue.NEAREST else 0
    return (zone * len(sim.priorities) + int(call.priority)) * 2 + int(call.advanced)


@kernel(inline=True)
def _is_dormant(sim: Sim, call: Call) -> bool:
    """Return whether a waiting call is so old that only a freed unit can still change its state."""
    priority, waited = sim.priorities[call.priority], sim.now - call.time
    settled = call.assigned == 0 and call.review == math.inf
    return settled and waited > max(overdue_after(priority), sim.max_hold * priority.hold)


@kernel(inline=True)
def _calls_offered(sim: Sim) -> int:
    """Return how many calls of one line a freed unit could be offered."""
    return sim.nearest if sim.asked >> Kind.NEXT_CALL.value & 1 else 1


@kernel
def set_aside(sim: Sim) -> None:
    """Move the dormant calls that no unit could be offered from `sim.waiting` to the backlog."""
    charge_backlog(sim)
    for index in sim.waiting[: sim.waiting_count]:
        sim.backlog_ends[_line_of(sim, sim.calls[index]), _SEEN] = 0
    kept = 0
    for index in sim.waiting[: sim.waiting_count]:
        call = sim.calls[index]
        line, dormant = sim.backlog_ends[_line_of(sim, call)], _is_dormant(sim, call)
        line[_SEEN] += dormant
        if not dormant or line[_SEEN] <= _calls_offered(sim) or index < line[_LAST]:
            sim.waiting[kept] = index
            kept += 1
            continue
        if line[_FIRST]:
            sim.backlog_next[line[_LAST]] = index
        else:
            line[_FIRST] = index
        line[_LAST], sim.backlog_next[index] = index, NOTHING
        sim.backlog_count += 1
        charge(sim, call, sim.now - call.time)
        sim.backlog_cost_rate += call.counted * overdue_cost_rate(
            sim, sim.priorities[call.priority]
        )
    sim.waiting_count, sim.backlog_sweep_at = kept, kept + max(SHORT_QUEUE, kept // 2)


@kernel
def bring_forward(sim: Sim, served: Call) -> None:
    """Refill `sim.waiting` from the line of a call that has just been given a unit."""
    number = _line_of(sim, served)
    line, ahead = sim.backlog_ends[number], 0
    for index in sim.waiting[: sim.waiting_count]:
        if index > line[_FIRST]:
            break
        ahead += _line_of(sim, sim.calls[index]) == number and _is_dormant(sim, sim.calls[index])
    charge_backlog(sim)
    while line[_FIRST] and ahead < _calls_offered(sim):
        index = line[_FIRST]
        line[_FIRST], sim.backlog_next[index] = max(sim.backlog_next[index], 0), 0
        call = sim.calls[index]
        if call.counted:
            priority = sim.priorities[call.priority]
            call.cost = cost_of(sim, priority, sim.now - call.time, False)
            sim.backlog_cost_rate -= overdue_cost_rate(sim, priority)
        sim.backlog_count -= 1
        enqueue(sim, index, math.inf)
        ahead += 1
    if not line[_FIRST]:
        line[_LAST] = 0


@kernel(inline=True)
def clear_backlog(sim: Sim) -> None:
    """Forget the calls that an unfinished replication left here."""
    for index in range(sim.arrived if sim.backlog_count else 0):
        line = sim.backlog_ends[_line_of(sim, sim.calls[index])]
        sim.backlog_next[index] = line[_FIRST] = line[_LAST] = 0
    sim.backlog_count, sim.backlog_sweep_at = 0, SHORT_QUEUE
    sim.backlog_cost_rate = sim.backlog_charged = 0.0
