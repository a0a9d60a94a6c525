"""The decorator for all compiled code."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])

_OWN_IMPORT = re.compile(rb"^from ((?:ambulance_env|agents)[\w.]*) import", re.MULTILINE)


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, inline: bool = False, allocates: bool = False) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, inline: bool = False, allocates: bool = False) -> Any:
    """Compile a function with numba, cached on disk and without the GIL.

    Reference counting is off, since it would cost more than the simulation itself. A function
    that makes or returns arrays, or assigns to a slice, needs `allocates`. A function that only
    compiled code calls may be `inline`: it is merged into its callers, and compiles faster.
    numba cannot type the walrus operator.
    """

    def decorate(function: F) -> F:
        options = {
            "nogil": True,
            "error_model": "numpy",
            "_nrt": allocates,
            "no_cfunc_wrapper": True,
        }
        if inline:
            return numba.njit(forceinline=True, no_cpython_wrapper=True, **options)(function)
        # numba does not notice a change to a callee in another file, so each version of the
        # sources gets a cache folder of its own.
        before = numba.config.CACHE_DIR
        root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("ambulance-env")
        numba.config.CACHE_DIR = str(Path(root, _digest(function.__module__)))
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # There is no file to cache by, or no folder that can be written.
            return numba.njit(**options)(function)
        finally:
            numba.config.CACHE_DIR = before

    return decorate if function is None else decorate(function)


@cache
def _digest(module: str) -> str:
    """A hash of a module's source and that of all that it imports from this project."""
    path = getattr(sys.modules.get(module), "__file__", None)
    source = Path(path).read_bytes() if path and Path(path).is_file() else b""
    imported = [_digest(name.decode()) for name in _OWN_IMPORT.findall(source)]
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()[:16]
