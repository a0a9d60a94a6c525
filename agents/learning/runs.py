"""A training run on disk: JSON and NumPy arrays, so that loading one runs no code."""

import json
import zipfile
import zlib
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import Policy
from ambulance_env.files import check_format, whole_file, write_text
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from .network import Weights
from .policies import trained_policy
from .settings import Settings, make_settings

FORMAT = 1
RECORD, MODEL, CHECKPOINT = "run.json", "model.npz", "checkpoint.npz"
_LIBRARIES = ("ambulance-env", "gymnasium", "numpy", "numba", "torch", "sb3-contrib")
_LARGEST_ARRAYS = 2**30  # bytes, unpacked


def new_record(scenario: Scenario, settings: dict[str, Any]) -> dict[str, Any]:
    """Return what `run.json` holds before the first validation."""
    return {
        "format": FORMAT,
        "settings": settings,
        "scenario": {
            "name": scenario.name,
            "ambulances": len(scenario.fleet),
            "fingerprint": scenario.fingerprint,
        },
        "versions": {name: _version(name) for name in _LIBRARIES},
    }


def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:
        return None


def write_record(folder: Path, record: dict[str, Any]) -> None:
    """Replace the run's `run.json`, whole or not at all."""
    write_text(folder / RECORD, json.dumps(record, indent=2) + "\n")


def read_record(folder: Path) -> dict[str, Any]:
    """Return the contents of a run's `run.json`, or raise InputError if it is not sound."""
    path = folder / RECORD
    if not path.is_file():
        raise InputError(f"{folder} is not a training run: it has no {RECORD}.")
    try:
        record = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise damaged(path, error) from None
    if not isinstance(record, dict):
        raise damaged(path, "it is not a JSON object")
    check_format(record.get("format"), FORMAT, path)
    for key in ("settings", "scenario"):
        if not isinstance(record.get(key), dict):
            raise damaged(path, f"it has no {key}")
    return record


def read_settings(folder: Path) -> Settings:
    """Return the checked settings that a run was trained with."""
    stored = read_record(folder)["settings"]
    try:
        return make_settings(**stored)
    except InputError as error:
        raise damaged(folder / RECORD, str(error).rstrip(".")) from None


def write_arrays(path: Path, arrays: Weights) -> None:
    """Write arrays as an `.npz` file with no pickles, whole or not at all."""
    # np.savez can refuse pickles only from NumPy 2.2.
    with whole_file(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_arrays(path: Path) -> dict[str, Array]:
    """Return an `.npz` file's arrays, or raise InputError unless all are finite numbers."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > _LARGEST_ARRAYS:
                raise ValueError("it unpacks to more than any model needs")
        with np.load(path, allow_pickle=False) as stored:
            arrays = {name: np.asarray(stored[name]) for name in stored.files}
    except FileNotFoundError:
        raise InputError(
            f"{path} is missing. If training stopped early, carry on with --resume."
        ) from None
    except (
        ValueError,
        EOFError,
        MemoryError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise damaged(path, error) from None
    # Release 1.0 on NumPy 2.0 or 2.1 stored this argument of np.savez as if it were an array.
    arrays.pop("allow_pickle", None)
    for name, array in arrays.items():
        if array.dtype.kind not in "fiub" or not np.isfinite(array).all():
            raise damaged(path, f"{name} holds values that are not finite numbers")
    return arrays


def damaged(path: Path, cause: object) -> InputError:
    """Return the error for one of a run's files that cannot be used."""
    return InputError(f"{path} is damaged ({cause}). Restore it, or train again.")


def load_run(folder: Path) -> Policy:
    """Return the policy that did best in a run's validations."""
    return trained_policy(read_settings(folder), read_arrays(folder / MODEL))
