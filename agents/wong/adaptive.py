"""The adaptive policy: learned when it is prepared, or trained into a run and loaded from it."""

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.errors import InputError
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from ..learning.learner import Learner
from ..learning.network import Weights
from ..learning.settings import Settings
from ..relocation.coverage import station_zones
from .passes import ITERATIONS, Passes
from .planner import MOVING_COST, REWARD, Planner
from .stage import period_of


class Adaptive(Planner):
    """Assign, hold, reject and relocate for the most reward now and later, learned by simulation.

    It first makes `iterations` passes over sampled calls. A relocation costs `moving_cost` for
    each minute driven, and `reward` is as in `myopic`.
    """

    def __init__(
        self,
        reward: float = REWARD,
        moving_cost: float = MOVING_COST,
        iterations: int = ITERATIONS,
        seed: int = 0,
    ) -> None:
        super().__init__(np.zeros((1, 0, 0)), reward, moving_cost)
        self.iterations, self.seed = require_count("iterations", iterations), seed
        self._learned_on: str | None = None

    def prepare(self, scenario: Scenario) -> Scenario:
        """Learn the values for the scenario, and return it with periodic move-ups."""
        scenario = super().prepare(scenario)
        if self._learned_on != scenario.fingerprint:
            passes = Passes(
                scenario, reward=self.reward, moving_cost=self.moving_cost, seed=self.seed
            )
            self.values = passes.learn(self.iterations).values
            self._learned_on = scenario.fingerprint
        return scenario


class AdaptiveLearner(Learner):
    """The passes as a learner of the training loop. A step is one forward and backward pass."""

    keep_last = True  # It maximises a reward of its own, which validation does not measure.

    def __init__(self, scenario: Scenario, settings: Settings, steps: int) -> None:
        super().__init__(scenario, settings, steps)
        self._grid = _grid(scenario)
        self._passes = Passes(
            scenario, reward=settings.reward, moving_cost=settings.moving_cost, seed=settings.seed
        )

    def update(self) -> dict[str, float]:
        """Make one pass, and return how far it moved the values."""
        self.steps += 1
        return {"value_change": self._passes.iterate(self.steps)}

    def weights(self) -> dict[str, Array]:
        """Return a unit's values [periods, stations], and which periods and stations those are."""
        return {"values": self._passes.values[0].copy(), "grid": self._grid}

    def restore(self, state: Weights) -> None:
        """Carry on from a checkpoint's values."""
        self._passes.values[0] = state["values"]


class TrainedValues(Planner):
    """The planner with a run's learned values, which are tied to its stations and periods."""

    def __init__(self, settings: Settings, weights: Weights) -> None:
        values, self._grid = weights.get("values", np.zeros(0)), weights.get("grid", np.zeros(0))
        if values.ndim != 2 or self._grid.shape != (2 + values.shape[1],):
            raise InputError("This run's values are damaged. Restore it, or train again.")
        table = np.ascontiguousarray(values[None], np.float64)
        super().__init__(table, settings.reward, settings.moving_cost)

    def prepare(self, scenario: Scenario) -> Scenario:
        """Return the scenario with periodic move-ups, if the values were learned for it."""
        if not np.array_equal(self._grid, _grid(scenario)):
            raise InputError(
                f"This adaptive run has values for other stations or periods than those of "
                f"{scenario.name}. Train on this scenario."
            )
        return super().prepare(scenario)


def _grid(scenario: Scenario) -> Array:
    """Return what a table of values is for: the periods' start and length, and the stations."""
    return np.array([scenario.horizon.start, period_of(scenario), *station_zones(scenario)])
