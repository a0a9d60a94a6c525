"""Random numbers that belong to a call, so that every policy meets the same ones.

Each is a hash of (seed, stream, replication, call, what is drawn); there is no generator state.
"""

import math
from typing import Any

import numpy as np

from ambulance_env.engine.state import Distribution, Sim
from ambulance_env.native.kernel import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SLOTS = 64  # numbers for each call; `Draw` takes the lower half, and a normal needs one of each


@kernel(inline=True)
def _mix(key: Any, counter: int) -> Any:
    """SplitMix64's output at position `counter`."""
    bits = key + np.uint64(counter + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel(inline=True)
def replication_key(sim: Sim) -> Any:
    return _mix(_mix(_mix(np.uint64(0), sim.seed), sim.stream), sim.replication)


@kernel(inline=True)
def uniform(sim: Sim, call: int, draw: int) -> float:
    """Strictly between 0 and 1."""
    bits = _mix(sim.key, call * _SLOTS + draw)
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def normal(sim: Sim, call: int, draw: int) -> float:
    radius = math.sqrt(-2 * math.log(uniform(sim, call, draw)))
    return radius * math.cos(2 * math.pi * uniform(sim, call, draw + _SLOTS // 2))


@kernel(inline=True)
def recorded(sim: Sim, call: int, draw: int) -> float:
    """The replayed value, or NaN."""
    return sim.recorded[call, draw + 0] if len(sim.recorded) else math.nan


@kernel(inline=True)
def happens(sim: Sim, call: int, draw: int, chance: float) -> bool:
    known = recorded(sim, call, draw)
    if not math.isnan(known):
        return known > 0
    return chance > 0 and uniform(sim, call, draw) < chance


@kernel(inline=True)
def duration(sim: Sim, call: int, draw: int) -> float:
    known = recorded(sim, call, draw)
    if not math.isnan(known):
        return known
    row = sim.durations[sim.calls[call].priority, draw + 0]
    if row.distribution == Distribution.CONSTANT:
        return row.mean
    if row.distribution == Distribution.LOGNORMAL:
        return math.exp(row.a + row.b * normal(sim, call, draw))
    share = uniform(sim, call, draw)
    if row.distribution == Distribution.EXPONENTIAL:
        return -row.mean * math.log(share)
    if row.distribution == Distribution.WEIBULL:
        return row.a * (-math.log(share)) ** row.b
    position = share * row.b
    below = int(row.a) + int(position)
    low, high = sim.quantiles[below], sim.quantiles[below + 1]
    return low + (high - low) * (position - int(position))


@kernel(inline=True)
def travel_noise(sim: Sim, call: int, draw: int) -> float:
    """A lognormal factor with mean 1."""
    if sim.noise == 0:
        return 1.0
    return math.exp(sim.noise * (normal(sim, call, draw) - sim.noise / 2))
