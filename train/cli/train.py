"""`ambulance train`: train a policy, and show it beside the rules."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from train.cli.interrupts import on_interrupt
from train.cli.options import AmbulancesOption, ScenarioArgument, WorkersOption
from train.output import JsonFlag, note, say, show_json, show_table

if TYPE_CHECKING:
    from train.training import Progress

_NOT_SETTINGS = ("learner", "scenario", "out", "resume", "progress", "workers")
_HOW_TO_RESUME = "Stopped. The same command with --resume carries on from the last checkpoint."


def train(
    learner: Annotated[
        str, typer.Argument(metavar="LEARNER", help="ppo, qlearning, generalist or adaptive.")
    ],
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
    workers: WorkersOption = None,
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
        if not equals or name in _NOT_SETTINGS:
            raise InputError(f"--set takes a setting as NAME=VALUE, not {item!r}.")
        settings[name] = value
    if export_sb3 and learner != "ppo":
        raise InputError("Only a PPO run can be exported for Stable-Baselines3.")

    if resume and not (out / RECORD).exists():
        note(f"There is no run in {out} to resume, so a new one starts.")

    from train import training
    from train.studies.report.learning import Learning

    title = f"Training {learner} on {found.name}"
    with on_interrupt(lambda: note(_HOW_TO_RESUME)), progress_bar(title) as progress:
        training.train(
            learner, found, out, resume=resume, progress=progress, workers=workers, **settings
        )
    exported = {"sb3": training.export_sb3(out, found, export_sb3, scenario)} if export_sb3 else {}
    record = read_record(out)
    if as_json:
        show_json({"run": out, **record, **exported})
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
    if start := Learning.model_validate(record).start:
        say(f"\n{out} {start}")
    fleet = f" --ambulances {ambulances}" if ambulances else ""
    say(f"\nOn unseen calls: ambulance evaluate {scenario}{fleet} --policy closest --policy {out}")
    say(f"Learning curves: tensorboard --logdir {out}")
    if export_sb3:
        _say_what_fits(export_sb3, out, **exported["sb3"])


def _say_what_fits(model: Path, run: Path, env_id: str, env_kwargs: dict[str, Any]) -> None:
    """Print the line of Python that makes an exported model's environment."""
    from agents.learning.observing import has_shortlist
    from agents.learning.runs import read_settings

    arguments = ", ".join(f"{name}={value!r}" for name, value in env_kwargs.items())
    say(f"\n{model} fits: gymnasium.make({env_id!r}, {arguments})")
    if has_shortlist(read_settings(run)):
        say(
            "That environment offers every site and move, and the run chose from a shortlist. For "
            "a model that acts just as its run does, train with --set shortlist=0."
        )


@contextmanager
def progress_bar(title: str) -> Iterator["Progress"]:
    """Yield the `progress` of a run, which shows the time left and the latest validation."""
    from train.progress import ProgressMeter

    def show(steps: int, total: int, point: dict[str, float]) -> None:
        detail = ""
        if point:
            detail = (
                f"{point['mean_response']:.3f} min, {point['on_time']:.1%} on time "
                f"after {point['steps']:,} of {total:,} steps"
            )
        meter(title, min(1, steps / total), detail)

    with ProgressMeter() as meter:
        yield show
