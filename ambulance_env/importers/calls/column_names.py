"""What services call their columns.

Each role has regular expressions, the surest first, for a name without its case and punctuation.
"""

import re
from collections.abc import Sequence

from ambulance_env.tables.cells import name_key

NEMSIS_NAMES = {
    "time": (".*(etimes01|e0502).*", ".*(etimes02|e0503).*"),
    "dispatched": (".*(etimes03|e0504).*",),
    "enroute": (".*(etimes05|e0505).*",),
    "on_scene": (".*(etimes06|e0506).*", ".*(etimes07|e0507).*"),
    "left_scene": (".*(etimes09|e0509).*",),
    "at_hospital": (".*(etimes11|e0510).*",),
    "closed": (".*(etimes13|e0511).*",),
    "id": (".*eresponse03.*",),
    "priority": (".*edispatch05.*",),
    "unit": (".*eresponse14.*", ".*eresponse13.*"),
    "hospital": (".*edisposition01.*",),
}
"""The element codes of the US national standard, version 3, and of version 2 for the times."""

_HOSPITAL = "(hosp|destination|facility|nextlocation)"
STAGE_NAMES = {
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
    "on_scene": (
        ".*(onscene|atscene|arriv.*scene).*",
        ".*(arriv|scene|onsite|atpatient|attendance).*",
    ),
    "dispatched": ("(?!.*(receiv|psap)).*(dispatch|assign|allocat|notified|mobilis|mobiliz).*",),
}
"""Stages choose in this order, so that "left scene" is taken before "scene" is looked for."""

CALL_TIME_NAMES = (
    "(call|incident)?(date)?(and)?time(stamp)?",
    ".*(receiv|pickup|psap|origin).*",
    ".*(call|alarm|incident|creat|report|event|open|start).*",
)
DURATION_NAME = ".*(total|duration|elapsed|interval|length|minutes|seconds).*"
RESPONSE_NAMES = tuple(
    "(?!.*(dispatch|travel|turnout|target|goal|standard|valid|second(?!s)))" + pattern
    for pattern in (
        ".*(response|attendance).*(time|tm|sec|min|interval|duration).*",
        "response|.*(time|seconds|minutes)to(arriv|respon|scene|onscene).*",
    )
)

_NOT_A_NAME = (
    "(?!num(?!ber)|.*(type|count|numberof|numof|noof|sequence|status|time|date|dttm|area|ground|dist|"
    "latitude|longitude|zip|postcode|reason|level))"
)
LABEL_NAMES = {
    "id": (
        "(cad|ems|master)?(call|incident|inc|event|case)(id|number|num|no|nbr|key|ref)",
        "(?!.*(unit|type|phone)).*(call|incident|event|cad).*(id|number|num|no|nbr)",
        "id|incident|call",
    ),
    "priority": (
        "(initial|original|dispatch).*(priority|severity|acuity).*",
        "(call|incident)?priority",
        ".*(priorit|severity|acuity|urgency|triage).*|prio|pri",
    ),
    "station": (
        f"{_NOT_A_NAME}.*(from|home|unit|responding).*station.*",
        f"{_NOT_A_NAME}(?!.*(nearest|closest|firstdue|workstation)).*station.*|(home)?base|post",
    ),
    "hospital": (
        f"{_NOT_A_NAME}(?!.*prehospital).*(hospital|destination).*|(receiving)?facility(name)?",
    ),
    "unit": (
        "(unit|vehicle|ambulance|apparatus|resource)(id|name|number|no|code)?|.*callsign.*",
        f"{_NOT_A_NAME}(?!.*(community|units|vehicles|ambulances|apt|apartment|suite))"
        ".*(unit|vehicle|ambulance|apparatus|squad|resource).*",
    ),
}
ZONE_NAMES = (
    ".*(zone|zip|postcode|postal).*",
    ".*(district|tract|beat|sector|area|grid|ward|region|neighbou?rhood|borough|precinct).*",
)


def all_named(names: Sequence[str], *patterns: str) -> list[str]:
    """Return the names that match any of the patterns, in the order of the patterns."""
    keys = {name: name_key(name) for name in names}
    found = (name for pattern in patterns for name in names if re.fullmatch(pattern, keys[name]))
    return list(dict.fromkeys(found))


def first_named(names: Sequence[str], *patterns: str) -> str | None:
    """Return the first of the names that `all_named` finds, or None."""
    return next(iter(all_named(names, *patterns)), None)
