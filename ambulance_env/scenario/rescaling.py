"""More or less demand, with the calls that there were kept as far as they can be."""

import math

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.scenario.demand import Calls
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import MAX_CALLS, Array

LEAST_FACTOR, MOST_FACTOR = 0.01, 100
_JITTER_MINUTES = 30


def with_demand_scaled(scenario: Scenario, factor: float, seed: int = 0) -> Scenario:
    """Return the service with `factor` times the calls, on common random numbers with the original.

    Of the two, the busier has every call of the quieter, with the same time, place and durations.
    A horizon that is a number of calls is scaled too, so that it lasts about as long.

    Args:
        scenario: The service.
        factor: How many times as many calls there are to be.
        seed: Picks which recorded calls are dropped or copied, if the scenario replays any.

    Returns:
        The changed scenario.

    Raises:
        InputError: If the factor is out of range, or leaves no recorded calls or too many.
    """
    demand, horizon, calls = scenario.demand, scenario.horizon, scenario.calls
    rescaled_by = demand.rescaled_by * factor
    if not LEAST_FACTOR <= rescaled_by <= MOST_FACTOR:
        raise InputError(
            f"Demand must stay between {LEAST_FACTOR:.0%} and {MOST_FACTOR} times what it was, "
            f"and this makes it {rescaled_by:.0%}."
        )
    if factor == 1:
        return scenario
    demand = demand.replace(rates=demand.rates * factor, rescaled_by=rescaled_by)
    if scenario.calls is not None:
        calls = _resampled(scenario.calls, factor, seed)
    if horizon.calls:
        horizon = horizon.replace(calls=max(1, round(horizon.calls * factor)))
    return scenario.replace(demand=demand, horizon=horizon, calls=calls)


def _resampled(calls: Calls, factor: float, seed: int) -> Calls:
    """Return a share of the recorded calls, or all of them and copies of some at other times."""
    count, total = len(calls), round(len(calls) * factor)
    if not 1 <= total <= MAX_CALLS:
        raise InputError(f"That leaves {total:,} recorded calls; there must be 1 to {MAX_CALLS:,}.")
    # Each round takes the calls in an order of its own, so a larger factor only adds to a smaller.
    rows, times = [], []
    for copy in range(math.ceil(total / count)):
        random = np.random.default_rng([seed, copy])
        rows.append(random.permutation(count))
        times.append((_other_times(calls.time, random) if copy else calls.time)[rows[-1]])
    row, time = np.concatenate(rows)[:total], np.concatenate(times)[:total]
    own = np.arange(count) if calls.draw_index is None else calls.draw_index
    draw_index = np.concatenate([own[row[:count]], own.max() + 1 + np.arange(total - count)])
    order = np.lexsort((draw_index, time))
    columns = {name: column[row[order]] for name, column in calls if column is not None}
    return Calls(**columns | {"time": time[order], "draw_index": draw_index[order]})


def _other_times(times: Array, random: np.random.Generator) -> Array:
    """Return a time for a copy of each call: about the same time of day, on another day."""
    first, span = times[0], float(np.ptp(times))
    if span < 2 * MINUTES_PER_DAY:
        return first + span * random.random(len(times))
    # A long log has enough weeks for a copy to keep its day of the week too.
    cycle = MINUTES_PER_DAY * (7 if span >= 28 * MINUTES_PER_DAY else 1)
    cycles_in, into = np.divmod(times - first, cycle)
    cycles = (span - into) // cycle + 1
    other = (cycles_in + random.integers(1, np.maximum(cycles, 2).astype(int))) % cycles
    jitter = random.uniform(-_JITTER_MINUTES, _JITTER_MINUTES, len(times))
    return first + np.clip(other * cycle + into + jitter, 0, span)
