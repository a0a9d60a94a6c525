"""Consult a policy so that a fault in it costs one choice, and never a request or the stream."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from ambulance_env.engine.batch import Engine
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.tracebacks import one_line


class GuardedPolicy:
    """A policy on an engine of size 1, whose faults become warnings.

    Attributes:
        warnings: What has gone wrong since the list was last cleared, each thing once.
    """

    def __init__(self, policy: Policy, engine: Engine) -> None:
        self._policy, self._engine = policy, engine
        self.warnings: list[str] = []

    def action(self) -> int | None:
        """Return the policy's legal action, or None if it leaves this decision to the default."""
        engine = self._engine
        if engine.turn[0] not in engine.decisions:
            return None
        with self._guarded("so the default was advised"):
            chosen = self._policy.act(engine)[0]
            if chosen in legal_actions(engine).tolist():
                return int(chosen)
            self._warn(
                f"The policy chose {chosen}, which is not legal, so the default was advised."
            )
        return None

    def scores(self) -> NDArray[np.float64] | None:
        """Return the policy's score for each listed action, [count], or None if it gives none."""
        with self._guarded("so the alternatives are ranked by their minutes"):
            if (given := self._policy.scores(self._engine)) is not None:
                scores = np.asarray(given, np.float64)[0, np.arange(self._engine.count[0])]
                return None if np.isnan(scores).all() else scores
        return None

    def reset(self) -> None:
        """Tell the policy to forget what it has noted of the calls and the time."""
        with self._guarded("as it was being reset"):
            self._policy.reset(self._engine)

    @contextmanager
    def _guarded(self, outcome: str) -> Iterator[None]:
        """Turn an exception, or a call of `sys.exit`, into a warning. Ctrl-C passes through."""
        try:
            yield
        except (Exception, SystemExit) as error:
            self._warn(f"The policy failed, {outcome}. {one_line(error)}")

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def legal_actions(engine: Engine) -> NDArray[np.intp]:
    """Return the actions that the first replication's pending decision allows, in order."""
    return np.flatnonzero(engine.legal[0, : engine.count[0]])
