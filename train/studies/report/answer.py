"""Put a comparison into words, claiming a difference only where its interval excludes zero."""

import math
from typing import NamedTuple

import numpy as np

from ambulance_env.evaluation.comparison import Comparison
from ambulance_env.evaluation.intervals import interval
from ambulance_env.evaluation.outcomes import Outcome, spell_masked
from train.studies.report.case_answer import about_cases
from train.studies.report.contrast import MAIN, Contrast, direction, listed

_GAINING = ("better", "mixed")


class Answer(NamedTuple):
    """What a report says first: a headline, and the sentences that support it."""

    headline: str
    details: list[str]
    featured: int
    """The index of the outcome that the headline is about."""
    verdicts: list[str]
    """Each outcome's verdict against the first."""


def answer(comparison: Comparison) -> Answer:
    """Return which policy is best or what each case does, by how much and how surely, in words."""
    found = _answer_from_measures(comparison)
    masked = [each for each in comparison.outcomes if each.masked_actions]
    caveats = [f"{each.policy}: {spell_masked(each.masked_actions)}" for each in masked]
    return found._replace(details=found.details + caveats)


def _answer_from_measures(comparison: Comparison) -> Answer:
    baseline, *others = comparison.outcomes
    contrasts = [Contrast(outcome, baseline) for outcome in others]
    verdicts = ["baseline", *(contrast.full_verdict for contrast in contrasts)]
    if not baseline.samples["calls"].sum():
        return Answer("No calls came in this time.", ["Count more days."], 0, verdicts)
    if not contrasts:
        means = {name: np.nanmean(baseline.samples[name]) for name in MAIN}
        under = "As it is" if comparison.kind == "case" else f"Under {baseline.policy}"
        headline = (
            f"{under}, mean response is {means['mean_response']:.2f} minutes "
            f"and {means['on_time']:.1%} of calls are on time."
        )
        advice = f"Give a second {comparison.kind} to compare it with."
        return Answer(headline, [advice], 0, verdicts)
    if comparison.kind == "case":
        return Answer(*about_cases(comparison, contrasts), verdicts)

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
    local = f" {featured.caveat}".rstrip()
    if verdict == "better":
        return f"{name} beats {baseline}: {featured.gains[0].brief}.{local}"
    if verdict == "mixed":
        gain, loss = featured.gains[0], featured.losses[0]
        return f"{name} is a trade-off against {baseline}: {gain.brief}, but {loss.brief}.{local}"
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
        sentences.insert(0, f"These calls cannot separate it from {listed(level)}.")
    if ahead:
        sentences.insert(0, f"It also beats {listed(ahead)}.")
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
