"""The `service` features: what each action means for the call and the unit that it is about."""

from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.queue import urgency
from ambulance_env.engine.state import HOLD, NOTHING, REJECT, Call, Kind, Sim, Status
from ambulance_env.engine.status import is_driving
from ambulance_env.native.arrays import Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.actions import added_cost, call_of, is_assignment
from ambulance_env.observations.fields import clipped
from ambulance_env.observations.layout import Forecasts, Layout, Service


@kernel(inline=True)
def scaled_urgency(sim: Sim, call: Call) -> float:
    """Return a call's urgency, from 1 for the most urgent priority down to 0 for the least."""
    return 1 - urgency(sim, call) / max(1, len(sim.priorities) - 1)


@kernel(inline=True)
def _cost_of_replacement(sim: Sim, layout: Layout, fleet: Forecasts, call: Call) -> float:
    """Return the added cost to a call if it lost its unit, and got the nearest available one."""
    minutes = 4 * layout.minutes
    for unit in fleet:
        if unit.available:
            sirens = sim.priorities[call.priority].sirens
            minutes = min(minutes, travel_minutes(sim, unit.zone, call.zone, sirens))
    return added_cost(sim, layout, call, minutes, False)


@kernel(inline=True)
def service(sim: Sim, layout: Layout, fleet: Forecasts, after: Forecasts, out: Float32s) -> None:
    """Write the columns of `Service` in each legal row."""
    for number in range(len(after)):
        new, row = after[number], out[number * layout.columns + layout.service :]
        action = new.action
        if action == NOTHING:
            continue
        row[Service.HOLDS.value] = sim.candidates[action] == HOLD
        row[Service.REJECTS.value] = sim.candidates[action] == REJECT
        if sim.kind == Kind.DISPATCH or is_assignment(sim, action):
            call = call_of(sim, action)
            response = sim.now - call.time + sim.minutes[action]
            slack = sim.priorities[call.priority].target - response
            row[Service.SLACK.value] = min(max(slack / layout.minutes, -2.0), 2.0)
            row[Service.URGENCY.value] = scaled_urgency(sim, call)
        if new.unit < 0:
            row[Service.STAYS.value] = sim.kind == Kind.MOVE_UP
            continue
        unit = sim.units[new.unit]
        row[Service.STAYS.value] = sim.kind == Kind.POST and sim.zones[action] == unit.destination
        row[Service.DRIVING.value] = is_driving(unit.status)
        row[Service.ADVANCED.value] = unit.advanced
        if unit.status == Status.TO_SCENE:
            left = sim.calls[unit.call]
            lost = _cost_of_replacement(sim, layout, fleet, left)
            lost -= added_cost(sim, layout, left, unit.expected - sim.now, False)
            row[Service.REASSIGNS.value] = 1
            row[Service.KNOCK_ON.value] = clipped(lost / layout.cost)
