"""Policies that plan a round of move-ups at once, and hand it out one decision at a time."""

from typing import Any

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import NOTHING, Kind, Sims, sim_at
from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import Policy
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.values import Array


class MoveUpPlanner(Policy):
    """Override `plan`."""

    decisions: tuple[str, ...] = ("move_up",)

    def reset(self, engine: Engine) -> None:
        operations = engine.scenario.operations
        if not operations.move_up_after_dispatch and operations.move_up_interval is None:
            raise InputError(
                f"{type(self).__name__.lower()} moves idle units, but {engine.scenario.name} has "
                "no move-ups. In its operations, set move_up_after_dispatch or move_up_interval."
            )
        self.sites = np.full(engine.units.shape, NOTHING)
        """[replications, units]: where the round under way sends each unit, or NOTHING."""

    def plan(self, engine: Engine, replications: Array) -> None:
        """Fill in `sites` for the replications whose round begins."""
        raise NotImplementedError

    def act(self, engine: Engine) -> Array:
        beginning = np.flatnonzero((engine.kind == Kind.MOVE_UP.value) & (engine.moves == 0))
        if len(beginning):
            self.sites[beginning] = NOTHING
            self.plan(engine, beginning)
        actions = np.zeros(engine.size, np.int64)
        _hand_out(engine.sims, self.sites, actions)
        return actions


@kernel
def _hand_out(sims: Sims, sites: Any, out: Any) -> None:
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.kind == Kind.MOVE_UP:
            for action in range(sim.count - 1, 0, -1):
                if sites[index, sim.candidates[action]] != NOTHING:
                    out[index] = action
        elif sim.turn == Kind.MOVE_UP:
            out[index] = 1 + sites[index, sim.unit]
