"""The forward and backward passes that learn what a unit is worth at each centre and time."""

import math

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import ROUNDING, Purpose
from ambulance_env.errors import InputError
from ambulance_env.evaluation.simulation import make_engine, run_to_end
from ambulance_env.native.arrays import Bools, Floats, Ints
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY, Horizon

from ..relocation.coverage import station_zones
from .planner import MOVING_COST, REWARD, Planner
from .stage import (
    ADVANCED,
    CENTRE,
    COLUMNS,
    FORCED,
    PRIORITY,
    ZONE,
    Stage,
    period_of,
)

ITERATIONS, TD_LAMBDA = 50, 0.8
_LONGEST_DAYS = 1.25  # a day, and enough of the next that its last hours still look ahead
_MOST_VALUES = 2_000_000


class _RecordingPlanner(Planner):
    """The planner of the forward pass, which notes the free units that each period starts with."""

    def reset(self, engine: Engine) -> None:
        super().reset(engine)
        self.seen: list[dict[int, tuple[Ints, Bools]]] = [{} for _ in range(engine.size)]

    def stage(
        self, engine: Engine, index: int, units: Ints, calls: Ints, receiving: Bools
    ) -> Stage:
        time = engine.now[index]
        period = int(time / self.model.period + ROUNDING)
        if period not in self.seen[index]:
            self.seen[index][period] = units.copy(), receiving.copy()
        return Stage(self.model, self.values[index], time, units, calls, receiving)


