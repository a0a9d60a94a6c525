"""Compile the largest kernels side by side, and not one after another as they are first used.

Workers leave what they compile in the disk cache, from which this process then loads it.
"""

from functools import partial

from ambulance_env.engine.batch import Engine
from ambulance_env.evaluation.catalogue import load_policy
from ambulance_env.evaluation.worker_process import Progress
from ambulance_env.evaluation.workers import map_in_workers, worker_limit
from ambulance_env.observations.observer import Observer
from ambulance_env.scenario.model import Scenario

_PARTS = ("engine", "observation", "rule")  # the slowest to compile first


def precompile(scenario: Scenario) -> None:
    """Compile the engine, the observation and the composite rule, on as many cores as there are."""
    for _ in map_in_workers(partial(_use, scenario), _PARTS, worker_limit(None), lambda _: None):
        pass


def _use(scenario: Scenario, part: str, _: Progress) -> None:
    """Run one part. An engine that has not started has no decision, so the others can run alone."""
    engine = Engine(scenario)
    if part == "engine":
        engine.reset()
    elif part == "observation":
        Observer(engine).observe()
    else:
        rule = load_policy("composite")
        rule.reset(engine)
        rule.act(engine)
