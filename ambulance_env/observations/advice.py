"""A policy's opinion of each action, as a feature for an agent to improve on."""

import copy
from typing import Protocol

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Float32s, Ints
from ambulance_env.observations.layout import BOUND

REGRET = "regret"
_NEGLIGIBLE = 1e-3  # of what a call can cost


class Adviser(Protocol):
    """A `Policy` that rates actions from the present state alone."""

    def reset(self, engine: Engine) -> None:
        """Get ready for a batch."""

    def scores(self, engine: Engine) -> Float32s | None:
        """Return [replications, width] ratings, or None if it gives none."""


class Advice:
    """Asks a policy how much worse each action is than its own choice.

    Args:
        adviser: The policy, which is copied and left as it was.
        engine: The batch.
        cost_unit: About what a most urgent call can cost.
    """

    def __init__(self, adviser: Adviser, engine: Engine, cost_unit: float) -> None:
        self._adviser, self._engine = copy.copy(adviser), engine
        self._adviser.reset(engine)
        self._negligible = _NEGLIGIBLE * cost_unit
        self._regret = np.zeros(engine.candidates.shape, np.float32)

    def consult(self) -> Ints:
        """Rate the pending decisions, and return the policy's action in each: [replications]."""
        scores = self._adviser.scores(self._engine)
        if scores is None:
            raise InputError("advice must be a policy that rates its actions, as generalist does.")
        scores = np.nan_to_num(scores, nan=-1e30, neginf=-1e30).astype(np.float64)
        shortfall = scores.max(axis=1, keepdims=True) - scores
        regret = np.log1p(shortfall / self._negligible)
        self._regret[:, : scores.shape[1]] = np.minimum(regret, BOUND)
        return scores.argmax(axis=1)

    def regret(self, _: Engine) -> Float32s:
        """Return log(1 + each action's shortfall over a negligible one), as of `consult`."""
        return self._regret
