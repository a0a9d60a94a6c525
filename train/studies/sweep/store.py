"""Keep finished cells and trained runs, under the digests of what they depend on."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.learning.runs import MODEL, RECORD, read_record
from ambulance_env.errors import InputError
from ambulance_env.evaluation.outcomes import Outcome, Samples
from ambulance_env.files import whole_folder
from train.output import write_json
from train.studies.sweep.cells import Cell
from train.studies.sweep.inputs import Files, read_files
from train.studies.sweep.worker_pool import write_files


class Finished(NamedTuple):
    """A cell with its outcome, and the warnings that working it out gave."""

    cell: Cell
    outcome: Outcome
    warnings: list[str]


class Store:
    """A sweep's output folder, with a JSON file for each cell and a folder for each run."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        (folder / "cells").mkdir(parents=True, exist_ok=True)

    def _path(self, cell: Cell) -> Path:
        return self.folder / "cells" / f"{cell.key}.json"

    def run_folder(self, cell: Cell) -> Path | None:
        """Return where the run that a cell trains is kept, or None if it trains nothing."""
        return self.folder / "runs" / cell.run if cell.run else None

    def finished(self, cell: Cell) -> Finished | None:
        """Return a cell's result, or None if it is missing or damaged, or its run has gone."""
        if (run := self.run_folder(cell)) and not run.exists():
            return None
        try:
            stored = json.loads(self._path(cell).read_bytes())
            outcome = Outcome(
                cell.policy,
                _samples(stored["samples"]),
                {name: _samples(each) for name, each in stored["by_priority"].items()},
                np.array(stored["minutes"], float),
                np.array(stored["reached"], float),
                stored.get("masked_actions", 0),
            )
            return Finished(cell, outcome, stored["warnings"])
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def trained(self, cell: Cell) -> Files | None:
        """Return the files of the model that an earlier sweep trained for this cell, if any."""
        run = self.run_folder(cell)
        if run is None or not run.exists():
            return None
        if read_record(run)["settings"] != cell.job["settings"]:
            raise InputError(f"{run} has changed since it was trained. Move it somewhere else.")
        return read_files(run, (run / RECORD, run / MODEL))

    def keep(self, cell: Cell, reply: dict[str, Any]) -> None:
        """Store the outcome and the trained run that a worker's reply holds."""
        if "run" in reply and (run := self.run_folder(cell)) and not run.exists():
            with whole_folder(run) as draft:
                write_files(draft, reply["run"])
        if "outcome" in reply:
            stored = {"cell": str(cell), "warnings": reply["warnings"], **reply["outcome"]}
            write_json(self._path(cell), stored)


def _samples(stored: dict[str, list[float | None]]) -> Samples:
    return {name: np.array(values, float) for name, values in stored.items()}
