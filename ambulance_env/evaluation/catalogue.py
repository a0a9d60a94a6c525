"""Load a policy from text: `composite:aggregate=sen`, `closest+dmexclp`, a run or `file.py:X`."""

import inspect
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeGuard, get_args, get_origin, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from ambulance_env.errors import InputError, unknown
from ambulance_env.evaluation.agent import Act, Agent, Joined
from ambulance_env.evaluation.own_files import AGENTS_FOLDER, import_own, load_entry_point
from ambulance_env.evaluation.policy import Combined, Policy
from ambulance_env.evaluation.tracebacks import places, users_frames

PolicyLike = Policy | str | Path | Joined | Act

BUILT_IN = {
    "closest": "agents.rules.closest:Closest",
    "random": "agents.rules.random:Random",
    "preparedness": "agents.rules.lee:BestPrepared",
    "composite": "agents.rules.lee:Composite",
    "andersson": "agents.rules.andersson:Andersson",
    "zhen": "agents.rules.zhen:Zhen",
    "soonest-to-hospital": "agents.rules.zhen:SoonestToHospital",
    "mexclp": "agents.relocation.mexclp:Mexclp",
    "dmexclp": "agents.relocation.dmexclp:Dmexclp",
    "compliance": "agents.relocation.compliance:Compliance",
    "priority-list": "agents.relocation.priority_list:PriorityList",
    "station-values": "agents.relocation.station_values:StationValues",
    "ddsm": "agents.relocation.ddsm:Ddsm",
    "dynaroc": "agents.relocation.dynaroc:Dynaroc",
    "generalist": "agents.learning.generalist.policy:Generalist",
    "myopic": "agents.wong.planner:Myopic",
    "adaptive": "agents.wong.adaptive:Adaptive",
}

TRAINED = AGENTS_FOLDER / "trained"
"""Runs that ship in the package, each known by its folder's name."""

JOINER = re.compile(r"\s*(?<!\de)\+\s*")
"""The + between two policies, which is not the + in a number such as 1e+3."""

OWN_POLICY = re.compile(
    r"(?P<module>.+\.py|\w[\w.]*):(?P<name>[A-Za-z_]\w*)(?::(?P<parameters>.*))?"
)


def load_policy(policy: PolicyLike) -> Policy:
    """Return the policy that some text or a folder names.

    Args:
        policy: A built-in policy's name, with any parameters, as `composite:aggregate=sen`; a
            training run's folder, or the name of one that ships in the package, with any limit, as
            `runs/city:relocations_per_day=100`; or your own, as `file.py:name` or `module:name`.
            Join several with `+`. A `Policy` is returned as it is, and a function becomes an
            `Agent` with the default arguments.

    Returns:
        The policy, not yet prepared for any scenario.

    Raises:
        InputError: If there is no such policy, or a parameter or a run's file is wrong.
    """
    if isinstance(policy, Policy):
        return policy
    if _is_function(policy):
        return Agent(policy)
    parts = _parts(policy)
    if len(parts) == 1:
        return _load_part(parts[0])
    combined = Combined(tuple(map(_load_part, parts)))
    # Closest is the default and takes no decisions, so the other would silently replace it.
    if "closest" in parts and "dispatch" in combined.decisions:
        raise InputError("Two of the policies joined by '+' both take dispatch decisions.")
    return combined


def policy_name(policy: PolicyLike) -> str:
    """Return the name that a policy goes by in results: its text, or its class's or agent's."""
    if isinstance(policy, Joined):
        return "+".join(map(policy_name, policy.parts))
    if isinstance(policy, str | Path):
        return str(policy)
    loaded = load_policy(policy)
    return loaded.name if isinstance(loaded, Agent) else type(loaded).__name__


def policy_class(name: str) -> type[Policy]:
    """Import and return the class of a built-in policy."""
    return load_entry_point(BUILT_IN[name])


def trained_names() -> list[str]:
    """Return the names of the training runs that ship in the package."""
    return sorted(record.parent.name for record in TRAINED.glob("*/run.json"))


def parameters(make: Callable[..., object]) -> dict[str, inspect.Parameter]:
    """Return the arguments of a class or a function that can be given by name."""
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return {n: p for n, p in inspect.signature(make).parameters.items() if p.kind in named}


def _is_function(value: object) -> TypeGuard[Act]:
    return callable(value) and not isinstance(value, type)


