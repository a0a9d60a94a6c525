"""The `ambulance demo` command."""

import itertools
import shlex
from pathlib import Path
from typing import Annotated

import typer

from train.cli.interrupts import on_interrupt
from train.cli.options import SeedOption
from train.cli.report import present
from train.cli.train import progress_bar
from train.output import JsonFlag, note, say

_SCENARIO, _AMBULANCES, _LEARNERS = "grid-cornered", 10, ("ppo", "qlearning")
_STEPS, _REPLICATIONS, _VALIDATION_CALLS = 500_000, 100, 30_000


def demo(
    out: Annotated[
        Path, typer.Option(help="A folder. If it is in use, a numbered one is made inside it.")
    ] = Path("demo"),
    steps: Annotated[
        int, typer.Option(min=1, help="How many decisions each learner learns from.")
    ] = _STEPS,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Train both learners briefly, compare them with the rules and write a report."""
    note("The first run on a machine is slower, since it compiles the simulator.")
    from ambulance_env.checks import require_count
    from ambulance_env.evaluation.comparison import policy_cases
    from ambulance_env.scenario.catalogue import load_scenario
    from ambulance_env.spatial.aggregates import AGGREGATES
    from train.precompiling import precompile
    from train.progress import ProgressMeter
    from train.studies.report.page import write_plots, write_report
    from train.studies.report.study import run_study
    from train.training import train

    require_count("The seed", seed, least=0)
    scenario, folder = load_scenario(_SCENARIO, ambulances=_AMBULANCES), _unused_folder(out)
    runs = {learner: folder / learner for learner in _LEARNERS}
    settings = {"steps": steps, "seed": seed, "validation_calls": _VALIDATION_CALLS}
    with on_interrupt(lambda: note(f"Stopped. What had finished is in {folder}.")):
        precompile(scenario)
        for learner, run in runs.items():
            with progress_bar(f"Training {learner}") as progress:
                train(learner, scenario, run, resume=False, progress=progress, **settings)
        note("Comparing them with the rules, on calls that neither has seen.")
        rules = ["closest", *(f"composite:aggregate={aggregate}" for aggregate in AGGREGATES)]
        cases = policy_cases(scenario, [*rules, *map(str, runs.values())])
        with ProgressMeter() as meter:
            study = run_study(cases, replications=_REPLICATIONS, seed=seed, meter=meter)
        write_plots(study, folder)
        write_report(study, report := folder / "report.html")
    present(study, {"folder": folder, "report": report, "runs": runs}, as_json)
    if not as_json:
        say(f"\nThe plots, the results and both trained runs are in {folder}. Next:")
        say(f"  Open the report in a browser:  {report.resolve().as_uri()}")
        say(f"  See every training curve:      tensorboard --logdir {shlex.quote(str(folder))}")


def _unused_folder(out: Path) -> Path:
    """Make and return `out` or, if it holds anything, the first free one of out/2, out/3, ..."""
    out.mkdir(parents=True, exist_ok=True)
    if not any(out.iterdir()):
        return out
    folder = next(path for n in itertools.count(2) if not (path := out / str(n)).exists())
    folder.mkdir()
    return folder
