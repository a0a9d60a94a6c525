"""Rates of contenders that take turns, so that a machine's moods fall on all alike."""

import time
from collections.abc import Callable, Mapping

Clock = Callable[[], float]
Turn = Callable[[Clock], tuple[int, float]]
"""Does some work. Returns how much, and the seconds that the timed part took on the clock."""

_ROUNDS = 8


def timed(work: Callable[[], int]) -> Turn:
    """Return the turn in which all of `work` is timed."""

    def turn(clock: Clock) -> tuple[int, float]:
        start = clock()
        count = work()
        return count, clock() - start

    return turn


def race(
    turns: Mapping[str, Turn], seconds: float, clock: Clock = time.process_time
) -> dict[str, float]:
    """Return each contender's work a second, over at least `seconds` after a turn to warm up."""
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
    """Race two contenders, and return their rates as `ours` and `rival`, with the `ratio`."""
    rates = race({"ours": ours, "rival": rival}, seconds, clock)
    return rates | {"ratio": rates["ours"] / rates["rival"]}
