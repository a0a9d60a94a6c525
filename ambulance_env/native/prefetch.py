"""The processor's cache: arrays that start on its lines, and hints to load them early."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from ambulance_env.native.kernel import kernel

_LINE = 64  # bytes


def aligned(shape: tuple[int, ...], value: float, dtype: DTypeLike) -> NDArray[Any]:
    """A filled array that starts on a line."""
    spare = np.empty(int(np.prod(shape)) * np.dtype(dtype).itemsize + _LINE, np.uint8)
    array: NDArray[Any] = np.ndarray(shape, dtype, spare, -spare.ctypes.data % _LINE)
    array.fill(value)
    return array


@intrinsic
def _prefetch_line(_: Any, array: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data, word = context.make_array(array)(context, builder, args[0]).data, ir.IntType(32)
        address = builder.gep(builder.bitcast(data, ir.IntType(8).as_pointer()), [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])  # to read, keep, as data

    return types.none(array, types.intp), build


@kernel(inline=True)
def prefetch(array: Any, start: int, stop: int) -> None:
    """Start to load some items. Any indices are safe."""
    for offset in range(start * array.itemsize, stop * array.itemsize, _LINE):
        _prefetch_line(array, offset)
