"""What an action of the pending decision does: to which unit and call, and at what known cost."""

from ambulance_env.engine.objective import cost_of
from ambulance_env.engine.state import HOLD, NOTHING, REJECT, Call, Kind, Sim, Status
from ambulance_env.engine.status import is_about_call, is_about_site
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.forecasts import absent, bound_for, on_job
from ambulance_env.observations.layout import Forecasts, Layout
from ambulance_env.observations.moves import likely_moves


@kernel(inline=True)
def is_assignment(sim: Sim, action: int) -> bool:
    """Return whether an action sends a unit to a call."""
    return is_about_call(sim.kind) and sim.candidates[action] >= 0


@kernel(inline=True)
def call_of(sim: Sim, action: int) -> Call:
    """Return the call that an action is about, in a dispatch or a next-call decision."""
    return sim.calls[sim.call if sim.kind == Kind.DISPATCH else sim.candidates[action]]


@kernel(inline=True)
def _unit_of(sim: Sim, action: int) -> int:
    """Return the unit whose forecast an action changes, or a negative number."""
    if sim.kind == Kind.NONE or action == NOTHING:
        return NOTHING
    if sim.kind == Kind.DISPATCH or sim.kind == Kind.MOVE_UP:
        return sim.candidates[action]
    return NOTHING if sim.candidates[action] == HOLD else sim.unit


@kernel(inline=True)
def _relocates(sim: Sim, action: int) -> bool:
    """Return whether an action moves up an idle unit, and so incurs the relocation cost."""
    if sim.kind == Kind.MOVE_UP:
        return action > 0
    return sim.turn == Kind.MOVE_UP and sim.zones[action] != sim.units[sim.unit].destination


@kernel(inline=True)
def added_cost(sim: Sim, layout: Layout, call: Call, minutes: float, rejected: bool) -> float:
    """Return the rise in a call's cost if it is reached, or `rejected`, `minutes` from now."""
    priority, waited = sim.priorities[call.priority], sim.now - call.time
    so_far = cost_of(layout, priority, waited, False)
    return cost_of(layout, priority, waited + minutes, rejected) - so_far


@kernel(inline=True)
def known_cost(sim: Sim, layout: Layout, action: int) -> float:
    """Return an action's expected immediate cost: that of a response, a rejection or a move-up."""
    if is_assignment(sim, action):
        call = call_of(sim, action)
        return 0.0 if call.assigned else added_cost(sim, layout, call, sim.minutes[action], False)
    if sim.candidates[action] == REJECT:
        return added_cost(sim, layout, sim.calls[sim.call], sim.rejection_minutes, True)
    return layout.relocation_cost if _relocates(sim, action) else 0.0


@kernel(inline=True)
def forecast_actions(sim: Sim, layout: Layout, fleet: Forecasts, after: Forecasts) -> None:
    """Fill each of `after` with the new forecast of the unit that its `action` changes."""
    for new in after:
        new.unit = _unit_of(sim, new.action)
    if sim.kind == Kind.MOVE_UP:
        likely_moves(sim, layout, fleet, after)
    instant = sim.instant_relocation and sim.turn == Kind.MOVE_UP
    for new in after:
        if new.unit < 0:
            continue
        new.zone = fleet[new.unit].zone
        if sim.kind != Kind.MOVE_UP:
            new.later_zone, new.minutes = sim.zones[new.action], sim.minutes[new.action]
        if is_about_site(sim.kind):
            if instant and _relocates(sim, new.action):
                new.zone = new.later_zone
            bound_for(sim, layout, new.later_zone, 0.0 if instant else new.minutes, new)
        elif layout.looks_ahead:
            on_job(sim, layout, call_of(sim, new.action), Status.TO_SCENE, new.minutes, new)
        else:
            absent(new)
