"""Which of the project's modules a module's source imports, for caches that are keyed by source."""

import re
from importlib.util import resolve_name

_PROJECT_IMPORT = re.compile(
    rb"^from ((?:ambulance_env|agents|train|\.)[\w.]*) import ([\w, ]*)", re.MULTILINE
)


def project_imports(source: bytes, package: str | None) -> dict[str, list[str]]:
    """Find the lines that start with `from`, and import from this project.

    Args:
        source: A module's source.
        package: The package that its relative imports start from.

    Returns:
        The full name of each module that is imported from, with the names on those lines.
    """
    found: dict[str, list[str]] = {}
    for module, names in _PROJECT_IMPORT.findall(source):
        full_name = resolve_name(module.decode(), package)
        found.setdefault(full_name, []).extend(re.findall(r"\w+", names.decode()))
    return found
