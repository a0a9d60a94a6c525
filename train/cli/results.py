"""The `ambulance results` command."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from train.cli.options import WorkersOption
from train.output import JsonFlag, note, say, show_json

if TYPE_CHECKING:
    from ambulance_env.evaluation.benchmark.standings import Standings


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
        Path | None,
        typer.Option(help="A folder of each case's measures. The page has all that are there."),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            help="Measure only this policy, and keep the rest of --references. Repeat it."
        ),
    ] = None,
    no_training: Annotated[
        bool, typer.Option("--no-training", help="Use only the seeds already trained in --work.")
    ] = False,
    workers: WorkersOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Tune every rule, train every learner, and write one page that compares them."""
    from ambulance_env.errors import InputError, unknown
    from ambulance_env.evaluation.benchmark.standings import write_references
    from ambulance_env.evaluation.benchmark.tasks import TASKS
    from ambulance_env.scenario.catalogue import BUILT_IN
    from train.experiments.results.cache import Cache
    from train.experiments.results.cases import cases_named, measure_case, policy_names
    from train.experiments.results.limits import WITH_LIMITS, measure_with_limits
    from train.experiments.results.measuring import Study
    from train.experiments.results.page import write_page
    from train.experiments.results.rules import Rule
    from train.experiments.results.summary import is_task
    from train.experiments.results.updating import (
        for_page,
        require_own_titles,
        require_same_calls,
        stored_in,
        updated,
    )

    names = [*(TASKS if benchmark else ()), *(scenarios or ())]
    cases = [case for name in dict.fromkeys(names or BUILT_IN) for case in cases_named(name, calls)]
    if only and not references:
        raise InputError("--only adds to stored measures. Give their folder as --references.")
    for name in set(only or ()) - set(known := policy_names(cases)):
        raise unknown("policy for --only", name, known)
    stored, measured = stored_in(references) if references else {}, []
    require_own_titles(cases, stored)
    cache, kept = Cache(work, note), set(stored)
    studies = [
        Study(case.problem, cache, seeds, steps, no_training, workers, tuple(only or ()))
        for case in cases
    ]
    for case, study in zip(cases, studies, strict=True) if only else ():  # before any long work
        costs = study.rule(Rule("closest", "closest")).samples["cost"]
        require_same_calls(stored.get(case.title), case.title, costs)

    def keep(new: "Standings") -> None:
        stored[new.title] = updated(stored.get(new.title), new) if only else new
        kept.discard(new.title)
        if references:
            write_references(stored[new.title], references)

    for case, study in zip(cases, studies, strict=True):
        best_rule = stored[case.title].best_rule if only else None
        keep(standings := measure_case(case, study, best_rule))
        measured.append(stored[case.title])
        if standings.title in WITH_LIMITS:
            keep(measure_with_limits(standings, study))
    if kept:
        note(f"These are as they were stored: {', '.join(sorted(kept))}.")

    shown, with_limits = for_page(list(stored.values()))
    named = [case.title for case in shown] if kept else list(scenarios or ())
    if benchmark or sum(map(is_task, shown)) == len(TASKS):
        tasks = {text for task in TASKS.values() for text in (task.id, task.name)}
        named = [*(name for name in named if name not in tasks), "--benchmark"]
    command = ["ambulance", "results", *named]
    command += [] if all(map(is_task, shown)) else ["--calls", str(calls)]
    command += ["--seeds", str(seeds), *(["--steps", str(steps)] if steps else [])]
    picture = write_page(out, shlex.join(command), shown, with_limits)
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
