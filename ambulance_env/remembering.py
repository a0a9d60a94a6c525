"""Memoisation of the tables that are worked out from a scenario, for as long as it exists."""

import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

_tables: dict[int, dict[Hashable, Any]] = {}


def remembered(owner: object, key: Hashable, make: Callable[[], T]) -> T:
    """Return `make()`, computing it only the first time for each owner and key.

    Args:
        owner: An immutable object, usually a scenario. Its results are dropped when it is.
        key: What tells this result apart from the owner's others.
        make: The function that computes the result.

    Returns:
        The cached result, which is shared and so must not be changed.
    """
    if id(owner) not in _tables:
        _tables[id(owner)] = {}
        weakref.finalize(owner, _tables.pop, id(owner), None)
    known = _tables[id(owner)]
    if key not in known:
        known[key] = make()
    return known[key]
