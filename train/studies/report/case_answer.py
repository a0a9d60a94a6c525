"""Put the cases of a what-if into words."""

import math

from ambulance_env.evaluation.comparison import Comparison
from ambulance_env.evaluation.standards import judge
from train.studies.comparison.wording import spell_make_up
from train.studies.report.contrast import Contrast, listed

THE_PLAN, FLAT_ROSTER = "the plan", "a flat roster"


def about_cases(comparison: Comparison, contrasts: list[Contrast]) -> tuple[str, list[str], int]:
    """Say what each case does to the service.

    Args:
        comparison: The cases, of which the first is the service as it is.
        contrasts: Each of the others against that one.

    Returns:
        A headline, the sentences that support it, and the index of the case that it is about. That
        is the one whose mean response changes most, unless one is a plan.
    """
    featured = max(
        contrasts,
        key=lambda one: (
            one.name == THE_PLAN,
            any(change.verdict for change in one.main),
            abs(one.main[0].estimate["mean"]),
        ),
    )
    index = 1 + contrasts.index(featured)
    if math.isnan(featured.main[0].estimate["low"]):
        details = [f"With {one.name}, {one.main[0]}, but that may be chance." for one in contrasts]
        return "One replication cannot tell these cases apart.", details, index
    details = [] if featured.is_same else featured.details
    details += _consequences(comparison, featured)
    for other in contrasts:
        if (featured.name, other.name) == (THE_PLAN, FLAT_ROSTER):
            changes = listed(list(map(str, Contrast(featured.outcome, other.outcome).main)))
            details.append(f"Against a flat roster of the same hours, {changes}.")
        elif other is not featured:
            loss = [f"Largest loss: {other.local_loss.brief}."] if other.local_loss else []
            details.append(" ".join([_effect(other), *loss, *_consequences(comparison, other)]))
    return f"{_effect(featured)} {featured.caveat}".rstrip(), details, index


def _effect(contrast: Contrast) -> str:
    """Return one sentence on what a case does to mean response and the share on time."""
    if contrast.is_same:
        return f"With {contrast.name}, every result is the same."
    clear = [change.brief for change in contrast.main if change.verdict]
    if not clear and contrast.verdict != "no clear difference":
        clear = [(contrast.losses + contrast.gains)[0].brief]
    return f"With {contrast.name}, {listed(clear or ['these calls show no clear overall change'])}."


def _consequences(comparison: Comparison, contrast: Contrast) -> list[str]:
    """Return sentences on the standards that a case meets or misses, and on making up for it."""
    standards, baseline = comparison.scenario.standards, comparison.outcomes[0]
    sentences = []
    for was, now in zip(
        judge(standards, baseline), judge(standards, contrast.outcome), strict=True
    ):
        if now["met"] is False or (now["met"] and was["met"] is False):
            state = "now met" if now["met"] else "no longer met" if was["met"] else "still not met"
            doubt = "" if now["certain"] else ", though that may be chance"
            sentences.append(f"The standard for {now['standard']} is {state}{doubt}.")
    if standards and not sentences:
        sentences.append("Every standard is still met.")
    if make_up := contrast.outcome.about.get("make_up"):
        sentences.append(spell_make_up(make_up))
    return sentences
