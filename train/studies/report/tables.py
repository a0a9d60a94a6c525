"""The report's tables, as cells of text."""

from typing import Any, NamedTuple

from ambulance_env.evaluation.groups import NOISE
from ambulance_env.evaluation.intervals import spell
from train.studies.comparison.wording import limit_measures, spell_achieved, spell_met
from train.studies.report.contrast import MEASURES, direction
from train.studies.report.study import Study

_TONES = {1: "better", 0: "unclear", -1: "worse"}


class Cell(NamedTuple):
    """A table's cell: an estimate, a remark such as its change, and that remark's CSS class."""

    text: str
    change: str = ""
    tone: str = ""


class Table(NamedTuple):
    """A header, and a row of cells for each policy."""

    header: list[str]
    rows: list[list[Cell]]


def results_table(results: list[dict[str, Any]]) -> Table:
    """Tabulate the `results` of `Comparison.summary`, or their parts for one priority."""
    titles = {
        "mean_response": "Mean response (min)",
        "p90_response": "90th percentile (min)",
        "on_time": "On time (%)",
    }
    if any(result["rejected"]["mean"] > 0 for result in results):
        titles["rejected"] = "Rejected (%)"
    if any(r["worst_served_response"]["mean"] > 0 for r in results if "worst_served_response" in r):
        titles["worst_served_response"] = "Worst-served areas (min)"
    minute_digits = 3 if results[0]["mean_response"]["mean"] < 3 else 2

    def cell(result: dict[str, Any], name: str) -> Cell:
        measure, change = MEASURES[name], result["change"][name]
        digits = minute_digits if measure.scale == 1 else 2
        text = spell(result[name], digits, measure.scale)
        if result is results[0]:
            return Cell(text)
        tone = _TONES[direction(change) * measure.better]
        if max(abs(change["low"]), abs(change["high"])) <= NOISE:
            return Cell(text, "no change", tone)
        word = "" if tone == "unclear" else f" {tone}"
        return Cell(text, spell(change, digits, measure.scale, "+") + word, tone)

    return Table(list(titles.values()), [[cell(r, name) for name in titles] for r in results])


def crews_table(study: Study, results: list[dict[str, Any]]) -> Table:
    """Tabulate how busy the crews are under each policy, and how much they drive and relocate."""
    scenarios = study.comparison.scenarios
    per_crews = [1 / len(scenario.fleet) for scenario in scenarios]
    limits = limit_measures(scenarios)
    header = [
        "Busy (%)",
        "Busiest crew (%)",
        "Driving (min per crew a day)",
        "Relocations a day",
        "Relocating (min per crew a day)",
        *(title.capitalize() for title in limits.values()),
    ]
    rows = [
        [
            Cell(spell(result["utilisation"], 1, 100)),
            Cell(f"{100 * breakdown.utilisation.max(initial=0):.1f}"),
            Cell(spell(result["driven_minutes_per_day"], 1, per_crew)),
            Cell(spell(result["relocations_per_day"], 1)),
            Cell(spell(result["relocation_minutes_per_day"], 1, per_crew)),
            *(Cell(spell(result[name], 1)) for name in limits),
        ]
        for result, breakdown, per_crew in zip(results, study.breakdowns, per_crews, strict=True)
    ]
    return Table(header, rows)


def standards_table(results: list[dict[str, Any]]) -> Table:
    """Tabulate what is achieved against each standard, and whether that meets it."""

    def cell(verdict: dict[str, Any]) -> Cell:
        tone = _TONES[(1 if verdict["met"] else -1) * verdict["certain"]]
        return Cell(spell_achieved(verdict), spell_met(verdict), tone)

    header = [one["standard"][0].upper() + one["standard"][1:] for one in results[0]["standards"]]
    return Table(header, [list(map(cell, result["standards"])) for result in results])
