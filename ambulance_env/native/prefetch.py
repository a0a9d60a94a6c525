"""Hints that make the processor load memory before it is needed."""

from collections.abc import Sized
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ambulance_env.native.arrays import CACHE_LINE
from ambulance_env.native.kernel import compiled_as


@intrinsic
def _prefetch(_: Any, array: Any, start: Any, stop: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        items, word = context.make_array(array)(context, builder, args[0]), ir.IntType(32)
        data = builder.bitcast(items.data, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [data.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        first, end = (builder.mul(index, items.itemsize) for index in args[1:])
        with cgutils.for_range_slice(builder, first, end, first.type(CACHE_LINE)) as (offset, _):
            # To read, to keep in every level of the cache, and as data.
            builder.call(hint, [builder.gep(data, [offset]), word(0), word(3), word(1)])

    return types.none(array, types.intp, types.intp), build


@compiled_as(_prefetch)
def prefetch(array: Sized, start: int, stop: int) -> None:
    """Start to load `array[start:stop]` into the cache. Indices beyond its ends are safe."""
