"""`ambulance import jemss`."""

from pathlib import Path
from typing import Annotated

import typer

from train.output import JsonFlag, note, say, show_json


def import_jemss(
    sim_config: Annotated[Path, typer.Argument(help="The model's sim_config.xml.")],
    out: Annotated[Path, typer.Option(help="The new scenario folder.")],
    max_zones: Annotated[
        int | None,
        typer.Option(help="The most zones of demand; more are finer and slower.  [default: 500]"),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a scenario from a city model of the JEMSS simulator."""
    from ambulance_env.files import require_unused
    from ambulance_env.importers.jemss import city

    require_unused(out)
    scenario, notes = city.import_jemss(
        sim_config,
        max_zones=city.DEFAULT_ZONES if max_zones is None else max_zones,
        name=out.resolve().name,
    )
    scenario.save(out)
    listed = 0 if scenario.calls is None else len(scenario.calls)
    counts = {
        "zones": len(scenario.zones),
        "stations": len(scenario.stations),
        "hospitals": len(scenario.hospitals),
        "ambulances": len(scenario.fleet),
    }
    per_day = scenario.demand.calls_per_day
    if as_json:
        calls = {"rows": listed, "calls": listed, "skipped": {}, "calls_per_day": per_day}
        show_json(calls | counts | {"notes": notes, "out": out})
        return
    for text in notes:
        note(f"Note: {text}")
    parts = ", ".join(f"{count:,} {what}" for what, count in counts.items())
    say(f"Wrote {out}: {parts}, {per_day:,.1f} calls a day.")
    say(f"Next: ambulance evaluate {out} --policy closest")
