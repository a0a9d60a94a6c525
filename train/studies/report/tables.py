"""The report's tables, as cells of text."""

from typing import Any, NamedTuple

from ambulance_env.evaluation.intervals import spell
from train.studies.report.answer import MEASURES, direction
from train.studies.report.breakdowns import NOISE
from train.studies.report.study import Study

_TONES = {1: "better", 0: "unclear", -1: "worse"}


class Cell(NamedTuple):
    """A table's cell: an estimate, its change from the baseline, and that change's CSS class."""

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
        return Cell(text, spell(change, digits, measure.scale, "+"), tone)

    return Table(list(titles.values()), [[cell(r, name) for name in titles] for r in results])


def crews_table(study: Study, results: list[dict[str, Any]]) -> Table:
    """Tabulate how busy the crews are under each policy, and how much they drive and relocate."""
    per_crew = 1 / len(study.comparison.scenario.fleet)
    header = [
        "Busy (%)",
        "Busiest crew (%)",
        "Driving (min per crew a day)",
        "Relocations a day",
        "Relocating (min per crew a day)",
    ]
    rows = [
        [
            Cell(spell(result["utilisation"], 1, 100)),
            Cell(f"{100 * breakdown.utilisation.max(initial=0):.1f}"),
            Cell(spell(result["driven_minutes_per_day"], 1, per_crew)),
            Cell(spell(result["relocations_per_day"], 1)),
            Cell(spell(result["relocation_minutes_per_day"], 1, per_crew)),
        ]
        for result, breakdown in zip(results, study.breakdowns, strict=True)
    ]
    return Table(header, rows)
