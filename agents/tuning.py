"""Choose a policy's parameters by trying a grid of them on common random numbers."""

import itertools
import math
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.errors import InputError, unknown
from ambulance_env.evaluation.catalogue import JOINER, load_policy, parameters
from ambulance_env.evaluation.comparison import Meter
from ambulance_env.evaluation.measures import (
    Records,
    call_measures,
    fleet_measures,
    judged_level,
    loss,
)
from ambulance_env.evaluation.parallel import is_built_in, summarise_replications, workers_that_fit
from ambulance_env.evaluation.search import replication_loss
from ambulance_env.evaluation.simulation import prepare
from ambulance_env.evaluation.worker_process import Progress
from ambulance_env.evaluation.workers import (
    map_in_workers,
    part_of,
    worker_limit,
    workers_worth_starting,
)
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from .relocation.coverage import binding_cover, cover_minutes
from .relocation.ddsm import Ddsm
from .relocation.station_values import StationValues
from .screening import for_screening, screen

REPLICATIONS = 10

Grid = Mapping[str, Sequence[Any]]


class Multiples(NamedTuple):
    """Grid values that depend on the scenario, as multiples of a base value.

    Attributes:
        of: A function that returns a scenario's base value, or one for each priority.
        by: The factors to multiply them by. Each gives one point of the grid.
    """

    of: Callable[[Scenario], Array | float]
    by: tuple[float, ...]

    def values(self, scenario: Scenario) -> list[Any]:
        """Return the points for a scenario, rounded to read well."""
        if np.ndim(base := self.of(scenario)):
            return np.outer(self.by, base).round(2).tolist()
        return [float(f"{factor * base:.2g}") for factor in self.by]


_COVERAGE = {
    "busy": (0.03, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75),
    "cover": Multiples(cover_minutes, (0.35, 0.5, 0.65, 0.8, 0.9, 1, 1.15)),
}
_LISTS = {
    "busy": (0.03, 0.1, 0.3),
    "cover": Multiples(cover_minutes, (0.8, 1)),
    "fade": (0, 0.3),
    "delay_cost": (0, 0.07),
}
GRIDS: dict[str, Grid] = {
    "preparedness": {"threshold": (0, 1, 3, 5, 10, 15)},
    "composite": {"aggregate": ("misery", "sen", "dagum", "average"), "offset": (0.5, 1, 2, 4)},
    "andersson": {"threshold": (0, 5, 10, 15, 20, 30)},
    "zhen": {"alpha": (0, 3, 10, 30), "beta": (0, 1, 10), "margin": (0, 2, 5, 10)},
    "mexclp": _COVERAGE,
    "dmexclp": _COVERAGE,
    "compliance": _LISTS,
    "priority-list": _LISTS,
    "station-values": {
        "cost": Multiples(StationValues().cost_in, (0.3, 1, 3)),
        "at_hospital": (False, True),
        "busy": (0.04, 0.12, 0.3),
        "fade": (0.25,),
        "delay_cost": (0.07,),
    },
    "ddsm": {
        "cost": Multiples(Ddsm().cost_in, (0.4, 1, 2.5)),
        "alpha": (0.6, 0.95),
        "cover": Multiples(binding_cover, (0.65, 0.8, 1)),
    },
    "dynaroc": {"p_min": (0, 0.5, 0.75, 1, 1.1, 1.2, 1.3, 1.4, 1.5, 2, 3.33)},
}


class Trial(NamedTuple):
    """The result of one point of the grid.

    Attributes:
        policy: The policy as text, with that point's parameters.
        measures: Each measure's mean over the replications, by name.
    """

    policy: str
    measures: dict[str, float]


