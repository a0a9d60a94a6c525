"""Import a user's own policy file, and our `agents` package, though their names may clash.

Many projects have an `agents` package and a `train.py`, and this one installs both names. In a
user's script the names are theirs, so our `agents` is loaded under another. Under the `ambulance`
command the names are ours, so they are extended with what the user's modules of those names hold.
"""

import importlib
import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from ambulance_env.errors import InputError

AGENTS_FOLDER = Path(__file__).parents[2] / "agents"
AGENTS_ALIAS = "ambulance_env_agents"

_own_packages: set[str] = set()


@cache
def agents_package() -> str:
    """Import this project's `agents` package, and return the name that it was imported under."""
    if _is_ours("agents"):
        return importlib.import_module("agents").__name__
    return _execute(AGENTS_ALIAS, AGENTS_FOLDER / "__init__.py").__name__


def load_entry_point(text: str) -> Any:
    """Return the object in our `agents` that text such as `agents.rules.lee:Composite` names."""
    module, _, name = text.partition(":")
    return getattr(importlib.import_module(agents_package() + module.removeprefix("agents")), name)


def is_in_agents(cls: type) -> bool:
    """Return whether a class is defined in this project's `agents` package."""
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    return file is not None and Path(file).is_relative_to(AGENTS_FOLDER)


def source_file(source: str) -> Path:
    """Return the file that `rules/mine.py` or `rules.mine` would name in the working folder."""
    return Path(source if source.endswith(".py") else source.replace(".", "/") + ".py")


def import_own(source: str) -> ModuleType:
    """Import the module that holds a user's policy. A file is run afresh each time.

    Args:
        source: The path of a Python file, or the name of a module that is installed or lies in
            the working folder.

    Returns:
        The module.

    Raises:
        InputError: If there is no such file.
    """
    path = source_file(source)
    if not path.is_file():
        if source.endswith(".py"):
            raise InputError(f"There is no file {source}.")
        _own_packages.add(source.partition(".")[0])
        return importlib.import_module(source)
    folder = path.resolve().parent
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    for package in ("agents", "train"):
        _extend(package, folder)
    # It gets a name of its own, since the file may be called train.py or agents.py.
    return _execute(f"own_policy_{path.stem}", path)


def is_own_module(name: str) -> bool:
    """Return whether a module is in an installed package that a user's policy was loaded from."""
    return name.partition(".")[0] in _own_packages


def _is_ours(package: str) -> bool:
    """Return whether importing `agents` or `train` gives this project's package of that name."""
    if package in sys.modules:
        file = getattr(sys.modules[package], "__file__", None)
    else:
        file = getattr(importlib.util.find_spec(package), "origin", None)
    ours = AGENTS_FOLDER.with_name(package) / "__init__.py"
    return file is not None and Path(file).resolve() == ours.resolve()


def _execute(name: str, path: Path) -> ModuleType:
    """Run a Python file as the module `name`."""
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _extend(package: str, folder: Path) -> None:
    """Let our package supply the names that it lacks from the user's namesake in `folder`."""
    if folder == AGENTS_FOLDER.parent.resolve() or not _is_ours(package):
        return
    ours, theirs = importlib.import_module(package), folder / package
    if theirs.is_dir() and str(theirs) not in ours.__path__:
        ours.__path__.append(str(theirs))
    files = [file for file in (theirs / "__init__.py", folder / f"{package}.py") if file.is_file()]
    if not files:
        return
    earlier, alias = vars(ours).get("__getattr__"), f"own_{package}"
    sys.modules.pop(alias, None)

    def attribute(name: str) -> object:
        if earlier and name in ours.__all__:
            return earlier(name)
        # Python asks for a submodule as an attribute first, and imports it if that fails.
        if name.startswith("_") or importlib.util.find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(sys.modules.get(alias) or _execute(alias, files[0]), name)

    vars(ours)["__getattr__"] = attribute
