"""`ambulance train`: train a policy, and show it beside the rules."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from train.cli.options import AmbulancesOption, ScenarioArgument
from train.output import JsonFlag, console, note, say, show_json, show_table

if TYPE_CHECKING:
    from train.training import Progress


def train(
    learner: Annotated[str, typer.Argument(metavar="LEARNER", help="ppo, qlearning or adaptive.")],
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(help="The run's folder.")],
    choose: Annotated[
        str | None, typer.Option(help="ambulance (the default) or aggregate.")
    ] = None,
    decisions: Annotated[
        str | None, typer.Option(help="Any of dispatch,next_call,post,move_up.")
    ] = None,
    objective: Annotated[
        str | None, typer.Option(help="response_time, on_time or survival.")
    ] = None,
    relocation_cost: Annotated[
        float | None, typer.Option(help="What a move-up costs, in the objective's unit.")
    ] = None,
    imitate: Annotated[str | None, typer.Option(help="Start by imitating this policy.")] = None,
    ambulances: AmbulancesOption = None,
    steps: Annotated[
        int | None, typer.Option(help="Decisions to learn from; for adaptive, passes.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same model.")] = None,
    others: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Any other setting.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on the run in --out.")] = False,
    export_sb3: Annotated[
        Path | None, typer.Option(help="Also write PPO's last model as an SB3 .zip file.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Train a policy. Settings left out are tuned for the kind of scenario."""
    from agents.learning.runs import RECORD, read_record
    from ambulance_env.errors import InputError
    from ambulance_env.scenario.catalogue import load_scenario

    found = load_scenario(scenario, ambulances=ambulances)
    settings: dict[str, Any] = {
        "choose": choose,
        "decisions": decisions,
        "objective": objective,
        "relocation_cost": relocation_cost,
        "imitate": imitate,
        "steps": steps,
        "seed": seed,
    }
    for item in others or ():
        name, equals, value = item.partition("=")
        if not equals or name in ("learner", "scenario", "out", "resume", "progress"):
            raise InputError(f"--set takes a setting as NAME=VALUE, not {item!r}.")
        settings[name] = value
    if export_sb3 and learner != "ppo":
        raise InputError("Only a PPO run can be exported for Stable-Baselines3.")

    if resume and not (out / RECORD).exists():
        note(f"There is no run in {out} to resume, so a new one starts.")

    from train import training

    try:
        with progress_bar(f"{learner} on {found.name}") as progress:
            training.train(learner, found, out, resume=resume, progress=progress, **settings)
    except KeyboardInterrupt:
        note("Stopped. The same command with --resume carries on from the last checkpoint.")
        raise
    if export_sb3:
        training.export_sb3(out, found, export_sb3)
    record = read_record(out)
    if as_json:
        show_json({"run": out, **record})
        return
    show_table(
        ("policy", "mean response (min)", "on time (%)", "relocations a day"),
        [
            (
                name,
                f"{p['mean_response']:.3f}",
                f"{100 * p['on_time']:.1f}",
                f"{p['relocations_per_day']:.0f}",
            )
            for name, p in (record["rules"] | {str(out): record["best"]}).items()
        ],
        title="On the validation calls:",
    )
    fleet = f" --ambulances {ambulances}" if ambulances else ""
    say(f"\nOn unseen calls: ambulance evaluate {scenario}{fleet} --policy closest --policy {out}")
    say(f"Learning curves: tensorboard --logdir {out}")


@contextmanager
def progress_bar(title: str) -> Iterator["Progress"]:
    """A bar in a terminal; in a log, a line for each validation."""
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    from train.output import plain

    screen, said = console(stderr=True), [""]
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn()
    with Progress(*columns, console=screen, disable=not screen.is_terminal) as bar:
        task = bar.add_task(plain(title), total=None)

        def show(steps: int, total: int, point: dict[str, float]) -> None:
            line = plain(title)
            if point:
                line += (
                    f": {point['mean_response']:.3f} min, {point['on_time']:.1%} on time "
                    f"after {point['steps']:,} of {total:,} steps"
                )
                if not screen.is_terminal and line != said[0]:
                    note(line)
            said[0] = line
            bar.update(task, completed=steps, total=total, description=line)

        yield show
