"""The policy that solves one assignment at an instant and hands it out, decision by decision."""

import math
from typing import Any

import numpy as np

from ambulance_env.engine.batch import DECISIONS, Engine
from ambulance_env.engine.driving import locate
from ambulance_env.engine.queue import may_hold
from ambulance_env.engine.state import HOLD, NOTHING, Kind, Purpose, Sim, Sims, Status, sim_at
from ambulance_env.engine.status import is_available
from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import Policy
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

from .stage import (
    ADVANCED,
    CENTRE,
    COLUMNS,
    FORCED,
    NUMBER,
    PRIORITY,
    ZONE,
    Stage,
    make_model,
    period_of,
)

REWARD, MOVING_COST = 20.0, 0.2  # minutes: for a call of weight 1, and for each minute relocating
_MOST_REWARD = 10_000
# A plan has a row for each unit: whether it was free, the call to serve, the centre to move to.
_FREE, _CALL, _MOVE = range(3)
_MOST_CALLS = 512  # in one assignment, oldest first


class Planner(Policy):
    """Plans with `values` [tables, periods, centres], for the periods from the horizon's start.

    One table serves every replication and is used afresh each day. With `known_calls`, table r
    belongs to replication r from its start to its end.
    """

    decisions: tuple[str, ...] = DECISIONS
    stations_only = True

    def __init__(
        self, values: Array, reward: float, moving_cost: float, known_calls: bool = False
    ) -> None:
        if not 0 < reward <= _MOST_REWARD:
            raise InputError(f"reward must be above 0 and at most {_MOST_REWARD}, not {reward!r}.")
        if not 0 <= moving_cost < math.inf:
            raise InputError(f"moving_cost must be 0 or more, not {moving_cost!r}.")
        self.values, self.reward, self.moving_cost = values, reward, moving_cost
        self.known_calls = known_calls

    def prepare(self, scenario: Scenario) -> Scenario:
        """Units are relocated at the start of each period."""
        if "move_up" not in self.decisions or scenario.operations.move_up_interval:
            return scenario
        return scenario.with_operations(move_up_interval=period_of(scenario))

    def reset(self, engine: Engine) -> None:
        units = len(engine.scenario.fleet)
        self.model = make_model(engine.scenario, self.reward, self.moving_cost)
        centres = len(self.model.station_zones)
        if self.values.size and self.values.shape[2] != centres:
            raise InputError(
                f"The values are for {self.values.shape[2]} stations, and {engine.scenario.name} "
                f"has {centres}. Train on this scenario."
            )
        self._plans = np.full((engine.size, units, 3), NOTHING)
        self._made = np.full((engine.size, 2), math.nan)  # when, and after how many calls
        self._units, self._calls = (np.zeros((n, COLUMNS), np.int64) for n in (units, _MOST_CALLS))
        self._open = np.zeros(centres, bool)

    def stage(self, engine: Engine, index: int, units: Array, calls: Array, open_: Array) -> Stage:
        if self.known_calls:
            values, time = self.values[engine.replication[index]], engine.now[index]
        else:
            time = engine.start[index] + engine.now[index] - engine.scenario.horizon.start
            values, time = self.values[0], time % MINUTES_PER_DAY
        return Stage(self.model, values, time, units, calls, open_)

    def act(self, engine: Engine) -> Array:
        actions, index = np.zeros(engine.size, np.int64), 0
        while index := _hand_out(engine.sims, self._plans, self._made, max(0, index - 1), actions):
            self._plan(engine, index - 1)
        return actions

    def _plan(self, engine: Engine, index: int) -> None:
        tables = self._units, self._calls, self._open
        free, waiting = _survey(engine.sims, index, self.model.nearest_centre, *tables)
        units, calls = self._units[:free], self._calls[:waiting]
        options = self.stage(engine, index, units, calls, self._open).best()
        _adopt(self._plans[index], units, calls, options)
        self._made[index] = engine.now[index], engine.arrived[index]


class Myopic(Planner):
    """Assign the free units to the waiting calls for the most reward now.

    A call earns `reward` minutes times its priority's weight, less the minutes to its scene.
    """

    decisions = ("dispatch", "next_call")

    def __init__(self, reward: float = REWARD) -> None:
        super().__init__(np.zeros((1, 0, 0)), reward, 0.0)


@kernel
def _survey(
    sims: Sims, index: int, nearest_centre: Any, units: Any, calls: Any, open_: Any
) -> tuple[int, int]:
    """Fill the tables of a `Stage`, and return how many units and calls they hold."""
    sim, free, waiting = sim_at(sims, index), 0, 0
    for centre in range(len(open_)):
        open_[centre] = True
    for number in range(len(sim.units)):
        unit = sim.units[number]
        centre = unit.site if 0 <= unit.site < len(open_) else nearest_centre[unit.zone]
        if unit.status == Status.MOVING and unit.purpose == Purpose.RELOCATION:
            open_[centre] = False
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
def _adopt(plan: Any, units: Any, calls: Any, options: Any) -> None:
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
def _is_current(sim: Sim, plan: Any, made: Any) -> bool:
    if made[0] != sim.now or made[1] != sim.arrived:
        return False
    for number in range(len(plan)):
        if is_available(sim, sim.units[number]) != plan[number, _FREE]:
            return False
    return True


@kernel(inline=True)
def _taken(plan: Any, unit: int) -> None:
    """The unit is about to leave, which is no reason to plan again."""
    plan[unit, _FREE], plan[unit, _CALL], plan[unit, _MOVE] = False, NOTHING, NOTHING


@kernel(inline=True)
def _dispatch(sim: Sim, plan: Any) -> int:
    """The planned unit; or else hold, or else reject, or else the closest unit."""
    for action in range(sim.count):
        unit = sim.candidates[action]
        if unit < 0:
            return action
        if plan[unit, _CALL] == sim.call:
            _taken(plan, unit)
            return action
    return 0


@kernel(inline=True)
def _next_call(sim: Sim, plan: Any) -> int:
    for action in range(sim.count):
        if sim.candidates[action] == HOLD:
            return action
        if sim.candidates[action] == plan[sim.unit, _CALL]:
            _taken(plan, sim.unit)
            return action
    return 0


@kernel(inline=True)
def _move_up(sim: Sim, plan: Any) -> int:
    for action in range(1, sim.count):
        if plan[sim.candidates[action], _MOVE] != NOTHING:
            return action
    return 0


@kernel(inline=True)
def _post(sim: Sim, plan: Any) -> int:
    """Where a move-up was planned to; after a job, the centre that the unit left from."""
    site = sim.units[sim.unit].site
    if sim.turn == Kind.MOVE_UP:
        site, plan[sim.unit, _MOVE] = plan[sim.unit, _MOVE], NOTHING
        plan[sim.unit, _FREE] = sim.dispatch_on_the_way
    return 1 + site if site < sim.site_count else 0


@kernel
def _hand_out(sims: Sims, plans: Any, made: Any, first: int, actions: Any) -> int:
    """Act from replication `first` on. Returns 1 + the first that needs a new plan, or 0."""
    for index in range(first, len(sims)):
        sim, plan = sim_at(sims, index), plans[index]
        if sim.kind == Kind.NONE:
            continue
        if sim.kind == Kind.POST:
            actions[index] = _post(sim, plan)
        elif not _is_current(sim, plan, made[index]):
            return index + 1
        elif sim.kind == Kind.DISPATCH:
            actions[index] = _dispatch(sim, plan)
        elif sim.kind == Kind.NEXT_CALL:
            actions[index] = _next_call(sim, plan)
        else:
            actions[index] = _move_up(sim, plan)
    return 0
