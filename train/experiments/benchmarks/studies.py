"""The wall-clock seconds of whole jobs that users wait for, once the compiled code is cached."""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median

from ambulance_env.errors import OverloadWarning
from ambulance_env.evaluation.comparison import evaluate
from ambulance_env.scenario import Scenario, load_scenario

_COMMAND = (sys.executable, "-P", "-c", "from train.cli import main; main()")
_SMALL_EVALUATION = "evaluate grid-uniform --policy closest --policy composite --replications 10"


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def lee_grid(replications: int = 100) -> dict[str, float]:
    """Time the evaluation of every cell of Lee's experiment, in one process."""
    from train.experiments.papers.lee import AGGREGATED, FLEETS, PATTERNS, PREPAREDNESS

    policies = ["closest", *PREPAREDNESS.values(), *AGGREGATED.values()]
    grids = [load_scenario(f"grid-{name}", ambulances=n) for name in PATTERNS for n in FLEETS]

    def run(scenarios: list[Scenario], count: int) -> None:
        for scenario in scenarios:
            evaluate(scenario, policies, replications=count, workers=1).summary()

    with warnings.catch_warnings(action="ignore", category=OverloadWarning):
        run(grids[:1], 1)
        seconds = _seconds(lambda: run(grids, replications))
    return {"cells": len(grids) * len(policies), "seconds": seconds}


def county_year(days: float = 365) -> dict[str, float]:
    """Time one long replication of `county` under the composite rule."""

    def run(length: float) -> object:
        return evaluate(load_scenario("county", days=length), ["composite"], replications=1)

    run(1)
    return {"seconds": _seconds(lambda: run(days))}


def start_up(runs: int = 5) -> dict[str, float]:
    """Time two short commands, as the median of new processes after one that fills the cache."""
    figures = {}
    for name, arguments in {"help": "--help", "small_evaluation": _SMALL_EVALUATION}.items():
        command = [*_COMMAND, *arguments.split()]
        run = partial(subprocess.run, command, check=True, capture_output=True)
        run()
        figures[f"{name}_seconds"] = median(_seconds(run) for _ in range(runs))
    return figures
