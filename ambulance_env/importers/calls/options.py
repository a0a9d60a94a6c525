"""How to read a call log."""

from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from ambulance_env.errors import unknown
from ambulance_env.scenario.values import Value

STAGES = ("dispatched", "enroute", "on_scene", "left_scene", "at_hospital", "closed")
"""The moments of a job after the call, in their order."""
RESOURCES = ("unit", "station", "hospital")
"""The roles that say who went, from where and to where."""
ROLES = (
    *("id", "time", "date", "lat", "lon", "location", "zone", "priority"),
    *STAGES,
    *RESOURCES,
    "response",
)

DateOrder = Literal["day-first", "month-first"]
CoordinateUnit = Literal["degrees", "m", "km", "ft"]


class LogFormat(Value):
    """What a log cannot say for itself. Each field is a flag of `ambulance import calls`.

    Args:
        columns: The column for each role that should not be guessed; "" means that there is none.
        where: Conditions NAME=VALUE or NAME!=VALUE on the log's rows, in which * stands for any
            text. A row is kept if it has any of a column's wanted values.
        stations_where: The same for the list of stations.
        hospitals_where: The same for the list of hospitals.
        priority_order: The priorities from the most urgent. "1+2" makes one priority of two.
        date_order: "day-first" or "month-first", for dates that do not show it.
        timezone: The service's time zone, such as "Europe/Oslo".
        encoding: The code page of text that is not Unicode, such as "cp1250".
        coordinate_unit: "degrees", or the unit of a map grid: "m", "km" or "ft".
        crs: The map grid, such as "EPSG:27700", of any file whose positions are not degrees.

    Raises:
        InputError: If a role, a condition or the time zone is not valid.
    """

    columns: dict[str, str] = Field(default_factory=dict)
    where: tuple[str, ...] = ()
    stations_where: tuple[str, ...] = ()
    hospitals_where: tuple[str, ...] = ()
    priority_order: tuple[str, ...] = ()
    date_order: DateOrder | None = None
    timezone: str | None = None
    encoding: str | None = None
    coordinate_unit: CoordinateUnit = "degrees"
    crs: str | None = None

    @property
    def geographic(self) -> bool:
        """Whether positions end up in degrees, as they do from any grid that is named."""
        return self.coordinate_unit == "degrees" or self.crs is not None

    @field_validator("columns")
    @classmethod
    def _check_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        for role in columns:
            if role not in ROLES:
                raise unknown("role", role, ROLES)
        return columns

    @field_validator("where", "stations_where", "hospitals_where")
    @classmethod
    def _check_conditions(cls, conditions: tuple[str, ...]) -> tuple[str, ...]:
        for condition in conditions:
            if "=" not in condition:
                raise ValueError(f"write NAME=VALUE or NAME!=VALUE, not {condition!r}")
        return conditions

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as Europe/Oslo") from None
