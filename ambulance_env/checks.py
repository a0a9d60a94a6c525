"""Checks on what users pass in. Kernels check nothing, so their inputs must pass these first."""

from enum import IntEnum
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambulance_env.errors import InputError, unknown

E = TypeVar("E", bound=IntEnum)


def member(enum: type[E], name: str) -> E:
    """Return the member of an enumeration that users know by its lower-case name."""
    names = [item.name.lower() for item in enum]
    if name not in names:
        raise unknown(enum.__name__.lower(), name, names)
    return enum[name.upper()]


def require_count(name: str, value: object, least: int = 1) -> int:
    """Return the value as an int, or raise InputError unless it is whole and at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def require_index(name: str, value: object, size: int) -> int:
    """Return the value as an int, or raise InputError unless it is in `range(size)`."""
    if (index := require_count(name, value, least=0)) >= size:
        raise InputError(f"{name} must be below {size}, not {value!r}.")
    return index


def require_integers(
    name: str, values: ArrayLike, size: int, least: int = 0, below: int = 2**63
) -> NDArray[np.int64]:
    """Return `size` whole numbers in `range(least, below)` for a kernel, or raise InputError."""
    given = np.asarray(values)
    if given.shape == (size,) and given.dtype.kind in "iu":
        # This runs at every step, where `np.require`, `min` and `max` would be most of its time.
        is_ready = given.dtype == np.int64 and given.flags.carray
        whole = given if is_ready else np.array(given, np.int64)
        fits = below == 2**63 or whole[whole.argmax()] < below
        if fits and whole[whole.argmin()] >= (least if given.dtype.kind == "i" else 0):
            return whole
    limits = f"{least} or more" if below == 2**63 else f"from {least} to {below - 1}"
    raise InputError(f"Expected {size} whole {name}, each {limits}, not {given!r}.")


def require_mask(name: str, values: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """Return the values as an array, or raise InputError unless they are bools of this shape."""
    given = np.asarray(values)
    is_binary = given.dtype.kind in "iu" and ((given == 0) | (given == 1)).all()
    if given.shape != shape or not (given.dtype.kind == "b" or is_binary):
        raise InputError(f"{name} must be an array of bools of shape {shape}, not {given!r}.")
    return given.astype(np.bool_)
