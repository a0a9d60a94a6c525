"""A cache of tables that are worked out from a scenario, and last as long as it does."""

import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

_tables: dict[int, dict[Hashable, Any]] = {}


def remembered(owner: object, key: Hashable, make: Callable[[], T]) -> T:
    """Return `make()`, which is called once for each unchanging `owner` and each key."""
    if id(owner) not in _tables:
        _tables[id(owner)] = {}
        weakref.finalize(owner, _tables.pop, id(owner), None)
    known = _tables[id(owner)]
    if key not in known:
        known[key] = make()
    return known[key]
