"""`ambulance export compliance`."""

from pathlib import Path
from typing import Annotated

import typer

from train.cli.options import AmbulancesOption, ScenarioArgument
from train.output import JsonFlag, say, show_json


def export_compliance(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(help="The new folder for chart.csv and table.csv.")],
    policy: Annotated[
        str, typer.Option(help="compliance, with any parameters or table, as `tune` prints it.")
    ] = "compliance",
    ambulances: AmbulancesOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write where each number of free units should wait."""
    from ambulance_env.scenario.catalogue import load_scenario
    from train.studies.compliance_chart import compliance_lists, write_compliance

    found = load_scenario(scenario, ambulances=ambulances)
    lists = compliance_lists(found, policy)
    write_compliance(lists, out)
    if as_json:
        table = [{"free": free, "stations": stations} for free, stations in lists.items()]
        show_json({"out": out, "table": table})
        return
    say(f"Wrote {out / 'chart.csv'}: the units at each station, for 1 to {len(lists)} free units.")
    say(f"To measure it, or an edited copy: --policy compliance:table={out / 'table.csv'}")
