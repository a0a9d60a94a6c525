"""A binary heap in two arrays, largest key first. numba's `heapq` is several times slower."""

from typing import NamedTuple

import numpy as np

from ambulance_env.native.arrays import Floats, Int32s
from ambulance_env.native.kernel import kernel

# Positions are unsigned, which spares every look-up the check for a negative index.
_ONE = np.uint64(1)


class Heap(NamedTuple):
    """A max-heap whose entries are at positions 1 to `size`, which the caller keeps count of.

    The children of position i are at 2i and 2i + 1.
    """

    keys: Floats
    items: Int32s


@kernel(inline=True)
def push(heap: Heap, size: int, key: float, item: int) -> None:
    """Add an item to a heap that has `size` entries."""
    _sift_up(heap, np.uint64(size + 1), key, item)


@kernel(inline=True)
def pop(heap: Heap, size: int) -> int:
    """Remove and return the item with the largest key, from a heap that has `size` entries."""
    keys, items = heap
    top, hole, last = items[1], _ONE, np.uint64(size)
    # Sinking the hole right to the bottom, and then filling it, needs no hard-to-predict branch.
    while hole + hole < last:
        child = hole + hole
        child += np.uint64(keys[child + _ONE] > keys[child])
        keys[hole], items[hole] = keys[child], items[child]
        hole = child
    _sift_up(heap, hole, keys[last], items[last])
    return top


@kernel(inline=True)
def _sift_up(heap: Heap, hole: np.uint64, key: float, item: int) -> None:
    """Insert an entry at the empty position `hole`, and move it up past any smaller parents."""
    keys, items = heap
    while hole > _ONE and keys[hole >> _ONE] < key:
        keys[hole], items[hole] = keys[hole >> _ONE], items[hole >> _ONE]
        hole >>= _ONE
    keys[hole], items[hole] = key, item
