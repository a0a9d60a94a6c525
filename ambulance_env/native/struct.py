"""Annotated classes as NumPy records, and as structs that compiled code reaches by one pointer.

A struct is one row of a byte array. It holds scalars, and the addresses and shapes of arrays
that Python keeps alive. So entering compiled code costs one array, a call between compiled
functions costs one register, and nothing is reference counted.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeVar, get_type_hints

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numba.np.arrayobj import populate_array
from numpy.typing import DTypeLike, NDArray

from ambulance_env.native.arrays import Bytes
from ambulance_env.native.kernel import INTERPRETED

T = TypeVar("T")

Bool = Annotated[bool, np.bool_]
Int8 = Annotated[int, np.int8]
Int16 = Annotated[int, np.int16]
Int32 = Annotated[int, np.int32]
Int = Annotated[int, np.int64]
Key = Annotated[np.uint64, np.uint64]
Float32 = Annotated[float, np.float32]
Float = Annotated[float, np.float64]


class View(NamedTuple):
    """Marks a struct's field as a C-ordered array."""

    dtype: DTypeLike
    ndim: int = 1


def _fields(cls: type) -> dict[str, Any]:
    hints = get_type_hints(cls, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items()}


def dtype_of(cls: type) -> np.dtype[np.void]:
    """Return the record type of a class's annotated fields. A `View` is an address and a shape."""
    fields = [
        (name, np.int64, (1 + kind.ndim,)) if isinstance(kind, View) else (name, kind)
        for name, kind in _fields(cls).items()
    ]
    dtype = np.dtype(fields, align=True)
    # Kernels reach fields as attributes, which in Python takes a `np.record`.
    return np.dtype((np.record, dtype)) if INTERPRETED else dtype


def link(structs: NDArray[np.void], name: str, array: NDArray[Any], *, shared: bool) -> None:
    """Store an array's address and shape in a `View` field of every struct.

    Args:
        structs: [structs] Records of the type that `dtype_of` gave.
        name: The name of the field.
        array: A C-ordered array. The caller must keep it alive for as long as the structs are used.
        shared: Whether every struct sees the whole array. If not, struct i sees `array[i]`.

    Raises:
        ValueError: If the array is not C-ordered.
    """
    if not array.flags.c_contiguous:
        raise ValueError(f"{name} must be C-ordered")
    structs[name] = (array.ctypes.data, *(array.shape if shared else array.shape[1:]))
    if not shared:
        structs[name][:, 0] += array.strides[0] * np.arange(len(structs))


class StructType(types.Type):
    """The type that numba gives a struct: a pointer, with the type and offset of each field."""

    def __init__(self, cls: type) -> None:
        layout: Any = dtype_of(cls).fields
        self.fields = {
            name: (
                types.Array(from_dtype(np.dtype(kind.dtype)), kind.ndim, "C")
                if isinstance(kind, View)
                else from_dtype(np.dtype(kind)),
                layout[name][1],
            )
            for name, kind in _fields(cls).items()
        }
        super().__init__(cls.__name__)


@register_model(StructType)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, ir.IntType(8).as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.fields[name][0] if name in struct.fields else None


def _address(builder: Any, struct: Any, offset: int, of: Any) -> Any:
    """Emit a pointer to the value of LLVM type `of` that is `offset` bytes into a struct."""
    return builder.bitcast(builder.gep(struct, [ir.IntType(64)(offset)]), of.as_pointer())


def _load_fixed(builder: Any, pointer: Any) -> Any:
    """Emit a load of an array's address or size, which no kernel changes, so LLVM may hoist it."""
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    """Emit the read of a struct's field. An array is rebuilt from its address and shape."""
    kind, offset = struct.fields[name]
    if not isinstance(kind, types.Array):
        pointer = _address(builder, value, offset, context.get_data_type(kind))
        return context.unpack_value(builder, kind, pointer)
    word, item = ir.IntType(64), context.get_data_type(kind.dtype)
    data = _load_fixed(builder, _address(builder, value, offset, item.as_pointer()))
    shape = [
        _load_fixed(builder, _address(builder, value, offset + 8 * (1 + axis), word))
        for axis in range(kind.ndim)
    ]
    strides = [word(context.get_abi_sizeof(item))]
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(kind)(context, builder)
    populate_array(array, data, shape, strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    """Emit the write of a struct's scalar field, with a cast to the field's type."""
    struct, given = signature.args
    kind, offset = struct.fields[name]
    pointer = _address(builder, args[0], offset, context.get_data_type(kind))
    context.pack_value(builder, kind, context.cast(builder, args[1], given, kind), pointer)


class _InterpretedStruct:
    """A struct for kernels that run as plain Python, with each array rebuilt from its address."""

    def __init__(self, cls: type, row: Bytes) -> None:
        views = {name: kind for name, kind in _fields(cls).items() if isinstance(kind, View)}
        record = _array_at(row.ctypes.data, (1,), dtype_of(cls))[0]
        arrays = {
            name: _array_at(record[name][0], tuple(record[name][1:]), view.dtype)
            for name, view in views.items()
        }
        vars(self).update(arrays, _record=record)

    def __getattr__(self, name: str) -> Any:
        return self._record[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self._record[name] = value


def _array_at(address: int, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Return an array that views the memory at an address, without owning it."""
    size = int(math.prod(shape)) * np.dtype(dtype).itemsize
    memory: Any = (ctypes.c_uint8 * size).from_address(int(address))
    return np.ndarray(shape, dtype, memory)


def accessor(cls: type[T]) -> Callable[[Bytes, int], T]:
    """Return a function by which kernels get struct `index` from a [structs, bytes] array."""
    if INTERPRETED:
        interpreted: Any = _InterpretedStruct
        return lambda rows, index: interpreted(cls, rows[index])
    struct, size = StructType(cls), dtype_of(cls).itemsize

    @intrinsic
    def row(_: Any, rows: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data = context.make_array(rows)(context, builder, args[0]).data
            return builder.gep(data, [builder.mul(args[1], ir.IntType(64)(size))])

        return struct(rows, types.intp), build

    return row
