"""Operations on vectors of sixteen float32 values (SIMD), for loops over zones.

The compiler's own vectoriser gives up on short rows and on minima. These functions map straight to
vector instructions of whatever width the processor has, and round the same way on all of them. Each
value of a vector is called a lane. The operators + - * / work lane by lane, and a number is
broadcast to every lane. A row that is loaded or stored must come from `padded`.

Only kernels can call these functions. The bodies here are what runs under `NUMBA_DISABLE_JIT=1`.
"""

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambulance_env.native.arrays import Float32s, aligned
from ambulance_env.native.kernel import compiled_as
from ambulance_env.native.llvm_vectors import (
    WIDTH,
    _all_less,
    _fill,
    _greater,
    _lane_numbers,
    _least,
    _lesser,
    _load,
    _store,
    _total,
    _where_less,
)

Lanes = NDArray[np.floating]
"""`WIDTH` float32 values, which compiled code keeps in registers."""


class _InterpretedLanes(np.ndarray):
    """Lanes in plain Python, which round every operand to float32 as compiled code does."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        options.pop("out", None)  # Lanes are values, so `a += b` makes new ones.
        result = getattr(ufunc, method)(*(np.asarray(x, np.float32) for x in inputs), **options)
        return result.view(_InterpretedLanes) if result.ndim else result


def _lanes(values: ArrayLike) -> Lanes:
    return np.array(values, np.float32).view(_InterpretedLanes)


def padded(shape: tuple[int, ...], value: float = 0.0) -> Float32s:
    """Return an array of `value`, whose rows are padded to a multiple of `WIDTH`."""
    return aligned((*shape[:-1], -(-shape[-1] // WIDTH) * WIDTH), value, np.float32)


@compiled_as(_fill)
def fill(value: float) -> Lanes:
    """Return a vector with the value broadcast to every lane."""
    return _lanes([value] * WIDTH)


@compiled_as(_lane_numbers)
def lane_numbers() -> Lanes:
    """Return 0, 1, ..., 15."""
    return _lanes(range(WIDTH))


@compiled_as(_load)
def load(row: Float32s, at: int) -> Lanes:
    """Return `row[at : at + WIDTH]`."""
    return _lanes(row[at : at + WIDTH])


@compiled_as(_store)
def store(row: Float32s, at: int, lanes: Lanes) -> None:
    """Write the lanes to `row[at : at + WIDTH]`."""
    row[at : at + WIDTH] = lanes


@overload
def lesser(a: float, b: float) -> float: ...
@overload
def lesser(a: Lanes, b: Lanes | float) -> Lanes: ...
@compiled_as(_lesser)
def lesser(a: Lanes | float, b: Lanes | float) -> Lanes | float:
    """Return the lesser of the two, lane by lane."""
    return np.minimum(a, b)


@overload
def greater(a: float, b: float) -> float: ...
@overload
def greater(a: Lanes, b: Lanes | float) -> Lanes: ...
@compiled_as(_greater)
def greater(a: Lanes | float, b: Lanes | float) -> Lanes | float:
    """Return the greater of the two, lane by lane."""
    return np.maximum(a, b)


@compiled_as(_where_less)
def where_less(
    a: Lanes | float, b: Lanes | float, then: Lanes | float, otherwise: Lanes | float
) -> Lanes:
    """Return `then if a < b else otherwise`, lane by lane."""
    return _lanes(np.where(np.less(a, b), then, otherwise))


@compiled_as(_all_less)
def all_less(a: Lanes, b: Lanes) -> bool:
    """Return whether `a < b` in every lane."""
    return bool((a < b).all())


@compiled_as(_total)
def total(lanes: Lanes) -> float:
    """Return the sum of the lanes."""
    return lanes.sum()


@compiled_as(_least)
def least(lanes: Lanes) -> float:
    """Return the least of the lanes."""
    return lanes.min()
