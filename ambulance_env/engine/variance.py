"""Control variates that take most of the chance out of the reward, and leave its mean as it is.

Three terms are taken off each call's cost. The first two have a mean of 0 under any policy.

1. Place and delay: what the closest unit would cost this call, less the mean of that over the
   zones where it could have been and the dispatch delays that it could have had.
2. The drive: what the response will cost with the turn-out and traffic that it has been dealt,
   less the mean of that over other draws.
3. The baseline: the typical cost of a call of its priority. The mean of that over the priorities
   is paid back at an event that comes once in each of the agent's steps, so that a step's reward
   does not depend on how many calls happened to fall within it.
"""

import numpy as np

from ambulance_env.engine.draws import duration, mean_minutes, mix, response_delays
from ambulance_env.engine.driving import locate, mode
from ambulance_env.engine.objective import cost_curve, cost_of, weight_of, worth_of
from ambulance_env.engine.reward import TAKEN_OFF, TO_PAY_BACK, charge_less_variates, pay_back
from ambulance_env.engine.state import FAR, Draw, Kind, Reward, Sim
from ambulance_env.engine.status import is_available, must_turn_out
from ambulance_env.native.kernel import kernel
from ambulance_env.spatial.nearest import note_nearest
from ambulance_env.spatial.response_costs import cost_on_curve, expected_cost_over_delays
from ambulance_env.spatial.rows import set_row

REDRAWS = 16  # other draws to average over; the variance that is left is 1 over this


@kernel(inline=True)
def other_key(key: np.uint64, number: int) -> np.uint64:
    """Return one of many keys whose random numbers are independent of those of `key`."""
    return mix(key, -1000 - number)


@kernel(inline=True)
def _place_and_delay(sim: Sim, call_index: int) -> float:
    """Return the first control variate: the closest unit's cost for this call, less its mean."""
    call, closest, key = sim.calls[call_index], sim.closest_minutes, sim.key
    priority = sim.priorities[call.priority]
    matrix, factor = mode(sim, priority.sirens)
    turn_out = mean_minutes(sim, call.priority, Draw.TURN_OUT)
    set_row(closest, FAR)
    for index in range(len(sim.units)):
        if is_available(sim, sim.units[index]):
            minutes, slowness = (
                sim.travel[matrix, locate(sim, index)],
                factor * sim.units[index].pace,
            )
            note_nearest(closest, minutes, slowness, turn_out * must_turn_out(sim, index))
    if closest[call.zone] == FAR:  # No unit is available, so only the delay is known to matter.
        set_row(closest, 0.0)
    for number in range(REDRAWS):
        sim.key = other_key(key, number)
        sim.other_delays[number] = duration(sim, call_index, Draw.DISPATCH_DELAY)
    sim.key = key
    curve, demand = cost_curve(sim, priority), sim.zone_shares[sim.pattern, call.priority]
    here = cost_on_curve(call.ready - call.time + closest[call.zone], curve)
    anywhere = expected_cost_over_delays(closest, sim.other_delays, curve, demand)
    return weight_of(sim, priority) * (here - anywhere)


@kernel(inline=True)
def _typical_reward(sim: Sim, priority: int) -> float:
    """Return the mean reward that a call of this priority had in the pilot run."""
    return worth_of(sim, sim.priorities[priority]) - sim.typical_costs[priority]


@kernel
def open_variates(sim: Sim, call_index: int) -> None:
    """Work out the terms of a call that has just arrived, before any decision about it."""
    call, variates = sim.calls[call_index], sim.variates[call_index]
    variates[TAKEN_OFF] = variates[TO_PAY_BACK] = 0.0
    if not call.counted:
        return
    variates[TAKEN_OFF] = sim.typical_costs[call.priority]
    if len(sim.recorded):  # A replayed call's place and priority are not random.
        variates[TO_PAY_BACK] = _typical_reward(sim, call.priority)
    else:
        variates[TAKEN_OFF] += _place_and_delay(sim, call_index)
        rates, below = sim.rates[sim.arrival_period % len(sim.rates)], 0.0
        for priority in range(len(rates)):
            share, below = (rates[priority] - below) / rates[len(rates) - 1], rates[priority]
            variates[TO_PAY_BACK] += share * _typical_reward(sim, priority)
    if sim.reward_kind == Reward.CENTRED:
        variates[TO_PAY_BACK] = 0.0


@kernel(inline=True)
def _cost_if_undisturbed(sim: Sim, call_index: int, turns_out: bool, driving: float) -> float:
    """Return what a response that starts now will cost, unless its unit is reassigned."""
    call = sim.calls[call_index]
    turn_out, noise = response_delays(sim, call_index, turns_out)
    response = sim.now + turn_out + driving * noise - call.time
    return cost_of(sim, sim.priorities[call.priority], response, False)


@kernel
def charge_assignment(sim: Sim, call_index: int, turns_out: bool, driving: float) -> None:
    """Charge a call, whose first unit has so many expected minutes to drive, its mean cost.

    When the unit arrives, the call's real cost less the variates comes to the same figure.
    """
    if not sim.calls[call_index].counted:
        return
    key, dealt, mean = sim.key, 0.0, 0.0
    for number in range(REDRAWS + 1):
        sim.key = key if number == REDRAWS else other_key(key, number)
        dealt = _cost_if_undisturbed(sim, call_index, turns_out, driving)
        mean += dealt / REDRAWS if number < REDRAWS else 0.0
    sim.variates[call_index, TAKEN_OFF] += dealt - mean
    charge_less_variates(sim, call_index, dealt)
    # Each finished job is a step of an agent that posts; each assignment, of one that dispatches.
    if sim.asked >> Kind.DISPATCH.value & 1 or not sim.asked >> Kind.POST.value & 1:
        pay_back(sim, call_index)
