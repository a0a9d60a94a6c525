"""The settings in a sweep's TOML file."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ambulance_env.errors import InputError
from ambulance_env.evaluation.comparison import REPLICATIONS
from ambulance_env.scenario.folder.settings import read_settings
from ambulance_env.scenario.values import MAX_AMBULANCES, Name, Positive, Value


def _listed(value: Any) -> Any:
    """Let a single value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _fleet_sizes(value: Any) -> Any:
    """Return a list of sizes from one size, a list, or a table of `from`, `to` and `step`."""
    if not isinstance(value, dict):
        return _listed(value)
    given = {"step": 1} | value
    whole = all(type(n) is int and 1 <= n <= MAX_AMBULANCES for n in given.values())
    if given.keys() != {"from", "to", "step"} or not whole or given["from"] > given["to"]:
        raise ValueError(
            f"give a list of sizes from 1 to {MAX_AMBULANCES:,}, or a rising range such as "
            "{ from = 50, to = 60, step = 2 }"
        )
    return list(range(given["from"], given["to"] + 1, given["step"]))


Listed = BeforeValidator(_listed)
Distinct = AfterValidator(lambda items: tuple(dict.fromkeys(items)))
Some = Field(min_length=1)
Text = Annotated[Name, AfterValidator(str.strip), Some]
Fleet = Annotated[int, Field(ge=1, le=MAX_AMBULANCES)]
Grid = dict[str, Annotated[tuple[Any, ...], Some, Listed]]


class Policies(Value):
    """A policy, with each combination of the values in `grid`."""

    policy: Text
    grid: Grid = Field(default_factory=dict)


class Training(Value):
    """A learner, trained for each scenario, fleet size, seed and combination in `grid`."""

    learner: Text
    set: dict[str, Any] = Field(default_factory=dict)
    grid: Grid = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in (*self.set, *self.grid):
            if name in ("seed", "learner", "scenario", "ambulances"):
                raise ValueError(f"the sweep sets {name}, so leave it out of set and grid")
            if name in self.set and name in self.grid:
                raise ValueError(f"give {name} in set or in grid, not in both")
        return self


class Target(Value):
    """The share of calls that a fleet should reach on time: of one priority, or of all."""

    on_time: Annotated[float, Field(gt=0, le=1)] = 0.9
    priority: Name | None = None


def _bare_text(value: Any) -> Any:
    """Let a policy's text stand for a table with no grid."""
    return {"policy": value} if isinstance(value, str) else value


class Study(Value):
    """All that a sweep's file says. docs/how-to/sweeps.md describes each setting."""

    scenarios: Annotated[tuple[Text, ...], Some, Listed, Distinct]
    ambulances: Annotated[tuple[Fleet, ...], BeforeValidator(_fleet_sizes), Distinct] = ()
    """The fleet sizes. If there are none, each scenario keeps its own fleet."""
    policies: Annotated[
        tuple[Annotated[Policies, BeforeValidator(_bare_text)], ...], Some, Listed
    ] = Field(default_factory=lambda: (Policies(policy="closest"),))
    """The first is the baseline."""
    training: Annotated[tuple[Training, ...], Listed] = ()
    seeds: Annotated[tuple[Annotated[int, Field(ge=0, lt=2**63)], ...], Some, Listed, Distinct] = (
        0,
    )
    replications: Annotated[int, Field(ge=2, le=1_000_000)] = REPLICATIONS
    days: Positive | None = None
    target: Target = Field(default_factory=Target)
    files: Annotated[tuple[Text, ...], Listed] = ()
    """The files and folders that the user's own policies read."""


def read_study(path: Path) -> Study:
    """Read a sweep's file, naming it in any error."""
    _, settings = read_settings(path, newest=1)
    try:
        return Study(**settings)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix('Study: ')}") from None
