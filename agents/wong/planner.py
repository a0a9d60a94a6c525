"""The policy that solves one assignment at an instant and hands it out, decision by decision."""

import math

import numpy as np

from ambulance_env.engine.batch import DECISIONS, Engine
from ambulance_env.engine.state import NOTHING
from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import Policy
from ambulance_env.native.arrays import Bools, Floats, Ints
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY

from .plans import PLAN_COLUMNS, adopt, forbid_illegal, hand_out, survey
from .stage import (
    COLUMNS,
    Stage,
    make_model,
    period_of,
)

REWARD, MOVING_COST = 20.0, 0.2  # minutes: for a call of weight 1, and for each minute relocating
_MOST_REWARD = 10_000
_MOST_CALLS = 512  # in one assignment, oldest first


class Planner(Policy):
    """Assigns the free units to calls and relocations, given what a free unit is worth later.

    If the action mask rules out a planned dispatch or move-up, it plans again without that.

    Args:
        values: A free unit's worth in minutes, [tables, periods, centres], for the periods from the
            horizon's start. One table serves every replication, and is used afresh each day.
        reward: The minutes that serving a call of weight 1 is worth.
        moving_cost: The cost of each minute of a relocation.
        known_calls: Whether table r instead belongs to replication r, from its start to its end.

    Raises:
        InputError: If `reward` or `moving_cost` is out of range.
    """

    decisions: tuple[str, ...] = DECISIONS
    stations_only = True

    def __init__(
        self, values: Floats, reward: float, moving_cost: float, known_calls: bool = False
    ) -> None:
        if not 0 < reward <= _MOST_REWARD:
            raise InputError(f"reward must be above 0 and at most {_MOST_REWARD}, not {reward!r}.")
        if not 0 <= moving_cost < math.inf:
            raise InputError(f"moving_cost must be 0 or more, not {moving_cost!r}.")
        self.values, self.reward, self.moving_cost = values, reward, moving_cost
        self.known_calls = known_calls

    def prepare(self, scenario: Scenario) -> Scenario:
        """Return the scenario with a move-up at the start of each period, if this relocates."""
        if "move_up" not in self.decisions or scenario.operations.move_up_interval:
            return scenario
        return scenario.with_operations(move_up_interval=period_of(scenario))

    def reset(self, engine: Engine) -> None:
        """Build the model and clear the plans, or raise an InputError if the values do not fit."""
        units = len(engine.scenario.fleet)
        self.model = make_model(engine.scenario, self.reward, self.moving_cost)
        centres = len(self.model.station_zones)
        if self.values.size and self.values.shape[2] != centres:
            raise InputError(
                f"The values are for {self.values.shape[2]} stations, and {engine.scenario.name} "
                f"has {centres}. Train on this scenario."
            )
        self._plans = np.full((engine.size, units, PLAN_COLUMNS), NOTHING)
        self._made = np.full((engine.size, 2), math.nan)  # when, and after how many calls
        self._units, self._calls = (np.zeros((n, COLUMNS), np.int64) for n in (units, _MOST_CALLS))
        self._receiving = np.zeros(centres, bool)

    def stage(
        self, engine: Engine, index: int, units: Ints, calls: Ints, receiving: Bools
    ) -> Stage:
        """Return one replication's present problem, from the tables that `survey` filled."""
        if self.known_calls:
            values, time = self.values[engine.replication[index]], engine.now[index]
        else:
            time = engine.start[index] + engine.now[index] - engine.scenario.horizon.start
            values, time = self.values[0], time % MINUTES_PER_DAY
        return Stage(self.model, values, time, units, calls, receiving)

    def act(self, engine: Engine) -> Ints:
        """Return each replication's planned action, planning afresh where things have changed."""
        actions, index = np.zeros(engine.size, np.int64), 0
        while index := hand_out(engine.sims, self._plans, self._made, max(0, index - 1), actions):
            self._plan(engine, index - 1)
        return actions

    def _plan(self, engine: Engine, index: int) -> None:
        """Solve one replication's assignment, and keep the solution as its plan."""
        tables = self._units, self._calls, self._receiving
        free, waiting = survey(engine.sims, index, self.model.nearest_centre, *tables)
        units, calls = self._units[:free], self._calls[:waiting]
        stage = self.stage(engine, index, units, calls, self._receiving)
        forbid_illegal(engine.sims, index, units, calls, stage.gains)
        adopt(self._plans[index], units, calls, stage.best())
        self._made[index] = engine.now[index], engine.arrived[index]


class Myopic(Planner):
    """Assign the free units to the waiting calls for the most reward now.

    Args:
        reward: A call earns this many minutes times its priority's weight, less the minutes to its
            scene.
    """

    decisions = ("dispatch", "next_call")

    def __init__(self, reward: float = REWARD) -> None:
        super().__init__(np.zeros((1, 0, 0)), reward, 0.0)
