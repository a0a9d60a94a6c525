"""Kernels that turn a replication into a `Stage`, and its solution into the engine's actions.

A plan is [units, PLAN_COLUMNS]: whether each unit was free when it was made, the call that the
unit is to serve, and the centre that it is to move to.
"""

from ambulance_env.engine.driving import locate
from ambulance_env.engine.limits.sites import count_places, may_relocate, may_relocate_to
from ambulance_env.engine.queue import may_hold
from ambulance_env.engine.state import HOLD, NOTHING, Kind, Purpose, Sim, Sims, Status, sim_at
from ambulance_env.engine.status import is_available, is_restricted_from
from ambulance_env.native.arrays import Bools, Floats, Ints
from ambulance_env.native.kernel import kernel

from .stage import ADVANCED, CENTRE, FORCED, NUMBER, PRIORITY, ZONE

PLAN_COLUMNS = 3
_FREE, _CALL, _MOVE = range(PLAN_COLUMNS)


@kernel
def survey(
    sims: Sims, index: int, nearest_centre: Ints, units: Ints, calls: Ints, receiving: Bools
) -> tuple[int, int]:
    """Fill the tables of a `Stage` from one replication.

    Args:
        sims: The batch.
        index: The replication's row.
        nearest_centre: The centre of a unit that has no station, by its zone, [zones].
        units: Gets a row for each available unit, [fleet, COLUMNS].
        calls: Gets a row for each unit that a due call lacks, as far as it has room, [rows,
            COLUMNS].
        receiving: Gets whether each centre has no relocation on its way already, [centres].

    Returns:
        How many rows of `units` and of `calls` were filled.
    """
    sim, free, waiting = sim_at(sims, index), 0, 0
    for centre in range(len(receiving)):
        receiving[centre] = True
    for number in range(len(sim.units)):
        unit = sim.units[number]
        centre = unit.site if 0 <= unit.site < len(receiving) else nearest_centre[unit.zone]
        if unit.status == Status.MOVING and unit.purpose == Purpose.RELOCATION:
            receiving[centre] = False
        if is_available(sim, unit):
            row = units[free]
            row[ZONE], row[ADVANCED] = locate(sim, number), unit.advanced
            row[CENTRE], row[NUMBER] = centre, number
            free += 1
    for number in sim.waiting[: sim.waiting_count]:
        call = sim.calls[number]
        if call.ready <= sim.now and (call.review <= sim.now or sim.kind == Kind.NEXT_CALL):
            may_reject = sim.priorities[call.priority].reject and call.assigned == 0
            for _ in range(min(call.needed - call.assigned, len(calls) - waiting)):
                row = calls[waiting]
                row[ZONE], row[ADVANCED], row[PRIORITY] = call.zone, call.advanced, call.priority
                row[FORCED], row[NUMBER] = not (may_reject or may_hold(sim, call)), number
                waiting += 1
    return free, waiting


@kernel
def forbid_illegal(sims: Sims, index: int, units: Ints, calls: Ints, gains: Floats) -> None:
    """Zero a stage's `gains`, [units, options], for what the mask or the limits rule out."""
    sim = sim_at(sims, index)
    if sim.limited:
        _forbid_by_limits(sim, units, calls, gains)
    for action in range(1, sim.count):
        if sim.legal[action]:
            continue
        for row in range(len(units)):
            for option in range(gains.shape[1]):
                call = calls[option, NUMBER] if option < len(calls) else NOTHING
                if _is_action_for(sim, action, units[row, NUMBER], call):
                    gains[row, option] = 0.0


@kernel(inline=True)
def _forbid_by_limits(sim: Sim, units: Ints, calls: Ints, gains: Floats) -> None:
    """Zero the gains of calls and moves that the limits forbid, though no decision lists them."""
    count_places(sim)
    for row in range(len(units)):
        index = units[row, NUMBER]
        for option in range(len(calls)):
            if is_restricted_from(sim, sim.units[index], sim.calls[calls[option, NUMBER]]):
                gains[row, option] = 0.0
        for centre in range(gains.shape[1] - len(calls)):
            if not (may_relocate(sim, index) and may_relocate_to(sim, index, centre)):
                gains[row, len(calls) + centre] = 0.0


@kernel(inline=True)
def _is_action_for(sim: Sim, action: int, unit: int, call: int) -> bool:
    """Return whether an action sends this unit to this call or, for NOTHING, relocates it."""
    candidate = sim.candidates[action]
    if sim.kind == Kind.NEXT_CALL:
        return call != NOTHING and unit == sim.unit and call == candidate
    return unit == candidate and call == sim.call


