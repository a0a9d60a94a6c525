"""The observation with one row of features for each candidate, and then the context."""

import math
from typing import Any

from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.loop import warm_cache
from ambulance_env.engine.queue import urgency
from ambulance_env.engine.reward import cost_of
from ambulance_env.engine.state import (
    HOLD,
    NOTHING,
    REJECT,
    Call,
    Kind,
    Sim,
    Sims,
    Status,
    sim_at,
)
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.fields import (
    LATER,
    NOW,
    SOON,
    clipped,
    coverage,
    distance,
    likely_moves,
    preparedness,
)
from ambulance_env.observations.forecasts import absent, as_it_stands, bound_for, on_job
from ambulance_env.observations.layout import Context, Layout, Row, Service, layout_at


@kernel(inline=True)
def _is_assignment(sim: Sim, action: int) -> bool:
    return sim.kind <= Kind.NEXT_CALL and sim.candidates[action] >= 0


@kernel(inline=True)
def call_of(sim: Sim, action: int) -> Call:
    return sim.calls[sim.call if sim.kind == Kind.DISPATCH else sim.candidates[action]]


@kernel(inline=True)
def _unit_of(sim: Sim, action: int) -> int:
    """The unit whose forecast an action changes, or a negative number."""
    if sim.kind == Kind.DISPATCH or sim.kind == Kind.MOVE_UP:
        return sim.candidates[action]
    return NOTHING if sim.candidates[action] == HOLD else sim.unit


@kernel(inline=True)
def _relocates(sim: Sim, action: int) -> bool:
    if sim.kind == Kind.MOVE_UP:
        return action > 0
    return sim.turn == Kind.MOVE_UP and sim.zones[action] != sim.units[sim.unit].destination


@kernel(inline=True)
def _added_cost(sim: Sim, layout: Layout, call: Call, minutes: float, rejected: bool) -> float:
    """Of so many more minutes of response."""
    priority, waited = sim.priorities[call.priority], sim.now - call.time
    so_far = cost_of(layout, priority, waited, False)
    return cost_of(layout, priority, waited + minutes, rejected) - so_far


@kernel(inline=True)
def _known_cost(sim: Sim, layout: Layout, action: int) -> float:
    """What the reward is charged at once for an action."""
    if _is_assignment(sim, action):
        call = call_of(sim, action)
        return 0.0 if call.assigned else _added_cost(sim, layout, call, sim.minutes[action], False)
    if sim.candidates[action] == REJECT:
        return _added_cost(sim, layout, sim.calls[sim.call], sim.rejection_minutes, True)
    return layout.relocation_cost if _relocates(sim, action) else 0.0


@kernel(inline=True)
def _forecasts_after(sim: Sim, layout: Layout, fleet: Any, ahead: bool, after: Any) -> None:
    if sim.kind == Kind.MOVE_UP:
        likely_moves(sim, layout, fleet, after)
    instant = sim.instant_relocation and sim.turn == Kind.MOVE_UP
    for action in range(sim.count):
        new = after[action]
        new.unit = _unit_of(sim, action)
        if new.unit < 0:
            continue
        new.zone = fleet[new.unit].zone
        if sim.kind != Kind.MOVE_UP:
            new.later_zone, new.minutes = sim.zones[action], sim.minutes[action]
        if sim.kind >= Kind.POST:
            if instant and _relocates(sim, action):
                new.zone = new.later_zone
            bound_for(sim, layout, new.later_zone, 0.0 if instant else new.minutes, new)
        elif ahead:
            on_job(sim, layout, call_of(sim, action), Status.TO_SCENE.value, new.minutes, new)
        else:
            absent(new)


@kernel(inline=True)
def _urgency(sim: Sim, call: Call) -> float:
    """From 1 for the most urgent down to 0."""
    return 1 - urgency(sim, call) / max(1, len(sim.priorities) - 1)


@kernel(inline=True)
def _knock_on(sim: Sim, layout: Layout, fleet: Any, call: Call) -> float:
    """What it costs a call to lose its unit and get the nearest available one."""
    minutes = 4 * layout.minutes
    for forecast in fleet:
        if forecast.available:
            sirens = sim.priorities[call.priority].sirens
            minutes = min(minutes, travel_minutes(sim, forecast.zone, call.zone, sirens))
    return _added_cost(sim, layout, call, minutes, False)


