"""The reward's running account of the calls.

A call is charged for its wait until a unit is assigned, and then for its expected response. The
charge is corrected when a unit arrives, so an episode's total is exact.
"""

from ambulance_env.engine.objective import cost_of, worth_of
from ambulance_env.engine.state import Call, Sim
from ambulance_env.native.kernel import kernel

# The columns of `sim.variates`, which variance.py explains.
TAKEN_OFF, TO_PAY_BACK = range(2)


@kernel(inline=True)
def credit_new_call(sim: Sim, call: Call) -> None:
    """Credit a call that has just arrived with the worth of an instant response."""
    call.cost = 0.0
    if call.counted and not len(sim.variates):
        sim.worth += worth_of(sim, sim.priorities[call.priority])


@kernel(inline=True)
def charge(sim: Sim, call: Call, response: float) -> None:
    """Bring a call's total charge to the cost of a response of so many minutes."""
    if call.counted:
        cost = cost_of(sim, sim.priorities[call.priority], response, call.rejected)
        sim.cost += cost - call.cost
        call.cost = cost


@kernel(inline=True)
def pay_back(sim: Sim, call_index: int) -> None:
    """Add a call's share of the baseline to the reward, if that has not been done."""
    sim.worth += sim.variates[call_index, TO_PAY_BACK]
    sim.variates[call_index, TO_PAY_BACK] = 0.0


@kernel(inline=True)
def charge_less_variates(sim: Sim, call_index: int, cost: float) -> None:
    """Bring a counted call's total charge to a cost, less its control variates."""
    call = sim.calls[call_index]
    cost -= sim.variates[call_index, TAKEN_OFF]
    sim.cost += cost - call.cost
    call.cost = cost


@kernel(inline=True)
def settle(sim: Sim, call_index: int) -> None:
    """Charge a call that has just been reached or rejected for its real response."""
    call = sim.calls[call_index]
    if len(sim.settled) and call.counted:
        sim.settled[sim.settled_count] = call_index
        sim.settled_count += 1
    if len(sim.variates) and call.counted:
        cost = cost_of(sim, sim.priorities[call.priority], call.response, call.rejected)
        charge_less_variates(sim, call_index, cost)
        if call.rejected:
            pay_back(sim, call_index)
    elif call.rejected or not sim.smooth:
        charge(sim, call, call.response)


@kernel(inline=True)
def charge_backlog(sim: Sim) -> None:
    """Charge all of the backlog's calls for their waits up to now."""
    sim.cost += sim.backlog_cost_rate * (sim.now - sim.backlog_charged)
    sim.backlog_charged = sim.now


@kernel(inline=True)
def pay_reward(sim: Sim) -> None:
    """Set the step's reward to all that has been gained and lost since the last step."""
    for place in range(sim.waiting_count):
        call = sim.calls[sim.waiting[place]]
        if call.assigned == 0:
            charge(sim, call, sim.now - call.time)
    if sim.backlog_count:
        charge_backlog(sim)
    sim.step_cost = sim.cost - sim.paid_cost
    sim.reward = sim.worth - sim.paid_worth - sim.step_cost
    sim.paid_cost, sim.paid_worth = sim.cost, sim.worth


@kernel(inline=True)
def counted_minutes(sim: Sim, since: float, until: float) -> float:
    """Return the minutes of a span that lie after the warm-up and within the horizon."""
    return max(0.0, min(until, sim.end) - max(since, sim.warm_up))
