"""A rule that any other should beat."""

from dataclasses import dataclass

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.draws import uniform
from ambulance_env.engine.state import Draw, Kind, Sim, Sims, sim_at
from ambulance_env.evaluation.policy import Policy
from ambulance_env.native.arrays import Ints
from ambulance_env.native.kernel import kernel


@dataclass
class Random(Policy):
    """Send any eligible unit, each as likely as the next."""

    def act(self, engine: Engine) -> Ints:
        """Return a random legal unit for each pending dispatch."""
        actions = np.zeros(engine.size, np.int64)
        _choose(engine.sims, actions)
        return actions


@kernel(inline=True)
def _sends_unit(sim: Sim, action: int) -> bool:
    """Return whether an action is legal and sends a unit, where others hold or reject the call."""
    return sim.legal[action] and sim.candidates[action] >= 0


@kernel
def _choose(sims: Sims, actions: Ints) -> None:
    """Write to `actions` a uniformly random legal unit, for each pending dispatch."""
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.kind != Kind.DISPATCH:
            continue
        units = 0
        for action in range(sim.count):
            units += _sends_unit(sim, action)
        # The call's own random number keeps the choice the same in any batch.
        to_pass = int(uniform(sim, sim.call, Draw.CHOICE) * units)
        for action in range(sim.count):
            if _sends_unit(sim, action):
                if to_pass == 0:
                    actions[index] = action
                to_pass -= 1
