"""The base of every scenario part: immutable, checked on creation, with errors for users."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from contextvars import ContextVar
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from ambulance_env.errors import InputError

MAX_ZONES = 8_000
MAX_AMBULANCES = 2_000
MAX_PRIORITIES = 32
MAX_CALLS = 20_000_000
MAX_MINUTES = 1e8

Array = NDArray[Any]
Minutes = Annotated[float, Field(ge=0, le=MAX_MINUTES, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, le=MAX_MINUTES, allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False)]
Index = Annotated[int, Field(ge=0)]


def _as_name(name: object) -> object:
    """Turn a whole number into a name, even 7.0, which is how a data frame with gaps holds 7."""
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    return str(name) if isinstance(name, int | np.integer) else name


Name = Annotated[str, Field(min_length=1, max_length=1000), BeforeValidator(_as_name)]

_PLAIN = {
    "bool_parsing": "must be true or false",
    "float_parsing": "must be a number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "model_type": "must be a table of settings",
    "tuple_type": "must be a list",
}
_nested = ContextVar("nested", default=False)


class Value(BaseModel):
    """An immutable record that is checked when it is made, and compared by its contents.

    Args:
        **fields: The values of the subclass's fields.

    Raises:
        InputError: If a field is unknown, missing or wrong. The message has the field's path.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True
    )

    def __init__(self, /, **fields: Any) -> None:
        # Only the outermost value words the error, so that it has the field's whole path.
        nested = _nested.get()
        token = _nested.set(True)
        try:
            super().__init__(**fields)
        except ValidationError as error:
            if nested:
                raise
            raise InputError(explain(error, type(self).__name__)) from None
        finally:
            _nested.reset(token)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, fields: Any) -> Any:
        for name in fields if isinstance(fields, Mapping) else ():
            if name not in cls.model_fields:
                close = difflib.get_close_matches(str(name).lower(), cls.model_fields, n=1)
                cure = f"Did you mean {close[0]!r}?" if close else ""
                cure = cure or f"The settings are: {', '.join(cls.model_fields)}"
                raise ValueError(f"there is no setting {name!r}. {cure}")
        return fields

    def replace(self, **changes: object) -> Self:
        """Make a copy with some fields changed, and check it as a new value is checked.

        Args:
            **changes: The new values, by field name.

        Returns:
            The copy. It shares the arrays that did not change, which are read-only.

        Raises:
            InputError: If a field is unknown or the result is not valid.
        """
        return type(self)(
            **{name: getattr(self, name) for name in type(self).model_fields} | changes
        )

    def settings(self, exclude: Collection[str] = ()) -> dict[str, Any]:
        """List the fields that differ from their defaults.

        Args:
            exclude: The names of fields to leave out.

        Returns:
            The values by name, as dicts, lists, text, numbers and arrays, with the parts that are
            nested in this one listed likewise.
        """
        return {
            name: _unpacked(getattr(self, name))
            for name, field in type(self).model_fields.items()
            if name not in exclude and not _same(getattr(self, name), field.default)
        }

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _same(getattr(self, name), getattr(other, name)) for name in type(self).model_fields
        )


def _unpacked(value: object) -> object:
    """Return a field's value with its tuples as lists, and its nested values as their settings."""
    if isinstance(value, tuple):
        return [_unpacked(item) for item in value]
    return value.settings() if isinstance(value, Value) else value


def _same(one: object, other: object) -> bool:
    """Return whether two fields are equal, counting NaN in an array as equal to NaN."""
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return type(one) is type(other) and bool(one == other)


def explain(error: ValidationError, subject: str) -> str:
    """Word pydantic's first complaint as one sentence, which names the field or else `subject`."""
    first = error.errors()[0]
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
    where = path.lstrip(".") or subject
    if first["type"] == "missing":
        return f"{where}: this setting is required."
    if first["type"] == "value_error":
        cause = first["msg"].removeprefix("Value error, ")
        return f"{where}: {cause}{'' if cause.endswith(('.', '?')) else '.'}"
    cause = _PLAIN.get(first["type"]) or re.sub(r"^\w+ should", "must", first["msg"])
    if first["type"] in ("too_short", "too_long"):
        return f"{where}: {cause.replace(' after validation', '')}."
    return f"{where}: {cause}, not {first['input']!r:.60}."


class BadNumber(ValueError):
    """A bad value in an array, with its position, so that a file's reader can name the line."""

    def __init__(self, value: object, at: list[int], cause: str) -> None:
        super().__init__(f"the value {value} at {at} is {cause}")
        self.at, self.cause = at, cause


def numbers(
    values: ArrayLike,
    dtype: DTypeLike,
    *,
    least: float = 0,
    most: float = MAX_MINUTES,
    gaps: bool = False,
) -> Array:
    """Check an array of numbers, and make it read-only.

    Args:
        values: Anything that NumPy can make an array of.
        dtype: The type of the result. For an integer type the values must be whole.
        least: The lowest value allowed.
        most: The highest value allowed.
        gaps: Whether NaN is allowed, for a missing value.

    Returns:
        A C-contiguous array that nothing can change: a copy, unless `values` is already one.

    Raises:
        BadNumber: If a value is not allowed.
        ValueError: If the values are not a rectangular array of numbers.
    """
    try:
        given = np.asarray(values)
        if given.dtype.kind in "mMc":
            raise ValueError(f"it holds {given.dtype}; give times as minutes")
        if given.dtype.kind not in "fiub":
            given = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"must be a rectangular array of numbers ({error})") from None
    bad = ~((given >= least) & (given <= most))
    if gaps:
        bad &= ~np.isnan(given)
    whole = np.issubdtype(dtype, np.integer)
    if whole and given.dtype.kind == "f":
        bad |= given != np.floor(given)
    if bad.any():
        at = np.unravel_index(bad.argmax(), bad.shape)
        value = given[at]
        if value < least:
            cause = "negative" if least == 0 else f"below {least:g}"
        elif value > most:
            cause = f"above {most:g}"
        else:
            cause = "not a number" if np.isnan(value) else "not a whole number"
        raise BadNumber(value, list(map(int, at)), cause)
    owner = given.base if isinstance(given.base, np.ndarray) else given
    frozen = owner.flags.owndata and not owner.flags.writeable
    if frozen and given.dtype == dtype and given.flags.c_contiguous and not given.flags.writeable:
        return given
    array = np.array(given, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def is_frame(table: object) -> bool:
    """Return whether an object is a data frame, without importing pandas."""
    return hasattr(table, "columns") and hasattr(table, "to_dict")


def rows(table: Any) -> Any:
    """Turn a data frame into a dict for each row, without empty cells. Pass anything else on."""
    if not is_frame(table):
        return table
    cells = table.astype(object).where(table.notna(), None).to_dict("records")
    return [{name: cell for name, cell in row.items() if cell is not None} for row in cells]


def columns(table: Any) -> Mapping[str, Any]:
    """Turn a data frame into an array for each column, with NaN for gaps. Pass anything else on."""
    if not is_frame(table):
        return table
    return {
        name: column.astype(object).where(column.notna(), np.nan).to_numpy()
        if column.hasnans
        else column.to_numpy()
        for name, column in table.items()
    }


def require_unique(kind: str, names: Iterable[str]) -> None:
    """Raise a ValueError if a name is repeated. `kind` says what the names are of."""
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"the {kind} name {name!r} is used twice")
        seen.add(name)
