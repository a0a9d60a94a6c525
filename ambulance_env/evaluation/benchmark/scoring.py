"""Place any agent among the benchmark's references."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.errors import InputError
from ambulance_env.evaluation.agent import Agent
from ambulance_env.evaluation.benchmark.environments import how_to_restore
from ambulance_env.evaluation.benchmark.problem import Problem
from ambulance_env.evaluation.benchmark.scorecard import Scorecard, Scored
from ambulance_env.evaluation.benchmark.standings import Entry, Standings, read_references
from ambulance_env.evaluation.benchmark.tasks import TASKS, BenchmarkTask, find_task
from ambulance_env.evaluation.catalogue import PolicyLike, load_policy, policy_name
from ambulance_env.evaluation.comparison import Meter
from ambulance_env.evaluation.workers import worker_limit

Contender = PolicyLike | Mapping[str, PolicyLike | Sequence[PolicyLike]]
"""One policy for every task, or for each task's id a policy or one for each training seed."""

_SAME_COST = 1e-3  # the mean relative difference in a replication's cost that rounding may cause


def score(
    policies: Contender | Sequence[Contender],
    tasks: str | Iterable[str] | None = None,
    *,
    seeds: int = 3,
    workers: int | None = None,
    meter: Meter | None = None,
) -> Scorecard:
    """Run policies on the benchmark's fixed calls, and compare them with its stored references.

    Args:
        policies: What to score, or a list of several to score separately. Each is anything that
            `load_policy` takes, or a dict from a task's id to a policy or to a list with one for
            each training seed. In text, `{task}` stands for a task's name, such as Edmonton-v0,
            and `{seed}` for each training seed. A function, or an `Agent` that was given none of
            the environment's arguments, sees each task's own environment.
        tasks: The ids of the tasks. By default they are a dict's keys, and otherwise all of them,
            less those that the policy does not fit or whose city has not been fetched.
        seeds: How many training seeds `{seed}` stands for, counted from 0.
        workers: The most processes to use, by default one for each core. A policy of your own
            always runs in this process.
        meter: Is told what is being run, and the share of it that is done.

    Returns:
        The scorecard. Print it for tables, or take its `summary()`.

    Raises:
        InputError: If a task is unknown, or a policy cannot be run on a task that was named or
            on any task at all.
    """
    contenders = _as_list(policies)
    if tasks is not None:
        tasks = [tasks] if isinstance(tasks, str) else list(tasks)
    if not contenders or tasks == []:
        raise InputError("Give one or more policies, and one or more tasks.")
    plans = [_plan(each, tasks, require_count("seeds", seeds)) for each in contenders]
    scorer = _Scorer(worker_limit(workers), meter)
    scored = tuple(scorer.score(plan) for plan in plans)
    met = [name for name in TASKS if any(name in each.entries for each in scored)]
    return Scorecard({name: scorer.references[name] for name in met}, scored)


@dataclass(frozen=True)
class _Plan:
    """A contender's name, its policies by task id and seed, and whether it must run on each."""

    name: str
    policies: dict[str, list[PolicyLike]]
    is_strict: bool


def _plan(contender: Contender, tasks: list[str] | None, seeds: int) -> _Plan:
    """Work out which policies a contender has for each task, or raise InputError."""
    named = None if tasks is None else [find_task(name).id for name in tasks]
    if not isinstance(contender, Mapping):
        policies = {id_: _filled_in(contender, TASKS[id_], seeds) for id_ in named or TASKS}
        return _Plan(policy_name(contender), policies, named is not None)
    given = {find_task(name).id: _as_list(runs) for name, runs in contender.items()}
    chosen = named or list(given)
    if missing := [id_ for id_ in chosen or TASKS if not given.get(id_)]:
        raise InputError(f"The dict of policies has none for {missing[0]}.")
    policies = {
        id_: [each for run in given[id_] for each in _filled_in(run, TASKS[id_], seeds)]
        for id_ in chosen
    }
    return _Plan(policy_name(given[chosen[0]][0]), policies, True)


def _as_list(one_or_several: object) -> list[Any]:
    """Return the items of a list or a tuple, or else a list of the one thing given."""
    return list(one_or_several) if isinstance(one_or_several, list | tuple) else [one_or_several]


def _filled_in(policy: PolicyLike, task: BenchmarkTask, seeds: int) -> list[PolicyLike]:
    """Return the policies that text with `{task}` or `{seed}` stands for, or the one policy."""
    if not isinstance(policy, str | Path):
        return [policy]
    text = str(policy).replace("{task}", task.name)
    count = seeds if "{seed}" in text else 1
    return [type(policy)(text.replace("{seed}", str(seed))) for seed in range(count)]


class _Scorer:
    """Runs plans. Each task's scenario and references are loaded once, when first needed."""

    def __init__(self, workers: int, meter: Meter | None) -> None:
        self._workers, self._meter = workers, meter
        self._problems: dict[str, Problem] = {}
        self.references: dict[str, Standings] = {}

    def score(self, plan: _Plan) -> Scored:
        """Return a plan's entries, or raise InputError if it is strict or no task can be run."""
        entries, left_out = {}, {}
        for id_, policies in plan.policies.items():
            try:
                entries[id_] = self._entry(plan.name, TASKS[id_], policies)
            except InputError as error:
                left_out[id_] = str(error)
                if plan.is_strict or len(left_out) == len(plan.policies):
                    first, reason = next(iter(left_out.items()))
                    raise InputError(f"Cannot score {plan.name} on {first}. {reason}") from error
            except Exception as error:
                error.add_note(
                    f"This happened on {id_}. If the policy is not meant for that task, name the "
                    "tasks to score it on. Their spaces differ, so most agents fit only one."
                )
                raise
        return Scored(plan.name, entries, left_out)

    def _entry(self, name: str, task: BenchmarkTask, policies: list[PolicyLike]) -> Entry:
        # All are loaded first, so that a missing seed is found before the work starts.
        loaded, problem, runs = [load_policy(each) for each in policies], self._problem(task), []
        for place, policy in enumerate(loaded, 1):
            if isinstance(policy, Agent):
                policy = policy.on_task(task)
            stage = f"{name} on {task.name} ({place} of {len(loaded)})"
            progress = partial(self._meter, stage) if self._meter else None
            runs.append(problem.measure(policy, self._workers, progress))
        return Entry.of_runs(name, runs).as_stored()

    def _problem(self, task: BenchmarkTask) -> Problem:
        """Return a task's problem, or raise InputError if the references do not hold for it."""
        if task.id not in self._problems:
            problem, references = Problem.of(task), read_references(task.name)
            if problem.scenario.fingerprint != task.fingerprint:
                costs = problem.measure(load_policy("closest"))["cost"]
                if np.abs(costs / references.closest.samples["cost"] - 1).mean() > _SAME_COST:
                    raise InputError(
                        f"Its scenario is not the one that the references were measured on: "
                        f"closest gives other results. {how_to_restore(task)}"
                    )
            self._problems[task.id], self.references[task.id] = problem, references
        return self._problems[task.id]
