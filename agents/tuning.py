"""Choosing a policy's parameters by trying a grid of them on the same calls."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.evaluation.catalogue import JOINER, load_policy, parameters
from ambulance_env.evaluation.measures import (
    OBJECTIVE_MEASURES,
    call_measures,
    fleet_measures,
    loss,
)
from ambulance_env.evaluation.simulation import each_replication
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from .relocation.coverage import cover_minutes

REPLICATIONS = 10

Grid = Mapping[str, Sequence[Any]]


class Multiples(NamedTuple):
    """Values that are multiples of one that the scenario sets, for each priority."""

    of: Callable[[Scenario], Array]
    by: tuple[float, ...]


_COVERAGE = {
    "busy": (0.1, 0.2, 0.3, 0.45, 0.6, 0.75),
    "cover": Multiples(cover_minutes, (0.5, 0.65, 0.8, 0.9, 1, 1.15)),
}
GRIDS: dict[str, Grid] = {
    "preparedness": {"threshold": (0, 1, 3, 5, 10, 15)},
    "composite": {"aggregate": ("misery", "sen", "dagum", "average"), "offset": (0.5, 1, 2, 4)},
    "andersson": {"threshold": (0, 5, 10, 15, 20, 30)},
    "zhen": {"alpha": (0, 1, 3, 10, 30), "beta": (0, 0.3, 1, 3, 10)},
    "mexclp": _COVERAGE,
    "dmexclp": _COVERAGE,
    "compliance": _COVERAGE,
    "dynaroc": {"p_min": (0, 0.5, 0.75, 1, 1.1, 1.2, 1.3, 1.4, 1.5, 2, 3.33)},
}


class Trial(NamedTuple):
    policy: str
    measures: dict[str, float]
    """Means over the replications."""


def tune(
    scenario: ScenarioLike,
    policy: str,
    *,
    grid: Grid | None = None,
    objective: str = "response_time",
    priority: str | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    progress: Callable[[Trial], None] | None = None,
) -> str:
    """The text of the policy with the best parameters found, which may be those it was given.

    Every trial meets the same calls: the validation stream's, or the scenario's recorded ones.
    Policies joined by '+' are tuned one after another.

    Args:
        grid: the values to try for each parameter, named `busy` or `dmexclp.busy`. By default
            those in `GRIDS`, less any that `policy` sets.
        priority: judge by the calls of this priority alone.
        progress: is given each trial as it ends.
    """
    scenario = load_scenario(scenario)
    if objective not in OBJECTIVE_MEASURES:
        raise unknown("objective", objective, OBJECTIVE_MEASURES)
    if not isinstance(policy, str):
        raise InputError(f"Give the policy to tune as text, such as 'dmexclp', not {policy!r}.")
    parts = JOINER.split(policy.strip())
    grids = _default_grids(parts, scenario) if grid is None else share_out(grid, parts)
    if not any(grids):
        raise InputError(
            f"{policy} leaves nothing to tune. Give a grid of values, or leave a parameter "
            f"unset in one of: {', '.join(GRIDS)}."
        )
    variants = [list(variants_of(*each)) for each in zip(parts, grids, strict=True)]
    for text in itertools.chain(*variants):
        load_policy(text)  # so that a bad value is refused before the work starts

    trials: dict[str, Trial] = {}
    for place, texts in enumerate(variants):
        for text in (parts[place], *texts):
            whole = "+".join([*parts[:place], text, *parts[place + 1 :]])
            if whole not in trials:
                trials[whole] = Trial(whole, _means(scenario, whole, priority, replications, seed))
                if progress:
                    progress(trials[whole])
        parts = JOINER.split(ranked(list(trials.values()), objective)[0].policy)
    return "+".join(parts)


def ranked(trials: Sequence[Trial], objective: str) -> list[Trial]:
    """Best first; of equals, the earlier."""
    return sorted(trials, key=lambda trial: loss(trial.measures, objective))


def _means(
    scenario: Scenario, policy: str, priority: str | None, replications: int, seed: int
) -> dict[str, float]:
    names = [each.name for each in scenario.priorities]
    if priority is not None and priority not in names:
        raise unknown("priority", priority, names)
    rows = []
    for run in each_replication(
        scenario, policy, replications=replications, seed=seed, stream="validation"
    ):
        calls = run.counted
        if priority is not None:
            calls = calls[calls["priority"] == names.index(priority)]
        if len(calls):
            rows.append(call_measures(calls) | fleet_measures(run))
    if not rows:
        raise InputError("No replication had a call to judge by. Use more days.")
    return {name: math.fsum(row[name] for row in rows) / len(rows) for name in rows[0]}


def _name_and_settings(part: str) -> tuple[str, dict[str, str]]:
    """Taken from the end, since the name of a user's own policy has a colon in it."""
    name, _, given = part.rpartition(":")
    if "=" not in given:
        return part.removesuffix(":"), {}
    items = (item.partition("=") for item in given.split(","))
    return name, {key.strip(): value.strip() for key, _, value in items}


def _default_grids(parts: list[str], scenario: Scenario) -> list[Grid]:
    grids: list[Grid] = []
    for part in parts:
        load_policy(part)
        name, settings = _name_and_settings(part)
        grid = {key: values for key, values in GRIDS.get(name, {}).items() if key not in settings}
        for key, values in grid.items():
            if isinstance(values, Multiples):
                grid[key] = np.outer(values.by, values.of(scenario)).round(2).tolist()
        grids.append(grid)
    return grids


def share_out(grid: Grid, parts: list[str]) -> list[Grid]:
    """Give each parameter's values to every part that has it."""
    owners: dict[str, list[int]] = {}
    for place, part in enumerate(parts):
        for key in parameters(type(load_policy(part))):
            for label in (key, f"{_name_and_settings(part)[0]}.{key}"):
                owners.setdefault(label, []).append(place)
    for label, values in grid.items():
        if label not in owners:
            raise unknown(f"parameter of {'+'.join(parts)}", label, owners)
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"Give a list of one or more values for {label}, not {values!r}.")
    return [
        {label.rpartition(".")[2]: grid[label] for label in grid if place in owners[label]}
        for place in range(len(parts))
    ]


def variants_of(part: str, grid: Grid) -> Iterator[str]:
    name, settings = _name_and_settings(part)
    for values in itertools.product(*grid.values()) if grid else ():
        chosen = settings | dict(zip(grid, map(as_text, values), strict=True))
        yield f"{name}:" + ",".join(f"{key}={value}" for key, value in chosen.items())


def as_text(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return "/".join(map(as_text, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)
