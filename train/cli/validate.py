"""`ambulance validate`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from train.cli.log_flags import (
    Columns,
    Crs,
    DateOrder,
    Encoding,
    LogFiles,
    PriorityOrder,
    Timezone,
    Where,
    log_fields,
)
from train.output import JsonFlag, note, say, show_json, show_table, write_csv, write_json

_GROUPS = {
    "by_priority": "priority",
    "by_hour": "hour",
    "by_area": "nearest station",
    "by_units_busy": "units busy",
    "by_distance": "km from a station",
}


def validate(
    scenario: Annotated[str, typer.Argument(help="A scenario folder.")],
    log: LogFiles,
    since: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="The first day; by default the fit's --until."),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Use only the calls before this date.")
    ] = None,
    zones: Annotated[Path | None, typer.Option(help="Zone codes, if not the import's.")] = None,
    column: Columns = None,
    where: Where = None,
    priority_order: PriorityOrder = None,
    date_order: DateOrder = None,
    timezone: Timezone = None,
    encoding: Encoding = None,
    crs: Crs = None,
    replications: Annotated[int | None, typer.Option(help="Up to 20 by default.")] = None,
    seed: int = 0,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Gets the plots and tables; a rerun replaces them. By default "
            "runs/validate/SCENARIO, or nowhere with --json."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Set simulated responses against a log's, and say what the scenario can be trusted for."""
    from train.studies.validation import comparison

    form = log_fields(
        column,
        priority_order,
        where=where,
        date_order=date_order,
        timezone=timezone,
        encoding=encoding,
        crs=crs,
    )
    result = comparison.validate(
        scenario,
        log,
        since=since,
        until=until,
        zones=zones,
        replications=replications,
        seed=seed,
        **form,
    )
    summary = result.summary()
    if as_json:
        show_json(summary)
    else:
        _show(summary)
        out = out or Path("runs/validate") / Path(scenario).resolve().name
    for warning in summary["warnings"]:
        note(f"Warning: {warning}")
    if out:
        from train.studies.validation.plots import save_plots

        write_json(out / "validation.json", summary)
        write_csv(out / "validation.csv", _flat(summary))
        save_plots(result, out)
        note(f"Plots and tables: {out}")
    if not as_json:
        _show_verdict(summary["verdict"])


def _show_verdict(verdict: dict[str, list[str]]) -> None:
    """Print what the scenario can be trusted for, and what not."""
    for key, title in (("trusted_for", "Trust it for"), ("not_trusted_for", "Do not trust it for")):
        if verdict[key]:
            say("\n  ".join([f"\n{title}:", *verdict[key]]))


def _show(summary: dict[str, Any]) -> None:
    """Print the period and each table."""
    seen = ", which the fit did not see" if summary["held_out"] else ""
    say(
        f"{summary['overall']['calls']:,} recorded responses from {summary['first_call']} to "
        f"{summary['last_call']}{seen}, against closest-unit dispatch to the same calls. "
        "Times are minutes, recorded / simulated."
    )
    if skipped := summary["skipped"]:
        say("Skipped: " + "; ".join(f"{count:,} {why}" for why, count in skipped.items()) + ".")
    for key, title in _GROUPS.items():
        if not summary[key]:
            continue
        say()
        header = (title, "calls", "mean", "difference (95%)", "90th percentile", "on time")
        show_table(header, [_row(name, group) for name, group in summary[key].items()])
    if not math.isfinite(summary["overall"]["mean_difference_interval"]["high"]):
        say("\nThere are no intervals, since each day is one observation and the log has only one.")
    if summary["whole_minutes"]:
        say(
            "\nThe log is in whole minutes, so the simulated responses are rounded likewise, and "
            "percentiles are interpolated within their minute. Other commands do not round, so "
            "their shares on time can differ by a few points."
        )


def _row(name: str, group: dict[str, Any]) -> list[str]:
    """Return one group's cells, each as recorded / simulated."""

    def both(measure: str, style: str) -> str:
        return f"{group['recorded'][measure]:{style}} / {group['simulated'][measure]:{style}}"

    difference = f"{group['difference']['mean']:+.2f}"
    low, high = group["mean_difference_interval"].values()
    if math.isfinite(low):
        difference += f" ({low:+.2f} to {high:+.2f})"
    calls = f"{group['calls']:,}"
    return [
        name,
        calls,
        both("mean", ".2f"),
        difference,
        both("p90", ".1f"),
        both("on_time", ".0%"),
    ]


def _flat(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Return every group of every table as a row of validation.csv."""
    return [
        {"by": title, "group": name, "calls": group["calls"]}
        | {
            f"{source}_{measure}": value
            for source in ("recorded", "simulated")
            for measure, value in group[source].items()
        }
        for key, title in _GROUPS.items()
        for name, group in summary[key].items()
    ]
