"""Share tasks among worker processes, and get their results back in order.

Processes are used and not threads, since a policy spends much of a small batch's time in Python.
"""

import multiprocessing
import os
import pickle
import queue
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from typing import Any, Generic, Self, TypeVar

from ambulance_env.checks import require_count
from ambulance_env.errors import InputError
from ambulance_env.evaluation import worker_process
from ambulance_env.evaluation.worker_process import (
    WORKERS_VARIABLE,
    ForkedWorker,
    Progress,
    SpawnedWorker,
    Worker,
)
from ambulance_env.machine import usable_cores

Task = TypeVar("Task")
Result = TypeVar("Result")

# The least work that repays the start of one more worker.
_SECONDS_PER_FORK, _SECONDS_PER_SPAWN = 0.1, 3.0

_Inbox = queue.SimpleQueue[tuple[Worker, str, Any]]


def worker_limit(workers: int | None) -> int:
    """Return the most processes that a job may use.

    Args:
        workers: The user's limit. Without one it is `AMBULANCE_WORKERS`, or else the number of
            cores; or 1 within a process of `multiprocessing`, whose siblings have the other cores.

    Returns:
        A number of 1 or more.

    Raises:
        InputError: If the limit is not a whole number of 1 or more.
    """
    if workers is not None:
        return require_count("The number of workers", workers)
    if given := os.environ.get(WORKERS_VARIABLE, "").strip():
        if not given.isdecimal() or int(given) < 1:
            raise InputError(f"Set {WORKERS_VARIABLE} to 1 or more, or unset it; it is {given!r}.")
        return int(given)
    return 1 if multiprocessing.parent_process() else usable_cores()


def workers_worth_starting(seconds: float, limit: int) -> int:
    """Return how many workers, up to `limit`, would speed up work that takes one `seconds`."""
    each = _SECONDS_PER_FORK if worker_process.can_fork() else _SECONDS_PER_SPAWN
    return max(1, int(min(limit, seconds / each if each else limit)))


class WorkerPool(Generic[Task, Result]):
    """Processes that do one kind of work, for as many lists of tasks as they are given.

    Use it in a `with` block, at whose end the processes are stopped.

    Args:
        work: Does one task, and tells its second argument how far it has got. What it changes
            in a worker is lost. If it must be pickled and cannot be, it runs in this process.
    """

    def __init__(self, work: Callable[[Task, Progress], Result]) -> None:
        self._work = work
        self._workers: list[Worker] = []
        self._inbox: _Inbox = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.stop()

    def start(self, workers: int) -> None:
        """Start so many processes, once. Until there are two, the work is done in this one."""
        if workers > 1:
            _start(self._workers, self._work, workers)
        for worker in self._workers:
            threading.Thread(target=_listen, args=(worker, self._inbox), daemon=True).start()

    def map(self, tasks: Sequence[Task], progress: Progress) -> Generator[Result, None, None]:
        """Yield the result of each task, in order. Take them all before the next `map`."""
        if self._workers:
            yield from _collect(self._workers, self._inbox, tasks, progress)
            return
        for done, task in enumerate(tasks):
            yield self._work(task, part_of(progress, done, 1, len(tasks)))


def map_in_workers(
    work: Callable[[Task, Progress], Result],
    tasks: Sequence[Task],
    workers: int,
    progress: Progress,
) -> Generator[Result, None, None]:
    """Do each task in one of several processes. Closing the generator stops them.

    Args:
        work: Does one task, on the terms that `WorkerPool` sets.
        tasks: Small values that can be pickled, as the results must be too.
        workers: How many processes to start. With 1, the work is done in this process.
        progress: Is told the share of all the tasks that is done.

    Yields:
        The result of each task, in the order of the tasks.
    """
    with WorkerPool(work) as pool:
        pool.start(min(workers, len(tasks)))
        yield from pool.map(tasks, progress)


def part_of(progress: Progress, before: float, size: float, whole: float) -> Progress:
    """Return the `Progress` of a part of the work, given its size and how much came before it."""
    return lambda fraction: progress((before + fraction * size) / whole)


def _start(pool: list[Worker], work: worker_process.Work, workers: int) -> None:
    """Add as many of the workers to `pool` as can be started, which may be none."""
    try:
        if worker_process.can_fork():
            while len(pool) < workers:
                pool.append(ForkedWorker(work, pool))
            return
        pickled = pickle.dumps(work)
        while len(pool) < workers:
            pool.append(SpawnedWorker())
    except (pickle.PicklingError, AttributeError, TypeError):  # Each is a way for pickle to refuse.
        return
    except OSError as error:
        warnings.warn(f"Only {len(pool)} of {workers} workers started: {error}", stacklevel=1)
    for worker in pool:
        if isinstance(worker, SpawnedWorker):
            worker.send(pickled)


def _listen(worker: Worker, inbox: _Inbox) -> None:
    try:
        for kind, content in worker.messages():
            inbox.put((worker, kind, content))
    finally:
        inbox.put((worker, "ended", None))


def _collect(
    pool: list[Worker], inbox: _Inbox, tasks: Sequence[object], progress: Progress
) -> Generator[Any, None, None]:
    """Give each worker a task whenever it is free, and yield the results in order."""
    waiting = enumerate(tasks)
    doing: dict[Worker, int] = {}
    fractions = [0.0] * len(tasks)
    results: dict[int, object] = {}

    def give_task(worker: Worker) -> None:
        if following := next(waiting, None):
            doing[worker] = following[0]
            worker.send(following[1])

    for worker in pool:
        give_task(worker)
    for index in range(len(tasks)):
        while index not in results:
            try:
                worker, kind, content = inbox.get(timeout=0.2)  # Windows sees Ctrl-C only between.
            except queue.Empty:
                continue
            if kind == "error":
                raise content
            if kind == "ended":
                raise ChildProcessError(
                    "A worker process ended unexpectedly, perhaps for lack of memory. Try again "
                    "with fewer workers."
                )
            if kind == "warning":
                warnings.warn(content, stacklevel=1)
            elif kind == "progress":
                fractions[doing[worker]] = content
            elif kind == "result":
                finished = doing.pop(worker)
                results[finished], fractions[finished] = content, 1.0
                give_task(worker)
            progress(sum(fractions) / len(tasks))
        yield results.pop(index)
