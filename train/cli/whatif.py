"""The `ambulance whatif` command."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from train.cli.interrupts import on_interrupt
from train.cli.options import (
    AmbulancesOption,
    DaysOption,
    ScenarioArgument,
    SeedOption,
    WorkersOption,
)
from train.cli.report import is_page, present, require_writable
from train.output import JsonFlag, note

if TYPE_CHECKING:
    from train.studies.report.study import Study


def whatif(
    scenario: ScenarioArgument,
    cases: Annotated[
        list[str],
        typer.Option(
            "--case",
            metavar="CHANGES",
            help="Changes with ';' between them: demand=+20%, handover=+10, on-scene=-5, "
            "ambulances=+2, add=NAME, add=NAME:07:00-19:00, remove=NAME, close=NAME, open=LAT,LON, "
            "move=NAME:LAT,LON, close-hospital=NAME, a setting such as operations.queue=nearest, "
            "or a scenario's folder. Repeat it for more.",
        ),
    ],
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy", help="The policy to run under; repeat it for others. Default: closest."
        ),
    ] = None,
    make_up: Annotated[
        bool, typer.Option("--make-up", help="Find how many ambulances make up for each case.")
    ] = False,
    ambulances: AmbulancesOption = None,
    replications: Annotated[int, typer.Option(help="Independent runs of each case.")] = 100,
    days: DaysOption = None,
    seed: SeedOption = 0,
    out: Annotated[
        Path | None,
        typer.Option(help="A folder for report.html and evaluate's files, or just an HTML file."),
    ] = None,
    workers: WorkersOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Set changes to a service beside the service as it is."""
    from ambulance_env.scenario.catalogue import load_scenario
    from train.progress import ProgressMeter
    from train.studies.report.study import run_study
    from train.studies.whatif.study import WhatIf

    found = load_scenario(scenario, ambulances=ambulances, days=days)
    asked = WhatIf(found, cases, policies or ["closest"], days, seed)
    if out:
        require_writable(out if is_page(out) else out / "report.html")
    so_far: list[Study] = []

    def present_finished() -> None:
        if so_far:
            note("Stopped. These cases had finished:")
            _present(so_far[-1], out, workers, as_json)

    with on_interrupt(present_finished), ProgressMeter() as meter:
        study = run_study(
            asked.rows,
            replications=replications,
            seed=seed,
            workers=workers,
            meter=meter,
            progress=so_far.append,
            for_page=out is not None,
        )
        if make_up:
            study = replace(study, comparison=asked.with_make_up(study.comparison, workers, meter))
    _present(study, out, workers, as_json)


def _present(study: "Study", out: Path | None, workers: int | None, as_json: bool) -> None:
    """Print the cases' results, and write their files if there is a place for them."""
    page = out and (out if is_page(out) else out / "report.html")
    present(study, {"report": page} if page else {}, as_json)
    if out and page:
        from train.studies.comparison.tables import write_comparison
        from train.studies.report.page import write_report

        write_report(study, page, workers)
        if page != out:
            write_comparison(study.comparison, out)
        note(f"Wrote {page}" + ", results.json, results.csv and response-times.png" * (page != out))
