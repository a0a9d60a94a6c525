"""What `ambulance results` measures for each task or scenario that it is given."""

import platform
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ambulance_env.evaluation.benchmark.problem import Problem
from ambulance_env.evaluation.benchmark.standings import Entry, Standings
from ambulance_env.evaluation.benchmark.tasks import NAMESPACE, TASKS, find_task
from ambulance_env.machine import usable_cores
from ambulance_env.scenario.catalogue import BUILT_IN, load_scenario
from ambulance_env.scenario.model import Scenario
from train.experiments.results.measuring import (
    OUR_LEARNERS,
    PICKING_UNITS,
    STOCK_PPO,
    Study,
    problem_of,
)
from train.experiments.results.rules import BEST_PAIR, rules_for, untuned_for

_LEES_FLEETS = (6, 8, 10)


class Case(NamedTuple):
    """One section of the page.

    Attributes:
        title: The task's or the scenario's name, with the fleet's size where that is varied.
        scenario: The scenario that the learners train on.
        problem: What every policy is measured on.
        other_fleet: The scenario with another fleet, if learners from that are to be tried too.
    """

    title: str
    scenario: Scenario
    problem: Problem
    other_fleet: Scenario | None = None


def cases_named(name: str, calls: int) -> list[Case]:
    """Return the case of a task or a scenario, or for one of Lee's grids a case for each fleet."""
    if not Path(name).exists() and (name.startswith(NAMESPACE) or NAMESPACE + name in TASKS):
        problem = Problem.of(task := find_task(name))
        return [Case(task.name, problem.scenario, problem)]
    scenario = load_scenario(name)
    if BUILT_IN.get(name, ())[:2] != ("grids", "grid"):
        return [Case(scenario.name, scenario, problem_of(scenario, calls))]
    return [
        Case(
            f"{scenario.name}, {len(resized.fleet)}",
            resized,
            problem_of(resized, calls),
            None if resized is scenario else scenario,
        )
        for resized in map(scenario.with_ambulances, _LEES_FLEETS)
    ]


def policy_names(cases: Sequence[Case]) -> list[str]:
    """Return what `Study.only` may name in some cases."""
    rules = [name for case in cases for name in rules_for(case.problem)]
    rules += [rule.name for case in cases for rule in untuned_for(case.scenario)]
    return list(dict.fromkeys([*rules, STOCK_PPO, *OUR_LEARNERS]))


def measure_case(case: Case, study: Study, best_rule: Entry | None = None) -> Standings:
    """Return the standings of a case's rules and learners, as its study measures them.

    Args:
        case: The case.
        study: What to measure, and where the work is kept.
        best_rule: The case's stored best rule, if the study leaves rules out.

    Returns:
        The standings.
    """
    scenario, task = case.scenario, case.problem.task
    entries = list(study.rules())
    entries += [point for e in entries if e.name != BEST_PAIR for point in study.curve(e)]
    # In a city, a task is mostly about where units wait, which no aggregate decides.
    ours = PICKING_UNITS if task and scenario.stations else tuple(OUR_LEARNERS)
    for name in (STOCK_PPO, *ours) if task else ours:
        if entry := study.learner(name, scenario):
            entries.append(entry)
    for name in PICKING_UNITS:
        if case.other_fleet and (entry := study.learner(name, case.other_fleet)):
            units = len(case.other_fleet.fleet)
            entries.append(replace(entry, name=f"{name}, trained with {units} units"))
    standings = Standings(
        title=case.title,
        synthetic=scenario.synthetic,
        terms=case.problem.terms,
        calls=int(entries[0].samples["calls"].sum()),
        hardware=_hardware(),
        entries=tuple(entries),
        bound=None if study.only else study.bound(),
    )
    if capped := study.capped(best_rule or standings.best_rule, scenario):
        entries.append(capped)
    return replace(standings, entries=tuple(entries))


def _hardware() -> str:
    """Return this machine's cores and processor, as in "2 cores (AMD EPYC)"."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    cores, processor = usable_cores(), model[1] if model else platform.processor()
    return f"{cores} core{'s' * (cores > 1)} ({processor or platform.machine()})"
