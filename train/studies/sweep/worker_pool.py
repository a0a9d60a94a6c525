"""Worker processes on one machine: this one, or one of a cluster.

Even a Dask worker hands its cells to these. Its own threads share torch's seed, it would keep an
old version of a user's module, and a `train.py` in its folder may hide this package. For that
last reason this module is pickled by value, and imports only the standard library.
"""

import os
import pickle
import shutil
import subprocess
import sys
import threading
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile, mkdtemp
from typing import Any

Replies = Generator[tuple[str, bytes], None, None]
"""Each request's key and its reply, as they finish. Closing it stops the work."""

# There is a process for each core already, so none may start threads or workers of its own.
_ONE_CORE = dict.fromkeys(
    ("AMBULANCE_WORKERS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
_ATTEMPTS = 2


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write files into a folder by their relative paths, making subfolders as needed."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            (folder / name).write_bytes(content)
        except OSError as error:  # That of a full disk names no file.
            raise OSError(error.errno, error.strerror, str(folder / name)) from error


def failure(message: str) -> bytes:
    """Return the pickled reply for a request that no worker answered."""
    return pickle.dumps({"error": message})


class _Process:
    """One worker process, started in the folder that holds the sweep's files."""

    def __init__(self, folder: Path) -> None:
        self._log = TemporaryFile(dir=folder)  # noqa: SIM115
        self.child: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", "train.studies.sweep.worker"],  # -P: not a user's `train`
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            cwd=folder,
            env=os.environ | _ONE_CORE,
            start_new_session=True,  # Ctrl-C is for the sweep to handle.
        )

    def ask(self, request: bytes) -> bytes:
        """Send a request, and wait for its reply."""
        pickle.dump(request, self.child.stdin)
        self.child.stdin.flush()
        return pickle.load(self.child.stdout)

    def end(self) -> str:
        """End the process, and return a sentence on how it ended."""
        with suppress(subprocess.TimeoutExpired):
            self.child.wait(1)
        self.child.kill()
        code = self.child.wait()
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 500))
        last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        for stream in (self.child.stdin, self.child.stdout, self._log):
            with suppress(OSError):
                stream.close()
        cause = f"signal {-code}" if code < 0 else f"exit code {code}"
        return f"The worker process ended with {cause}." + f" It last said: {last}" * bool(last)


class WorkerPool:
    """Worker processes, one for each thread that calls `run` at once, kept between requests.

    Args:
        files: What the workers' folder must hold, by relative path.
        within: Where to make that folder, if not among the system's temporary files.
    """

    def __init__(self, files: Mapping[str, bytes], within: str | None = None) -> None:
        self._folder = Path(mkdtemp(prefix="ambulance-sweep-", dir=within))
        write_files(self._folder, files)
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()
        self._lock, self._stopped = threading.Lock(), False

    def run(self, request: bytes) -> bytes | None:
        """Return the reply, or None if the pool was stopped. If a process dies, another retries."""
        for attempt in range(_ATTEMPTS):
            with self._lock:
                if self._stopped:
                    return None
                process = self._idle.pop() if self._idle and not attempt else _Process(self._folder)
                self._busy.add(process)
            reply = None
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                reply = process.ask(request)
            with self._lock:
                self._busy.remove(process)
                if reply and not self._stopped:
                    self._idle.append(process)
                    return reply
            ending = process.end()
        return None if self._stopped else failure(ending)

    def stop(self) -> None:
        """Kill the processes and remove their folder."""
        with self._lock:
            self._stopped = True
            for process in (*self._busy, *self._idle):
                process.child.kill()
                process.child.wait()
            while self._idle:
                self._idle.pop().end()
        shutil.rmtree(self._folder, ignore_errors=True)


def run_locally(files: Mapping[str, bytes], requests: Mapping[str, bytes], workers: int) -> Replies:
    """Yield each request's key and reply as they finish, using `workers` local processes."""
    pool, threads = WorkerPool(files), ThreadPoolExecutor(workers)
    try:
        keys = {threads.submit(pool.run, request): key for key, request in requests.items()}
        for future in as_completed(keys):
            yield keys.pop(future), future.result() or failure("The sweep was stopped.")
    finally:
        pool.stop()
        threads.shutdown(cancel_futures=True)
