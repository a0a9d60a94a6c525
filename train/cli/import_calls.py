"""`ambulance import calls`."""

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
    SitesWhere,
    Timezone,
    Where,
    log_fields,
)
from train.output import JsonFlag, note, say, show_json


def import_calls(
    log: LogFiles,
    stations: Annotated[Path, typer.Option(help="Names, positions and, if known, ambulances.")],
    out: Annotated[Path, typer.Option(help="The new scenario folder.")],
    hospitals: Annotated[Path | None, typer.Option(help="Names and positions.")] = None,
    zones: Annotated[Path | None, typer.Option(help="Zone codes and their positions.")] = None,
    roads: Annotated[Path | None, typer.Option(help="OSMnx GraphML, .osm or .osm.pbf.")] = None,
    matrix: Annotated[
        list[Path] | None,
        typer.Option(help="Travel times between zones, stations or hospitals. May be repeated."),
    ] = None,
    matrix_unit: Annotated[str, typer.Option(help="seconds, minutes or hours.")] = "minutes",
    ambulances: Annotated[int | None, typer.Option(help="Estimated if not given.")] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PRIORITY=MINUTES", help="When a response is on time. May be repeated."
        ),
    ] = None,
    column: Columns = None,
    where: Where = None,
    stations_where: SitesWhere = None,
    hospitals_where: SitesWhere = None,
    priority_order: PriorityOrder = None,
    since: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="Fit only to the calls from this date on."),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Fit only to the calls before this date.")
    ] = None,
    date_order: DateOrder = None,
    timezone: Timezone = None,
    encoding: Encoding = None,
    coordinate_unit: Annotated[
        str, typer.Option(help="degrees, or m, km or ft on a map grid.")
    ] = "degrees",
    crs: Crs = None,
    max_zones: Annotated[int, typer.Option(help="The most zones to group calls into.")] = 300,
    calibrate: Annotated[bool, typer.Option(help="Fit travel to the recorded times.")] = True,
    as_json: JsonFlag = False,
) -> None:
    """Fit a scenario to a service's call log."""
    from ambulance_env.files import require_unused
    from ambulance_env.importers import calls
    from ambulance_env.importers.calls.targets import parse_targets

    require_unused(out)
    form = log_fields(
        column,
        priority_order,
        where=where,
        date_order=date_order,
        timezone=timezone,
        encoding=encoding,
        coordinate_unit=coordinate_unit,
        crs=crs,
        stations_where=stations_where,
        hospitals_where=hospitals_where,
    )
    city = calls.import_calls(
        log,
        stations,
        hospitals=hospitals,
        zones=zones,
        roads=roads,
        matrices=matrix or (),
        matrix_unit=matrix_unit,
        ambulances=ambulances,
        since=since,
        until=until,
        max_zones=max_zones,
        calibrate=calibrate,
        form=calls.LogFormat(**form),
        name=out.resolve().name,
        targets=parse_targets(target or ()),
    )
    city.save(out)
    if as_json:
        show_json(city.summary())
    else:
        _show(city.summary(), out)
    for warning in city.report.warnings:
        note(f"Warning: {warning}")


def _show(summary: dict[str, Any], out: Path) -> None:
    """Print the counts, and what was skipped, worked out and assumed."""
    say(
        "{calls:,} calls from {rows:,} rows, {first_call} to {last_call}: {calls_per_day:,.1f} a "
        "day.\n{zones:,} zones, {stations:,} stations, {hospitals:,} hospitals, {ambulances:,} "
        "ambulances.".format(**summary)
    )
    sections = {
        f"Skipped (listed in {out / 'skipped.csv'})": [
            f"{count:,} {reason}" for reason, count in summary["skipped"].items()
        ],
        "Worked out": summary["guessed"],
        "Assumed": summary["assumed"],
    }
    for title, lines in sections.items():
        if lines:
            say("\n  ".join([f"\n{title}:", *lines]))
    say(f"\nWrote {out}. `ambulance validate` sets it against the log.")
