"""List the public interface as plain data. `python -m tests.interface.listing` prints it."""

import enum
import importlib
import inspect
import json

import gymnasium as gym
import pydantic
import typer

MODULES = (
    "ambulance_env",
    "ambulance_env.scenario",
    "ambulance_env.moveup",
    "ambulance_env.sb3",
    "ambulance_env.importers.calls",
    "ambulance_env.importers.jemss",
    "ambulance_env.importers.matrix",
    "ambulance_env.importers.roads",
    "agents",
    "agents.advisor",
    "agents.moveup",
    "train",
)
PACKAGES = ("ambulance_env", "agents", "train")


def default_text(value):
    """A default as text; one that is an object of a class is known only to exist."""
    if value is inspect.Parameter.empty:
        return "required"
    plain = isinstance(value, bool | int | float | str | tuple | None)
    return repr(value) if plain else "optional"


def parameters(function):
    """Each parameter's position, if it may be given by one, and its default."""
    listed = {}
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            listed["*" if parameter.kind == parameter.VAR_POSITIONAL else "**"] = "optional"
        else:
            position = "" if parameter.kind == parameter.KEYWORD_ONLY else f"at {place}, "
            listed[name] = position + default_text(parameter.default)
    return listed


def members(cls):
    """The public methods and attributes that this project's classes give a class."""
    if issubclass(cls, enum.Enum):
        return {item.name: item.value for item in cls}
    listed = {} if issubclass(cls, BaseException) else {"()": parameters(cls)}
    if issubclass(cls, pydantic.BaseModel):
        # Its signature is `**` until its first use, so give both. `fields` has the required ones.
        cls.model_rebuild()
        optional = {name: text for name, text in parameters(cls).items() if text != "required"}
        listed["()"] = optional | {"**": "optional"}
    for base in cls.__mro__:
        if base.__module__.startswith(PACKAGES):
            for name in vars(base):
                if not name.startswith(("_", "model_")):
                    value = getattr(cls, name, None)
                    listed[name] = parameters(value) if callable(value) else "attribute"
    return listed


def fields():
    """The fields of every public pydantic model, with their defaults."""
    modules = map(importlib.import_module, MODULES)
    values = {name: getattr(module, name) for module in modules for name in module.__all__}
    return {
        name: {
            key: "required" if field.is_required() else default_text(field.default)
            for key, field in value.model_fields.items()
        }
        for name, value in values.items()
        if inspect.isclass(value) and issubclass(value, pydantic.BaseModel)
    }


def describe(value):
    if inspect.isclass(value):
        return members(value)
    if inspect.isroutine(value):
        return parameters(value)
    return value if isinstance(value, int) else "constant"


def commands(command, name="ambulance"):
    if hasattr(command, "commands"):
        nested = (commands(each, f"{name} {word}") for word, each in command.commands.items())
        return {path: flags for listed in nested for path, flags in listed.items()}
    flags = {}
    for place, parameter in enumerate(command.params):
        default = "required" if parameter.required else default_text(parameter.default)
        for flag in (*parameter.opts, *parameter.secondary_opts):
            flags[flag if flag.startswith("-") else f"argument {place}"] = default
    return {name: flags}


def interface():
    from agents import load_policy
    from ambulance_env.evaluation.catalogue import BUILT_IN, trained_names
    from ambulance_env.scenario.catalogue import BUILT_IN as SCENARIOS
    from train.cli.app import app

    modules = {name: importlib.import_module(name) for name in MODULES}
    return {
        "modules": {
            name: {each: describe(getattr(module, each)) for each in module.__all__}
            for name, module in modules.items()
        },
        "commands": commands(typer.main.get_command(app)),
        "environments": {name: "id" for name in gym.registry if name.startswith("Ambulance/")},
        "policies": {name: parameters(type(load_policy(name))) for name in BUILT_IN},
        "trained policies": dict.fromkeys(trained_names(), "name"),
        "scenarios": dict.fromkeys(SCENARIOS, "name"),
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1, sort_keys=True))
