"""The flags that say how to read a call log, which `import calls` and `validate` share."""

from typing import Annotated, Any

import typer

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=NAME",
        help="A column that should not be guessed; ROLE= means none. Roles: id, time, date, lat, "
        "lon, location, zone, priority, dispatched, enroute, on_scene, left_scene, at_hospital, "
        "closed, unit, station, hospital, response.",
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE",
        help="Keep the rows with this value, or with any of several. NAME!=VALUE drops them.",
    ),
]
PriorityOrder = Annotated[
    str | None,
    typer.Option(metavar="3,2", help="Priorities from the most urgent. 1+2 joins two into one."),
]
DateOrder = Annotated[
    str | None, typer.Option(help="day-first or month-first, where the dates do not show it.")
]
Timezone = Annotated[
    str | None,
    typer.Option(help="Such as Europe/Oslo: corrects for clock changes, and makes UTC local."),
]
Encoding = Annotated[
    str | None, typer.Option(help="Such as cp1250, if not Unicode or Windows-1252.")
]


def log_fields(columns: list[str] | None, order: str | None, **flags: Any) -> dict[str, Any]:
    """The fields of a `LogFormat` for the flags that were given."""
    from ambulance_env.errors import InputError

    roles = {}
    for column in columns or ():
        role, equals, name = column.partition("=")
        if not equals:
            raise InputError(f"--column takes ROLE=NAME, such as time=Received, not {column!r}.")
        roles[role.strip().lower().replace("-", "_")] = name.strip()
    priorities = [name.strip() for name in (order or "").split(",") if name.strip()]
    fields = {"columns": roles, "priority_order": priorities, **flags}
    return {name: value for name, value in fields.items() if value}
