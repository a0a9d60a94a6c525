"""Words for results, which the printed tables and the report share."""

from collections.abc import Mapping, Sequence
from typing import Any

from ambulance_env.evaluation.groups import NOISE
from ambulance_env.evaluation.intervals import spell
from ambulance_env.scenario.model import Scenario

_RESTORED = {"mean_response": "mean response", "on_time": "the share on time"}
# With 1,000 calls a city's worst-served response is a tenth or more too low; with 10,000, by 2%.
_CALLS_TO_RANK_AREAS = 10_000


def limit_measures(scenarios: list[Scenario]) -> dict[str, str]:
    """Return the title of each measure of a limit that bears on any of the scenarios, by name."""
    limits = [scenario.limits for scenario in scenarios]
    hospitals = [hospital for scenario in scenarios for hospital in scenario.hospitals]
    has_shifts = any(unit.shift for scenario in scenarios for unit in scenario.fleet)
    has_overtime = has_shifts or any(one.drive_home or one.end_of_shift_minutes for one in limits)
    handovers = [[priority.handover for priority in one.priorities] for one in scenarios]
    has_delays = any(hospital.bays or hospital.handover_by_hour for hospital in hospitals)
    has_delays |= any(each != handovers[0] for each in handovers)
    titles = {
        ("breaks_missed_per_day", "breaks missed a day"): any(one.breaks for one in limits),
        ("overtime_hours_per_day", "overtime (h a day)"): has_overtime,
        ("hospital_hours_lost_per_day", "lost at hospital (h a day)"): has_delays,
    }
    return {name: title for (name, title), is_on in titles.items() if is_on}


def worst_served_caveat(results: Sequence[Mapping[str, Any]]) -> str:
    """Return a warning if the worst-served areas of a summary's `results` were picked by chance."""
    measured = [result for result in results if result["worst_served_response"]["mean"] > 0]
    if any(
        result["calls"] < _CALLS_TO_RANK_AREAS
        or result["worst_served_response"]["mean"] < result["mean_response"]["mean"] - NOISE
        for result in measured
    ):
        return (
            "These calls are too few to pick out the worst-served areas surely, so their figure "
            "errs low. Use more days or replications."
        )
    return ""


def spell_achieved(verdict: Mapping[str, Any]) -> str:
    """Return what was achieved against a standard, as `91.2 ± 0.3%` or `7.10 ± 0.05 min`."""
    if verdict["met"] is None:
        return "-"
    if verdict["measure"].endswith("response"):
        return f"{spell(verdict['achieved'])} min"
    return f"{spell(verdict['achieved'], 1, 100)}%"


def spell_met(verdict: Mapping[str, Any]) -> str:
    """Return whether a standard is met, with "probably" if the interval spans it."""
    if verdict["met"] is None:
        return "no calls"
    return ("" if verdict["certain"] else "probably ") + ("met" if verdict["met"] else "not met")


def spell_make_up(make_up: Mapping[str, Mapping[str, int | None]]) -> str:
    """Return a sentence on the units that bring a case's measures back to what they were."""
    clauses = []
    for name, need in make_up.items():
        units, least, most = need["ambulances"], need["at_least"], need["at_most"]
        if units is None:
            clauses.append(f"even {need['most_tried']} more do not restore {_RESTORED[name]}")
            continue
        if units > 0:
            clause = f"{units} more restore{'s' * (units == 1)} {_RESTORED[name]}"
        elif units < 0:
            clause = f"{-units} fewer would keep {_RESTORED[name]} as it is"
        else:
            clause = f"none is needed or can be spared for {_RESTORED[name]}"
        if least is None or most is None:
            clause += " (uncertain: run more replications)"
        elif least < most:
            clause += f" (between {least:+} and {most:+})"
        clauses.append(clause)
    return f"In ambulances, {', and '.join(clauses)}."
