"""One worker process: how it is started, and the messages that pass between it and its parent.

On Linux a worker is forked, which takes milliseconds and keeps the compiled code and any plan that
a policy has made. Elsewhere it is a new interpreter that is sent the work as a pickle. Unlike
`multiprocessing`, that never imports the user's script, which so needs no `__main__` guard.
"""

import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import IO, Any, NoReturn

from ambulance_env.evaluation.own_files import agents_package

Progress = Callable[[float], None]
"""Is told the share of some work that is done, from 0 to 1. It may raise to stop the work."""

Work = Callable[[Any, Progress], Any]
"""Does one task, telling its second argument how far it has got, and returns the result."""

WORKERS_VARIABLE = "AMBULANCE_WORKERS"
_ONE_CORE = dict.fromkeys((WORKERS_VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_SECONDS_BETWEEN_REPORTS = 0.1


def can_fork() -> bool:
    """Return whether forking is safe: Windows cannot, and macOS's system libraries forbid it."""
    return sys.platform == "linux" and threading.current_thread() is threading.main_thread()


class Worker:
    """The parent's end of a worker process.

    The parent sends tasks. For each, the worker sends any number of ("progress", fraction) and
    ("warning", warning), and then ("result", value) or ("error", exception).
    """

    requests: IO[bytes]
    replies: IO[bytes]

    def send(self, message: object) -> None:
        """Send a message. If the process has died, `messages` ends, which tells the caller so."""
        with suppress(OSError):
            pickle.dump(message, self.requests)
            self.requests.flush()

    def messages(self) -> Iterator[tuple[str, Any]]:
        """Yield the worker's messages as they come, until it ends."""
        with self.replies, suppress(EOFError, pickle.UnpicklingError):
            while True:
                yield pickle.load(self.replies)

    def stop(self) -> None:
        """End the process at once, whatever it is doing."""
        self._kill()
        with suppress(OSError):
            self.requests.close()

    def _kill(self) -> None:
        raise NotImplementedError


class ForkedWorker(Worker):
    """A copy of this process that does `work`. `others` are the workers forked before it."""

    def __init__(self, work: Work, others: Sequence[Worker]) -> None:
        (their_requests, requests), (replies, their_replies) = os.pipe(), os.pipe()
        # The child keeps Ctrl-C blocked for good, since it is for the parent to handle.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            # Python warns of forking with threads, but the child takes none of their locks.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                self._id = os.fork()
            if not self._id:
                try:
                    gc.freeze()  # A collection would copy every page of the parent's objects.
                    # With the parent's ends closed here, each worker sees when the parent dies.
                    for end in (requests, replies, *(each.requests.fileno() for each in others)):
                        os.close(end)
                    os.environ.update(_ONE_CORE)
                    _serve(work, os.fdopen(their_requests, "rb"), os.fdopen(their_replies, "wb"))
                finally:
                    os._exit(1)
        finally:
            os.close(their_requests)
            os.close(their_replies)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self.requests, self.replies = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")

    def _kill(self) -> None:
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(self._id, signal.SIGKILL)
            os.waitpid(self._id, 0)


class SpawnedWorker(Worker):
    """A new interpreter. The first message to it must be the pickled work, as bytes."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_CORE | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            # Ctrl-C is for the parent to handle. The first is for POSIX, the second for Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin
        assert self._process.stdout
        self.requests, self.replies = self._process.stdin, self._process.stdout

    def _kill(self) -> None:
        self._process.kill()
        self._process.wait()


def _serve(work: Work, requests: IO[bytes], replies: IO[bytes]) -> NoReturn:
    """Do tasks as they come, and exit as soon as the parent closes the pipe or dies."""
    tasks: queue.SimpleQueue[object] = queue.SimpleQueue()
    # OpenMP and the HiGHS solver keep a pool of threads for each thread that calls them, and a
    # fork copies none of those. A new thread gets new pools, where this one would wait for ever.
    threading.Thread(target=_do_tasks, args=(work, tasks, replies), daemon=True).start()
    with suppress(EOFError):
        while True:
            tasks.put(pickle.load(requests))
    os._exit(0)


def _do_tasks(work: Work, tasks: "queue.SimpleQueue[object]", replies: IO[bytes]) -> NoReturn:
    """Do each task and send its messages, until one fails."""
    reported = time.monotonic()

    def send(kind: str, content: object) -> None:
        replies.write(pickle.dumps((kind, content)))
        replies.flush()

    def report(fraction: float) -> None:
        nonlocal reported
        if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
            reported = time.monotonic()
            send("progress", fraction)

    warnings.showwarning = lambda message, *_, **__: send("warning", message)
    try:
        while True:
            send("result", work(tasks.get(), report))
    except Exception as error:
        error.add_note("In a worker process:\n" + "".join(traceback.format_tb(error.__traceback__)))
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:  # Some libraries' exceptions cannot be rebuilt from their arguments.
            error = RuntimeError("".join(traceback.format_exception_only(error)))
        send("error", error)
    finally:
        os._exit(1)


def _main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Anything that is printed must stay out of the replies.
    agents_package()  # The work may name it by its alias.
    with suppress(EOFError, pickle.UnpicklingError):
        _serve(pickle.loads(pickle.load(sys.stdin.buffer)), sys.stdin.buffer, replies)


if __name__ == "__main__":
    _main()
