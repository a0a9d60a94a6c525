"""The decorators for all compiled code."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba
import numpy as np
from numba import types
from numba.extending import register_jitable

from ambulance_env.native.compile_cache import cache_on_disk
from ambulance_env.native.indexing import KernelCompiler
from ambulance_env.native.inlining import InlineCompiler

F = TypeVar("F", bound=Callable[..., Any])

INTERPRETED: bool = bool(numba.config.DISABLE_JIT)
"""Whether `NUMBA_DISABLE_JIT=1` is set, so that kernels run as plain Python."""

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_CALLABLE_OPTIONS = _OPTIONS | {"pipeline_class": KernelCompiler}
_INLINE_OPTIONS = _OPTIONS | {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "pipeline_class": InlineCompiler,
}

if INTERPRETED:
    np.seterr(all="ignore")  # Compiled code wraps round and divides by zero without a word.


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, inline: bool = False, allocates: bool = False) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, inline: bool = False, allocates: bool = False) -> Any:
    """Compile a function with numba on its first use, to run without the GIL.

    A function with this decorator is called a kernel. It checks no bounds, and cannot use the
    walrus operator. Import what it calls with `from module import name`, since that is the only
    form that the cache follows to notice a change.

    In the packages that indexing.py lists, only a literal index such as `row[-1]` counts from the
    end. A variable that is negative is out of bounds there.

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
        if inline:
            dispatcher = numba.njit(_nrt=allocates, **_INLINE_OPTIONS)(function)
        else:
            dispatcher = numba.njit(_nrt=allocates, **_CALLABLE_OPTIONS)(function)
            cache_on_disk(dispatcher)
        _compile_once_for_all_integers(dispatcher)
        return dispatcher

    return decorate if function is None else decorate(function)


def formula(function: F) -> F:
    """Let kernels call a function, which Python can still call on numbers and on whole arrays."""
    return register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)


def compiled_as(intrinsic: object) -> Callable[[F], F]:
    """Replace a Python function by a numba intrinsic that does the same, unless interpreting."""
    replacement: Any = intrinsic
    return lambda function: function if INTERPRETED else replacement


def _compile_once_for_all_integers(dispatcher: Any) -> None:
    """Make a kernel take every integer that another kernel passes to it as an int64.

    numba would otherwise compile it again for each constant, enum and width of integer.
    """

    def widened(given: Any) -> Any:
        given = types.unliteral(given)
        is_integer = isinstance(given, types.Integer) and given != types.uint64
        return types.int64 if is_integer or isinstance(given, types.IntEnumMember) else given

    compile_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: compile_for(
        tuple(map(widened, args)), keywords
    )
