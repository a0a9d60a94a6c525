"""Set one outcome against another, claiming a change only where its interval excludes zero."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ambulance_env.evaluation.groups import NOISE
from ambulance_env.evaluation.intervals import Interval, interval
from ambulance_env.evaluation.outcomes import Outcome, Samples


class Measure(NamedTuple):
    """How to speak of a measure: its name, and the unit of a change once multiplied by `scale`."""

    words: str
    unit: str
    scale: float
    better: int
    """The sign of a change for the better."""


MEASURES = {
    "mean_response": Measure("mean response", "minutes", 1, -1),
    "on_time": Measure("the share on time", "percentage points", 100, 1),
    "p90_response": Measure("the 90th percentile", "minutes", 1, -1),
    "rejected": Measure("the share rejected", "percentage points", 100, -1),
    "worst_served_response": Measure("mean response in the worst-served areas", "minutes", 1, -1),
}
MAIN = ("mean_response", "on_time")
_LARGE_LOCAL_LOSS = 0.1  # of the area's mean response


def direction(change: Interval) -> int:
    """Return 1 if a change's interval is above zero, -1 if it is below, and otherwise 0."""
    return (change["low"] > NOISE) - (change["high"] < -NOISE)


@dataclass(frozen=True)
class Change:
    """A paired change in one measure, whose `str` is a clause such as "mean response falls by...".

    Attributes:
        measure: The measure.
        subject: The clause's subject, which names the measure and any priority.
        estimate: The change, in the measure's own unit.
        before: The mean under the policy that it is compared with.
    """

    measure: Measure
    subject: str
    estimate: Interval
    before: float

    @property
    def verdict(self) -> int:
        """1 if the change is clearly for the better, -1 if for the worse, and otherwise 0."""
        return direction(self.estimate) * self.measure.better

    @property
    def brief(self) -> str:
        """The clause without its interval, for a headline. A time's change is also a percentage."""
        if self.measure.scale != 1 or not self.before > 0:
            return self._movement
        return f"{self._movement} ({abs(self.estimate['mean']) / self.before:.1%})"

    @property
    def _movement(self) -> str:
        verb = "rises" if self.estimate["mean"] > 0 else "falls"
        amount = self._amount(abs(self.estimate["mean"]))
        return f"{self.subject} {verb} by {amount} {self.measure.unit}"

    def __str__(self) -> str:
        low, high = self.estimate["low"], self.estimate["high"]
        if self.verdict:
            least, most = sorted((abs(low), abs(high)))
            return f"{self._movement} (95% interval {self._amount(least)} to {self._amount(most)})"
        if math.isnan(low):
            return self._movement
        if max(-low, high) <= NOISE:
            return f"{self.subject} is unchanged"
        return (
            f"{self.subject} shows no clear change (between {self._amount(-low)} "
            f"{self.measure.unit} lower and {self._amount(high)} higher)"
        )

    def _amount(self, value: float) -> str:
        """Format a value with enough decimals to show the change, and its interval's ends."""
        scale, estimate = self.measure.scale, self.estimate
        low, high, mean = estimate["low"], estimate["high"], abs(estimate["mean"])
        sizes = [high - low, mean / 10, abs(low), abs(high)] if self.verdict else [high - low]
        size = min((size for size in sizes if size > NOISE), default=mean or 1)
        digits = -math.floor(math.log10(size * scale))
        return f"{value * scale:.{np.clip(digits, 2 if scale == 1 else 1, 5)}f}"


class Contrast:
    """One policy's outcome against another's, on the same calls.

    Attributes:
        main: The changes in mean response and in the share on time, for all calls.
        gains: Every clear change for the better, the deciding measures first.
        losses: Every clear change for the worse, in the same order.
        local_loss: The rise in mean response in the area that loses most, if any clearly loses.
        is_same: Whether every replication gave the same results under both.
    """

    def __init__(self, outcome: Outcome, other: Outcome) -> None:
        self.outcome, self.name = outcome, outcome.policy
        overall = _changes(outcome.samples, other.samples, "")
        self.main, others = overall[: len(MAIN)], overall[len(MAIN) :]
        urgent: list[Change] = []
        if len(outcome.by_priority) > 1:
            for rank, (name, samples) in enumerate(outcome.by_priority.items()):
                changes = _changes(samples, other.by_priority[name], f"for priority {name}, ")
                others += changes[: len(MAIN)]
                urgent += changes[: len(MAIN)] * (rank == 0)
        # Among so many intervals some exclude zero by chance, so only these make an answer.
        self._deciding = self.main + urgent
        watched = self._deciding + [change for change in others if change not in urgent]
        self.gains = [change for change in watched if change.verdict > 0]
        self.losses = [change for change in watched if change.verdict < 0]
        self.is_same = all(
            np.allclose(outcome.samples[name], other.samples[name], 0, NOISE, equal_nan=True)
            for name in MEASURES
            if name in outcome.samples
        )
        self.local_loss: Change | None = None
        if loss := outcome.largest_loss(other):
            subject = f"{loss['area']}, with {loss['share_of_calls']:.1%} of calls, mean response"
            measure = MEASURES["mean_response"]
            self.local_loss = Change(measure, subject, loss["change"], loss["before"])

    @property
    def caveat(self) -> str:
        """A sentence for the headline if there are gains and yet an area loses much, or else ""."""
        loss = self.local_loss
        if not (self.gains and loss) or loss.estimate["mean"] < _LARGE_LOCAL_LOSS * loss.before:
            return ""
        return f"Yet {loss.brief}."

    @property
    def full_verdict(self) -> str:
        """The `verdict`, which is not left at "better" if some area loses much."""
        is_uneven = self.verdict == "better" and self.caveat
        return "better but not everywhere" if is_uneven else self.verdict

    @property
    def verdict(self) -> str:
        """One of "better", "worse", "mixed", "no clear difference" and "the same"."""
        if self.is_same:
            return "the same"
        if not any(change.verdict for change in self._deciding):
            return "no clear difference"
        if self.gains and self.losses:
            return "mixed"
        return "better" if self.gains else "worse"

    @property
    def details(self) -> list[str]:
        """A sentence for each main change, and for each other one that explains the verdict."""
        notable = self._deciding if self.verdict == "better" else self.losses + self.gains
        rest = [change for change in notable if change.verdict and change not in self.main]
        local = [f"Largest loss: {self.local_loss}."] if self.local_loss else []
        return [sentence(str(change)) for change in self.main + rest] + local


def _changes(samples: Samples, other: Samples, prefix: str) -> list[Change]:
    """Return the change in each of `MEASURES`, with `prefix` before each one's subject."""
    return [
        Change(
            measure,
            prefix + measure.words,
            interval(samples[name] - other[name]),
            interval(other[name])["mean"],
        )
        for name, measure in MEASURES.items()
        if name in samples
    ]


def sentence(text: str) -> str:
    """Return a clause with a capital letter and a full stop."""
    return text[0].upper() + text[1:] + "."


def listed(names: list[str]) -> str:
    """Join names as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