@kernel
def _service(sim: Sim, layout: Layout, fleet: Any, after: Any, out: Any) -> None:
    for action in range(sim.count):
        row = out[action * layout.columns + layout.service :]
        row[Service.HOLDS.value] = sim.candidates[action] == HOLD
        row[Service.REJECTS.value] = sim.candidates[action] == REJECT
        if sim.kind == Kind.DISPATCH or _is_assignment(sim, action):
            call = call_of(sim, action)
            response = sim.now - call.time + sim.minutes[action]
            slack = sim.priorities[call.priority].target - response
            row[Service.SLACK.value] = min(max(slack / layout.minutes, -2.0), 2.0)
            row[Service.URGENCY.value] = _urgency(sim, call)
        if after[action].unit < 0:
            row[Service.STAYS.value] = sim.kind == Kind.MOVE_UP
            continue
        unit = sim.units[after[action].unit]
        row[Service.STAYS.value] = sim.kind == Kind.POST and sim.zones[action] == unit.destination
        row[Service.DRIVING.value] = unit.status != Status.IDLE
        row[Service.ADVANCED.value] = unit.advanced
        if unit.status == Status.TO_SCENE:
            left = sim.calls[unit.call]
            lost = _knock_on(sim, layout, fleet, left)
            lost -= _added_cost(sim, layout, left, unit.expected - sim.now, False)
            row[Service.REASSIGNS.value] = 1
            row[Service.KNOCK_ON.value] = clipped(lost / layout.cost)


@kernel(inline=True)
def _context(sim: Sim, layout: Layout, fleet: Any, out: Any) -> None:
    available = on_duty = 0
    for index in range(len(fleet)):
        available += fleet[index].available
        on_duty += sim.units[index].status != Status.OFF_DUTY
    if sim.kind != Kind.NONE:
        out[sim.kind] = 1
    out[Context.RELOCATING.value] = sim.turn == Kind.MOVE_UP and sim.kind == Kind.POST
    if sim.kind == Kind.DISPATCH:
        out[Context.URGENCY.value] = _urgency(sim, sim.calls[sim.call])
    out[Context.AVAILABLE.value] = available / len(fleet)
    out[Context.ON_DUTY.value] = on_duty / len(fleet)
    out[Context.WAITING.value] = clipped(sim.waiting_count / 4)
    rate = sim.rates[sim.demand_period, sim.rates.shape[1] - 1]
    out[Context.CALL_RATE.value] = clipped(rate / layout.call_rate)
    if layout.timed:
        angle = (sim.start + sim.now) * (2 * math.pi / 1440)
        out[Context.DAY_SIN.value], out[Context.DAY_COS.value] = math.sin(angle), math.cos(angle)


@kernel
def observe_candidates(sims: Sims, layouts: Any, observations: Any, masks: Any) -> None:
    """Fill zeroed observations and masks."""
    layout = layout_at(layouts, 0)
    ahead = layout.distance > 0 or layout.outlook > 0
    for index in range(len(sims)):
        sim, out = sim_at(sims, index), observations[index]
        warm_cache(sims, index, 1)
        both = layout.forecasts[min(index, len(layout.forecasts) - 1)]
        fleet, after = both[: len(sim.units)], both[len(sim.units) :]
        for unit in range(len(fleet)):
            as_it_stands(sim, layout, unit, ahead, fleet[unit])
        _context(sim, layout, fleet, out[layout.context :])
        if sim.kind == Kind.NONE:
            after[0].unit = NOTHING
        else:
            _forecasts_after(sim, layout, fleet, ahead, after)
        out[Row.DEFAULT.value] = 1
        for action in range(sim.count):
            masks[index, action] = True
            row = out[action * layout.columns :]
            row[Row.LEGAL.value] = 1
            if after[action].unit >= 0:
                row[Row.MINUTES.value] = clipped(after[action].minutes / layout.minutes)
            if sim.kind != Kind.NONE:
                row[Row.COST.value] = clipped(_known_cost(sim, layout, action) / layout.cost)
        if layout.service:
            _service(sim, layout, fleet, after, out)
        if layout.preparedness:
            preparedness(sim, layout, fleet, after, out)
        if layout.coverage:
            coverage(sim, layout, fleet, after, out, NOW + 0, layout.coverage)
        if layout.distance:
            for column, when in enumerate((NOW, LATER, SOON)):
                distance(sim, layout, fleet, after, out, when, layout.distance + column)
        if layout.outlook:
            coverage(sim, layout, fleet, after, out, SOON + 0, layout.outlook)
            coverage(sim, layout, fleet, after, out, LATER + 0, layout.outlook + 3)
