"""Arithmetic on whole rows, which hold one float32 for each zone and are padded for SIMD."""

from ambulance_env.native.arrays import Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, load, padded, store, total

__all__ = ["Row", "blend_into", "copy_row", "dot", "padded", "row_sum", "set_row"]

Row = Float32s
"""[zones, padded] One value for each zone."""


@kernel(inline=True)
def set_row(row: Row, value: float) -> None:
    """Give every zone the same value."""
    for at in range(0, len(row), WIDTH):
        store(row, at, fill(value))


@kernel(inline=True)
def copy_row(source: Row, target: Row) -> None:
    """Copy one row over another."""
    for at in range(0, len(source), WIDTH):
        store(target, at, load(source, at))


@kernel(inline=True)
def dot(row: Row, weights: Row) -> float:
    """Return the weighted sum over the zones."""
    sums = fill(0)
    for at in range(0, len(row), WIDTH):
        sums += load(row, at) * load(weights, at)
    return total(sums)


@kernel(inline=True)
def row_sum(row: Row) -> float:
    """Return the sum over the zones."""
    sums = fill(0)
    for at in range(0, len(row), WIDTH):
        sums += load(row, at)
    return total(sums)


@kernel(inline=True)
def blend_into(row: Row, other: Row, share: float) -> None:
    """Move a row towards another, by a share of the difference."""
    for at in range(0, len(row), WIDTH):
        store(row, at, load(row, at) + (load(other, at) - load(row, at)) * fill(share))
