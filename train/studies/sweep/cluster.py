"""Run a sweep's requests on a Dask cluster, with no shared disk."""

import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from ambulance_env.errors import InputError, import_extra
from train.studies.sweep import worker_pool
from train.studies.sweep.worker_pool import Replies, WorkerPool, failure

_CONNECT_SECONDS = 15


def run_on_cluster(
    files: Mapping[str, bytes],
    requests: Mapping[str, bytes],
    address: str,
    progress: Callable[[str], None],
) -> Replies:
    """Send the requests to a cluster's workers. Closing the generator cancels the rest.

    Args:
        files: What the workers' folder must hold, by relative path.
        requests: The pickled arguments of `worker.work`, by the cell's key.
        address: The address of the Dask scheduler.
        progress: Is given a line of text if the cluster has no workers yet.

    Yields:
        Each request's key and its pickled reply, as they finish.
    """
    distributed = import_extra("distributed", "cluster")
    import_extra("cloudpickle", "cluster").register_pickle_by_value(worker_pool)
    name = f"ambulance-sweep-{uuid.uuid4().hex}"

    # These two are local so that they too are pickled by value, and not by name.
    class Plugin(distributed.WorkerPlugin):  # type: ignore[name-defined]
        """Gives each Dask worker, even one that joins later, a pool that has the files."""

        def setup(self, worker: Any) -> None:
            self.pool = WorkerPool(files, worker.local_directory)

        def teardown(self, worker: Any) -> None:
            self.pool.stop()

    def run(request: bytes) -> bytes:
        plugin = distributed.get_worker().plugins.get(name)
        if reply := plugin and plugin.pool.run(request):
            return reply
        raise distributed.Reschedule  # This worker is shutting down.

    with _connect(distributed, address) as client:
        keys = {}
        try:
            client.register_plugin(Plugin(), name=name)
            if not client.nthreads():
                progress(f"{address} has no workers yet. Waiting for one.")
            for rank, (key, request) in enumerate(requests.items()):
                keys[client.submit(run, request, key=f"{name}-{key}", priority=-rank)] = key
            for future in distributed.as_completed(keys, loop=client.loop):
                try:
                    reply = future.result()
                except (Exception, CancelledError) as error:
                    cause = getattr(error, "reason", None) or error
                    reply = failure(f"The cluster lost this cell: {cause}")
                yield keys.pop(future), reply
                future.release()
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.cancel(list(keys))
                    client.unregister_worker_plugin(name)


def _connect(distributed: Any, address: str) -> Any:
    """Return a client of the scheduler, or raise an InputError if it cannot be reached."""
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. "
            "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from None
