"""The order of the units' times, eight at once.

For a fleet, a scan with no branches beats a heap or a sort.
Times are padded with infinity to whole blocks.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import fold, lesser_of, splat, vector_pointer

BLOCK = 8
_TIMES = ir.VectorType(ir.DoubleType(), BLOCK)


@intrinsic
def _least_in_block(_: Any, times: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = builder.load(vector_pointer(context, builder, times, args, _TIMES), align=8)
        return fold(builder, block, lambda a, b: lesser_of(builder, a, b))

    return types.float64(times, types.intp), build


def _comparison(operator: str) -> Any:
    """Make `(times, at, time) -> bits`, with a bit set for each of a block that compares true."""

    @intrinsic
    def compare(_: Any, times: Any, at: Any, time: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            block = builder.load(vector_pointer(context, builder, times, args, _TIMES), align=8)
            true = builder.fcmp_ordered(operator, block, splat(builder, args[2], _TIMES))
            return builder.zext(builder.bitcast(true, ir.IntType(BLOCK)), ir.IntType(64))

        return types.int64(times, types.intp, types.float64), build

    return compare


_before, _not_after = _comparison("<"), _comparison("<=")


@intrinsic
def _put_in_block(_: Any, times: Any, at: Any, place: Any, time: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = vector_pointer(context, builder, times, args, _TIMES)
        places = ir.VectorType(ir.IntType(64), BLOCK)
        here = builder.icmp_signed(
            "==", places(list(range(BLOCK))), splat(builder, args[2], places)
        )
        block = builder.select(
            here, splat(builder, args[3], _TIMES), builder.load(pointer, align=8)
        )
        builder.store(block, pointer, align=8)

    return types.none(times, types.intp, types.int64, types.float64), build


@kernel(inline=True)
def set_time(times: Any, index: int, time: float) -> None:
    """Write the whole block, or the next scan would stall until the one time reached the cache."""
    _put_in_block(times, index & -BLOCK, index & (BLOCK - 1), time)


@intrinsic
def _bit_count(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@kernel(inline=True)
def earliest(times: Any) -> float:
    soonest = math.inf
    for at in range(0, len(times), BLOCK):
        time = _least_in_block(times, at)
        soonest = time if time < soonest else soonest
    return soonest


@kernel(inline=True)
def first_due(times: Any, now: float) -> int:
    """The lowest index whose time has come, or the length."""
    first = len(times)
    for at in range(len(times) - BLOCK, -1, -BLOCK):
        come = _not_after(times, at, now)
        first = at + _bit_count((come & -come) - 1) if come else first
    return first


@kernel(inline=True)
def rank_among(times: Any, count: int, place: int) -> int:
    """Where a stable sort of the first `count` would put one of them."""
    rank = 0
    for at in range(0, count, BLOCK):
        earlier_places = (1 << min(max(place - at, 0), BLOCK)) - 1
        ties = _not_after(times, at, times[place]) & earlier_places
        rank += _bit_count(_before(times, at, times[place]) | ties)
    return rank
