"""Put a comparison into words, claiming a difference only where its interval excludes zero."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ambulance_env.evaluation.comparison import Comparison
from ambulance_env.evaluation.intervals import Interval, interval
from ambulance_env.evaluation.outcomes import Outcome, Samples, spell_masked
from train.studies.report.breakdowns import NOISE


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
}
_MAIN = ("mean_response", "on_time")
_GAINING = ("better", "mixed")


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
        is_same: Whether every replication gave the same results under both.
    """

    def __init__(self, outcome: Outcome, other: Outcome) -> None:
        self.outcome, self.name = outcome, outcome.policy
        overall = _changes(outcome.samples, other.samples, "")
        self.main, others = overall[: len(_MAIN)], overall[len(_MAIN) :]
        urgent: list[Change] = []
        if len(outcome.by_priority) > 1:
            for rank, (name, samples) in enumerate(outcome.by_priority.items()):
                changes = _changes(samples, other.by_priority[name], f"for priority {name}, ")
                others += changes[: len(_MAIN)]
                urgent += changes[: len(_MAIN)] * (rank == 0)
        # Among so many intervals some exclude zero by chance, so only these make an answer.
        self._deciding = self.main + urgent
        watched = self._deciding + [change for change in others if change not in urgent]
        self.gains = [change for change in watched if change.verdict > 0]
        self.losses = [change for change in watched if change.verdict < 0]
        self.is_same = all(
            np.allclose(outcome.samples[name], other.samples[name], 0, NOISE, equal_nan=True)
            for name in MEASURES
        )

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
        return [_sentence(str(change)) for change in self.main + rest]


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
    ]


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:] + "."


class Answer(NamedTuple):
    """What a report says first: a headline, and the sentences that support it."""

    headline: str
    details: list[str]
    featured: int
    """The index of the outcome that the headline is about."""
    verdicts: list[str]
    """Each outcome's verdict against the first."""


def answer(comparison: Comparison) -> Answer:
    """Return which policy is best, by how much and how surely, in words."""
    found = _answer_from_measures(comparison)
    masked = [each for each in comparison.outcomes if each.masked_actions]
    caveats = [f"{each.policy}: {spell_masked(each.masked_actions)}" for each in masked]
    return found._replace(details=found.details + caveats)


def _answer_from_measures(comparison: Comparison) -> Answer:
    baseline, *others = comparison.outcomes
    contrasts = [Contrast(outcome, baseline) for outcome in others]
    verdicts = ["baseline", *(contrast.verdict for contrast in contrasts)]
    if not baseline.samples["calls"].sum():
        return Answer("No calls came in this time.", ["Count more days."], 0, verdicts)
    if not contrasts:
        means = {name: np.nanmean(baseline.samples[name]) for name in _MAIN}
        headline = (
            f"Under {baseline.policy}, mean response is {means['mean_response']:.2f} minutes "
            f"and {means['on_time']:.1%} of calls are on time."
        )
        return Answer(headline, ["Give a second policy to compare it with."], 0, verdicts)

    # The one to talk about has a gain on all calls if any has, then no loss, then the best mean.
    featured = min(
        contrasts,
        key=lambda one: (
            not any(change.verdict > 0 for change in one.main),
            (*_GAINING, "no clear difference", "the same", "worse").index(one.verdict),
            one.main[0].estimate["mean"],
        ),
    )
    if math.isnan(featured.main[0].estimate["low"]):
        headline = "One replication cannot tell these policies apart."
        details = [f"With {featured.name}, {featured.main[0]}, but that may be chance."]
        details.append("Run more replications.")
    else:
        headline = _headline(featured, baseline.policy, contrasts)
        details = [] if featured.is_same else featured.details
        details += _against_rivals(featured, contrasts) + _extra_work(featured.outcome, baseline)
    return Answer(headline, details, 1 + contrasts.index(featured), verdicts)


def _headline(featured: Contrast, baseline: str, contrasts: list[Contrast]) -> str:
    """Return the one sentence that sums up the featured policy against the baseline."""
    name, verdict, alone = featured.name, featured.verdict, len(contrasts) == 1
    if verdict == "better":
        return f"{name} beats {baseline}: {featured.gains[0].brief}."
    if verdict == "mixed":
        gain, loss = featured.gains[0], featured.losses[0]
        return f"{name} is a trade-off against {baseline}: {gain.brief}, but {loss.brief}."
    if all(contrast.is_same for contrast in contrasts):
        return f"{name if alone else 'Every policy'} gives the same results as {baseline}."
    if not alone:
        return f"No policy clearly beats {baseline}; {name} comes nearest."
    if verdict == "worse":
        return f"{name} does worse than {baseline}: {featured.losses[0].brief}."
    return f"These calls show no clear overall difference between {name} and {baseline}."


def _against_rivals(featured: Contrast, contrasts: list[Contrast]) -> list[str]:
    """Return sentences on the featured policy against each other that beats the baseline."""
    rivals = [one for one in contrasts if one is not featured and one.verdict in _GAINING]
    if featured.verdict not in _GAINING:
        return []
    ahead, level, sentences = [], [], []
    for rival in rivals:
        contrast = Contrast(featured.outcome, rival.outcome)
        if contrast.losses:
            sentences.append(f"Against {rival.name} it has a loss: {contrast.losses[0]}.")
        elif contrast.verdict == "better":
            ahead.append(rival.name)
        else:
            level.append(rival.name)
    if level:
        sentences.insert(0, f"These calls cannot separate it from {_listed(level)}.")
    if ahead:
        sentences.insert(0, f"It also beats {_listed(ahead)}.")
    return sentences


def _extra_work(outcome: Outcome, baseline: Outcome) -> list[str]:
    """Return sentences on the relocations and driving that a policy adds to the baseline's."""
    sentences = []
    for name, words in (
        ("relocations_per_day", "Crews make {:,.0f} more relocations a day."),
        ("driven_minutes_per_day", "The fleet drives {:,.0f} more minutes a day."),
    ):
        change = interval(outcome.samples[name] - baseline.samples[name])
        if direction(change) > 0 and change["mean"] >= 1:
            sentences.append(words.format(change["mean"]))
    return sentences


def _listed(names: list[str]) -> str:
    """Join names as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
