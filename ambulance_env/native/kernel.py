"""The decorator for all compiled code."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba

from ambulance_env.native.compile_cache import cache_on_disk

F = TypeVar("F", bound=Callable[..., Any])

INTERPRETED: bool = bool(numba.config.DISABLE_JIT)
"""Whether `NUMBA_DISABLE_JIT=1` is set, so that kernels run as plain Python."""


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, inline: bool = False, allocates: bool = False) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, inline: bool = False, allocates: bool = False) -> Any:
    """Compile a function with numba on its first use, to run without the GIL.

    A kernel checks no bounds, and cannot use the walrus operator.

    Args:
        function: The function, when the decorator is used without arguments.
        inline: Merge the function into its callers. Python cannot then call it.
        allocates: Turn on reference counting, which otherwise costs more than the simulation
            itself. A function that makes or returns arrays, or assigns to a slice, needs it.

    Returns:
        The compiled function, or a decorator that makes one.
    """

    def decorate(function: F) -> F:
        if INTERPRETED:
            return function
        options = {
            "nogil": True,
            "error_model": "numpy",
            "_nrt": allocates,
            "no_cfunc_wrapper": True,
        }
        if inline:
            return numba.njit(forceinline=True, no_cpython_wrapper=True, **options)(function)
        dispatcher = numba.njit(**options)(function)
        cache_on_disk(dispatcher)
        return dispatcher

    return decorate if function is None else decorate(function)
