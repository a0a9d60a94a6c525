"""Finding the next event among the units', eight at a time.

For a fleet, a scan with no branches beats a heap. Times are padded with infinity to whole blocks.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ambulance_env.compiled import kernel
from ambulance_env.engine.lanes import fold, lesser_of, splat, vector_pointer

BLOCK = 8
_TIMES = ir.VectorType(ir.DoubleType(), BLOCK)


@intrinsic
def _least_in_block(_: Any, times: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = builder.load(vector_pointer(context, builder, times, args, _TIMES), align=8)
        return fold(builder, block, lambda a, b: lesser_of(builder, a, b))

    return types.float64(times, types.intp), build


@intrinsic
def _first_in_block(_: Any, times: Any, at: Any, now: Any) -> Any:
    """The place of the first time that has come, or BLOCK."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = builder.load(vector_pointer(context, builder, times, args, _TIMES), align=8)
        come = builder.fcmp_ordered("<=", block, splat(builder, args[2], _TIMES))
        place = builder.cttz(builder.bitcast(come, ir.IntType(BLOCK)), ir.IntType(1)(0))
        return builder.zext(place, ir.IntType(64))

    return types.int64(times, types.intp, types.float64), build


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
        place = _first_in_block(times, at, now)
        first = at + place if place < BLOCK else first
    return first
