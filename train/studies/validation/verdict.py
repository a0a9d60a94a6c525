"""Saying in plain words what a validated scenario can be trusted for."""

import math
from collections.abc import Iterator, Mapping, Sequence

from ambulance_env.importers.calls.report import some
from train.studies.validation.measures import Group, margin_of

Groups = Mapping[str, Group]
Finding = tuple[bool, str]
"""Whether the scenario can be trusted for something, and that thing with the reason."""

_MEAN_SHARE, _P90_SHARE, _ON_TIME_POINTS = 0.05, 0.1, 0.03
_AREA_SHARE = 0.15
_RISE_SHARE, _RISE_MINUTES = 0.25, 0.3
_LEAST_CALLS = 100

_LOAD_QUESTIONS = "Changes in demand, in the fleet or in the length of jobs"
_DISTANCE_QUESTIONS = "Moving stations, and policies that relocate units"


def verdict(
    tables: Mapping[str, Groups], held_out: bool | None, doubts: Sequence[str]
) -> dict[str, list[str]]:
    """Sort the uses of a scenario into those that the validation supports and the others.

    Args:
        tables: The groups `by_priority`, `by_area`, `by_units_busy` and `by_distance`.
        held_out: Whether the calls lie outside the period of the fit, if that is known.
        doubts: Reasons to distrust the effect of distance, whatever the tables show.

    Returns:
        Sentences under `trusted_for` and `not_trusted_for`.
    """
    findings = [
        *_levels(tables["by_priority"]),
        _rise(_LOAD_QUESTIONS, "the quietest to the busiest moments", tables["by_units_busy"]),
        (False, f"{_DISTANCE_QUESTIONS}: {' and '.join(doubts)}.")
        if doubts
        else _rise(_DISTANCE_QUESTIONS, "the nearest to the farthest calls", tables["by_distance"]),
        *_areas(tables["by_area"]),
    ]
    if held_out is False:
        findings.append(
            (False, "Other periods: the fit saw these calls, so agreement proves little.")
        )
    return {
        "trusted_for": [text for trusted, text in findings if trusted],
        "not_trusted_for": [text for trusted, text in findings if not trusted],
    }


def _levels(priorities: Groups) -> Iterator[Finding]:
    """Judge each priority's mean, 90th percentile and share on time."""
    agree, few, widest = [], [], 0.0
    for name, group in priorities.items():
        recorded, difference = group["recorded"], group["difference"]
        # The share on time is binomial, so few calls excuse a larger difference.
        chance = 2 * math.sqrt(recorded["on_time"] * (1 - recorded["on_time"]) / group["calls"])
        misses = {
            f"the mean is {difference['mean']:+.1f} min out": abs(difference["mean"])
            > max(_MEAN_SHARE * recorded["mean"], margin_of(group)),
            f"the 90th percentile is {difference['p90']:+.1f} min out": abs(difference["p90"])
            > max(_P90_SHARE * recorded["p90"], 1, 3 * margin_of(group)),
            f"the share on time is {100 * difference['on_time']:+.0f} points out": abs(
                difference["on_time"]
            )
            > max(_ON_TIME_POINTS, chance),
        }
        missed = [text for text, too_far in misses.items() if too_far]
        if missed and group["calls"] >= _LEAST_CALLS:
            yield False, f"Response times of priority {name}: {', and '.join(missed)}."
        elif group["calls"] < _LEAST_CALLS or margin_of(group) > 2 * _MEAN_SHARE * recorded["mean"]:
            few.append(name)
            widest = max(widest, margin_of(group))
        else:
            agree.append(name)
    if agree:
        agreed = "the mean, the 90th percentile and the share on time agree with the log"
        yield True, f"Response times of priority {some(agree, 12)}: {agreed}."
    if few:
        yield (
            False,
            f"Response times of priority {some(few, 12)}: too few {_lacking(widest)} to tell.",
        )


def _lacking(margin: float) -> str:
    """Return what a log has too few of. An interval is infinite if it rests on a single day."""
    return "days" if math.isinf(margin) else "calls"


def _rise(questions: str, span: str, bands: Groups) -> Finding:
    """Judge how much the mean response grows from the first band to the last."""
    if len(bands) < 2:
        return False, f"{questions}: the log does not show how responses change from {span}."
    first, *_, last = bands.values()
    recorded = last["recorded"]["mean"] - first["recorded"]["mean"]
    simulated = last["simulated"]["mean"] - first["simulated"]["mean"]
    if math.isnan(simulated):
        return False, f"{questions}: the scenario does not span {span} of the log."
    tolerance = max(_RISE_SHARE * abs(recorded), _RISE_MINUTES)
    margin, miss = math.hypot(margin_of(first), margin_of(last)), abs(simulated - recorded)
    figures = (
        f"from {span} the mean changes by {recorded:+.1f} min in the log and {simulated:+.1f} in "
        "the scenario"
    )
    if miss <= tolerance and margin <= 2 * tolerance:
        return True, f"{questions}: {figures}."
    if miss <= margin:
        return False, f"{questions}: {figures}, but there are too few {_lacking(margin)} to tell."
    leaning = "overstated" if simulated > recorded else "understated"
    return False, f"{questions}: {figures}, so their effects may be {leaning}."


def _areas(areas: Groups) -> Iterator[Finding]:
    """Name the areas whose mean is clearly out."""
    wrong = [
        f"{name} ({group['difference']['mean']:+.1f} min)"
        for name, group in areas.items()
        if abs(group["difference"]["mean"])
        > max(_AREA_SHARE * group["recorded"]["mean"], 1.5 * margin_of(group))
    ]
    if wrong:
        yield False, f"Figures for the areas around {some(wrong)}."
