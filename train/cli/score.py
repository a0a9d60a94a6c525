"""The `ambulance score` command."""

from typing import Annotated

import typer

from train.cli.options import WorkersOption
from train.output import JsonFlag, say, show_json


def score(
    policies: Annotated[
        list[str],
        typer.Argument(
            metavar="POLICY...",
            help="A rule, a run's folder or file.py:name. In it, {task} stands for a task's name, "
            "such as Edmonton-v0, and {seed} for each training seed.",
        ),
    ],
    tasks: Annotated[
        list[str] | None,
        typer.Option(
            "--task",
            metavar="ID",
            help="A task, such as Ambulance/Edmonton-v0. Repeat it for several. Default: all that "
            "the policy fits.",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(help="How many seeds {seed} stands for, from 0.")] = 3,
    workers: WorkersOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Score policies on the benchmark, among its references."""
    from ambulance_env.evaluation.benchmark import scoring
    from train.progress import ProgressMeter

    with ProgressMeter() as meter:
        card = scoring.score(policies, tasks or None, seeds=seeds, workers=workers, meter=meter)
    if as_json:
        show_json(card.summary())
    else:
        say(card)
