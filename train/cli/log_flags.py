"""The flags that say how to read a call log, which `import calls` and `validate` share."""

from pathlib import Path
from typing import Annotated, Any

import typer

LogFiles = Annotated[
    list[Path],
    typer.Argument(
        help="The call log, in one file or several: CSV, Excel, JSON, Parquet or a map layer, "
        "packed or not."
    ),
]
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
        help="Keep the rows with this value, or with any of several. NAME!=VALUE drops them. "
        "A * stands for any text.",
    ),
]
SitesWhere = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="As --where, for that list's rows.")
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
Crs = Annotated[
    str | None,
    typer.Option(help="Such as EPSG:27700: the map grid of any positions that are not degrees."),
]


def log_fields(
    columns: list[str] | None, order: str | None, **flags: str | list[str] | None
) -> dict[str, Any]:
    """Turn the flags that were given into the fields of a `LogFormat`.

    Args:
        columns: Each --column, as ROLE=NAME.
        order: --priority-order, with commas between the priorities.
        **flags: The other flags, under their fields' names.

    Returns:
        The fields, without those whose flag was left out.

    Raises:
        InputError: If a --column is not ROLE=NAME.
    """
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