def tune(
    scenario: ScenarioLike,
    policy: str,
    *,
    grid: Grid | None = None,
    objective: str = "response_time",
    priority: str | None = None,
    replications: int = REPLICATIONS,
    finalists: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[Trial], None] | None = None,
    meter: Meter | None = None,
) -> str:
    """Find a policy's best parameters by trying each combination in a grid.

    Every trial meets the same calls: the validation stream's, or the scenario's recorded ones.
    Policies joined by '+' are tuned one after another.

    Args:
        scenario: A built-in scenario's name, a scenario's folder or a `Scenario`.
        policy: The policy as text, such as `dmexclp` or `composite+dmexclp:busy=0.3`.
        grid: The values to try for each parameter, named `busy` or `dmexclp.busy`. By default
            they are the policy's usual ones, less any parameter that `policy` sets.
        objective: "response_time", "on_time" or "survival".
        priority: Judge by the calls of this priority alone.
        replications: How many independent runs each trial gets.
        finalists: Give whole trials to only this many points of each grid, and find those by
            successive halving on fewer calls. By default every point gets one.
        seed: The seed of the validation calls.
        workers: The most processes to use, by default one for each core. The results are the same
            for any number. A policy of your own always runs in this process.
        progress: A function that is called with each trial as it ends, in the grid's order.
        meter: A function that is called with what is being tuned and the share that is done.

    Returns:
        The text of the policy with the best parameters found, which may be those it was given.

    Raises:
        InputError: If an argument or a value in the grid is wrong, or there is nothing to tune.
    """
    scenario = load_scenario(scenario)
    level = judged_level(scenario, objective, priority)
    if not isinstance(policy, str):
        raise InputError(f"Give the policy to tune as text, such as 'dmexclp', not {policy!r}.")
    if finalists is not None:
        require_count("The number of finalists", finalists)
    parts = JOINER.split(policy.strip())
    grids = _default_grids(parts, scenario) if grid is None else grids_by_part(grid, parts)
    if not any(grids):
        raise InputError(
            f"{policy} leaves nothing to tune. Give a grid of values, or leave a parameter "
            f"unset in one of: {', '.join(GRIDS)}."
        )
    variants = [list(variants_of(*each)) for each in zip(parts, grids, strict=True)]
    for text in itertools.chain(*variants):
        load_policy(text)  # A bad value is refused before the work starts.

    runner = _TrialRunner(scenario, level, replications, seed, worker_limit(workers))
    trials: dict[str, Trial] = {}
    for place, texts in enumerate(variants):
        joined = (
            "+".join([*parts[:place], t, *parts[place + 1 :]]) for t in (parts[place], *texts)
        )
        untried = [text for text in dict.fromkeys(joined) if text not in trials]
        report = partial(meter, f"Tuning {parts[place]}") if meter and texts else lambda _: None
        if finalists and len(untried) > finalists:
            untried = runner.screened(untried, finalists, objective, part_of(report, 0, 1, 2))
            report = part_of(report, 1, 1, 2)
        with closing(runner.trials(untried, report)) as results:
            for trial in results:
                trials[trial.policy] = trial
                if progress:
                    progress(trial)
        parts = JOINER.split(ranked(list(trials.values()), objective)[0].policy)
    return "+".join(parts)


def trial_of(
    scenario: Scenario,
    policy: str,
    *,
    objective: str,
    priority: str | None,
    replications: int,
    seed: int,
    workers: int | None,
) -> Trial:
    """Return one policy's trial, on the calls that `tune` uses with the same arguments."""
    level = judged_level(scenario, objective, priority)
    runner = _TrialRunner(scenario, level, replications, seed, worker_limit(workers))
    return runner.trial(policy, lambda _: None)


def ranked(trials: Sequence[Trial], objective: str) -> list[Trial]:
    """Return the trials from best to worst. Equal ones keep their order."""
    return sorted(trials, key=lambda trial: loss(trial.measures, objective))


