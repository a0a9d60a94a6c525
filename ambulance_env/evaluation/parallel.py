"""Summarise a policy's replications on all cores, with the same results for any number of them.

A replication's calls depend only on the seed, the stream and its number, and a built-in policy
decides the same in a batch of any size. So it cannot matter which process runs which replication.
"""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from itertools import pairwise
from typing import TypeVar

from ambulance_env.checks import require_count
from ambulance_env.evaluation.measures import Records
from ambulance_env.evaluation.own_files import is_in_agents
from ambulance_env.evaluation.policy import Combined, Policy
from ambulance_env.evaluation.simulation import (
    batch_size,
    replication_bytes,
    run_replications,
)
from ambulance_env.evaluation.worker_process import Progress
from ambulance_env.evaluation.workers import (
    map_in_workers,
    part_of,
    worker_limit,
    workers_worth_starting,
)
from ambulance_env.machine import require_memory, usable_memory
from ambulance_env.scenario.model import Scenario

Summary = TypeVar("Summary")

_SECONDS_TO_JUDGE_SPEED = 0.01
_MOST_TASKS_PER_WORKER = 16  # Several, so that a slow core holds nobody up for long.
_BYTES_PER_SUMMARY = 14_000  # with the working copies of its sums by area
_BYTES_PER_WORKER = 50e6  # besides its batch


class _WorthSharingError(Exception):
    """Stops the work in this process, once it is known to be long enough for several."""

    def __init__(self, workers: int) -> None:
        self.workers = workers


def is_built_in(policy: Policy) -> bool:
    """Return whether a policy is all our own code, so that copies of it may run in workers."""
    # A user's policy may keep state that they read afterwards, or hold a file or a GPU.
    if type(policy) is Combined:
        return all(map(is_built_in, policy.parts))
    held = [value for value in vars(policy).values() if isinstance(value, Policy)]
    return is_in_agents(type(policy)) and all(map(is_built_in, held))


def require_memory_for(scenarios: Sequence[Scenario], replications: int) -> None:
    """Raise an InputError unless so many replications of each scenario can be run and kept."""
    count = require_count("The number of replications", replications)
    job = f"Keeping the results of {count:,} replications"
    require_memory(count * _BYTES_PER_SUMMARY * len(scenarios), job, "Use fewer.")
    require_memory(max(map(replication_bytes, scenarios)), "One replication", "Use fewer days.")


def summarise_replications(
    prepared: Scenario,
    policy: Policy,
    summarise: Callable[[Records], Summary],
    *,
    replications: int,
    seed: int = 0,
    stream: str = "evaluation",
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[Summary]:
    """Run a policy's replications, and reduce each to a summary.

    The work starts in this process. If its speed shows that it will take long, and the policy is
    built in, the rest is shared among workers. So a small job pays nothing for them.

    Args:
        prepared: The scenario as `simulation.prepare` returned it for the policy.
        policy: The policy.
        summarise: Returns what is wanted of one replication, which must be picklable and hold no
            view of the records. It may run in a worker, so it must change nothing. Where there
            is no fork, it is shared out only if it can be pickled.
        replications: How many to run, numbered from 0.
        seed: Picks the calls.
        stream: "evaluation", "validation" or "training", which have different calls.
        workers: The most processes to use. By default there is one for each core.
        progress: Is told the share of the work that is done, many times a second.

    Returns:
        The summary of each replication, in order.

    Raises:
        InputError: If an argument is out of range, the job is too large for memory, or the policy
            breaks a rule of `run_to_end`.
    """
    require_memory_for([prepared], replications)
    limit, report = worker_limit(workers), progress or (lambda _: None)
    summaries: list[Summary] = []
    watch = report
    if limit > 1 and is_built_in(policy):
        watch = _watch_speed(report, limit, lambda: replications - len(summaries))
    try:
        for run in run_replications(prepared, policy, range(replications), seed, stream, watch):
            summaries.append(summarise(run))
        return summaries
    except _WorthSharingError as sharing:
        workers = sharing.workers

    left = range(len(summaries), replications)
    batch = batch_size(prepared, policy, math.ceil(len(left) / workers))
    workers = workers_that_fit(workers, prepared, policy, batch)
    work = partial(_summarise_some, prepared, policy, summarise, seed, stream)
    report = part_of(report, left.start, len(left), replications)
    with closing(map_in_workers(work, _split(left, workers, batch), workers, report)) as parts:
        return summaries + [summary for part in parts for summary in part]


def workers_that_fit(workers: int, scenario: Scenario, policy: Policy, replications: int) -> int:
    """Return how many of the workers the free memory holds, if each runs so many replications."""
    batch = batch_size(scenario, policy, replications) * replication_bytes(scenario)
    return max(1, min(workers, int(usable_memory() // (batch + _BYTES_PER_WORKER))))


def _watch_speed(progress: Progress, limit: int, left: Callable[[], int]) -> Progress:
    """Return a `Progress` that raises once workers would finish the `left` replications sooner."""
    first: tuple[float, float] | None = None

    def watch(fraction: float) -> None:
        nonlocal first
        progress(fraction)
        now = time.perf_counter()
        # The clock starts at the first report, by when the compiled code has been loaded.
        first = first or (now, fraction)
        seconds, gained = now - first[0], fraction - first[1]
        if seconds >= _SECONDS_TO_JUDGE_SPEED and gained > 0:
            # The batch under way would start again, so the time spent so far counts against it.
            to_come = seconds * (1 - fraction) / gained - 2 * seconds
            if (workers := workers_worth_starting(to_come, min(limit, left()))) > 1:
                raise _WorthSharingError(workers)

    return watch


def _split(numbers: range, workers: int, batch: int) -> list[range]:
    """Split replications into even tasks, as many for each worker, without making batches small."""
    each = min(_MOST_TASKS_PER_WORKER, math.ceil(len(numbers) / workers / batch))
    count = min(len(numbers), workers * each)
    edges = [len(numbers) * task // count for task in range(count + 1)]
    return [numbers[start:end] for start, end in pairwise(edges)]


def _summarise_some(
    prepared: Scenario,
    policy: Policy,
    summarise: Callable[[Records], Summary],
    seed: int,
    stream: str,
    numbers: range,
    progress: Progress,
) -> list[Summary]:
    runs = run_replications(prepared, policy, numbers, seed, stream, progress)
    return [summarise(run) for run in runs]
