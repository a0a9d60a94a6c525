"""What the agent that picks an aggregate sees: its fleet and the recent calls, and no forecast."""

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.engine.backlog import queue_length
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import Sims, Status, sim_at
from ambulance_env.engine.status import is_available
from ambulance_env.native.arrays import Bools, Float32s, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.layout import BOUND
from ambulance_env.scenario.values import Array

RECENT_FEATURES = ("on_duty", "available", "waiting", "concentration", "spread", "remembered")


class RecentCalls:
    """The observer of `Aggregate-v0`, which remembers the last `memory` calls."""

    def __init__(self, engine: Engine, memory: int) -> None:
        self.engine, self.memory = engine, require_count("memory", memory, least=2)
        minutes = engine.scenario.travel.typical()
        from_centre = minutes[minutes.sum(axis=1).argmin()]
        self._remoteness = from_centre / (from_centre.mean() or np.float32(1))

    def observe(self, wanted: Array | None = None) -> Array:
        """Return [replications, RECENT_FEATURES] observations, with zeros where not `wanted`."""
        out = np.zeros((self.engine.size, len(RECENT_FEATURES)), np.float32)
        wanted = np.ones(len(out), bool) if wanted is None else wanted
        counts = np.zeros(len(self._remoteness), np.int64)
        _observe(self.engine.sims, wanted, self.memory, self._remoteness, counts, out)
        return out


@kernel
def _observe(
    sims: Sims, wanted: Bools, memory: int, remoteness: Float32s, counts: Ints, out: Float32s
) -> None:
    """Write `RECENT_FEATURES`, which docs/reference/environments.md defines.

    Args:
        sims: The replications.
        wanted: [replications] Which of them to observe.
        memory: How many of the latest calls to describe.
        remoteness: [zones] Each zone's time from the most central zone, over the mean of those.
        counts: [zones] Working space, which is all zeros before and after.
        out: [replications, features] Gets the observations.
    """
    for index in range(len(sims)):
        if not wanted[index]:
            continue
        sim = sim_at(sims, index)
        on_duty = available = pairs = 0
        for unit in sim.units:
            on_duty += unit.status != Status.OFF_DUTY
            available += is_available(sim, unit)
        recent, spread = sim.calls[max(0, sim.arrived - memory) : sim.arrived], 0.0
        for call in recent:
            pairs += counts[call.zone]
            counts[call.zone] += 1
            spread += remoteness[call.zone]
        for call in recent:
            counts[call.zone] = 0
        calls = len(recent)
        out[index, 0] = on_duty / len(sim.units)
        out[index, 1] = available / len(sim.units)
        out[index, 2] = min(queue_length(sim) / 4, BOUND)
        out[index, 3] = np.sqrt(2 * pairs / max(1, calls * (calls - 1)))
        out[index, 4] = min(spread / max(1, calls), BOUND)
        out[index, 5] = calls / memory
