"""Sixteen float32 values at once, for loops over zones.

The compiler's own vectoriser gives up on short rows and on minima. These map straight to vector
instructions of whatever width the processor has, and round the same way on all of them.
Rows that they read must be padded to a multiple of `WIDTH`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from ambulance_env.native.prefetch import aligned

WIDTH = 16
Lanes = Any

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


def padded(shape: tuple[int, ...], value: float = 0.0) -> NDArray[np.float32]:
    """A filled array whose rows are padded to whole lanes and start on cache lines."""
    return aligned((*shape[:-1], -(-shape[-1] // WIDTH) * WIDTH), value, np.float32)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = LanesType()


@register_model(LanesType)
class _Vector(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def _type(_: Any) -> Any:
        return lambda a, b: _LANES if a == b == _LANES else None

    @lower_builtin(operation, LanesType, LanesType)
    def _build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(_INDEX, len(order))(order))


def splat(builder: Any, value: Any, vector: Any = _VECTOR) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, _INDEX(0))
    return _shuffle(builder, first, [0] * vector.count)


def vector_pointer(context: Any, builder: Any, row: Any, args: Any, vector: Any = _VECTOR) -> Any:
    data = context.make_array(row)(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


def lesser_of(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def fold(builder: Any, lanes: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the halves until one value is left."""
    while (half := lanes.type.count // 2) > 0:
        places = list(range(2 * half))
        lanes = combine(
            *(_shuffle(builder, lanes, part) for part in (places[:half], places[half:]))
        )
    return builder.extract_element(lanes, _INDEX(0))


def _is_row(row: Any) -> bool:
    return (row.dtype, row.ndim, row.layout) == (types.float32, 1, "C")


@intrinsic
def fill(_: Any, value: Any) -> Any:
    """`fill(value)`: the value in every lane."""
    return _LANES(types.float32), lambda _, builder, __, args: splat(builder, args[0])


@intrinsic
def lane_numbers(_: Any) -> Any:
    """`lane_numbers()`: 0, 1, ..., 15."""
    return _LANES(), lambda *_: _VECTOR([float(lane) for lane in range(WIDTH)])


@intrinsic
def load(_: Any, row: Any, at: Any) -> Any:
    """`load(row, at)`: `row[at : at + WIDTH]`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(vector_pointer(context, builder, row, args), align=4)

    return (_LANES(row, types.intp), build) if _is_row(row) else None


@intrinsic
def store(_: Any, row: Any, at: Any, lanes: Any) -> Any:
    """`store(row, at, lanes)`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], vector_pointer(context, builder, row, args), align=4)

    return (types.none(row, types.intp, _LANES), build) if _is_row(row) else None


@intrinsic
def lesser(_: Any, a: Any, b: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda _, builder, __, args: lesser_of(builder, *args)


@intrinsic
def greater(_: Any, a: Any, b: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _LANES(_LANES, _LANES), build


@intrinsic
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`where_less(a, b, then, otherwise)`: lane by lane, `then if a < b else otherwise`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args[:2]), *args[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), build


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    return types.float32(_LANES), lambda _, builder, __, args: fold(builder, args[0], builder.fadd)


@intrinsic
def least(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return fold(builder, args[0], lambda a, b: lesser_of(builder, a, b))

    return types.float32(_LANES), build