@kernel
def adopt(plan: Ints, units: Ints, calls: Ints, options: Ints) -> None:
    """Write into `plan` the option that a stage with these `units` and `calls` gave each unit."""
    for number in range(len(plan)):
        plan[number, _FREE], plan[number, _CALL], plan[number, _MOVE] = False, NOTHING, NOTHING
    for row in range(len(units)):
        step, option = plan[units[row, NUMBER]], options[row]
        step[_FREE] = True
        if option >= len(calls):
            step[_MOVE] = option - len(calls)
        elif option != NOTHING:
            step[_CALL] = calls[option, NUMBER]


@kernel(inline=True)
def _is_current(sim: Sim, plan: Ints, made: Floats) -> bool:
    """Return whether the time, the calls and the free units are as when the plan was `made`."""
    if made[0] != sim.now or made[1] != sim.arrived:
        return False
    for number in range(len(plan)):
        if is_available(sim, sim.units[number]) != plan[number, _FREE]:
            return False
    return True


@kernel(inline=True)
def _is_legal(sim: Sim, plan: Ints) -> bool:
    """Return whether the plan needs none of the actions that the pending decision rules out."""
    for action in range(1, sim.count):
        unit = sim.unit if sim.kind == Kind.NEXT_CALL else sim.candidates[action]
        if not sim.legal[action] and unit >= 0:
            has_task = plan[unit, _CALL] != NOTHING or plan[unit, _MOVE] != NOTHING
            if has_task and _is_action_for(sim, action, unit, plan[unit, _CALL]):
                return False
    return True


@kernel(inline=True)
def _cross_off(plan: Ints, unit: int) -> None:
    """Mark a unit as no longer free, so that its leaving is no reason to plan again."""
    plan[unit, _FREE], plan[unit, _CALL], plan[unit, _MOVE] = False, NOTHING, NOTHING


@kernel(inline=True)
def _dispatch(sim: Sim, plan: Ints) -> int:
    """Return the action for the planned unit; or else to hold, to reject, or the default."""
    for action in range(sim.count):
        unit = sim.candidates[action]
        if not sim.legal[action]:
            continue
        if unit < 0:
            return action
        if plan[unit, _CALL] == sim.call:
            _cross_off(plan, unit)
            return action
    return 0


@kernel(inline=True)
def _next_call(sim: Sim, plan: Ints) -> int:
    """Return the action for the freed unit's planned call; or else hold, or else the default."""
    for action in range(sim.count):
        if sim.candidates[action] == HOLD and sim.legal[action]:
            return action
        if sim.candidates[action] == plan[sim.unit, _CALL]:
            _cross_off(plan, sim.unit)
            return action
    return 0


@kernel(inline=True)
def _move_up(sim: Sim, plan: Ints) -> int:
    """Return the action for the first unit that is planned to relocate, or 0 to end the round."""
    for action in range(1, sim.count):
        if plan[sim.candidates[action], _MOVE] != NOTHING:
            return action
    return 0


@kernel(inline=True)
def _post(sim: Sim, plan: Ints) -> int:
    """Return the action for a unit's planned centre or, after a job, for the one that it left."""
    site = sim.units[sim.unit].site
    if sim.turn == Kind.MOVE_UP:
        site, plan[sim.unit, _MOVE] = plan[sim.unit, _MOVE], NOTHING
        plan[sim.unit, _FREE] = sim.dispatch_on_the_way
    return 1 + site if site < sim.site_count and sim.legal[1 + site] else 0


@kernel
def hand_out(sims: Sims, plans: Ints, made: Floats, first: int, actions: Ints) -> int:
    """Give each replication the action that its plan calls for, until one needs a new plan.

    Args:
        sims: The batch.
        plans: Each replication's plan, [replications, units, PLAN_COLUMNS].
        made: The time of each plan, and how many calls had arrived by then, [replications, 2].
        first: The replication to begin with.
        actions: Gets the actions, [replications].

    Returns:
        One more than the row of the replication that needs a new plan, or 0 if none does.
    """
    for index in range(first, len(sims)):
        sim, plan = sim_at(sims, index), plans[index]
        if sim.kind == Kind.NONE:
            continue
        if sim.kind == Kind.POST:
            actions[index] = _post(sim, plan)
        elif not (_is_current(sim, plan, made[index]) and _is_legal(sim, plan)):
            return index + 1
        elif sim.kind == Kind.DISPATCH:
            actions[index] = _dispatch(sim, plan)
        elif sim.kind == Kind.NEXT_CALL:
            actions[index] = _next_call(sim, plan)
        else:
            actions[index] = _move_up(sim, plan)
    return 0
