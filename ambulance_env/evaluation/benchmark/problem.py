"""Measure a policy's cost on the fixed calls of a task, or of any other scenario."""

import copy
import math
import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from ambulance_env.engine.batch import DECISIONS, decision_kinds
from ambulance_env.engine.terms import Terms
from ambulance_env.envs.settings import DispatchSettings
from ambulance_env.errors import InputError
from ambulance_env.evaluation.agent import agents_in
from ambulance_env.evaluation.benchmark.environments import task_scenario
from ambulance_env.evaluation.benchmark.tasks import BenchmarkTask
from ambulance_env.evaluation.measures import Records, call_measures, loss, measures
from ambulance_env.evaluation.outcomes import Samples, spell_masked
from ambulance_env.evaluation.parallel import summarise_replications
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.simulation import prepare
from ambulance_env.evaluation.worker_process import Progress
from ambulance_env.scenario.model import Scenario


@dataclass(frozen=True)
class Problem:
    """A scenario, a cost to minimise in it, and the calls on which that cost is measured.

    Attributes:
        scenario: The service, whose horizon is the length of a replication.
        terms: What the cost counts.
        replications: How many replications a policy is measured on.
        seed: Picks their calls.
        stream: The stream that the calls come from.
        task: The benchmark's task that this is, if it is one. Policies must then keep its rules.
    """

    scenario: Scenario
    terms: Terms
    replications: int
    seed: int = 0
    stream: str = "evaluation"
    task: BenchmarkTask | None = None

    @classmethod
    def of(cls, task: BenchmarkTask) -> Self:
        """Return the problem that a task of the benchmark sets."""
        settings = DispatchSettings.v1(**task.arguments)
        terms = Terms(*(getattr(settings, name) for name in Terms._fields))
        return cls(task_scenario(task), terms, task.replications, task.seed, task=task)

    def cost(self, run: Records) -> float:
        """Return what a call costs in one replication, or NaN if it has no call."""
        calls, terms = run.counted, self.terms
        total = terms.relocation_cost * float(run.units["relocations"].sum())
        for level, weight in enumerate(terms.weights(self.scenario)):
            if (means := call_measures(calls[calls["priority"] == level]))["calls"]:
                each = loss(means, terms.objective) + terms.delay_cost * means["mean_response"]
                total += weight * each * means["calls"]
        return total / len(calls) if len(calls) else math.nan

    def measure(
        self, policy: Policy, workers: int | None = None, progress: Progress | None = None
    ) -> Samples:
        """Run a policy on the problem's calls.

        Args:
            policy: The policy, not yet prepared.
            workers: The most processes to use, by default one for each core.
            progress: Is told the share of the work that is done.

        Returns:
            Each replication's `cost` for a call, its usual measures, and those of its most urgent
            calls under names that start with `urgent_`.

        Raises:
            InputError: If the policy breaks the task's rules, or returns an illegal action.
        """
        prepared = prepare(self.scenario, policy)
        if self.task:
            policy = _within_rules(
                self.task, policy, prepared is self.scenario or prepared == self.scenario
            )
        masked_before = sum(agent.masked_actions for agent in agents_in(policy))
        rows = summarise_replications(
            prepared,
            policy,
            self._summary,
            replications=self.replications,
            seed=self.seed,
            stream=self.stream,
            workers=workers,
            progress=progress,
        )
        if masked := sum(agent.masked_actions for agent in agents_in(policy)) - masked_before:
            warnings.warn(f"In {self.scenario.name}, {spell_masked(masked)}", stacklevel=2)
        return {name: np.array([row[name] for row in rows], float) for name in rows[0]}

    def _summary(self, run: Records) -> dict[str, float]:
        urgent = call_measures(run.counted[run.counted["priority"] == 0])
        urgent = {f"urgent_{name}": value for name, value in urgent.items()}
        return {"cost": self.cost(run)} | measures(run) | urgent


def _within_rules(task: BenchmarkTask, policy: Policy, same_scenario: bool) -> Policy:
    """Return a prepared policy with no more freedom than an agent has in the task's environment."""
    allowed = task.arguments["decisions"]
    taken = [DECISIONS[kind] for kind in decision_kinds(policy.decisions)]
    if beyond := [kind for kind in taken if kind not in allowed]:
        raise InputError(
            f"It takes {beyond[0]} decisions, and the task has only: {', '.join(allowed)}."
        )
    if not same_scenario:
        raise InputError("It changes the scenario, which is frozen. Compare it with `evaluate`.")
    if policy.stations_only or not {"post", "move_up"} & set(taken):
        return policy
    if not all(agent.stations_only for agent in agents_in(policy)):
        raise InputError("It has stations_only=False, and the task's units wait only at stations.")
    policy = copy.copy(policy)
    policy.stations_only = True
    return policy
