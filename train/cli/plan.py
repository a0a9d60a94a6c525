"""The `ambulance plan` command."""

from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from train.cli.interrupts import on_interrupt
from train.cli.options import DaysOption, ScenarioArgument, SeedOption, WorkersOption
from train.cli.report import present, require_writable
from train.output import JsonFlag, note, say

if TYPE_CHECKING:
    from ambulance_env.scenario.model import Scenario


def plan(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(help="A new folder, for the scenario and its report.")],
    ambulances: Annotated[
        int | None,
        typer.Option(help="Change the size of the fleet. With --hours, the most on duty at once."),
    ] = None,
    hours: Annotated[
        float | None, typer.Option(help="Plan shifts too, within so many vehicle hours a week.")
    ] = None,
    shift_hours: Annotated[int, typer.Option(help="The length of those shifts.")] = 12,
    sites: Annotated[
        Path | None, typer.Option(help="A table of places where a station could be.")
    ] = None,
    opened: Annotated[
        int | None, typer.Option("--open", help="How many of those sites to open.")
    ] = None,
    policy: Annotated[
        str, typer.Option(help="The policy that the service runs under.")
    ] = "closest",
    objective: Annotated[str, typer.Option(help="on_time, response_time or survival.")] = "on_time",
    priority: Annotated[str | None, typer.Option(help="Judge by this priority alone.")] = None,
    effort: Annotated[float, typer.Option(help="A factor on the length of the search.")] = 1.0,
    replications: Annotated[int, typer.Option(help="Runs that measure the gain.")] = 100,
    days: DaysOption = None,
    seed: SeedOption = 0,
    workers: WorkersOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Choose the fleet's homes, the stations to open and the shifts to work."""
    from ambulance_env.files import require_unused
    from train.progress import ProgressMeter
    from train.studies.planning import study

    require_unused(out)
    require_writable(out)
    best_so_far: deque[Scenario] = deque(maxlen=1)

    def save_best() -> None:
        if best_so_far and not any(out.glob("*")):
            best_so_far[0].save(out)
            note(f"Stopped. {out} has the best plan so far; `ambulance whatif` can measure it.")

    with on_interrupt(save_best):
        with ProgressMeter() as meter:
            made = study.plan(
                scenario,
                ambulances=ambulances,
                hours=hours,
                shift_hours=shift_hours,
                sites=sites,
                open=opened,
                policy=policy,
                objective=objective,
                priority=priority,
                effort=effort,
                days=days,
                replications=replications,
                seed=seed,
                workers=workers,
                meter=meter,
                progress=best_so_far.append,
            )
        made.save(out, workers)
    present(made.study, {"folder": out, "report": out / "report.html"} | made.summary(), as_json)
    if not as_json:
        say("\nThese figures are from calls that the search never saw.")
    if not made.search["local_optimum"]:
        note("The search had moves left to try. A larger --effort may gain a little more.")
    note(f"Wrote the scenario {out}, with report.html, changes.csv and plan.json in it.")
