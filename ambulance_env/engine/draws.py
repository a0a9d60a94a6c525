"""Common random numbers: each belongs to a call, so that every policy meets the same ones.

Each is a hash of (seed, stream, replication, call, what is drawn); there is no generator state.
"""

import math

import numpy as np

from ambulance_env.engine.state import Distribution, Draw, Sim
from ambulance_env.native.kernel import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SLOTS = 64  # numbers for each call; `Draw` takes the lower half, and a normal needs one of each


@kernel(inline=True)
def mix(key: np.uint64, counter: int) -> np.uint64:
    """Return SplitMix64's output at position `counter`, from the seed `key`."""
    bits = key + np.uint64(np.int64(counter) + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel(inline=True)
def replication_key(sim: Sim) -> np.uint64:
    """Return the key that all of a replication's random numbers follow from."""
    return mix(mix(mix(np.uint64(0), sim.seed), sim.stream), sim.replication)


@kernel(inline=True)
def uniform_at(sim: Sim, draw_index: int, draw: int) -> float:
    """Return the uniform random number of a draw index and a `Draw`, strictly between 0 and 1."""
    bits = mix(sim.key, draw_index * _SLOTS + draw)
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel(inline=True)
def uniform(sim: Sim, call: int, draw: int) -> float:
    """Return a call's uniform random number for one `Draw`, strictly between 0 and 1."""
    is_listed = np.uint64(np.int64(call)) < np.uint64(len(sim.draw_indices))
    return uniform_at(sim, int(sim.draw_indices[call] if is_listed else call), draw)


@kernel
def normal(sim: Sim, call: int, draw: int) -> float:
    """Return a call's standard normal number for one `Draw`, by the Box-Muller transform."""
    radius = math.sqrt(-2 * math.log(uniform(sim, call, draw)))
    return radius * math.cos(2 * math.pi * uniform(sim, call, draw + _SLOTS // 2))


@kernel(inline=True)
def recorded(sim: Sim, call: int, draw: int) -> float:
    """Return a replayed call's value for one `Draw`, or NaN if it is to be drawn."""
    return sim.recorded[call, draw] if len(sim.recorded) else math.nan


@kernel(inline=True)
def happens(sim: Sim, call: int, draw: int, chance: float) -> bool:
    """Return whether something with this chance, such as a transport, happens to a call."""
    known = recorded(sim, call, draw)
    if not math.isnan(known):
        return known > 0
    return chance > 0 and uniform(sim, call, draw) < chance


@kernel(inline=True)
def mean_minutes(sim: Sim, priority: int, draw: int) -> float:
    """Return the mean of one of a priority's durations."""
    return sim.durations[priority, draw].expected


@kernel(inline=True)
def duration(sim: Sim, call: int, draw: int) -> float:
    """Return one of a call's durations in minutes: as recorded, or else drawn."""
    known = recorded(sim, call, draw)
    if not math.isnan(known):
        return known
    minutes = _drawn_duration(sim, call, draw)
    if draw == Draw.HANDOVER:
        minutes *= sim.handover_factors[sim.handover_hour, sim.calls[call].hospital]
    return minutes


@kernel(inline=True)
def _drawn_duration(sim: Sim, call: int, draw: int) -> float:
    """Draw one of a call's durations, in minutes, from its priority's distribution."""
    row = sim.durations[sim.calls[call].priority, draw]
    if row.distribution == Distribution.CONSTANT:
        return row.expected
    if row.distribution == Distribution.LOGNORMAL:
        return math.exp(row.a + row.b * normal(sim, call, draw))
    share = uniform(sim, call, draw)
    if row.distribution == Distribution.EXPONENTIAL:
        return -row.expected * math.log(share)
    if row.distribution == Distribution.WEIBULL:
        return row.a * (-math.log(share)) ** row.b
    position = share * row.b
    below = int(row.a) + int(position)
    low, high = sim.quantiles[below], sim.quantiles[below + 1]
    return low + (high - low) * (position - int(position))


@kernel(inline=True)
def travel_noise(sim: Sim, call: int, draw: int) -> float:
    """Return the factor on one of a call's drives: lognormal, with mean 1."""
    if sim.noise == 0:
        return 1.0
    return math.exp(sim.noise * (normal(sim, call, draw) - sim.noise / 2))


@kernel(inline=True)
def response_delays(sim: Sim, call: int, turns_out: bool) -> tuple[float, float]:
    """Return a response's minutes of turn-out, and the factor on its drive."""
    no_trip = sim.priorities[sim.calls[call].priority].no_trip
    if no_trip > 0 and uniform(sim, call, Draw.NO_TRIP) < no_trip:
        return 0.0, 0.0
    turn_out = duration(sim, call, Draw.TURN_OUT) if turns_out else 0.0
    return turn_out, travel_noise(sim, call, Draw.RESPONSE_NOISE)
