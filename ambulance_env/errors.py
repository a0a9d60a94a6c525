"""The errors and warnings that are meant for users."""

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the cure."""


class ArgumentError(InputError, TypeError):
    """An argument that an environment does not take.

    Libraries such as TorchRL try arguments of their own, and drop one when they get Python's usual
    TypeError. So the message must say "unexpected keyword argument 'name'".
    """


class OverloadWarning(UserWarning):
    """Calls arrive faster than the fleet can serve them, so waits grow with the horizon."""


@contextmanager
def blamed_on(place: object) -> Iterator[None]:
    """Put a place, such as a file's name, before the message of any InputError in the block."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a `name` that is not among `known`, with the nearest as a hint."""
    return InputError(f"Unknown {kind} {name!r}.{choices(name, known)}")


def unexpected_argument(name: str, known: Iterable[str]) -> ArgumentError:
    """Return the error for an environment's argument that is not among `known`."""
    hint = choices(name, known)
    return ArgumentError(f"The environment got an unexpected keyword argument {name!r}.{hint}")


def choices(name: object, known: Iterable[str]) -> str:
    """Return the end of a message about a wrong `name`: the nearest of `known`, and their list."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"{hint} Known: {listed or 'none'}."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise an InputError naming the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {module}, from the {extra!r} extra. "
            f'In the ambulance-env checkout, run: pip install ".[{extra}]"'
        ) from error
