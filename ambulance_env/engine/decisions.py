"""Finding the next decision, and carrying one out.

Decisions that fall at one instant come in this order: waiting calls for freed units, units for
calls, sites for freed units, move-ups.
"""

from ambulance_env.engine.jobs import assign
from ambulance_env.engine.offers.dispatch import offer_dispatch
from ambulance_env.engine.offers.listing import is_asked
from ambulance_env.engine.offers.next_call import offer_next_call, pass_over_calls
from ambulance_env.engine.offers.sites import offer_move_up, offer_post
from ambulance_env.engine.posting import post
from ambulance_env.engine.queue import call_to_review, hold, reject
from ambulance_env.engine.state import HOLD, NOTHING, REJECT, Kind, Sim
from ambulance_env.native.kernel import kernel


@kernel(inline=True)
def _offer_calls_to_freed(sim: Sim) -> bool:
    """Offer the waiting calls to the first freed unit that can take one; return whether any can."""
    for index in range(sim.first_freed, sim.end_freed):
        unit = sim.units[index]
        if unit.needs_call:
            unit.needs_call = False
            if sim.waiting_count and offer_next_call(sim, index):
                return True
    return False


@kernel(inline=True)
def _offer_sites_to_freed(sim: Sim) -> bool:
    """Offer a post to the first freed unit that needs a site, and return whether there was one."""
    for index in range(sim.first_freed, sim.end_freed):
        if sim.units[index].needs_site:
            offer_post(sim, index)
            return True
    sim.end_freed = 0
    return False


@kernel(inline=True)
def next_decision(sim: Sim) -> bool:
    """Set up the next decision of this instant, and return whether there is one."""
    if sim.kind == Kind.MOVE_UP and sim.unit != NOTHING:
        offer_post(sim, sim.unit)
        return True
    if sim.end_freed and _offer_calls_to_freed(sim):
        return True
    while sim.next_review <= sim.now:
        index = call_to_review(sim)
        if index >= 0 and offer_dispatch(sim, index):
            return True
    if sim.end_freed and _offer_sites_to_freed(sim):
        return True
    if sim.move_up_due:
        if is_asked(sim, Kind.MOVE_UP) and offer_move_up(sim):
            return True
        sim.move_up_due, sim.moves = False, 0
    sim.kind = sim.turn = Kind.NONE
    return False


@kernel(inline=True)
def carry_out(sim: Sim, action: int) -> None:
    """Carry out one action of the pending decision."""
    chosen = sim.candidates[action]
    if sim.kind == Kind.POST:
        post(sim, sim.unit, chosen)
    elif sim.kind == Kind.MOVE_UP:
        sim.unit = chosen
        if chosen == NOTHING:
            sim.move_up_due, sim.moves = False, 0
        else:
            sim.units[chosen].moved = True
            sim.moves += 1
    elif sim.kind == Kind.NEXT_CALL:
        if chosen == HOLD:
            pass_over_calls(sim)
        else:
            assign(sim, sim.unit, chosen)
    elif chosen == HOLD:
        hold(sim, sim.calls[sim.call])
    elif chosen == REJECT:
        reject(sim, sim.call)
    else:
        assign(sim, chosen, sim.call)
        sim.move_up_due = sim.move_up_due or sim.move_up_after_dispatch