class _TrialRunner(NamedTuple):
    """Runs trials on the same validation calls, measuring only priority `level` if it is given."""

    scenario: Scenario
    level: int | None
    replications: int
    seed: int
    workers: int

    def screened(
        self, policies: list[str], finalists: int, objective: str, progress: Progress
    ) -> list[str]:
        """Return the few policies that deserve a trial, in their order."""
        short = for_screening(self.scenario)
        replications = require_count("The number of replications", self.replications)
        calls = replications * self.scenario.calls_per_replication / 3  # A trial is the last round.
        best = screen(
            short,
            policies,
            partial(replication_loss, objective, self.level),
            replications=math.ceil(calls / short.calls_per_replication),
            finalists=3 * finalists,
            seed=self.seed,
            workers=self.workers,
            progress=progress,
        )
        return sorted(list(best)[:finalists], key=policies.index)

    def trials(self, policies: list[str], progress: Progress) -> Generator[Trial, None, None]:
        """Yield each policy's trial. The time that the first takes decides how the rest are run."""
        if not policies:
            return
        first, *rest = policies
        started = time.perf_counter()
        trial = self.trial(first, part_of(progress, 0, 1, len(policies)))
        seconds = time.perf_counter() - started
        yield trial
        # Each worker gets whole trials, since a trial has too few replications to split.
        workers, policy = 1, load_policy(first)
        if is_built_in(policy):
            workers = workers_worth_starting(seconds * len(rest), min(self.workers, len(rest)))
            workers = workers_that_fit(workers, self.scenario, policy, self.replications)
        runner = self._replace(workers=1) if workers > 1 else self
        progress = part_of(progress, 1, len(rest), len(policies))
        yield from map_in_workers(runner.trial, rest, workers, progress)

    def trial(self, text: str, progress: Progress) -> Trial:
        """Return a policy's mean measures, over the replications that had a call to judge by."""
        policy = load_policy(text)
        measured = summarise_replications(
            prepare(self.scenario, policy),
            policy,
            self.measure,
            replications=self.replications,
            seed=self.seed,
            stream="validation",
            workers=self.workers,
            progress=progress,
        )
        if not (rows := [row for row in measured if row["calls"]]):
            raise InputError("No replication had a call to judge by. Use more days.")
        return Trial(
            text, {key: math.fsum(row[key] for row in rows) / len(rows) for key in rows[0]}
        )

    def measure(self, run: Records) -> dict[str, float]:
        """Return the measures of one replication."""
        calls = run.counted
        if self.level is not None:
            calls = calls[calls["priority"] == self.level]
        return call_measures(calls) | fleet_measures(run)


def name_and_settings(part: str) -> tuple[str, dict[str, str]]:
    """Split `name:a=1,b=2` at its last colon, since a user's `file.py:Class` has one too."""
    name, _, given = part.rpartition(":")
    if "=" not in given:
        return part.removesuffix(":"), {}
    items = (item.partition("=") for item in given.split(","))
    return name, {key.strip(): value.strip() for key, _, value in items}


def _default_grids(parts: list[str], scenario: Scenario) -> list[Grid]:
    """Return each part's grid from `GRIDS`, less the parameters that the part's text sets."""
    grids: list[Grid] = []
    for part in parts:
        load_policy(part)
        name, settings = name_and_settings(part)
        grid = {key: values for key, values in GRIDS.get(name, {}).items() if key not in settings}
        for key, values in grid.items():
            if isinstance(values, Multiples):
                grid[key] = values.values(scenario)
        grids.append(grid)
    return grids


def default_variants(part: str, scenario: Scenario) -> list[str]:
    """Return one policy's text, and then its text at each point of its default grid."""
    return list(dict.fromkeys([part, *variants_of(part, _default_grids([part], scenario)[0])]))


def grids_by_part(grid: Grid, parts: list[str]) -> list[Grid]:
    """Split a grid among the policies that `+` joins, giving each the parameters that it takes."""
    owners: dict[str, list[int]] = {}
    for place, part in enumerate(parts):
        for key in parameters(type(load_policy(part))):
            for label in (key, f"{name_and_settings(part)[0]}.{key}"):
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
    """Yield a policy's text with each combination of the grid's values."""
    name, settings = name_and_settings(part)
    for values in itertools.product(*grid.values()) if grid else ():
        chosen = settings | dict(zip(grid, map(as_text, values), strict=True))
        yield f"{name}:" + ",".join(f"{key}={value}" for key, value in chosen.items())


def as_text(value: Any) -> str:
    """Return a parameter's value as it is typed in a policy's text, such as `0.5` or `4/8`."""
    if isinstance(value, list | tuple | np.ndarray):
        return "/".join(map(as_text, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)
