"""Gather the files that workers are sent, and digests of all that a result depends on."""

import ast
import hashlib
import json
import os
import sys
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from agents.learning.runs import MODEL, RECORD
from ambulance_env.errors import InputError
from ambulance_env.evaluation import catalogue
from ambulance_env.evaluation.own_files import AGENTS_FOLDER, source_file
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.catalogue import BUILT_IN

Files = dict[str, bytes]
"""The contents of files by their relative paths, which have forward slashes."""

_PACKAGES = ("ambulance_env", "agents", "train")
_CODE = (
    "ambulance_env/**/*.py",
    "agents/**/*.py",
    "agents/**/*.toml",
    "train/curves.py",
    "train/training.py",
    "train/studies/sweep/worker.py",
)


def digest(*values: object) -> str:
    """Return a short hash of values that JSON can hold."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:20]


def _files_digest(files: Mapping[str, bytes]) -> str:
    return digest({name: hashlib.sha256(content).hexdigest() for name, content in files.items()})


def read_files(folder: Path, paths: Iterable[Path]) -> Files:
    """Return the contents of those of `paths` that are files, by their path from `folder`."""
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}


@cache
def code_digest() -> str:
    """Return a hash of the installed source that results depend on, ignoring line endings."""
    root = Path(__file__).parents[3]
    files = read_files(root, (path for pattern in _CODE for path in root.glob(pattern)))
    return _files_digest({name: text.replace(b"\r\n", b"\n") for name, text in files.items()})


class Packed(NamedTuple):
    """A scenario or a policy as a worker gets it, with a digest of its contents."""

    text: str
    """The name or path by which a worker loads it."""
    digest: str


class Inputs:
    """Gathers the `files` of the folder in which workers run, from the working folder.

    Args:
        data: The files and folders that the user's own policies read.
    """

    def __init__(self, data: Iterable[str]) -> None:
        self.files: Files = {}
        for name in data:
            path = _in_working_folder(Path(name))
            if path is None or not path.exists():
                raise InputError(f"files: there is no {name} in the folder of the sweep's file.")
            self.files |= read_files(Path(), [path, *path.rglob("*")])
        self._data = _files_digest(self.files)

    def scenario(self, name: str, scenario: Scenario) -> Packed:
        """Add a scenario's files, unless it is built in, and return how a worker finds it."""
        if name not in BUILT_IN:
            name = f".scenarios/{scenario.fingerprint}"
            with TemporaryDirectory() as scratch:
                scenario.save(folder := Path(scratch, name))
                self.files |= read_files(Path(scratch), folder.rglob("*"))
        return Packed(name, scenario.fingerprint)

    def policy(self, text: str) -> Packed:
        """Add the files of a policy that has been loaded once, and return how a worker finds it."""
        texts = [text] if Path(text).exists() else catalogue.JOINER.split(text)
        parts = [self._part(each) for each in texts]
        return Packed("+".join(part.text for part in parts), digest(*(p.digest for p in parts)))

    def _part(self, text: str) -> Packed:
        """Do as `policy` does, for one of the policies joined by '+'."""
        if text.partition(":")[0] in catalogue.BUILT_IN:
            return Packed(text, digest(text))
        if (run := Path(text)).exists():
            files = read_files(run, (run / RECORD, run / MODEL))
            name = f".runs/{_files_digest(files)}"
            self._add(name, files)
            return Packed(name, digest(name))
        if text in catalogue.trained_names():  # It is installed on the workers too.
            run = catalogue.TRAINED / text
            return Packed(text, _files_digest(read_files(run, (run / RECORD, run / MODEL))))
        own = catalogue.OWN_POLICY.fullmatch(text)
        assert own
        module, rest = own["module"], text[own.end("module") :]
        path = source_file(module)
        if not path.is_file():  # It is installed, and must be on the workers too.
            return Packed(text, digest(text, _files_digest(_installed(module)), self._data))
        files = _with_imports(path)
        code = _files_digest(files)
        folder = (_in_working_folder(path.parent) or Path(".policies", code)).as_posix()
        self._add(folder, files)
        return Packed(f"{folder}/{path.name}{rest}", digest(path.name, rest, code, self._data))

    def _add(self, folder: str, files: Files) -> None:
        self.files |= {Path(folder, name).as_posix(): content for name, content in files.items()}


def _in_working_folder(path: Path) -> Path | None:
    """Return a path relative to the working folder, or None if it lies outside."""
    whole = Path(os.path.normpath(path.absolute()))
    return whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else None


def _with_imports(path: Path) -> Files:
    """Read a Python file, and all the modules beside it that it imports, however indirectly."""
    folder, found, waiting = path.parent, {path}, [path]
    # Unless the file lies in this project, an `agents` or `train` beside it is the user's own.
    ours = _PACKAGES if folder.resolve() == AGENTS_FOLDER.parent.resolve() else ()
    while waiting:
        for name in _imports(waiting.pop()).difference(ours):
            beside = [*folder.glob(f"{name}.py"), *folder.glob(f"{name}/**/*.py")]
            waiting += [each for each in beside if each not in found]
            found.update(beside)
    return read_files(folder, found)


def _imports(path: Path) -> set[str]:
    """Return the top-level names of the modules that a Python file imports."""
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):  # It matters only if it is imported, which will say so.
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module:
            # `from agents import Policy` is ours, even beside a user's own `agents`.
            ours = import_module(node.module).__all__ if node.module in _PACKAGES else ()
            if any(alias.name not in ours for alias in node.names):
                names.append(node.module)
    return {name.partition(".")[0] for name in names}


def _installed(module: str) -> Files:
    """Read the source of the package that an imported module belongs to."""
    top = sys.modules[module.partition(".")[0]]
    if not hasattr(top, "__path__"):
        return _with_imports(Path(str(top.__file__)))
    files: Files = {}
    for folder in map(Path, top.__path__):
        files |= read_files(folder, folder.rglob("*.py"))
    return files
