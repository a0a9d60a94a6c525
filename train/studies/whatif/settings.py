"""Change any setting of a scenario by its path, such as `priorities.urgent.target`."""

import re
import tomllib
from typing import Any, get_args, get_origin

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Value
from train.studies.whatif.amounts import read_amount
from train.studies.whatif.names import find_name

_ITEMS = {
    "priorities": "priority",
    "stations": "station",
    "hospitals": "hospital",
    "fleet": "ambulance",
}
_STEP = re.compile(r"\[\d+\]|[^.\[]+")
_MANAGED = {"rescaled_by": "demand=", "draw_index": "demand="}


def with_setting(scenario: Scenario, path: str, text: str) -> Scenario:
    """Return the scenario with one setting changed.

    Args:
        scenario: The service.
        path: Names with dots between them. An item of a list goes by its name, or by its position
            from 0 in square brackets. If none is given, all the items change.
        text: The value, as in scenario.toml but with no need for quotation marks; or `none`; or
            the change in a number, with its sign.

    Returns:
        The changed scenario.

    Raises:
        InputError: If there is no such setting, or the value is not allowed.
    """
    return _with_field(scenario, _STEP.findall(path) or [path], text)


def _with_field(owner: Any, steps: list[str], text: str) -> Any:
    """Return a copy of a `Value` with the setting that `steps` lead to changed."""
    fields, name = type(owner).model_fields, _field_name(steps[0])
    if name not in fields:
        raise unknown("setting", steps[0], [field for field in fields if field not in _MANAGED])
    if name in _MANAGED:
        raise InputError(f"{name} only keeps the random numbers in step. Use {_MANAGED[name]}.")
    old = getattr(owner, name)
    if not steps[1:]:
        new = _value(old, text, _takes_list(fields[name].annotation))
    elif isinstance(old, tuple):
        names = owner.unit_names if name == "fleet" else [getattr(i, "name", "") for i in old]
        new = _with_items(name, old, names, steps[1:], text)
    elif isinstance(old, Value):
        new = _with_field(old, steps[1:], text)
    else:
        raise InputError(f"{name} has no setting {steps[1]!r} here. Give its whole value.")
    return owner.replace(**{name: new})


def _with_items(
    field: str, items: tuple[Any, ...], names: list[str], steps: list[str], text: str
) -> list[Any]:
    """Return a list with the item that `steps` begin with changed, or else all of its items."""
    if not items:
        raise InputError(f"The scenario has no {field}. Give the whole list, as {field}=[...].")
    fields = getattr(type(items[0]), "model_fields", ())
    if steps[0].startswith("["):
        chosen, rest = [int(steps[0].strip("[]"))], steps[1:]
        if chosen[0] >= len(items):
            raise InputError(f"{field} runs from [0] to [{len(items) - 1}].")
    else:
        # A name may have dots in it, so it runs until the first setting.
        starts = [at for at, step in enumerate(steps) if _field_name(step) in fields]
        split = starts[0] if starts else max(len(steps) - 1, 0)
        chosen, rest = list(range(len(items))), steps[split:]
        if split and field not in _ITEMS:
            raise InputError(f"Give the position in square brackets, as {field}[0].")
        if split:
            chosen = [find_name(_ITEMS[field], ".".join(steps[:split]), names)]
    if rest and not fields:
        raise InputError(f"Give one of {field} by its position, as {field}[0]=VALUE.")
    changed = list(items)
    for at in chosen:
        changed[at] = _with_field(items[at], rest, text) if rest else _value(items[at], text, False)
    return changed


def _field_name(step: str) -> str:
    return re.sub(r"[-\s]+", "_", step.strip().lower())


def _takes_list(annotation: Any) -> bool:
    return any(get_origin(option) is tuple for option in (annotation, *get_args(annotation)))


def _value(old: Any, text: str, takes_list: bool) -> Any:
    """Return the value that text gives a setting, whose value so far is `old`."""
    amount = read_amount(text)
    if amount and amount.is_change:
        if isinstance(old, tuple) and old:
            return [_value(item, text, False) for item in old]
        if isinstance(old, Duration):
            raise InputError("To change a duration by an amount, add .mean to its path.")
        if isinstance(old, bool) or not isinstance(old, int | float | np.ndarray):
            raise InputError(f"It has no number to change by {text}. Give a value with no sign.")
        return amount.applied_to(old)  # type: ignore[arg-type]
    if text.lower() == "none":
        return () if isinstance(old, tuple) else None
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        value = [part.strip() for part in text.strip("[]").split(",")] if takes_list else text
    return [value] if takes_list and not isinstance(value, list) else value
