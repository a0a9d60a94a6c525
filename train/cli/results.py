"""The `ambulance results` command."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from train.cli.options import WorkersOption
from train.output import JsonFlag, note, say, show_json


def results(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO]...",
            help="Scenarios' names or folders, or tasks' ids. Default: all built-in scenarios.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(help="The page to write. Its picture goes in images/ beside it.")
    ] = Path("results.md"),
    work: Annotated[
        Path, typer.Option(help="Keeps finished work, which a rerun uses unless its code changed.")
    ] = Path("runs/results"),
    calls: Annotated[
        int, typer.Option(min=1, help="Calls to evaluate each policy on. A task has its own.")
    ] = 200_000,
    seeds: Annotated[int, typer.Option(min=1, help="Training seeds for each learner.")] = 3,
    steps: Annotated[int | None, typer.Option(help="Train for this long, not the default.")] = None,
    benchmark: Annotated[
        bool, typer.Option("--benchmark", help="Measure every task of the benchmark.")
    ] = False,
    references: Annotated[
        Path | None, typer.Option(help="A folder to write each case's measures into, as data.")
    ] = None,
    no_training: Annotated[
        bool, typer.Option("--no-training", help="Use only the seeds already trained in --work.")
    ] = False,
    workers: WorkersOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Tune every rule, train every learner, and write one page that compares them."""
    from ambulance_env.evaluation.benchmark.standings import write_references
    from ambulance_env.evaluation.benchmark.tasks import TASKS
    from ambulance_env.scenario.catalogue import BUILT_IN
    from train.experiments.results.cache import Cache
    from train.experiments.results.cases import cases_named, measure_case
    from train.experiments.results.limits import WITH_LIMITS, measure_with_limits
    from train.experiments.results.measuring import Study
    from train.experiments.results.page import write_page

    names = [*(TASKS if benchmark else ()), *(scenarios or ())]
    cases = [case for name in dict.fromkeys(names or BUILT_IN) for case in cases_named(name, calls)]
    cache, measured, with_limits = Cache(work, note), [], {}
    for case in cases:
        study = Study(case.problem, cache, seeds, steps, no_training, workers)
        measured.append(standings := measure_case(case, study))
        if references:
            write_references(standings, references)
        if standings.title in WITH_LIMITS:
            with_limits[standings.title] = measure_with_limits(standings, study)
            if references:
                write_references(with_limits[standings.title], references)

    command = ["ambulance", "results", *(scenarios or ()), *["--benchmark"] * benchmark]
    command += [] if all(case.problem.task for case in cases) else ["--calls", str(calls)]
    command += ["--seeds", str(seeds), *(["--steps", str(steps)] if steps else [])]
    picture = write_page(out, shlex.join(command), measured, with_limits)
    if not as_json:
        say(f"Wrote {out}" + (f" and {picture}" if picture else ""))
        return
    rows = [
        {"scenario": case.scenario.name, "ambulances": len(case.scenario.fleet)}
        | {"policy": entry.policy or entry.name, "training_seconds": entry.seconds}
        | {"task": case.problem.task and case.problem.task.id, "seeds": entry.seeds}
        | {"score": standings.score(entry), "gap_closed": standings.gap_closed(entry)}
        | {measure: entry.mean(measure) for measure in entry.samples}
        for case, standings in zip(cases, measured, strict=True)
        for entry in standings.entries
    ]
    show_json({"page": out, "picture": picture, "results": rows})
