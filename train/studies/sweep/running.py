"""Run those cells of a sweep that have no stored result yet."""

import pickle
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from ambulance_env.errors import InputError
from ambulance_env.evaluation.comparison import Meter
from ambulance_env.evaluation.workers import worker_limit
from train.studies.sweep.cells import Cell, plan_sweep
from train.studies.sweep.cluster import run_on_cluster
from train.studies.sweep.store import Finished, Store
from train.studies.sweep.worker_pool import run_locally


class Sweep:
    """A study of scenarios, fleet sizes, policies and seeds, which carries on where it stopped.

    Args:
        path: The study's TOML file.
        out: The folder for its results, which may hold those of an earlier run.

    Raises:
        InputError: If the file, or anything that it names, is wrong.
    """

    def __init__(self, path: str | Path, out: str | Path) -> None:
        self.plan, self.store = plan_sweep(Path(path)), Store(Path(out))
        self._errors: dict[str, str] = {}
        self._finished = [self.store.finished(cell) for cell in self.plan.cells]
        self.kept = len(self.finished)
        """How many cells had been finished before."""

    @property
    def finished(self) -> list[Finished]:
        """The cells that have a result, each with its outcome and its warnings."""
        return [each for each in self._finished if each]

    @property
    def failed(self) -> list[tuple[Cell, str]]:
        """The cells that failed in the last `run`, each with its error's message."""
        errors = self._errors
        return [(cell, errors[cell.key]) for cell in self.plan.cells if cell.key in errors]

    def run(
        self,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Callable[[str], None] | None = None,
        meter: Meter | None = None,
    ) -> None:
        """Work out the cells that have no result. One that fails does not stop the others.

        Args:
            workers: How many local processes to use. By default there is one for each core.
            scheduler: The address of a Dask scheduler, to use in place of local processes.
            progress: Is given a line of text at the start and after each cell.
            meter: Is given a title and the share of the cells that is done, at the same moments.

        Raises:
            InputError: If `workers` is below 1 or comes with a scheduler, or that does not answer.
        """
        progress, meter = progress or (lambda _: None), meter or (lambda *_: None)
        if workers is not None and (scheduler is not None or workers < 1):
            raise InputError("Give workers as 1 or more, and only when there is no scheduler.")
        cells, self._errors = self.plan.cells, {}
        places: dict[str, list[int]] = {}  # Cells that differ only in name share a key.
        for place, cell in enumerate(cells):
            if not self._finished[place]:
                places.setdefault(cell.key, []).append(place)
        requests = self._requests([cells[first] for first, *_ in places.values()])
        progress(f"{len(cells):,} cells: {len(self.finished):,} kept, {len(requests):,} to do.")
        if not requests:
            return
        if scheduler is None:
            replies = run_locally(self.plan.files, requests, worker_limit(workers))
        else:
            replies = run_on_cluster(self.plan.files, requests, scheduler, progress)
        meter("Sweep", 0)
        with closing(replies):
            for count, (key, packed) in enumerate(replies, 1):
                cell, reply = cells[places[key][0]], pickle.loads(packed)
                self.store.keep(cell, reply)
                if "error" in reply:
                    self._errors[key] = reply["error"]
                else:
                    for place in places[key]:
                        self._finished[place] = self.store.finished(cells[place])
                progress(f"[{count}/{len(requests)}] {cell}{': failed' * ('error' in reply)}")
                meter("Sweep", count / len(requests))

    def _requests(self, cells: list[Cell]) -> dict[str, bytes]:
        """Return each cell's pickled request by its key. A cell whose run was altered fails."""
        requests = {}
        for cell in cells:
            try:
                requests[cell.key] = pickle.dumps((cell.job, self.store.trained(cell)))
            except InputError as error:
                self._errors[cell.key] = str(error)
        return requests
