"""Narrow many policies down to a few by successive halving, on common random numbers.

Most points of a grid are poor, and a few thousand calls show it. So every policy gets a small
sample, and each later round gives three times the calls to the best third.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ambulance_env.evaluation.catalogue import load_policy
from ambulance_env.evaluation.measures import Records
from ambulance_env.evaluation.parallel import is_built_in, workers_that_fit
from ambulance_env.evaluation.simulation import prepare, run_replications
from ambulance_env.evaluation.worker_process import Progress
from ambulance_env.evaluation.workers import (
    map_in_workers,
    part_of,
    worker_limit,
    workers_worth_starting,
)
from ambulance_env.scenario.model import Scenario

_FACTOR = 3
_FEWEST_CALLS = 4000  # With fewer, chance would decide a round.
_SHORTEST_DAYS, _FEWEST_IN_A_REPLICATION = 0.5, 250
_WARM_UP_DAYS = 0.2  # Each unit has by then had a job or two, and been placed by the policy.
_SECONDS_PER_CALL = 2e-5  # about what a rule takes


def for_screening(scenario: Scenario) -> Scenario:
    """Return a scenario in replications so short that a few thousand calls make a quick batch."""
    days = max(_SHORTEST_DAYS, _FEWEST_IN_A_REPLICATION / scenario.demand.calls_per_day)
    short = scenario.in_short_replications(days)
    if short is scenario:
        return scenario
    warm_up = min(short.horizon.warm_up_days, _WARM_UP_DAYS)
    return short.replace(horizon=short.horizon.replace(warm_up_days=warm_up))


def screen(
    scenario: Scenario,
    policies: Sequence[str],
    loss: Callable[[Records], float],
    *,
    replications: int,
    finalists: int = _FACTOR,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> dict[str, float]:
    """Find the best few of some policies, on the validation calls.

    Args:
        scenario: The service, best as `for_screening` returns it.
        policies: The policies as text.
        loss: Returns what is to be minimised, from one replication. It may run in a worker.
        replications: How many the last round's policies get.
        finalists: The most policies in the last round.
        seed: Picks the calls.
        workers: The most processes to use. The result is the same for any number.
        progress: Is told the share of the work that is done.

    Returns:
        The mean loss of each policy of the last round, the least first. Equal ones keep their
        order in `policies`.
    """
    sizes = [len(policies)]
    while sizes[-1] > finalists:
        sizes.append(max(finalists, math.ceil(sizes[-1] / _FACTOR)))
    fewest = min(replications, math.ceil(_FEWEST_CALLS / max(1, scenario.calls_per_replication)))
    first = load_policy(policies[0])
    limit = worker_limit(workers) if is_built_in(first) else 1
    limit = workers_that_fit(limit, scenario, first, replications)
    losses: dict[str, list[float]] = {text: [] for text in policies}
    left, done = list(losses), 0
    for place, size in enumerate(sizes):
        left = sorted(left[:size], key=policies.index)
        numbers = range(done, max(fewest, replications // _FACTOR ** (len(sizes) - 1 - place)))
        if numbers:
            seconds = _SECONDS_PER_CALL * size * len(numbers) * scenario.calls_per_replication
            count = workers_worth_starting(seconds, min(limit, size))
            report = part_of(progress or (lambda _: None), place, 1, len(sizes))
            work = partial(_losses, scenario, loss, numbers, seed)
            for text, more in zip(left, map_in_workers(work, left, count, report), strict=True):
                losses[text] += more
            done = numbers.stop
        left.sort(key=lambda text: _mean(losses[text]))
    return {text: _mean(losses[text]) for text in left}


def _losses(
    scenario: Scenario,
    loss: Callable[[Records], float],
    numbers: range,
    seed: int,
    text: str,
    progress: Progress,
) -> list[float]:
    policy = load_policy(text)
    runs = run_replications(
        prepare(scenario, policy), policy, numbers, seed, "validation", progress
    )
    return [loss(run) for run in runs]


def _mean(losses: list[float]) -> float:
    """Return the mean over the replications that had a call to judge by, or else infinity."""
    return math.inf if np.isnan(losses).all() else float(np.nanmean(losses))
