"""The `ambulance results` command."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from train.output import JsonFlag, note, say, show_json

_GRID_FLEETS = (6, 8, 10)


def results(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Names or folders. Default: all built in."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The Markdown page to write.")] = Path("results.md"),
    work: Annotated[
        Path, typer.Option(help="Keeps finished work for a rerun. Empty it if the code changes.")
    ] = Path("runs/results"),
    calls: Annotated[int, typer.Option(min=1, help="Calls to evaluate each policy on.")] = 200_000,
    seeds: Annotated[int, typer.Option(min=1, help="Training seeds for each learner.")] = 3,
    steps: Annotated[int | None, typer.Option(help="Train for this long, not the default.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Tune every rule, train every learner, and write one page that compares them."""
    from ambulance_env.files import write_text
    from ambulance_env.scenario.catalogue import BUILT_IN, load_scenario
    from train.experiments.results.measuring import Study
    from train.experiments.results.page import Case, page

    planned = []
    for name in scenarios or BUILT_IN:
        is_lee_grid = BUILT_IN.get(name, ())[:2] == ("grids", "grid")
        planned += [
            load_scenario(name, ambulances=n) for n in (_GRID_FLEETS if is_lee_grid else [None])
        ]
    study = Study(work, calls, seeds, steps, note)
    cases = [Case(s, {entry.name: entry for entry in study.entries(s)}) for s in planned]
    flags = f" --calls {calls} --seeds {seeds}" + (f" --steps {steps}" if steps else "")
    write_text(
        out, page(study, shlex.join(["ambulance", "results", *(scenarios or ())]) + flags, cases)
    )
    if not as_json:
        say(f"Wrote {out}")
        return
    rows = [
        {"scenario": case.scenario.name, "ambulances": len(case.scenario.fleet)}
        | {"policy": entry.policy or entry.name, "training_seconds": entry.seconds}
        | {measure: entry.mean(measure) for measure in entry.samples}
        for case in cases
        for entry in case.entries.values()
    ]
    show_json({"page": out, "results": rows})
