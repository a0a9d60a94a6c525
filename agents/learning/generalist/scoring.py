"""The kernel that finds the Q-values of a batch's pending decisions."""

import math
from typing import NamedTuple

from ambulance_env.engine.objective import weight_of
from ambulance_env.engine.state import NOTHING, Kind, Sim, Sims, sim_at
from ambulance_env.native.arrays import Bytes, Float32s, Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.actions import known_cost
from ambulance_env.observations.layout import Layout, layout_at
from ambulance_env.spatial.rows import copy_row, set_row
from ambulance_env.spatial.unreached import FEATURES

from ..qlearning.district_network import (
    DistrictNetwork,
    district_values,
    mean_value,
    set_demand,
    set_overall,
)
from .city import VIEWS, City
from .fleet import OVERALL, Fleet, describe_afterstate, survey_fleet
from .moves import Moves, list_moves

DEMAND = VIEWS * FEATURES
"""The input that follows the features of the views. The overall inputs follow it."""
GREEDY, TAKEN = range(2)
NEAREST = 5
"""The most units that are considered for a call."""
_MOST_EXTRA_COST = 0.5  # of passing over the closest unit, in `cost_unit` for a call of weight 1


class Tables(NamedTuple):
    """All that the kernel reads besides the replications, and its room to work in."""

    layouts: Bytes  # [1, bytes] a `Layout`, for the travel times to the districts and the costs
    city: City
    fleet: Fleet
    moves: Moves
    network: DistrictNetwork
    sites: Ints  # [width] the best site for the unit of each action of a move-up


class Experience(NamedTuple):
    """What a learner needs of each replication's decision. D is the districts, padded.

    A policy that only acts gives arrays with no rows.
    """

    draws: Floats  # [replications] Given: below 0 to act greedily, or else uniform, to explore.
    actions: Ints  # [replications] the action to take
    values: Float32s  # [GREEDY and TAKEN, replications, D] the districts' values after each
    costs: Float32s  # [GREEDY and TAKEN, replications] their known costs
    inputs: Float32s  # [replications or none, inputs, D] of the afterstate that is taken


@kernel
def _value_action(
    sim: Sim, layout: Layout, tables: Tables, action: int, site: int
) -> tuple[float, float]:
    """Return the value of an action's afterstate, and its known cost."""
    fleet, network = tables.fleet, tables.network
    cost = describe_afterstate(sim, layout, tables.city, fleet, action, site, network.neurons[0])
    set_overall(network, fleet.overall)
    return mean_value(network), cost


@kernel(inline=True)
def _score_units(sim: Sim, layout: Layout, tables: Tables, scores: Float32s) -> None:
    """Score the units of a dispatch after the closest, unless they are far worse for the call."""
    call = sim.calls[sim.call]
    if call.assigned:
        return  # A second unit's response is not measured, so any would seem as good.
    weight = weight_of(layout, sim.priorities[call.priority])
    most = known_cost(sim, layout, 0) + _MOST_EXTRA_COST * tables.city.cost_unit * weight
    for action in range(1, min(sim.count, NEAREST)):
        is_unit = sim.legal[action] and sim.candidates[action] >= 0
        if is_unit and known_cost(sim, layout, action) <= most:
            value, cost = _value_action(sim, layout, tables, action, NOTHING)
            scores[action] = value - cost


@kernel(inline=True)
def _score_moves(sim: Sim, layout: Layout, tables: Tables, scores: Float32s) -> None:
    """Score the shortlist of a post or a move-up. A unit of a move-up scores as its best move."""
    moves = tables.moves
    list_moves(sim, tables.city, tables.fleet, moves)
    # The post that completes a move-up has only to find the chosen move again.
    most = len(moves.scores) if sim.turn == sim.kind else (len(moves.scores) + 1) // 2
    for place in range(most):
        if moves.scores[place] == 0:
            return
        action, site = moves.actions[place], moves.sites[place]
        value, cost = _value_action(sim, layout, tables, action, site)
        if value - cost > scores[action]:
            scores[action], tables.sites[action] = value - cost, site


@kernel(inline=True)
def _drawn_action(scores: Float32s, draw: float) -> int:
    """Return the action that a uniform draw picks, among those with a score."""
    scored = 0
    for score in scores:
        scored += score > -math.inf
    left = int(draw * scored)
    for action in range(len(scores)):
        left -= scores[action] > -math.inf
        if left < 0:
            return action
    return 0


@kernel(inline=True)
def _record(
    sim: Sim, layout: Layout, tables: Tables, scores: Float32s, index: int, out: Experience
) -> None:
    """Choose one replication's action, and fill in its experience."""
    greedy, draw, network, cost = int(scores.argmax()), out.draws[index], tables.network, 0.0
    taken = out.actions[index] = greedy if draw < 0 else _drawn_action(scores, draw)
    for which, action in enumerate((greedy, taken)):
        if which == GREEDY or taken != greedy:
            cost = _value_action(sim, layout, tables, action, tables.sites[action])[1]
        out.costs[which, index] = cost
        district_values(network, out.values[which, index])
    if len(out.inputs):
        inputs = out.inputs[index]
        for row in range(DEMAND):
            copy_row(network.neurons[0, row], inputs[row])
        copy_row(tables.fleet.demand, inputs[DEMAND])
        for row in range(OVERALL):
            set_row(inputs[DEMAND + 1 + row], tables.fleet.overall[row])


@kernel
def score_actions(sims: Sims, tables: Tables, scores: Float32s, experience: Experience) -> None:
    """Find the Q-value of each action that is worth considering.

    Args:
        sims: The replications. One with no dispatch, post or move-up pending scores its default 0.
        tables: The scenario's tables, the network, and room to work in.
        scores: [replications, width] Full of minus infinity. It gets the Q-values.
        experience: Gets what a learner needs.
    """
    layout, is_learning = layout_at(tables.layouts, 0), len(experience.draws) > 0
    for index in range(len(sims)):
        sim, row = sim_at(sims, index), scores[index]
        row[0] = 0.0
        has_choice = sim.count > 1
        if sim.kind == Kind.NONE or sim.kind == Kind.NEXT_CALL or not (has_choice or is_learning):
            continue
        survey_fleet(sim, layout, tables.city, tables.fleet)
        set_demand(tables.network, tables.fleet.demand)
        copy_row(tables.city.weights[sim.pattern], tables.network.shares)
        value, cost = _value_action(sim, layout, tables, 0, NOTHING)
        row[0] = value - cost
        if sim.kind == Kind.DISPATCH:
            _score_units(sim, layout, tables, row)
        elif has_choice:
            _score_moves(sim, layout, tables, row)
        if is_learning:
            _record(sim, layout, tables, row, index, experience)
