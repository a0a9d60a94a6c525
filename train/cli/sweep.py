"""The `ambulance sweep` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from train.cli.interrupts import on_interrupt
from train.output import JsonFlag, note, show_json

if TYPE_CHECKING:
    from train.studies.sweep.running import Sweep


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The study, in TOML.")],
    out: Annotated[
        Path | None,
        typer.Option(help="Gets results.csv and the finished cells. Default: runs/sweep/NAME."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Evaluate and train over scenarios, fleet sizes, policies and seeds."""
    from train.progress import ProgressMeter
    from train.studies.sweep.running import Sweep

    study = Sweep(file, out or Path("runs", "sweep", file.stem))

    def present_finished() -> None:
        note("Stopped. Finished cells are kept, and the same command does the rest.")
        _present(study, as_json)

    with on_interrupt(present_finished), ProgressMeter() as meter:
        study.run(workers=workers, scheduler=scheduler, progress=note, meter=meter)
    _present(study, as_json)
    if study.failed:
        raise typer.Exit(1)


def _present(study: "Sweep", as_json: bool) -> None:
    from train.studies.sweep.results import show_summary, write_results

    found = write_results(study)
    warnings = (f"{each['scenario']}: {w}" for each in found["results"] for w in each["warnings"])
    for warning in dict.fromkeys(warnings):
        note(f"Warning: {warning}")
    (show_json if as_json else show_summary)(found)
    for cell, error in study.failed:
        note(f"Failed: {cell}: {error}")
    table = study.store.folder / "results.csv"
    note(f"Wrote {found['finished']:,} of {found['cells']:,} cells to {table}")
