"""Searches among the units' event times, eight at once.

For a fleet, a scan with no branches beats a heap or a sort. An array of times must be padded
with infinity to a multiple of `BLOCK`.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ambulance_env.native.arrays import Floats
from ambulance_env.native.kernel import compiled_as, kernel
from ambulance_env.native.llvm_vectors import fold, lesser_of, splat, store_whole, vector_pointer

BLOCK = 8
_TIMES = ir.VectorType(ir.DoubleType(), BLOCK)


@intrinsic
def _llvm_least(_: Any, times: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = builder.load(vector_pointer(context, builder, times, args, _TIMES), align=8)
        return fold(builder, block, lambda a, b: lesser_of(builder, a, b))

    return types.float64(times, types.intp), build


def _comparison(operator: str) -> Any:
    """Return an intrinsic that compares `times[at : at + BLOCK]` with a time, giving a bit mask."""

    @intrinsic
    def compare(_: Any, times: Any, at: Any, time: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            block = builder.load(vector_pointer(context, builder, times, args, _TIMES), align=8)
            true = builder.fcmp_ordered(operator, block, splat(builder, args[2], _TIMES))
            return builder.zext(builder.bitcast(true, ir.IntType(BLOCK)), ir.IntType(64))

        return types.int64(times, types.intp, types.float64), build

    return compare


@intrinsic
def _llvm_put(_: Any, times: Any, at: Any, place: Any, time: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = vector_pointer(context, builder, times, args, _TIMES)
        places = ir.VectorType(ir.IntType(64), BLOCK)
        here = builder.icmp_signed(
            "==", places(list(range(BLOCK))), splat(builder, args[2], places)
        )
        block = builder.select(
            here, splat(builder, args[3], _TIMES), builder.load(pointer, align=8)
        )
        store_whole(builder, block, pointer, align=8)

    return types.none(times, types.intp, types.int64, types.float64), build


@intrinsic
def _llvm_bit_count(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@compiled_as(_llvm_least)
def _least_in_block(times: Floats, at: int) -> float:
    return times[at : at + BLOCK].min()


@compiled_as(_comparison("<"))
def _bits_before(times: Floats, at: int, time: float) -> int:
    """Return a mask whose bit k is set if `times[at + k]` is less than `time`."""
    return sum(1 << place for place in range(BLOCK) if times[at + place] < time)


@compiled_as(_comparison("<="))
def _bits_not_after(times: Floats, at: int, time: float) -> int:
    """Return a mask whose bit k is set if `times[at + k]` is at most `time`."""
    return sum(1 << place for place in range(BLOCK) if times[at + place] <= time)


@compiled_as(_llvm_put)
def _put_in_block(times: Floats, at: int, place: int, time: float) -> None:
    """Set `times[at + place]`. Compiled code does so by writing the whole block from `at`."""
    times[at + place] = time


@compiled_as(_llvm_bit_count)
def _bit_count(bits: int) -> int:
    return bits.bit_count()


@kernel(inline=True)
def set_time(times: Floats, index: int, time: float) -> None:
    """Set `times[index]`."""
    # A scan that follows a write of one item stalls until it reaches the cache, so write a block.
    _put_in_block(times, index & -BLOCK, index & (BLOCK - 1), time)


@kernel(inline=True)
def earliest(times: Floats) -> float:
    """Return the least of the times."""
    soonest = math.inf
    for at in range(0, len(times), BLOCK):
        time = _least_in_block(times, at)
        soonest = time if time < soonest else soonest
    return soonest


@kernel(inline=True)
def first_due(times: Floats, now: float) -> int:
    """Return the lowest index whose time is `now` or earlier, or `len(times)` if there is none."""
    first = len(times)
    for at in range(len(times) - BLOCK, -1, -BLOCK):
        due = _bits_not_after(times, at, now)
        first = at + _bit_count((due & -due) - 1) if due else first
    return first


@kernel(inline=True)
def rank_among(times: Floats, count: int, place: int) -> int:
    """Return where a stable sort of the first `count` times would put `times[place]`."""
    rank = 0
    for at in range(0, count, BLOCK):
        earlier_places = (1 << min(max(place - at, 0), BLOCK)) - 1
        ties = _bits_not_after(times, at, times[place]) & earlier_places
        rank += _bit_count(_bits_before(times, at, times[place]) | ties)
    return rank
