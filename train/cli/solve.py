"""The `ambulance solve` command."""

from pathlib import Path
from typing import Annotated

import typer

from train.output import JsonFlag, note, show_json

_NETWORK = (
    "line-30, line-250, line-30-next-call, network-35, or your network's folder or TOML file."
)


def solve(
    network: Annotated[str, typer.Argument(help=_NETWORK)] = "line-30",
    calls_per_hour: Annotated[float | None, typer.Option(help="Another call rate.")] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="NODE", help="Show the path from this node.")
    ] = None,
    next_call: Annotated[
        bool, typer.Option("--next-call", help="Skip the long run, which is slow if large.")
    ] = False,
    learn: Annotated[
        list[str] | None,
        typer.Option(help="Train qlearning or ppo and measure it exactly. May be repeated."),
    ] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="For each learner.")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="For the learners.")] = 0,
    max_iterations: Annotated[
        int | None, typer.Option(min=1, help="Give up on the long run after this many.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A new folder for plots, tables and TensorBoard curves.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find exactly where one ambulance should wait on a network, and how it should get there."""
    from agents.moveup import solve_long_run, solve_next_call
    from agents.single_vehicle.bellman import MAX_ITERATIONS
    from ambulance_env.errors import InputError, unknown
    from ambulance_env.files import require_unused
    from ambulance_env.moveup import load_network
    from train.studies.single_vehicle import learning
    from train.studies.single_vehicle.study import Study

    for learner in learn or ():
        if learner not in learning.LEARNERS:
            raise unknown("learner", learner, learning.LEARNERS)
    if learn and next_call:
        raise InputError("--learn is measured against the long-run optimum. Leave out --next-call.")
    model = load_network(network, calls_per_hour=calls_per_hour)
    if start is not None:
        model.index(start)
    if out:
        require_unused(out)

    study = Study(model, solve_next_call(model), start=start)
    if not next_call:
        optimal = solve_long_run(model, max_iterations=max_iterations or MAX_ITERATIONS)
        study.add_long_run(optimal)
    if out:
        study.write(out)
    for learner in dict.fromkeys(learn or ()):
        logs = out / "tensorboard" / learner if out else None
        run = learning.learn(learner, model, optimal.reward, steps=steps, seed=seed, logs=logs)
        study.learned.append(run)
        if out:
            study.write(out)

    if as_json:
        show_json(study.summary())
    else:
        study.show()
        note(f"Plots and tables: {out}" if out else "Add --out DIR for plots and a table of nodes.")
