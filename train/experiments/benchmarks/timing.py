"""Time several workloads in alternation, so that changes in the machine's load affect all alike."""

import time
from collections.abc import Callable, Mapping

Clock = Callable[[], float]
Turn = Callable[[Clock], tuple[int, float]]
"""A repeatable workload. Given a clock, it returns its count of items and the seconds they took."""

_ROUNDS = 8


def timed(work: Callable[[], int]) -> Turn:
    """Return a `Turn` that times the whole of `work`, which returns its count of items."""

    def turn(clock: Clock) -> tuple[int, float]:
        start = clock()
        count = work()
        return count, clock() - start

    return turn


def race(
    turns: Mapping[str, Turn], seconds: float, clock: Clock = time.process_time
) -> dict[str, float]:
    """Measure the rates of several workloads, interleaved over eight rounds.

    Args:
        turns: The workloads by name. Each first runs once, untimed, to warm up.
        seconds: The least time to spend on each.
        clock: The clock to time them by, which by default gives this process's CPU time.

    Returns:
        Each workload's items of work per second, by name.
    """
    for turn in turns.values():
        turn(clock)
    counts, taken = dict.fromkeys(turns, 0), dict.fromkeys(turns, 0.0)
    for rounds in range(1, _ROUNDS + 1):
        for name, turn in turns.items():
            while taken[name] < seconds * rounds / _ROUNDS:
                count, spent = turn(clock)
                counts[name] += count
                taken[name] += spent
    return {name: counts[name] / taken[name] for name in turns}


def compare(
    ours: Turn, rival: Turn, seconds: float, clock: Clock = time.process_time
) -> dict[str, float]:
    """Time two workloads, and return their rates as `ours` and `rival`, with their `ratio`."""
    rates = race({"ours": ours, "rival": rival}, seconds, clock)
    return rates | {"ratio": rates["ours"] / rates["rival"]}
