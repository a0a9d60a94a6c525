"""The `ambulance tune` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from train.cli.interrupts import on_interrupt
from train.cli.options import (
    AmbulancesOption,
    DaysOption,
    ReplicationsOption,
    ScenarioArgument,
    SeedOption,
    WorkersOption,
)
from train.output import JsonFlag, note, say, show_json, show_table

if TYPE_CHECKING:
    from agents.tuning import Trial

_SHOWN = 10
_COLUMNS = {
    "mean_response": ("mean (min)", ".3f"),
    "on_time": ("on time", ".2%"),
    "survival": ("survival", ".2%"),
    "relocations_per_day": ("relocations a day", ".1f"),
}


def tune(
    scenario: ScenarioArgument,
    policy: Annotated[str, typer.Option(help="A rule, rules joined by '+', or file.py:Class.")],
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=A,B,...",
            help="Values to try for a parameter; repeat it for others. Default: the rule's own.",
        ),
    ] = None,
    objective: Annotated[
        str, typer.Option(help="response_time, on_time or survival.")
    ] = "response_time",
    priority: Annotated[str | None, typer.Option(help="Judge by this priority alone.")] = None,
    finalists: Annotated[
        int | None,
        typer.Option(help="Screen the grid on fewer calls, and give only this many a whole trial."),
    ] = None,
    search: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Then improve the policy's table or list by simulation, and write it here as CSV.",
        ),
    ] = None,
    effort: Annotated[float, typer.Option(help="A factor on the length of that search.")] = 1.0,
    ambulances: AmbulancesOption = None,
    replications: ReplicationsOption = 10,
    days: DaysOption = None,
    seed: SeedOption = 0,
    workers: WorkersOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find a rule's best parameters, or search for its compliance table."""
    from agents import tuning
    from ambulance_env.scenario.catalogue import load_scenario
    from train.progress import ProgressMeter
    from train.studies.table_search import check_search, search_table

    loaded = load_scenario(scenario, ambulances=ambulances, days=days)
    trials: list[Trial] = []
    if search:
        check_search(policy, search, effort)

    def keep(trial: "Trial") -> None:
        trials.append(trial)
        note(f"Tried {trial.policy}")

    def present_finished() -> None:
        if trials:
            note("Stopped. These trials had finished:")
            _present(tuning.ranked(trials, objective), objective, as_json)

    judged: dict[str, Any] = {
        "objective": objective,
        "priority": priority,
        "seed": seed,
        "workers": workers,
    }
    with on_interrupt(present_finished), ProgressMeter() as meter:
        best = tuning.tune(
            loaded,
            policy,
            grid=_parse(grid) if grid else None,
            replications=replications,
            finalists=finalists,
            progress=keep,
            meter=meter,
            **judged,
        )
        if search:
            best = search_table(loaded, best, search, effort=effort, meter=meter, **judged)
            note(f"Wrote the searched table to {search}.")
            keep(tuning.trial_of(loaded, best, replications=replications, **judged))
    _present(tuning.ranked(trials, objective), objective, as_json, best)
    if loaded.calls is None:
        note("The best of many trials is flattered. `ambulance evaluate` tests it on other calls.")
    else:
        note("It was tuned on the scenario's recorded calls, so evaluate it on other ones.")


def _parse(items: list[str]) -> dict[str, list[str]]:
    """Return the grid that the `--grid NAME=A,B` flags give."""
    from ambulance_env.errors import InputError

    grid = {}
    for item in items:
        name, _, values = (part.strip() for part in item.partition("="))
        if not values or name in grid:
            raise InputError(f"Give --grid once for each parameter, as NAME=A,B,..., not {item!r}.")
        grid[name] = [value.strip() for value in values.split(",")]
    return grid


def _present(trials: list["Trial"], objective: str, as_json: bool, best: str = "") -> None:
    """Print the trials, which are ranked with the best first, and the best policy's text."""
    best = best or trials[0].policy
    if as_json:
        rows = [{"policy": trial.policy, **trial.measures} for trial in trials]
        show_json({"policy": best, "objective": objective, "trials": rows})
        return
    show_table(
        ["policy", *(title for title, _ in _COLUMNS.values())],
        [
            [policy, *(format(measures[name], form) for name, (_, form) in _COLUMNS.items())]
            for policy, measures in trials[:_SHOWN]
        ],
        title=f"The best {min(len(trials), _SHOWN)} of {len(trials)} trials, by {objective}",
    )
    say(f"\n{best}")
