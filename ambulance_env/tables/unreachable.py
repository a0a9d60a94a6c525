"""Finding the huge numbers that routing programs write for a trip that has no route."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_NINES = re.compile(r"9{3,}(\.9+)?")
_LEAST_MINUTES = 180
_MOST_KINDS = 3


def find_unreachable(
    minutes: NDArray[np.floating], minutes_per_unit: float = 1.0
) -> NDArray[np.bool_]:
    """Find the cells of a travel matrix that stand for "no route".

    The largest value is taken for such a placeholder if it is all nines and half as large again
    as the next, or if it is over three hours and five times the next. A place that really is
    remote has several long times close together, and so is left alone.

    Args:
        minutes: Travel times, of any shape.
        minutes_per_unit: The minutes in one of the units that the file was written in.

    Returns:
        A mask of the same shape as `minutes`.
    """
    found = np.zeros(minutes.shape, bool)
    largest = float(minutes.max(initial=0))
    for _ in range(_MOST_KINDS):
        nines = _NINES.fullmatch(f"{largest / minutes_per_unit:.3f}".rstrip("0").rstrip("."))
        if not nines and largest <= _LEAST_MINUTES:
            break
        following = float(minutes.max(initial=0, where=minutes < largest))
        if not following or largest < (1.5 if nines else 5) * following:
            break
        found, largest = minutes >= largest, following
    return found


def describe_unreachable(
    found: NDArray[np.bool_],
    values: NDArray[np.floating],
    origins: Sequence[str],
    destinations: Sequence[str],
) -> str:
    """Return a sentence that counts the cells of `find_unreachable`, and cites the first."""
    first = tuple(map(int, np.unravel_index(found.argmax(), found.shape)))
    return (
        f"{found.sum():,} time(s) seem to stand for an unreachable place, such as "
        f"{values[first]:.10g} from {origins[first[-2]]!r} to {destinations[first[-1]]!r}."
    )
