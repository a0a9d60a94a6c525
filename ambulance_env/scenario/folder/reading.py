"""Read a scenario folder. Each table may be a file, or be written out in scenario.toml."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any, TypeVar

from ambulance_env.errors import InputError
from ambulance_env.scenario.demand import Priority
from ambulance_env.scenario.folder import FILE_NAME, tables
from ambulance_env.scenario.folder.settings import FORMAT, read_settings
from ambulance_env.scenario.geography import Place, Zones
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Value

V = TypeVar("V", bound=Value)


def read_folder(path: Path) -> Scenario:
    """Read a scenario from its folder, or from its .toml file."""
    file = path / FILE_NAME if path.is_dir() else path
    if not file.is_file() or file.suffix.lower() != ".toml":
        raise InputError(
            f"{path} is not a scenario. Give a folder that holds a {FILE_NAME}, as "
            "`ambulance import` and Scenario.save write."
        )
    version, settings = read_settings(file, FORMAT)
    load = partial(_load, file)

    load(settings, "zones", tables.zones)
    zones = _part(file, "zones", Zones, settings.get("zones")).labels
    priorities = _names(file, "priorities", Priority, settings.get("priorities"))
    # Format 1 passed over these columns, so a folder that happens to have one opens as it did.
    has_limits = version > 1 or "limits" in settings
    for name, column in (("stations", "capacity"), ("hospitals", "bays")):
        load(settings, name, partial(tables.places, limit=column, read_limit=has_limits), zones)
    stations = _names(file, "stations", Place, settings.get("stations", []))
    hospitals = _names(file, "hospitals", Place, settings.get("hospitals", []))
    _load_handover(file, settings, hospitals)
    load(settings, "fleet", tables.fleet, zones, stations)
    load(settings, "calls", tables.calls, zones, priorities, hospitals)
    load(settings.get("demand"), "rates", tables.rates, zones, priorities)
    load(settings.get("demand"), "profile", tables.profile, priorities)
    for name in ("sirens", "normal"):
        load(settings.get("travel"), name, tables.travel, zones, by_period=True)
    try:
        return Scenario(**settings)
    except InputError as error:
        raise InputError(f"{file}: {str(error).removeprefix('Scenario: ')}") from None


def _load(
    file: Path,
    section: Any,
    name: str,
    read: Callable[..., Any],
    *known: Sequence[str],
    by_period: bool = False,
) -> None:
    """Replace a setting that names a table's file by the table itself.

    Args:
        file: The scenario.toml, beside which the tables are.
        section: The settings to change. Anything but a dict is left for `Scenario` to refuse.
        name: The setting.
        read: The function that reads this table from its path.
        *known: The lists of names that the table may refer to, passed on to `read`.
        by_period: Whether the setting may also be a list of files, one for each period.
    """
    value = section.get(name) if isinstance(section, dict) else None
    if isinstance(value, str):
        section[name] = read(_inside(file, name, value), *known)
    elif by_period and isinstance(value, list) and all(isinstance(item, str) for item in value):
        section[name] = [read(_inside(file, name, item), *known) for item in value]


def _load_handover(file: Path, settings: dict[str, Any], hospitals: list[str]) -> None:
    """Give each hospital its part of the table that `handover_by_hour` names, if there is one."""
    name = settings.pop("handover_by_hour", None)
    if name is None:
        return
    if not isinstance(name, str) or not hospitals:
        raise InputError(
            f"{file}: handover_by_hour needs hospitals, and the name of a table with the columns "
            "hospital, hour and factor."
        )
    by_hour = tables.handover_by_hour(_inside(file, "handover_by_hour", name), hospitals)
    for at, factors in by_hour.items():
        hospital = _part(file, f"hospitals[{at}]", Place, settings["hospitals"][at])
        settings["hospitals"][at] = hospital.replace(handover_by_hour=factors)


def _inside(file: Path, setting: str, name: str) -> Path:
    """Return the path of a file that a setting names, which must be in the scenario's folder."""
    relative = PureWindowsPath(name)
    path = file.parent.joinpath(*relative.parts)
    if relative.anchor or "\0" in name or not path.resolve().is_relative_to(file.parent.resolve()):
        raise InputError(
            f"{file}: {setting} names {name!r}, which is outside the scenario's folder. "
            "Copy the table into the folder."
        )
    if not path.is_file():
        raise InputError(f"{file}: {setting} names {name!r}, and there is no such file beside it.")
    return path


def _part(file: Path, where: str, kind: type[V], value: Any) -> V:
    """Build one part of the scenario early, with errors that name the file and `where` in it."""
    if isinstance(value, kind):
        return value
    if not isinstance(value, dict):
        cause = "this setting is required" if value is None else "must be a table of settings"
        raise InputError(f"{file}: {where}: {cause}.")
    try:
        return kind(**value)
    except InputError as error:
        own = str(error).removeprefix(kind.__name__)
        raise InputError(f"{file}: {where}{'' if own[0] == ':' else '.'}{own}") from None


def _names(file: Path, where: str, kind: type[Place | Priority], items: Any) -> list[str]:
    """Check a list of places or priorities, and return their names, to which tables refer."""
    if not isinstance(items, list):
        raise InputError(f"{file}: {where}: give each one under a line [[{where}]].")
    return [_part(file, f"{where}[{at}]", kind, item).name for at, item in enumerate(items)]
