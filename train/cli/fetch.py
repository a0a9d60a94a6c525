"""The `ambulance fetch` command."""

from pathlib import Path
from typing import Annotated

import typer

from train.output import JsonFlag, note, say, show_json


def fetch(
    city: Annotated[str, typer.Argument(metavar="CITY", help="auckland or edmonton.")],
    mirror: Annotated[
        str | None,
        typer.Option(
            metavar="URL_OR_FOLDER",
            help="Take the files from this copy of the JEMSS.jl repository, not from GitHub.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Download a real city, so that its name works as a scenario.

    It is kept in your data folder, or in the one that AMBULANCE_CITIES names.
    """
    from ambulance_env.importers.jemss import fetch_city
    from ambulance_env.scenario.fetched import holds_scenario

    fetched = fetch_city(city, mirror=mirror, show=note if as_json else say)
    scenario = fetched.scenario
    counts = {
        "zones": len(scenario.zones),
        "stations": len(scenario.stations),
        "hospitals": len(scenario.hospitals),
        "ambulances": len(scenario.fleet),
    }
    per_day = scenario.demand.calls_per_day
    if holds_scenario(Path(city)) and not Path(city).samefile(fetched.folder):
        note(f"Warning: in this working folder, the name {city} means your own folder ./{city}.")
    if as_json:
        show_json(
            {
                "name": city,
                "folder": fetched.folder,
                "already_fetched": fetched.already_fetched,
                "fingerprint": scenario.fingerprint,
                **counts,
                "calls_per_day": per_day,
                "terms": fetched.terms,
                "notes": fetched.notes,
            }
        )
        return
    for text in fetched.notes:
        note(f"Note: {text}")
    parts = ", ".join(f"{count:,} {what}" for what, count in counts.items())
    state = "was already" if fetched.already_fetched else "is now"
    say(f"{city} {state} in {fetched.folder}: {parts}, {per_day:,.1f} calls a day.")
    say(f"Next: ambulance evaluate {city} --policy closest")
