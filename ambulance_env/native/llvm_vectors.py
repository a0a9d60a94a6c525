"""The LLVM vector instructions behind `simd.py`, which says what each function does."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    """The type that numba gives a SIMD vector of `WIDTH` float32 values."""

    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _Vector(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    """Emit a vector of the lanes whose numbers `order` lists."""
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(_INDEX, len(order))(order))


def splat(builder: Any, value: Any, vector: Any = _VECTOR) -> Any:
    """Emit a vector with one value in every lane."""
    first = builder.insert_element(vector(ir.Undefined), value, _INDEX(0))
    return _shuffle(builder, first, [0] * vector.count)


def vector_pointer(context: Any, builder: Any, row: Any, args: Any, vector: Any = _VECTOR) -> Any:
    """Emit a pointer to the vector that starts at index `args[1]` of the array `args[0]`."""
    data = context.make_array(row)(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


def lesser_of(builder: Any, a: Any, b: Any) -> Any:
    """Emit the lesser of two values or vectors."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _greater_of(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def store_whole(builder: Any, lanes: Any, pointer: Any, align: int) -> None:
    """Emit the store of a vector of floats, which writes every lane even if few have changed."""
    # The fence keeps LLVM from making it a masked store. On AMD's processors that is several times
    # slower, and a load that follows it must wait until it has reached the cache.
    vector = lanes.type
    name = f"llvm.arithmetic.fence.v{vector.count}{vector.element.intrinsic_name}"
    fence = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), name)
    builder.store(builder.call(fence, [lanes]), pointer, align=align)


def fold(builder: Any, lanes: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Emit code that combines the halves of a vector until one value is left."""
    while (half := lanes.type.count // 2) > 0:
        places = list(range(2 * half))
        lanes = combine(
            *(_shuffle(builder, lanes, part) for part in (places[:half], places[half:]))
        )
    return builder.extract_element(lanes, _INDEX(0))


def _broadcast(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Turn each number among the arguments into a vector, if the result is one."""
    if signature.return_type != _LANES:
        return list(args)
    return [
        arg if kind == _LANES else splat(builder, context.cast(builder, arg, kind, types.float32))
        for arg, kind in zip(args, signature.args, strict=True)
    ]


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    """Make a Python operator compile to one LLVM instruction when either operand is a vector."""

    @type_callable(operation)
    def _type(_: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            numeric = all(kind == _LANES or isinstance(kind, types.Number) for kind in (a, b))
            return _LANES if numeric and _LANES in (a, b) else None

        return result

    @lower_builtin(operation, _LanesType, _LanesType)
    @lower_builtin(operation, _LanesType, types.Number)
    @lower_builtin(operation, types.Number, _LanesType)
    def _build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*_broadcast(context, builder, signature, args))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)


def _lane_by_lane(emit: Callable[..., Any], *kinds: Any) -> Any:
    """Return the signature and code generator of an element-wise operation.

    Args:
        emit: A function that emits the operation, given LLVM's builder and the operands.
        *kinds: numba's type of each operand. If any is a vector, numbers are broadcast.

    Returns:
        The pair that numba expects of an intrinsic. Its result is a vector, or else a float64.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *_broadcast(context, builder, signature, args))

    if _LANES in kinds:
        return _LANES(*kinds), build
    return types.float64(*[types.float64] * len(kinds)), build


def _is_row(row: Any) -> bool:
    """Return whether a numba type is that of a contiguous, one-dimensional float32 array."""
    return (row.dtype, row.ndim, row.layout) == (types.float32, 1, "C")


@intrinsic
def _fill(_: Any, value: Any) -> Any:
    return _LANES(types.float32), lambda _, builder, __, args: splat(builder, args[0])


@intrinsic
def _lane_numbers(_: Any) -> Any:
    return _LANES(), lambda *_: _VECTOR([float(lane) for lane in range(WIDTH)])


@intrinsic
def _load(_: Any, row: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(vector_pointer(context, builder, row, args), align=4)

    return (_LANES(row, types.intp), build) if _is_row(row) else None


@intrinsic
def _store(_: Any, row: Any, at: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        store_whole(builder, args[2], vector_pointer(context, builder, row, args), align=4)

    return (types.none(row, types.intp, _LANES), build) if _is_row(row) else None


@intrinsic
def _lesser(_: Any, a: Any, b: Any) -> Any:
    return _lane_by_lane(lesser_of, a, b)


@intrinsic
def _greater(_: Any, a: Any, b: Any) -> Any:
    return _lane_by_lane(_greater_of, a, b)


@intrinsic
def _where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, *args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args[:2]), *args[2:])

    return _lane_by_lane(emit, a, b, then, otherwise)


@intrinsic
def _all_less(_: Any, a: Any, b: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(WIDTH))
        return builder.icmp_signed("==", bits, bits.type(-1))

    return types.boolean(_LANES, _LANES), build


@intrinsic
def _total(_: Any, lanes: Any) -> Any:
    return types.float32(_LANES), lambda _, builder, __, args: fold(builder, args[0], builder.fadd)


@intrinsic
def _least(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return fold(builder, args[0], lambda a, b: lesser_of(builder, a, b))

    return types.float32(_LANES), build
