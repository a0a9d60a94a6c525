"""How time and peak memory grow. Each case has a new process, since a peak never falls."""

import multiprocessing
import re
import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import gymnasium

from ambulance_env.errors import InputError
from ambulance_env.evaluation.simulation import each_replication
from ambulance_env.scenario import Scenario, load_scenario
from train.experiments.benchmarks.city import city
from train.experiments.benchmarks.ratios import DISPATCH, DISPATCH_V1
from train.experiments.benchmarks.stepping import vector_steps
from train.experiments.benchmarks.timing import race, timed

_BASE = {"days": 60, "zones": 250, "ambulances": 20, "batch": 32}
_TENFOLD = {"calls": "days", "zones": "zones", "units": "ambulances", "batch": "batch"}


def peak_megabytes() -> float:
    """Return the peak of this process's resident memory, on Linux or macOS."""
    if sys.platform == "win32":
        raise InputError("Peak memory is measured only on Linux and macOS.")
    if sys.platform == "linux":  # There, getrusage starts from the parent's peak.
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 976.6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_new_process(function: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
    """Call a function in a fresh process, and return its figures."""
    context = multiprocessing.get_context("spawn")
    with context.Pool(1, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        return pool.apply(function, arguments)


def _named(case: str, figures: dict[str, float]) -> dict[str, float]:
    """Return the figures with the case's name put before each of theirs."""
    return {f"{case}_{name}": value for name, value in figures.items()}


def scaling() -> dict[str, float]:
    """Measure the CPU time and peak memory of a batch, then with ten times one of its sizes."""
    cases = {"base": _BASE}
    cases |= {f"{name}_x10": _BASE | {key: 10 * _BASE[key]} for name, key in _TENFOLD.items()}
    figures: dict[str, float] = {}
    with TemporaryDirectory() as scratch:
        for case, sizes in cases.items():
            # Generating a city takes more memory than opening one, so it is done here.
            folder = Path(scratch, case)
            city(sizes["zones"], sizes["ambulances"]).with_days(sizes["days"]).save(folder)
            if not figures:
                in_new_process(_simulate, folder, 1)  # Compiling would raise the peak.
            figures |= _named(case, in_new_process(_simulate, folder, sizes["batch"]))
    return figures


def _simulate(folder: Path, batch: int) -> dict[str, float]:
    """Return the CPU seconds that two rules take on a saved scenario, and the peak memory."""
    scenario, figures = load_scenario(folder), {}
    for policy in ("closest", "composite"):
        list(each_replication(scenario.with_days(1), policy))
        start = time.process_time()
        list(each_replication(scenario, policy, replications=batch, batch=batch))
        figures[f"{policy}_seconds"] = time.process_time() - start
    return figures | {"peak_mb": peak_megabytes()}


def zone_scaling() -> dict[str, float]:
    """Measure the microseconds of an env's step and of a learned policy's call, as zones grow."""
    from train.training import train

    figures: dict[str, float] = {}
    for zones in (_BASE["zones"], 10 * _BASE["zones"]):
        scenario = city(zones).with_days(2).with_operations(move_up_after_dispatch=True)
        arguments: dict[str, Any] = {"scenario": scenario, "decisions": "dispatch,post,move_up"}
        turns = {
            f"{name}_step": vector_steps(partial(gymnasium.make_vec, env_id, 64, **arguments), 10)
            for name, env_id in (("v0", DISPATCH), ("v1", DISPATCH_V1))
        }
        with TemporaryDirectory() as scratch:
            for learner in ("qlearning", "ppo"):
                # A policy that has only imitated closest costs what a trained one does, a decision.
                run = Path(scratch, learner)
                train(learner, scenario, run, steps=1, validation_calls=100, imitation_steps=2000)
                turns[f"{learner}_call"] = timed(partial(_calls_simulated, scenario, run))
            turns["generalist_call"] = timed(partial(_calls_simulated, scenario, "generalist"))
            rates = race(turns, seconds=1)
        figures |= _named(f"zones_{zones}", {f"{n}_us": 1e6 / rate for n, rate in rates.items()})
    return figures


def _calls_simulated(scenario: Scenario, policy: Path | str) -> int:
    """Simulate 32 replications under a trained policy, and return the number of calls."""
    return sum(len(run.calls) for run in each_replication(scenario, policy, replications=32))


def matrices(envs: int = 50) -> dict[str, float]:
    """Measure the memory that one more env adds, beside the size of the travel matrix."""
    scenario = city().with_days(1)
    figures = {"matrix_mb": scenario.travel.sirens.nbytes / 1e6}
    with TemporaryDirectory() as scratch:
        scenario.save(folder := Path(scratch, "city"))
        for case in ("vector", "same_value", "same_folder"):
            figures |= _named(case, in_new_process(_add_envs, case, folder, envs))
    return figures


def _add_envs(case: str, folder: Path, count: int) -> dict[str, float]:
    """Return the megabytes that each further env adds, when they are made as `case` says.

    Args:
        case: `vector` for batches, `same_value` for single envs that share one `Scenario`, or
            `same_folder` for single envs that each load the folder.
        folder: The saved scenario.
        count: How many envs to add at a time.

    Returns:
        The figure `mb_per_env`.
    """
    scenario = folder if case == "same_folder" else load_scenario(folder)
    held: list[Any] = []

    def add() -> float:
        if case == "vector":
            held.append(gymnasium.make_vec(DISPATCH, count, scenario=scenario))
        else:
            held.extend(gymnasium.make(DISPATCH, scenario=scenario) for _ in range(count))
        for env in held:
            env.reset(seed=0)
        return peak_megabytes()

    before = add()
    # Enough are added to rise above any peak left by loading.
    return {"mb_per_env": (max(add() for _ in range(2)) - before) / (2 * count)}


def training_memory(steps: int = 200_000) -> dict[str, float]:
    """Measure the peak memory of a whole PPO run, and of one ten times as long."""
    in_new_process(_train, 1)  # Compiling would raise the peak.
    short, long = (in_new_process(_train, length) for length in (steps, 10 * steps))
    return _named("base", short) | _named("steps_x10", long)


def _train(steps: int) -> dict[str, float]:
    """Train PPO on the grid, and return the CPU seconds and the peak memory."""
    from train.training import train

    with TemporaryDirectory() as scratch:
        start = time.process_time()
        train("ppo", "grid-uniform", scratch, steps=steps)
    return {"seconds": time.process_time() - start, "peak_mb": peak_megabytes()}
