"""The process that works out cells, one at a time, in a folder that holds the sweep's inputs.

Requests come on standard input and replies go on standard output, from and to `worker_pool.py`.
"""

import os
import pickle
import queue
import sys
import threading
import warnings
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from ambulance_env.errors import InputError
from ambulance_env.evaluation.comparison import evaluate
from ambulance_env.evaluation.tracebacks import one_line
from ambulance_env.scenario import Scenario, load_scenario
from train.studies.sweep.inputs import Files, code_digest, read_files
from train.studies.sweep.worker_pool import write_files

_IDLE_SECONDS = 120  # A sweep that was killed cannot dismiss its processes on a cluster.
_scenarios: dict[str, Scenario] = {}


def work(job: dict[str, Any], run: Files | None) -> dict[str, Any]:
    """Work out one cell.

    Args:
        job: The cell's `job`.
        run: The files of a model that was trained for it before, if there is one.

    Returns:
        An `outcome` or an `error`, any `warnings`, and the `run` if one had to be trained.
    """
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught, TemporaryDirectory(dir=".") as scratch:
        try:
            scenario, policy = _scenario(job), job["policy"]
            if job["settings"]:
                policy = Path(scratch)
                if run:
                    write_files(policy, run)
                else:
                    reply["run"] = _train(scenario, policy, **job["settings"])
            comparison = evaluate(
                load_scenario(scenario, days=job["days"]),
                [policy],
                replications=job["replications"],
                seed=job["seed"],
            )
            reply["outcome"] = asdict(replace(comparison.outcomes[0], areas=None))
            for name in ("policy", "areas", "about"):
                del reply["outcome"][name]
        except InputError as error:
            reply["error"] = str(error)
        except FileNotFoundError as error:
            reply["error"] = f"{one_line(error)}. List what a policy reads under 'files'."
        except Exception as error:
            reply["error"] = one_line(error)
    return reply | {"warnings": list(dict.fromkeys(str(each.message) for each in caught))}


def _scenario(job: dict[str, Any]) -> Scenario:
    """Load a job's scenario, checking that this worker's code and data match the sweep's."""
    name = job["scenario"]
    if job["code"] != code_digest():
        raise InputError("The worker has another version of ambulance-env. Install the same one.")
    if name not in _scenarios:
        _scenarios.clear()  # Cells come in order of scenario, and one can be large.
        _scenarios[name] = load_scenario(name)
    if _scenarios[name].fingerprint != job["fingerprint"]:
        raise InputError("The worker reads the scenario differently. Install the same libraries.")
    return _scenarios[name].with_ambulances(job["ambulances"])


def _train(scenario: Scenario, folder: Path, learner: str, **settings: Any) -> Files:
    """Train into a folder, and return the run's files."""
    from train.training import train

    train(learner, scenario, folder, **settings)
    return read_files(folder, folder.rglob("*"))


def _listen(stream: IO[bytes], requests: "queue.SimpleQueue[bytes]") -> None:
    """Queue the requests, and end this process, cell and all, when the sweep closes the pipe."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(stream))
    os._exit(0)


def main() -> None:
    """Answer requests until the sweep ends or sends none for a while."""
    # The pipes are moved aside, so that a policy can print.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    code_digest()  # It is cached now, while the files are as they were imported.
    with suppress(queue.Empty):
        while True:
            reply = work(*pickle.loads(requests.get(timeout=_IDLE_SECONDS)))
            pickle.dump(pickle.dumps(reply), outgoing)
            outgoing.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
