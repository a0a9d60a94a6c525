from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from train.cli.options import (
    AmbulancesOption,
    DaysOption,
    PoliciesOption,
    ReplicationsOption,
    ScenarioArgument,
    SeedOption,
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
    as_json: JsonFlag = False,
) -> None:
    """Compare policies on the same calls."""
    from ambulance_env.evaluation import comparison
    from ambulance_env.scenario.catalogue import load_scenario

    if out:
        out.mkdir(parents=True, exist_ok=True)
    so_far: list[Comparison] = []
    try:
        comparison.evaluate(
            load_scenario(scenario, ambulances=ambulances, days=days),
            policies or ["closest"],
            replications=replications,
            seed=seed,
            progress=so_far.append,
        )
    except KeyboardInterrupt:
        if so_far:
            note("Stopped. These policies had finished:")
            _present(so_far[-1], out, as_json)
        raise
    _present(so_far[-1], out, as_json)


def _present(result: "Comparison", out: Path | None, as_json: bool) -> None:
    from train.studies.comparison.tables import show_comparison, write_comparison

    if as_json:
        show_json(result.summary())
    else:
        show_comparison(result)
    if out:
        write_comparison(result, out)
        note(f"Wrote results.json, results.csv and response-times.png in {out}")
