"""The base of every scenario part: immutable, checked on creation, with errors for users."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from contextvars import ContextVar
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray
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


def _as_name(name: Any) -> Any:
    """A whole number is a name too. A data frame with gaps holds 7 as 7.0."""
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
    def _known(cls, fields: Any) -> Any:
        for name in fields if isinstance(fields, Mapping) else ():
            if name not in cls.model_fields:
                close = difflib.get_close_matches(str(name).lower(), cls.model_fields, n=1)
                cure = f"Did you mean {close[0]!r}?" if close else ""
                cure = cure or f"The settings are: {', '.join(cls.model_fields)}"
                raise ValueError(f"there is no setting {name!r}. {cure}")
        return fields

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(
            **{name: getattr(self, name) for name in type(self).model_fields} | changes
        )

    def settings(self, exclude: Collection[str] = ()) -> dict[str, Any]:
        """The fields that differ from their defaults, as dicts, lists, numbers and arrays."""
        return {
            name: _unpacked(getattr(self, name))
            for name, field in type(self).model_fields.items()
            if name not in exclude and not _same(getattr(self, name), field.default)
        }

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _same(getattr(self, name), getattr(other, name)) for name in type(self).model_fields
        )


def _unpacked(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_unpacked(item) for item in value]
    return value.settings() if isinstance(value, Value) else value


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return type(one) is type(other) and bool(one == other)


def explain(error: ValidationError, subject: str) -> str:
    """One sentence for pydantic's first complaint."""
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
    """A value of an array, with its position, so that a reader can name the line."""

    def __init__(self, value: object, at: list[int], cause: str) -> None:
        super().__init__(f"the value {value} at {at} is {cause}")
        self.at, self.cause = at, cause


def numbers(
    values: Any,
    dtype: DTypeLike,
    *,
    least: float = 0,
    most: float = MAX_MINUTES,
    gaps: bool = False,
) -> Array:
    """A read-only array within bounds. With `gaps`, NaN stands for a missing value."""
    try:
        given = np.asarray(values)
        if given.dtype.kind in "mMc":
            raise TypeError(f"it holds {given.dtype}; give times as minutes")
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
    return hasattr(table, "columns") and hasattr(table, "to_dict")


def rows(table: Any) -> Any:
    """A data frame as rows, without its empty cells; anything else as it is."""
    if not is_frame(table):
        return table
    cells = table.astype(object).where(table.notna(), None).to_dict("records")
    return [{name: cell for name, cell in row.items() if cell is not None} for row in cells]


def columns(table: Any) -> Mapping[str, Any]:
    """A data frame as columns; anything else as it is."""
    if not is_frame(table):
        return table
    return {
        name: column.astype(object).where(column.notna(), np.nan).to_numpy()
        if column.hasnans
        else column.to_numpy()
        for name, column in table.items()
    }


def require_unique(kind: str, names: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"the {kind} name {name!r} is used twice")
        seen.add(name)