class Passes:
    """Learns the values of free units by adaptive dynamic programming.

    A forward pass simulates the planner with the present values. The backward pass then works out
    what one more unit would have earned at each centre and period, and the values average that.

    A value counts all the jobs that the unit will do before the horizon ends, so it can be several
    times the largest reward. What a call must outweigh is the fall in value while the unit is away.

    Args:
        scenario: The service. Each pass meets new calls, sampled from its demand.
        reward: The minutes that serving a call of weight 1 is worth.
        moving_cost: The cost of each minute of a relocation.
        seed: The seed of the calls.
        known_calls: If given, every pass meets the calls of this many evaluation replications, and
            each gets its own values. They say nothing of how the policy does on other calls.
        td_lambda: The weight that the backward pass gives to its own estimates for later periods,
            as in TD(λ). The rest goes to the learned values, which are less noisy. The paper's
            steps use those alone.

    Attributes:
        values: A free unit's worth in minutes, [1 or `known_calls`, periods, centres].

    Raises:
        InputError: If there would be too many values, or known calls have no horizon in days.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        reward: float = REWARD,
        moving_cost: float = MOVING_COST,
        seed: int = 0,
        known_calls: int | None = None,
        td_lambda: float = TD_LAMBDA,
    ) -> None:
        self._td_lambda = td_lambda
        self._seed, self._known = require_count("The seed", seed, least=0), known_calls is not None
        scenario = scenario if self._known else _sampled(scenario)
        if scenario.horizon.days is None:
            raise InputError("Known calls need a horizon in days. Give the scenario one.")
        minutes = (scenario.horizon.warm_up_days + scenario.horizon.days) * MINUTES_PER_DAY
        shape = (
            require_count("known_calls", known_calls) if self._known else 1,
            math.ceil(minutes / period_of(scenario) - ROUNDING),
            len(station_zones(scenario)),
        )
        if math.prod(shape) > _MOST_VALUES:
            raise InputError(
                f"{shape[1]:,} periods at {shape[2]:,} stations are too many to value. "
                "Lengthen the scenario's move_up_interval."
            )
        self.values = np.zeros(shape)
        self._forward = _RecordingPlanner(self.values, reward, moving_cost)
        self._engine = make_engine(self._forward.prepare(scenario), self._forward, shape[0], True)

    def iterate(self, number: int) -> float:
        """Make pass `number`, counting from 1, and return the mean absolute change in a value."""
        if self._known:
            self._engine.reset(self._seed)
        else:
            self._engine.reset(self._seed, [number], "training")
        run_to_end(self._engine, self._forward)
        found = np.array([self._backward(index) for index in range(self._engine.size)])
        change = (found - self.values) / number
        self.values += change
        return float(np.abs(change).mean())

    def learn(self, iterations: int = ITERATIONS) -> Planner:
        """Make so many passes, and return the planner with the values that they give."""
        for number in range(1, require_count("iterations", iterations) + 1):
            self.iterate(number)
        return Planner(self.values, self._forward.reward, self._forward.moving_cost, self._known)

    def _backward(self, index: int) -> Floats:
        """Work out what one unit would have added, from each period to the end of the last pass.

        It is one unit more, except where a relocation ended, where it is one fewer. Each period's
        units are assigned as the planner would assign them, by the learned values, and the result
        is priced by what this pass went on to bring. To assign them by the latter would be to use
        hindsight, which overrates a unit, and so turns away calls that are worth serving.

        Returns:
            The marginal values for one replication, [periods, centres].
        """
        model, seen = self._forward.model, self._forward.seen[index]
        learned = self.values[index]
        found, returns = np.zeros_like(learned), np.zeros_like(learned)
        calls, periods = self._calls(index)
        unforced = calls.copy()  # What forces a call to be served is no part of its reward.
        unforced[:, FORCED] = False
        relocated = self._relocations(index)
        centres = np.arange(len(model.station_zones))
        extras = np.zeros((len(centres), COLUMNS), np.int64)
        extras[:, ZONE], extras[:, CENTRE], extras[:, ADVANCED] = model.station_zones, centres, True
        for period in reversed(range(len(learned))):
            units, receiving = seen.get(period) or (extras[:0], np.ones(len(centres), bool))
            time, due = period * model.period, periods == period
            with_extras = np.concatenate([units, extras])
            planned = Stage(model, learned, time, with_extras, calls[due], receiving)
            realised = Stage(model, returns, time, with_extras, unforced[due], receiving)
            rows = np.arange(len(units) + 1)
            worth = realised.worth(rows[:-1], planned)
            for centre, zone in enumerate(model.station_zones.tolist()):
                if (period, zone) in relocated and centre in units[:, CENTRE]:
                    fewer = np.delete(rows[:-1], np.argmax(units[:, CENTRE] == centre))
                    found[period, centre] = worth - realised.worth(fewer, planned)
                else:
                    rows[-1] = len(units) + centre
                    found[period, centre] = realised.worth(rows, planned) - worth
            returns[period] = learned[period] + self._td_lambda * (found[period] - learned[period])
        return found

    def _calls(self, index: int) -> tuple[Ints, Floats]:
        """Return the table of a pass's calls, and the period in which each got a unit or was lost.

        A call that was held counts in that period alone. In every period that it waited, an extra
        unit would earn its reward once more.
        """
        calls = self._engine.calls(index)
        calls = calls.repeat(calls["needed"])
        may_reject = np.array([priority.reject for priority in self._engine.scenario.priorities])
        table = np.zeros((len(calls), COLUMNS), np.int64)
        table[:, ZONE], table[:, PRIORITY] = calls["zone"], calls["priority"]
        table[:, ADVANCED], table[:, FORCED] = calls["advanced"], ~may_reject[calls["priority"]]
        settled = np.where(calls["rejected"], calls["closed"], calls["dispatched"])
        return table, np.floor(settled / self._forward.model.period + ROUNDING)

    def _relocations(self, index: int) -> set[tuple[int, int]]:
        """Return the period and the zone in which each of a pass's relocations ended."""
        trips = self._engine.trips(index)
        trips = trips[(trips["purpose"] == Purpose.RELOCATION) & trips["completed"]]
        periods = np.ceil(trips["end"] / self._forward.model.period - ROUNDING).astype(int)
        return set(zip(periods.tolist(), trips["destination"].tolist(), strict=True))


def _sampled(scenario: Scenario) -> Scenario:
    """Return the scenario to learn on: its own horizon if short, or one day to stand for all."""
    horizon, days = scenario.horizon, _LONGEST_DAYS
    if horizon.days and not horizon.random_start:
        days = min(days, horizon.warm_up_days + horizon.days)
    return scenario.replace(calls=None, horizon=Horizon(days=days, start=horizon.start))
