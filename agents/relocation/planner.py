"""Policies that plan a round of move-ups at once, and hand it out one decision at a time."""

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.limits.sites import may_relocate_to
from ambulance_env.engine.state import NOTHING, Kind, Sims, sim_at
from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import CompiledPolicy
from ambulance_env.native.arrays import Ints
from ambulance_env.native.kernel import kernel

PER_MOVE = 1e-3  # minutes added to each move, so that of equal plans the one with fewest wins
FORBIDDEN = 1e6  # minutes, for a move that the action mask or the limits rule out


class MoveUpPlanner(CompiledPolicy):
    """The base of such policies, which override `plan`.

    The engine asks for a unit, then for its site, and so on until no unit is chosen. A planned move
    that the action mask rules out at either step is dropped. A move to a full station waits until
    the round's other moves have made room.

    Attributes:
        sites: Where the present round sends each unit, or NOTHING, [replications, units].
    """

    decisions: tuple[str, ...] = ("move_up",)

    def reset(self, engine: Engine) -> None:
        """Clear the plans, or raise an InputError if the scenario never offers a move-up."""
        super().reset(engine)
        operations = engine.scenario.operations
        if not operations.move_up_after_dispatch and operations.move_up_interval is None:
            raise InputError(
                f"{type(self).__name__.lower()} moves idle units, but {engine.scenario.name} has "
                "no move-ups. In its operations, set move_up_after_dispatch or move_up_interval."
            )
        self.sites = np.full(engine.units.shape, NOTHING)
        self._beginning = np.zeros(engine.size, np.int64)

    def plan(self, engine: Engine, replications: Ints) -> None:
        """Fill in `sites` for these replications, in each of which a round is beginning."""
        raise NotImplementedError

    def act(self, engine: Engine) -> Ints:
        """Plan each round that is beginning, and return the next action of every plan."""
        sims = self.sims_of(engine)
        if count := _begin_rounds(sims, self.sites, self._beginning):
            self.plan(engine, self._beginning[:count])
        actions = np.zeros(engine.size, np.int64)
        _hand_out(sims, self.sites, actions)
        return actions


@kernel
def _begin_rounds(sims: Sims, sites: Ints, beginning: Ints) -> int:
    """List the replications whose round is beginning, clear their plans, and return their count."""
    count = 0
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.kind == Kind.MOVE_UP and sim.moves == 0:
            for unit in range(len(sim.units)):
                sites[index, unit] = NOTHING
            beginning[count] = index
            count += 1
    return count


@kernel
def _hand_out(sims: Sims, sites: Ints, actions: Ints) -> None:
    """Write into `actions` the first unit that may make its planned move, or that unit's site."""
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.kind == Kind.MOVE_UP:
            for action in range(sim.count - 1, 0, -1):
                unit = sim.candidates[action]
                site = sites[index, unit]
                if sim.legal[action] and site != NOTHING and may_relocate_to(sim, unit, site):
                    actions[index] = action
        elif sim.turn == Kind.MOVE_UP and sim.legal[1 + sites[index, sim.unit]]:
            actions[index] = 1 + sites[index, sim.unit]
