"""Kernels that are compiled only when a struct is given their addresses.

numba compiles all that a kernel could call, whether or not it ever does. A call through an address
hides the callee, so a feature that is switched off costs no time to compile.
"""

from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ambulance_env.native.kernel import INTERPRETED, kernel
from ambulance_env.native.struct import StructType

F = TypeVar("F", bound=Callable[..., Any])

_TYPES = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}
_kernels: dict[Any, tuple[Any, Any]] = {}  # for each stand-in, its kernel and its signature


def deferred(function: F) -> F:
    """Make a kernel that other kernels call through an address in its first argument.

    Args:
        function: It takes a struct and then numbers, all annotated. The struct has an `Int` field
            of the function's name, for `addresses` to fill. While that is 0, a call does nothing
            and gives 0.

    Returns:
        A stand-in that only kernels can call.
    """
    if INTERPRETED:
        return function
    cls, *numbers, result = get_type_hints(function).values()
    signature = _TYPES[result](StructType(cls), *(_TYPES[kind] for kind in numbers))

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        struct, returns, name = signature.args[0], signature.return_type, function.__name__
        address = context.get_getattr(struct, name)(context, builder, struct, args[0], name)
        answer = cgutils.alloca_once_value(builder, context.get_constant_null(returns))
        with builder.if_then(builder.icmp_unsigned("!=", address, ir.IntType(64)(0))):
            kind = context.call_conv.get_function_type(returns, signature.args)
            callee = builder.inttoptr(address, kind.as_pointer())
            called = context.call_conv.call_function(builder, callee, returns, signature.args, args)
            builder.store(called[1], answer)
        return builder.load(answer)

    typings = (
        lambda _, struct: (signature, build),
        lambda _, struct, first: (signature, build),
        lambda _, struct, first, second: (signature, build),
    )
    stand_in = intrinsic(typings[len(numbers)])
    _kernels[stand_in] = kernel(function), signature
    return stand_in


def addresses(*functions: Callable[..., Any]) -> dict[str, int]:
    """Compile some deferred kernels, and return their addresses in this process, by name."""
    found = {}
    for function in () if INTERPRETED else functions:
        dispatcher, signature = _kernels[function]
        dispatcher.compile(signature)
        compiled = dispatcher.overloads[signature.args]
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        found[dispatcher.__name__] = address
    return found
