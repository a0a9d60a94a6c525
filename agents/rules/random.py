from dataclasses import dataclass
from typing import Any

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.draws import uniform
from ambulance_env.engine.state import Draw, Kind, Sims, sim_at
from ambulance_env.evaluation.policy import Policy
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.values import Array


@dataclass
class Random(Policy):
    """Send any eligible unit, each as likely as the next."""

    def act(self, engine: Engine) -> Array:
        actions = np.zeros(engine.size, np.int64)
        _choose(engine.sims, actions)
        return actions


@kernel
def _choose(sims: Sims, actions: Any) -> None:
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if sim.kind == Kind.DISPATCH:
            units = sim.count
            while sim.candidates[units - 1] < 0:
                units -= 1
            # The call's own number keeps the choice the same in any batch.
            actions[index] = int(uniform(sim, sim.call, Draw.CHOICE) * units)