def _parts(policy: object) -> list[Policy | str | Path]:
    """Split a policy at each `+`, unless its text is the name of a folder."""
    if isinstance(policy, Joined):
        return [part for each in policy.parts for part in _parts(each)]
    if isinstance(policy, str) and not Path(policy).exists():
        return [text.strip() for text in JOINER.split(policy)]
    if isinstance(policy, Policy | str | Path):
        return [policy]
    raise InputError(
        f"A policy is a name, a run's folder, an instance of Policy or an Agent, not {policy!r}. "
        "For a Stable-Baselines3 model, use ambulance_env.sb3.as_agent."
    )


def _load_part(part: Policy | str | Path) -> Policy:
    if isinstance(part, Policy):
        return part
    return _load_run(part) if isinstance(part, Path) else _load_one(part)


def _load_one(text: str) -> Policy:
    """Return the policy that text without a `+` names."""
    name, _, given = text.partition(":")
    if name in BUILT_IN:
        return _build(name, policy_class(name), given)
    if text.endswith(".py") and ":" not in text:
        raise InputError(f"Name the policy's class or agent too, as {text}:Class.")
    if folder := _folder_of(text):
        return _load_run(folder)
    run, _, limit = text.rpartition(":")
    if "=" in limit and (folder := _folder_of(run)) and folder.is_dir():
        limited = load_entry_point("agents.learning.generalist.policy:limited_run")
        return _build(run, partial(limited, folder), limit)
    if own := OWN_POLICY.fullmatch(text):
        return _load_own(own["module"], own["name"], own["parameters"])
    raise unknown("policy or run folder", name, [*BUILT_IN, *trained_names()])


def _folder_of(text: str) -> Path | None:
    """Return the path that text names, or else the folder of the shipped run of that name."""
    if text and Path(text).exists():
        return Path(text)
    return TRAINED / text if text in trained_names() else None


def _load_run(folder: Path) -> Policy:
    return load_entry_point("agents.learning.runs:load_run")(folder)


def _load_own(source: str, name: str, given: str | None) -> Policy:
    """Return the user's policy `name` from a file or a module: a class, instance or function."""
    try:
        module = import_own(source)
    except (ImportError, SyntaxError) as error:
        place = f" (In {places(frames)}.)" if (frames := users_frames(error)) else ""
        raise InputError(f"Cannot import the policy {source}:{name}: {error}.{place}") from error
    found = getattr(module, name, None)
    if isinstance(found, type) and issubclass(found, Policy):
        return _build(name, found, given)
    if not (isinstance(found, Policy | Joined) or _is_function(found)):
        raise InputError(
            f"{source} has no class {name} that derives from ambulance_env.Policy, and no Agent or "
            'Policy of that name. It must be defined outside `if __name__ == "__main__":`.'
        )
    if given:
        raise InputError(f"{source}:{name} is not a class, so it takes no parameters: {given!r}.")
    return load_policy(found)


def _build(name: str, make: Callable[..., Policy], given: str | None) -> Policy:
    """Make a policy from its parameters as text, such as `aggregate=sen,offset=2`."""
    known = parameters(make)
    try:
        hints = get_type_hints(make.func if isinstance(make, partial) else make.__init__)
    except NameError:  # A type is imported only for checkers, so the defaults must tell.
        hints = {}
    values: dict[str, Any] = {}
    for item in given.split(",") if given else ():
        key, equals, text = (part.strip() for part in item.partition("="))
        if key not in known:
            raise unknown(f"parameter of {name}", key, known)
        if not equals or key in values:
            raise InputError(f"Give {name}'s {key} once, as {name}:{key}=VALUE.")
        values[key] = _parse(f"{name}'s {key}", text, hints.get(key), known[key].default)
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in values:
            raise InputError(f"{name} needs a value for {key}, as {name}:{key}=VALUE.")
    return make(**values)


def _parse(subject: str, text: str, hint: Any, default: Any) -> Any:
    """Return a parameter's value from its text, in which a list has slashes between its items."""
    if hint is None:
        hint = type(default) if isinstance(default, bool | str) else int | float | str
    takes_list = any(get_origin(option) is tuple for option in (hint, *get_args(hint)))
    given = text.split("/") if takes_list and ("/" in text or get_origin(hint) is tuple) else text
    if hint == int | float | str:
        return _number_or_text(text)
    try:
        value = TypeAdapter(hint).validate_python(given)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].replace("Input should", "must").split(", unable")[0]
        raise InputError(f"{subject} {cause}, not {text!r}.") from None
    except PydanticUserError:
        raise InputError(f"{subject} cannot be given as text. Set it in Python.") from None
    items = value if isinstance(value, tuple) else (value,)
    if any(isinstance(item, float) and math.isnan(item) for item in items):
        raise InputError(f"{subject} must be a number, not {text!r}.")
    return value


def _number_or_text(text: str) -> int | float | str:
    """Return text as an int or a float, if it spells one."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
