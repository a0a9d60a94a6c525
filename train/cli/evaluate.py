"""The `ambulance evaluate` command."""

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
from train.output import JsonFlag, note, show_json

if TYPE_CHECKING:
    from ambulance_env.evaluation.comparison import Comparison


def evaluate(
    scenario: ScenarioArgument,
    policies: PoliciesOption = None,
    ambulances: AmbulancesOption = None,
    replications: ReplicationsOption = 100,
    days: DaysOption = None,
    seed: SeedOption = 0,
    out: Annotated[
        Path | None, typer.Option(help="A folder for results.json, results.csv and a plot.")
    ] = None,
    workers: WorkersOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare policies on the same calls."""
    from ambulance_env.evaluation.comparison import compare_in_turn, policy_cases
    from ambulance_env.scenario.catalogue import load_scenario
    from train.progress import ProgressMeter

    if out:
        out.mkdir(parents=True, exist_ok=True)
    found = load_scenario(scenario, ambulances=ambulances, days=days)
    cases = policy_cases(found, policies or ["closest"])
    so_far: list[Comparison] = []

    def present_finished() -> None:
        if so_far:
            note("Stopped. These policies had finished:")
            _present(so_far[-1], out, as_json)

    with on_interrupt(present_finished), ProgressMeter() as meter:
        for finished in compare_in_turn(
            cases, replications=replications, seed=seed, workers=workers, meter=meter
        ):
            so_far.append(finished.comparison)
    _present(so_far[-1], out, as_json)


def _present(result: "Comparison", out: Path | None, as_json: bool) -> None:
    """Print a comparison, and write its files if there is a folder for them."""
    from train.studies.comparison.tables import show_comparison, write_comparison

    if as_json:
        show_json(result.summary())
    else:
        show_comparison(result)
    if out:
        write_comparison(result, out)
        note(f"Wrote results.json, results.csv and response-times.png in {out}")
