"""Print a comparison as tables, and write it to files."""

from pathlib import Path
from typing import Any

from ambulance_env.evaluation.comparison import Comparison
from ambulance_env.evaluation.intervals import spell
from train.output import say, show_table, write_csv, write_figure, write_json

_HEADER = ("mean (min)", "change", "90th pct", "on time (%)", "change")


def show_comparison(comparison: Comparison) -> None:
    """Print a table of the policies' measures, and one by priority if there are several."""
    results, scenario = comparison.summary()["results"], comparison.scenario
    extras = {"utilisation": ("busy (%)", 100), "rejected": ("rejected (%)", 100)}
    extras["relocations_per_day"] = ("relocations a day", 1)
    extras = {
        name: how for name, how in extras.items() if any(r[name]["mean"] > 0 for r in results)
    }
    show_table(
        ("policy", *_HEADER, *(title for title, _ in extras.values())),
        [
            (
                result["policy"],
                *_cells(result, result is results[0]),
                *(f"{result[name]['mean'] * scale:.1f}" for name, (_, scale) in extras.items()),
            )
            for result in results
        ],
        title=f"{scenario.name}{' (synthetic)' * scenario.synthetic}, "
        f"{len(scenario.fleet)} ambulances, {results[0]['calls']:,} calls "
        f"in {comparison.replications} replications",
    )
    if len(scenario.priorities) > 1:
        say()
        show_table(
            ("priority", "policy", *_HEADER),
            [
                (p.name, r["policy"], *_cells(r["by_priority"][p.name], r is results[0]))
                for p in scenario.priorities
                for r in results
            ],
        )
    say(f"\n± is a 95% interval. Changes are from {results[0]['policy']}, on the same calls.")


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
    """Return a row for each policy, priority and measure. An empty priority is all calls."""
    return [
        {"policy": result["policy"], "priority": priority, "calls": part["calls"], "measure": name}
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
