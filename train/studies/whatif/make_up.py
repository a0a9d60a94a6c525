"""Find how many more ambulances would bring a case back to the service as it is."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import TypedDict

from ambulance_env.errors import InputError
from ambulance_env.evaluation.groups import NOISE
from ambulance_env.evaluation.intervals import Interval, interval
from ambulance_env.evaluation.outcomes import Outcome
from ambulance_env.scenario.load import offered_load
from ambulance_env.scenario.model import Scenario
from train.studies.report.contrast import MAIN, MEASURES
from train.studies.sweep.fleet import fleet_needed

_FEWEST_TRIED = 8  # more units, however small the fleet


class MakeUp(TypedDict):
    """The ambulances to add to a case for one measure to be no worse than it was.

    Attributes:
        ambulances: The fewest that do so on average, which is below 0 if some can be spared. None
            means that the most that were tried are too few.
        at_least: Any fewer are too few beyond doubt, or None if no number tried was.
        at_most: So many are enough beyond doubt, or None if no number tried was.
        most_tried: The most that were added.
    """

    ambulances: int | None
    at_least: int | None
    at_most: int | None
    most_tried: int


def units_to_make_up(
    resize: Callable[[int], Scenario],
    outcome: Outcome,
    baseline: Outcome,
    run: Callable[[Scenario], Outcome],
) -> dict[str, MakeUp]:
    """Search over the size of a case's fleet, up to twice its own, by doubling and bisection.

    Args:
        resize: Returns the case with so many more ambulances, or raises an InputError.
        outcome: How the case did.
        baseline: How the service does as it is.
        run: Simulates a scenario on the same calls as those two.

    Returns:
        The answer for `mean_response`, and that for `on_time`.
    """

    @cache
    def outcome_with(more: int) -> Outcome | None:
        if not more:
            return outcome
        try:
            resized = resize(more)
        except InputError:  # The stations are full, or there are too few units for some call.
            return None
        return None if more < 0 and offered_load(resized) >= 1 else run(resized)

    def gain(measure: str, more: int) -> Interval | None:
        if (found := outcome_with(more)) is None:
            return None
        change = found.samples[measure] - baseline.samples[measure]
        return interval(MEASURES[measure].better * change + NOISE)

    most = max(outcome.about["ambulances"], _FEWEST_TRIED)
    return {measure: _search(partial(gain, measure), most) for measure in MAIN}


def _search(gain: Callable[[int], Interval | None], most: int) -> MakeUp:
    """Find where a gain reaches 0. It rises with the units added, and is None if none fit."""
    tried: dict[int, Interval] = {}
    impossible: set[int] = set()

    def is_enough(more: int, end: str) -> bool:
        if more > most or (found := gain(more)) is None:
            impossible.add(more)
            return more > 0
        tried[more] = found
        return found[end] >= 0  # type: ignore[literal-required]

    fewest = _first(partial(is_enough, end="mean"), 0)
    if fewest in tried and not math.isnan(tried[fewest]["low"]):
        for end in ("high", "low"):
            _first(partial(is_enough, end=end), fewest)
    # `fleet_needed` counts whole fleets, which are never below 1.
    offset = 1 - min(tried)
    need = fleet_needed({more + offset: found for more, found in tried.items()}, 0)
    at_least = need.too_few + 1 - offset if need.too_few else None
    return {
        "ambulances": need.ambulances - offset if need.ambulances else None,
        "at_least": min(tried) if at_least is None and min(tried) - 1 in impossible else at_least,
        "at_most": need.enough - offset if need.enough else None,
        "most_tried": max(tried),
    }


def _first(holds: Callable[[int], bool], start: int) -> int:
    """Return the least whole number for which a rising condition holds, searching from `start`."""
    step = -1 if holds(start) else 1
    near, far = start, start + step
    while holds(far) == (step < 0):
        near, far = far, start + 2 * (far - start)
    low, high = sorted((near, far))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
