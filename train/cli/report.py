"""The `ambulance report` command."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from train.cli.interrupts import on_interrupt
from train.cli.options import (
    AmbulancesOption,
    DaysOption,
    PoliciesOption,
    ReplicationsOption,
    ScenarioArgument,
    SeedOption,
    WorkersOption,
)
from train.output import JsonFlag, note, say, show_json

if TYPE_CHECKING:
    from train.studies.report.study import Study


def report(
    scenario: ScenarioArgument,
    policies: PoliciesOption = None,
    ambulances: AmbulancesOption = None,
    replications: ReplicationsOption = 100,
    days: DaysOption = None,
    seed: SeedOption = 0,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    workers: WorkersOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare policies in one HTML page, with maps and a replay."""
    from ambulance_env.errors import InputError
    from ambulance_env.evaluation.comparison import policy_cases
    from ambulance_env.scenario.catalogue import load_scenario
    from train.progress import ProgressMeter
    from train.studies.report.page import write_report
    from train.studies.report.study import run_study

    if not is_page(out):
        raise InputError(f"--out must name an HTML file, such as report.html, not {out}.")
    found = load_scenario(scenario, ambulances=ambulances, days=days)
    require_writable(out)
    so_far: list[Study] = []

    def write_finished() -> None:
        if so_far:
            note("Writing what has finished. Press Ctrl-C again to give that up.")
            write_report(so_far[-1], out, workers)
            note(f"Stopped. {out} has the policies that had finished.")

    with on_interrupt(write_finished), ProgressMeter() as meter:
        run_study(
            policy_cases(found, policies or ["closest"]),
            replications=replications,
            seed=seed,
            workers=workers,
            meter=meter,
            progress=so_far.append,
        )
    write_report(so_far[-1], out, workers)
    present(so_far[-1], {"report": out}, as_json)
    note(f"Wrote {out}")


def is_page(path: Path) -> bool:
    """Return whether a path names an HTML file, which need not exist."""
    return path.suffix.lower() in (".html", ".htm") and not path.is_dir()


def require_writable(path: Path) -> None:
    """Make the folder of `--out`, or raise an InputError, so that no finished work is lost."""
    from ambulance_env.errors import InputError

    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder of {path} cannot be written to. Choose another --out.")


def present(study: "Study", files: dict[str, object], as_json: bool) -> None:
    """Print a study's table and its answer in words; or all that and `files` as JSON."""
    from train.studies.comparison.tables import show_comparison
    from train.studies.report.answer import answer

    found = answer(study.comparison)
    if as_json:
        words = {"headline": found.headline, "details": found.details}
        show_json(files | {"answer": words} | study.comparison.summary())
        return
    show_comparison(study.comparison)
    for outcome in study.comparison.outcomes:
        if notes := outcome.about.get("notes"):
            say("\n  ".join([f"\n{outcome.policy}:", *notes]))
    say("\n  ".join([f"\n{found.headline}", *found.details]))
