"""How to read a call log."""

from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from ambulance_env.errors import unknown
from ambulance_env.scenario.values import Value

STAGES = ("dispatched", "enroute", "on_scene", "left_scene", "at_hospital", "closed")
RESOURCES = ("unit", "station", "hospital")
ROLES = (
    *("id", "time", "date", "lat", "lon", "location", "zone", "priority"),
    *STAGES,
    *RESOURCES,
    "response",
)

DateOrder = Literal["day-first", "month-first"]
CoordinateUnit = Literal["degrees", "m", "km", "ft"]


class LogFormat(Value):
    """What a log cannot say for itself. Each field is a flag of `ambulance import calls`."""

    columns: dict[str, str] = Field(default_factory=dict)
    """The column for each role that should not be guessed; "" means that there is none."""
    where: tuple[str, ...] = ()
    """NAME=VALUE or NAME!=VALUE. A row is kept if it has any of a column's wanted values."""
    priority_order: tuple[str, ...] = ()
    """Most urgent first. "1+2" makes one priority of two."""
    date_order: DateOrder | None = None
    timezone: str | None = None
    encoding: str | None = None
    coordinate_unit: CoordinateUnit = "degrees"

    @field_validator("columns")
    @classmethod
    def _roles(cls, columns: dict[str, str]) -> dict[str, str]:
        for role in columns:
            if role not in ROLES:
                raise unknown("role", role, ROLES)
        return columns

    @field_validator("where")
    @classmethod
    def _conditions(cls, conditions: tuple[str, ...]) -> tuple[str, ...]:
        for condition in conditions:
            if "=" not in condition:
                raise ValueError(f"write NAME=VALUE or NAME!=VALUE, not {condition!r}")
        return conditions

    @field_validator("timezone")
    @classmethod
    def _timezone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as Europe/Oslo") from None
