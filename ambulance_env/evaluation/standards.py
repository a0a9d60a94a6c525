"""Whether a policy meets the standards that a service is held to."""

from collections.abc import Sequence
from typing import TypedDict

from ambulance_env.evaluation.intervals import Interval, interval
from ambulance_env.evaluation.outcomes import Outcome
from ambulance_env.scenario.standards import Standard


class Verdict(TypedDict):
    """How one standard fares.

    Attributes:
        standard: The standard in words.
        priority: The name of the priority that it is about, or None for all calls.
        measure: The name of the measure by which it is judged.
        required: The least share, or the most minutes, that meets it.
        achieved: The measure's mean over the replications, with its 95% interval.
        met: Whether that mean meets the standard, or None if there were no such calls.
        certain: Whether the whole interval is on the same side of `required`.
    """

    standard: str
    priority: str | None
    measure: str
    required: float
    achieved: Interval
    met: bool | None
    certain: bool


def judge(standards: Sequence[Standard], outcome: Outcome) -> list[Verdict]:
    """Say of each standard whether a policy meets it.

    Args:
        standards: The `standards` of the scenario on which the outcome was measured.
        outcome: How the policy did.

    Returns:
        A verdict for each standard, in order.
    """
    return [_verdict(standard, outcome) for standard in standards]


def _verdict(standard: Standard, outcome: Outcome) -> Verdict:
    priority, required = standard.priority, standard.required
    samples = outcome.samples if priority is None else outcome.by_priority[priority]
    achieved = interval(samples[standard.measure])
    sign = -1 if standard.share is None else 1
    mean, low, high = (
        sign * (value - required) + 1e-9  # so that rounding cannot fail an exact match
        for value in (achieved["mean"], achieved["low"], achieved["high"])
    )
    return {
        "standard": standard.label,
        "priority": priority,
        "measure": standard.measure,
        "required": required,
        "achieved": achieved,
        "met": mean >= 0 if samples["calls"].any() else None,
        "certain": low * high > 0,
    }
