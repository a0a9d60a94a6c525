"""Lee's (2011) two rules."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ambulance_env.checks import member
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import ROUNDING, Kind, Sims, sim_at
from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import CompiledPolicy
from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.aggregates import Aggregate
from ambulance_env.spatial.preparedness import Preparedness, Workspace, best_prepared


def by_priority(name: str, minutes: float | tuple[float, ...], scenario: Scenario) -> Array:
    """Return minutes for each priority, given one value for all of them or one for each."""
    values = np.array(minutes, np.float64, ndmin=1)
    count = len(scenario.priorities)
    if len(values) not in (1, count):
        raise InputError(f"{name} has {len(values)} values, but there are {count} priorities.")
    if not (values >= 0).all():
        raise InputError(f"{name} must be 0 minutes or more, not {minutes}.")
    return values * np.ones(count)


@dataclass
class BestPrepared(CompiledPolicy):
    """Of the units within `threshold` minutes, send the one that leaves the best preparedness.

    Args:
        threshold: The longest expected time to the scene to consider, or one for each priority.
        aggregate: How the zones' preparedness is summed up: misery, sen, dagum or average.
        offset: The minutes added to each travel time.
        decay: The weight of each unit over that of the next nearer one to a zone.
        depth: Count only this many of the units nearest to each zone.
    """

    threshold: float | tuple[float, ...] = math.inf
    aggregate: str = "misery"
    offset: float = 1.0
    decay: float = 1.0
    depth: int | None = None

    composite: ClassVar[bool] = False
    reassignable: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._aggregate = int(member(Aggregate, self.aggregate))

    def reset(self, engine: Engine) -> None:
        """Set up the measure of preparedness for a new batch."""
        super().reset(engine)
        self._thresholds = by_priority("threshold", self.threshold, engine.scenario)
        self._measure = Preparedness(
            engine,
            offset=self.offset,
            decay=self.decay,
            depth=self.depth,
            reassignable=self.reassignable,
        )

    def act(self, engine: Engine) -> Ints:
        """Return the unit with the best score for each pending dispatch."""
        sims, actions = self.sims_of(engine), np.zeros(engine.size, np.int64)
        measure = self._measure.weights, self._measure.workspace
        _choose(sims, *measure, self._aggregate, self._thresholds, self.composite, actions)
        return actions

    def scores(self, engine: Engine) -> Array:
        """Return each unit's score. A dispatch with no unit within the threshold is not rated."""
        scores = np.full((engine.size, engine.width), np.nan)
        for index in np.flatnonzero(engine.kind == Kind.DISPATCH).tolist():
            count, call = engine.count[index], engine.calls(index)[engine.call[index]]
            minutes, units = engine.minutes[index, :count], engine.candidates[index, :count] >= 0
            units &= engine.legal[index, :count]
            within = units & (minutes <= self._thresholds[call["priority"]] + ROUNDING)
            if within.any():
                left = self._measure.left_behind(self.aggregate, int(index))
                divisor = self.offset + minutes if self.composite else 1.0
                scores[index, :count] = np.where(within, left / divisor, -np.inf)
        return scores


class Composite(BestPrepared):
    """Send the unit with the most preparedness left behind for each minute of its travel."""

    composite = True


@kernel
def _choose(
    sims: Sims,
    weights: Array,
    space: Workspace,
    which: int,
    thresholds: Floats,
    composite: bool,
    actions: Ints,
) -> None:
    """Write to `actions` the best unit by the aggregate `which`, for each pending dispatch."""
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.kind == Kind.DISPATCH:
            threshold = thresholds[sim.calls[sim.call].priority]
            actions[index] = best_prepared(sim, weights[0], space, which, threshold, composite)
