"""The disk cache of compiled kernels.

numba's own cache misses a change to a callee in another file, and falls back to `__pycache__`
when its folder cannot be written. This one has a folder for each version of the sources, and no
fallback, so it cannot hold stale code. A file that cannot be read or written only costs a compile.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator
from platformdirs import user_cache_path

from ambulance_env.native.imports import project_imports


def cache_on_disk(dispatcher: Any) -> None:
    """Keep what a numba dispatcher compiles, if its function was defined in a file."""
    if _source(dispatcher.py_func.__module__):
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)


def _source(module: str) -> bytes:
    """Return the contents of an imported module's file, or no bytes if it has none."""
    path = getattr(sys.modules.get(module), "__file__", None)
    return Path(path).read_bytes() if path and Path(path).is_file() else b""


@cache
def _digest(module: str) -> str:
    """Hash a module's name and source, with those of all that it imports from this project."""
    source, package = _source(module), getattr(sys.modules.get(module), "__package__", None)
    digests = "".join(map(_digest, project_imports(source, package)))
    return hashlib.sha256(source + (module + digests).encode()).hexdigest()[:16]


class _Locator(_CacheLocator):
    """Tells numba to keep a kernel in the folder that is named by its module's `_digest`."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file  # numba's warnings read this.
        self._digest = _digest(function.__module__)
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("ambulance-env")
        # Code compiled with bounds checks must not be taken for code without them.
        checked = "-checked" if os.environ.get("NUMBA_BOUNDSCHECK") == "1" else ""
        return str(Path(root, self._digest + checked))

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return str(self._line)


class _LocatedResults(CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _ForgivingCache(FunctionCache):
    """numba's cache of one function, which treats any failure to read or write as a miss."""

    _impl_class = _LocatedResults

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise almost anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # The folder is read-only or full, or its index is damaged.
            super().save_overload(signature, result)
