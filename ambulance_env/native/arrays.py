"""The types of the arrays that kernels take, and arrays that start on a cache line."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Int32s = NDArray[np.int32]
Ints = NDArray[np.int64]
Float32s = NDArray[np.float32]
Floats = NDArray[np.float64]

CACHE_LINE = 64  # bytes


def aligned(shape: tuple[int, ...], value: float, dtype: DTypeLike) -> NDArray:
    """Return an array that is filled with `value` and starts on a cache line."""
    spare = np.empty(int(np.prod(shape)) * np.dtype(dtype).itemsize + CACHE_LINE, np.uint8)
    array: NDArray = np.ndarray(shape, dtype, spare, -spare.ctypes.data % CACHE_LINE)
    array.fill(value)
    return array


def read_only(array: NDArray) -> NDArray:
    """Return a view of an array that follows its changes, and cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
