"""Print a comparison as tables, and write it to files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ambulance_env.evaluation.comparison import Comparison
from ambulance_env.evaluation.intervals import spell
from train.output import say, show_table, write_csv, write_figure, write_json
from train.studies.comparison.wording import (
    limit_measures,
    spell_achieved,
    spell_met,
    worst_served_caveat,
)

_HEADER = ("mean (min)", "change", "90th pct", "on time (%)", "change")


def show_comparison(comparison: Comparison) -> None:
    """Print a table of the measures, one by priority if there are several, and any standards."""
    results, scenario, kind = comparison.summary()["results"], comparison.scenario, comparison.kind
    rows = list(zip((outcome.policy for outcome in comparison.outcomes), results, strict=True))
    extras = {
        "utilisation": ("busy (%)", 100),
        "rejected": ("rejected (%)", 100),
        "relocations_per_day": ("relocations a day", 1),
    }
    extras = {
        name: how for name, how in extras.items() if any(r[name]["mean"] > 0 for r in results)
    }
    show_table(
        (kind, *_HEADER, *(title for title, _ in extras.values())),
        [
            (
                label,
                *_cells(result, result is results[0]),
                *(f"{result[name]['mean'] * scale:.1f}" for name, (_, scale) in extras.items()),
            )
            for label, result in rows
        ],
        title=f"{scenario.name}{' (synthetic)' * scenario.synthetic}, "
        f"{len(scenario.fleet)} ambulances, {results[0]['calls']:,} calls "
        f"in {comparison.replications} replications",
    )
    if len(scenario.priorities) > 1:
        _show_next(
            ("priority", kind, *_HEADER),
            [
                (p.name, label, *_cells(r["by_priority"][p.name], r is results[0]))
                for p in scenario.priorities
                for label, r in rows
            ],
        )
    if limits := limit_measures(comparison.scenarios):
        _show_next(
            (kind, *limits.values()),
            [(label, *(spell(r[name], 1) for name in limits)) for label, r in rows],
        )
    _show_next(
        ("standard", kind, "achieved", ""),
        [
            (verdict["standard"], label, spell_achieved(verdict), spell_met(verdict))
            for number in range(len(scenario.standards))
            for label, r in rows
            if (verdict := r["standards"][number])
        ],
    )
    _show_fairness(kind, rows)
    same = "the same calls" + " as far as each case allows" * (kind == "case")
    baseline = rows[0][0] if kind == "policy" else "the first row"
    say(f"\n± is a 95% interval. Changes are from {baseline}, on {same}.")
    if caveat := worst_served_caveat(results):
        say(caveat)
    for caveat in comparison.caveats:
        say(f"Caveat: {caveat}")


def _show_fairness(kind: str, rows: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Print each row's response in its worst-served areas, and the area that loses most by it."""
    header, table = [kind, "worst areas (min)", "change"], list[list[str]]()
    if any(result["largest_loss"] for _, result in rows):
        header += ["largest loss (min)", "where", "calls there (%)"]
    for label, result in rows:
        change = spell(result["change"]["worst_served_response"], sign="+")
        cells = [label, spell(result["worst_served_response"]), change if table else ""]
        if loss := result["largest_loss"]:
            share = f"{100 * loss['share_of_calls']:.1f}"
            cells += [spell(loss["change"], sign="+"), loss["area"], share]
        table.append(cells)
    if any(result["worst_served_response"]["mean"] > 0 for _, result in rows):
        _show_next(header, table)


def _show_next(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a table after a blank line, unless it has no rows."""
    if rows:
        say()
        show_table(header, rows)


def _cells(result: dict[str, Any], is_baseline: bool) -> tuple[str, ...]:
    """Return the text under `_HEADER` for one result, or for one priority's part of it."""
    change = result["change"]
    digits = 3 if result["mean_response"]["mean"] < 3 else 2
    return (
        spell(result["mean_response"], digits),
        "" if is_baseline else spell(change["mean_response"], digits, sign="+"),
        f"{result['p90_response']['mean']:.2f}" if result["calls"] else "-",
        spell(result["on_time"], 1, 100),
        "" if is_baseline else spell(change["on_time"], 2, 100, "+"),
    )


def tidy_rows(comparison: Comparison) -> list[dict[str, object]]:
    """Return a row for each outcome, priority and measure. An empty priority is all calls."""
    return [
        {key: result[key] for key in ("case", "policy") if key in result}
        | {"priority": priority, "calls": part["calls"], "measure": name}
        | part[name]
        | {f"change_{key}": value for key, value in change.items()}
        for result in comparison.summary()["results"]
        for priority, part in {"": result, **result["by_priority"]}.items()
        for name, change in part["change"].items()
    ]


def write_comparison(comparison: Comparison, folder: Path) -> None:
    """Write results.json, results.csv and response-times.png in a folder."""
    from train.studies.comparison.plots import responses_chart

    write_json(folder / "results.json", comparison.summary())
    write_csv(folder / "results.csv", tidy_rows(comparison))
    write_figure(folder / "response-times.png", responses_chart(comparison))
