"""Which rules apply to a problem, and their tuning on validation calls."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from agents.tuning import Trial, tune
from ambulance_env.evaluation.benchmark.problem import Problem
from ambulance_env.evaluation.catalogue import load_policy
from ambulance_env.evaluation.measures import loss
from ambulance_env.spatial.aggregates import AGGREGATES
from train.experiments.results.cache import Cache

_FINALISTS = 3
_ANSWERING = ({"dispatch"}, {"dispatch", "next_call"})
_WORTH_JOINING = 0.01  # the share of closest's cost that a rule must save
LARGE_FLEET = 50
"""With more units than this a trial is slow, so a grid is screened on a quarter of the calls."""


class Rule(NamedTuple):
    """A rule's name in tables, its text with any tuned parameters, and its validation cost."""

    name: str
    policy: str
    validation_cost: float


def rules_for(problem: Problem) -> dict[str, bool]:
    """Return every rule that applies, closest first, and whether it has parameters to tune."""
    scenario, operations = problem.scenario, problem.scenario.operations
    rules = {"closest": False, "random": False}
    if not scenario.stations:
        rules |= {f"composite:aggregate={aggregate}": False for aggregate in AGGREGATES}
    rules |= {"preparedness": True, "composite": True}
    if len(scenario.priorities) > 1:
        rules["andersson"] = True
    if scenario.hospitals:
        rules |= {"soonest-to-hospital": False, "zhen": True}
    if scenario.stations:
        if not problem.task:  # It moves the crews' homes, and a task's scenario is frozen.
            rules["mexclp"] = True
        moves_up = bool(operations.move_up_after_dispatch or operations.move_up_interval)
        rules |= {f"closest+{name}": tuned for name, tuned in _placing(problem, moves_up).items()}
    if scenario.demand.arrival_step:
        rules |= {"myopic": False, "adaptive": False}
    return rules


def _placing(problem: Problem, moves_up: bool) -> dict[str, bool]:
    """Return the rules that place idle units, and whether each is to be tuned."""
    if not problem.task:
        moving = ("compliance", "station-values", "ddsm", "dynaroc") if moves_up else ()
        return dict.fromkeys(("dmexclp", "priority-list", *moving), True)
    # These are the rules of the shipped references. DYNAROC and DDSM search at every move-up, and
    # tuning them on all the tasks would take longer than all the rest.
    rules = {"dmexclp": True, "compliance": True}
    if len(problem.scenario.fleet) <= LARGE_FLEET:
        rules |= {"dynaroc": True, "ddsm": False}
    return rules


@dataclass(frozen=True)
class Tuner:
    """Tunes rules for a problem's cost.

    Attributes:
        validation: The problem, on the validation stream.
        cache: Keeps each rule once it is tuned.
        workers: The most processes to use.
    """

    validation: Problem
    cache: Cache
    workers: int | None = None

    def rules(self) -> Iterator[Rule]:
        """Yield each rule that applies, and then the best pair of them if a pair can be made."""
        singles = []
        for policy, has_parameters in rules_for(self.validation).items():
            name = f"{policy}, tuned" if has_parameters else policy
            singles.append(self._best(name, policy if has_parameters else [policy]))
            yield singles[-1]
        if pairs := _pairs(singles):
            yield self._best("best pair", pairs)

    def _best(self, name: str, choices: str | list[str]) -> Rule:
        """Return the cheapest of a list of policies, or of the finalists of one rule's grid."""
        problem = self.validation
        label = "tuning-" + name.partition(":")[0].partition(",")[0].replace(" ", "-")
        key = (choices, problem.terms, problem.replications)
        kept = self.cache.kept(problem.scenario, label, key, partial(self._cheapest, choices))
        return Rule(name, *kept)

    def _cheapest(self, choices: str | list[str]) -> tuple[str, float]:
        costs = {
            text: float(
                np.nanmean(self.validation.measure(load_policy(text), self.workers)["cost"])
            )
            for text in (self._finalists(choices) if isinstance(choices, str) else choices)
        }
        return min(costs.items(), key=lambda item: item[1])

    def _finalists(self, policy: str) -> list[str]:
        """Return the best few of a rule's grid. Its trials weigh all the priorities alike."""
        scenario, terms = self.validation.scenario, self.validation.terms
        replications = self.validation.replications
        if len(scenario.fleet) > LARGE_FLEET:
            replications = math.ceil(replications / 4)
        trials: list[Trial] = []
        tune(
            scenario,
            policy,
            replications=replications,
            workers=self.workers,
            progress=trials.append,
        )

        def cost(trial: Trial) -> float:
            moves = trial.measures["relocations_per_day"] / scenario.demand.calls_per_day
            delay = terms.delay_cost * trial.measures["mean_response"]
            return loss(trial.measures, terms.objective) + delay + terms.relocation_cost * moves

        return [trial.policy for trial in sorted(trials, key=cost)[:_FINALISTS]]


def _pairs(rules: list[Rule]) -> list[str]:
    """Join the best rule that only answers calls, if it helps, to each that only places units."""
    bar = (1 - _WORTH_JOINING) * rules[0].validation_cost
    answering, placing = [], []
    for rule in sorted(rules, key=lambda rule: rule.validation_cost):
        if rule.policy.startswith("closest+"):
            placing.append(rule.policy.removeprefix("closest+"))
        elif rule.validation_cost < bar and set(load_policy(rule.policy).decisions) in _ANSWERING:
            answering.append(rule.policy)
    return [f"{best}+{policy}" for best in answering[:1] for policy in placing]
