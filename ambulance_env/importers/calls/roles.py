"""Which column of a log plays which role."""

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.coordinates import first_named, guess_position_columns, is_known
from ambulance_env.importers.calls.options import ROLES, LogFormat
from ambulance_env.importers.calls.places import ZONE_NAMES, Places
from ambulance_env.importers.calls.report import some
from ambulance_env.importers.calls.stamps import read_stamps
from ambulance_env.tables.cells import is_blank
from ambulance_env.tables.table import Table

_HOSPITAL = "(hosp|destination|facility|nextlocation)"
# Patterns for names without their case and punctuation, the surest first. Roles choose in this
# order, so that "left scene" is taken before "scene", and "arrived at hospital" before "arrived".
_TIME_NAMES = {
    "at_hospital": (
        f".*(arriv.*{_HOSPITAL}|{_HOSPITAL}.*arriv|at{_HOSPITAL}|transport(arriv|complete)).*",
        f"(?!.*(to|left|depart|leav|clear)).*{_HOSPITAL}.*",
    ),
    "left_scene": (
        f".*((left|leav|depart).*scene|scene(left|depart)|to{_HOSPITAL}).*",
        f"(?!.*{_HOSPITAL}).*(transport|depart).*",
    ),
    "enroute": (".*(enroute|enrt|mobile|responding|activation|responsed(t|ate)|rolling).*",),
    "closed": (".*(availab|inservice).*", ".*(clos|clear|complet|finish).*|end.*|.*(end|ended)"),
    "on_scene": (".*(onscene|atscene|arriv.*scene).*", ".*(arriv|scene|onsite|atpatient).*"),
    "dispatched": ("(?!.*(receiv|psap)).*(dispatch|assign|allocat|notified|mobilis|mobiliz).*",),
    "time": (
        "(call|incident)?(date)?(and)?time(stamp)?",
        ".*(receiv|pickup|psap|origin).*",
        ".*(call|alarm|incident|creat|report|event|open|start).*",
        ".*",
    ),
}
_OTHER_NAMES = {
    "id": (
        "(cad|ems|master)?(call|incident|inc|event|case)(id|number|num|no|nbr|key|ref)",
        "(?!.*(unit|type)).*(call|incident|event|cad).*(id|number|num|no|nbr)",
        "id|incident|call",
    ),
    "priority": (
        "(initial|original|dispatch).*(priority|severity|acuity).*",
        "(call|incident)?priority",
        ".*(priorit|severity|acuity|urgency|triage).*|prio|pri",
    ),
}
_NOT_A_NAME = "(?!.*(type|count|numberof|numof|noof|sequence|status|time|date|area|ground|dist))"
_RESOURCE_NAMES = {
    "station": (f"{_NOT_A_NAME}(?!.*(nearest|closest)).*station.*|(home)?base|post",),
    "hospital": (f"{_NOT_A_NAME}.*(hospital|destination).*|(receiving)?facility(name)?",),
    "unit": (
        f"{_NOT_A_NAME}(?!.*(community|units|vehicles|ambulances))"
        ".*(unit|vehicle|ambulance|apparatus|squad|callsign|resource).*",
    ),
}


def choose_columns(head: Table, form: LogFormat, zones: Places | None) -> dict[str, str]:
    """The column for each role that the log has, from its first rows and the user's word."""
    given = {role: name and head.require(name) for role, name in form.columns.items()}
    chosen = dict(given)

    def free(names: list[str]) -> list[str]:
        return [name for name in names if name not in chosen.values()]

    def choose(role: str, names: list[str], *patterns: str) -> None:
        if role not in chosen and (name := first_named(free(names), *patterns)):
            chosen[role] = name

    if not given.get("location"):
        chosen = guess_position_columns(head) | given
    kinds = {name: _time_kind(head, name) for name in head.columns}
    timed = [name for name in kinds if kinds[name] == "moment"]
    timed += [name for name in kinds if kinds[name] == "clock"]
    for role, patterns in _TIME_NAMES.items():
        choose(role, timed, *patterns)
        if role != "time":
            choose(role, [name for name in kinds if kinds[name] == "blank"], patterns[0])
    dates = [name for name in kinds if kinds[name] == "date"]
    choose("time", dates, *_TIME_NAMES["time"][:-1], ".*date.*")
    if "time" not in chosen and "dispatched" in chosen:
        chosen["time"] = chosen.pop("dispatched")
    if kinds.get(chosen.get("time", "")) == "clock":
        choose("date", dates, "(call|incident)?date", *_TIME_NAMES["time"])
    for role, patterns in _OTHER_NAMES.items():
        choose(role, [name for name in head.columns if name not in timed], *patterns)
    if zones:
        choose("zone", _with_codes(head, free(head.columns), zones), *ZONE_NAMES, ".*")
    for role, patterns in _RESOURCE_NAMES.items():
        choose(role, [name for name in kinds if kinds[name] is None], *patterns)
    columns = {role: chosen[role] for role in ROLES if chosen.get(role)}
    _require_time_and_place(head, columns, zones)
    return columns


def _time_kind(head: Table, name: str) -> str | None:
    cells = [cell for cell in head.text(name) if not is_blank(cell)]
    if not cells:
        return "blank"
    stamps = read_stamps(cells, head.decimal)
    dated, timed = stamps.dated.mean() > 0.3, np.mean(stamps.clock > 0) > 0.3
    # A long serial number can pass for Unix time.
    if cells[0].isdigit() and first_named([name], ".*(id|number|num|no|nbr|key|ref|phone)"):
        return None
    return "moment" if dated and timed else "date" if dated else "clock" if timed else None


def _with_codes(head: Table, names: list[str], zones: Places) -> list[str]:
    """The columns that hold about as many of the zones' codes as any does."""
    hits = {name: is_known(zones.locate(head.text(name))).sum() for name in names}
    return [name for name in names if hits[name] > 0.7 * max(hits.values())]


def _require_time_and_place(head: Table, columns: dict[str, str], zones: Places | None) -> None:
    among = f"among its columns ({some(head.columns, 40)})"
    if "time" not in columns:
        raise InputError(f"{head.path} has no call time {among}. Name it: --column time=NAME.")
    if {"lat", "lon"} <= columns.keys() or "location" in columns or (zones and "zone" in columns):
        return
    if zones:
        raise InputError(
            f"{head.path} has no zone codes of {zones.path} {among}. Use --column zone=NAME."
        )
    raise InputError(
        f"{head.path} has no positions {among}. Name them with --column lat=NAME and --column "
        "lon=NAME, or --column location=NAME. For zone codes, give their positions with --zones."
    )
