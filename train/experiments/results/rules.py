"""Which rules apply to a problem, and their tuning on validation calls."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from agents.screening import for_screening, screen
from agents.tuning import GRIDS, Grid, default_variants, variants_of
from ambulance_env.evaluation.benchmark.problem import Problem
from ambulance_env.evaluation.catalogue import JOINER, load_policy
from ambulance_env.scenario.model import Scenario
from ambulance_env.spatial.aggregates import AGGREGATES
from train.experiments.results.cache import Cache
from train.experiments.results.sources import policy_source
from train.studies.table_search import searched_policy

GENERALIST, BEST_PAIR = "generalist", "best pair"
CITY_CALLS, GRID_CALLS = 48_000, 150_000
"""The validation calls of a rule's finalists. On a grid, calls are cheaper and gains smaller."""
SEARCH_CALLS = 1_500_000
"""The calls that the search of one list simulates, where a rule is validated on `CITY_CALLS`."""

_SEARCHED = ("closest+priority-list", "closest+compliance")
_ANSWERING = ({"dispatch"}, {"dispatch", "next_call"})
_WORTH_JOINING = 0.01  # the share of closest's cost that a rule must save
_RELOCATION_COSTS = (0.004, 0.04, math.inf)  # in late calls
_MOVE_COSTS = {"station-values": (0.2, 0.6, 2), "ddsm": (0.75, 2.5, 7.5)}  # over the fleet's size


class Rule(NamedTuple):
    """A policy's name in tables, its text, and its validation cost if it may be the best rule."""

    name: str
    policy: str
    validation_cost: float | None = None


def rules_for(problem: Problem) -> list[str]:
    """Return every rule that applies, closest first."""
    scenario, operations = problem.scenario, problem.scenario.operations
    rules = ["closest", "random"]
    if not scenario.stations:
        rules += [f"composite:aggregate={aggregate}" for aggregate in AGGREGATES]
    rules += ["preparedness", "composite"]
    if len(scenario.priorities) > 1:
        rules.append("andersson")
    if scenario.hospitals:
        rules += ["soonest-to-hospital", "zhen"]
    if scenario.stations:
        if not problem.task:  # It moves the crews' homes, and a task's scenario is frozen.
            rules.append("mexclp")
        placing = ["dmexclp", "priority-list"]
        if operations.move_up_after_dispatch or operations.move_up_interval:
            placing += ["compliance", "station-values", "ddsm", "dynaroc"]
        rules += [f"closest+{name}" for name in placing]
    if scenario.demand.arrival_step:
        rules += ["myopic", "adaptive"]
    return rules


def untuned_for(scenario: Scenario) -> list[Rule]:
    """Return the shipped policies that apply. They are measured as they come."""
    return [Rule(GENERALIST, GENERALIST)] if scenario.stations else []


def at_other_prices(policy: str, scenario: Scenario) -> list[str]:
    """Return a policy's text at a few other prices of a relocation, if it has such a price."""
    *others, last = JOINER.split(policy)
    name = last.partition(":")[0]
    prices: Grid = {"relocation_cost": _RELOCATION_COSTS} if name == GENERALIST else {}
    if name in _MOVE_COSTS:
        units = len(scenario.fleet)
        prices = {"move_cost": tuple(float(f"{cost / units:.2g}") for cost in _MOVE_COSTS[name])}
    return ["+".join([*others, text]) for text in variants_of(last, prices)]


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

    @classmethod
    def of(cls, problem: Problem, cache: Cache, workers: int | None = None) -> Self:
        """Return the tuner of a problem. It uses no more calls at once than the problem has."""
        short = for_screening(problem.scenario)
        calls = problem.replications * problem.scenario.calls_per_replication
        calls = min(calls, CITY_CALLS if short.stations else GRID_CALLS)
        replications = max(2, math.ceil(calls / short.calls_per_replication))
        validation = Problem(short, problem.terms, replications, 0, "validation", problem.task)
        return cls(validation, cache, workers)

    def rules(self, only: Collection[str] = ()) -> Iterator[Rule]:
        """Yield each rule that applies, each searched list, and the best pair if there is one.

        If `only` names any policies, the others but closest are left out, and so is the pair.
        """
        singles = []
        for policy in rules_for(self.validation):
            if only and policy not in (*only, "closest"):
                continue
            singles.append(self.tuned(policy))
            yield singles[-1]
            if policy in _SEARCHED:
                singles.append(self.searched(singles[-1]))
                yield singles[-1]
        if not only and (pairs := _pairs(singles)):
            yield self._best(BEST_PAIR, pairs)

    def tuned(self, policy: str) -> Rule:
        """Return a rule at the best point of its grid, or as it is if it has no grid."""
        first, joiner, last = policy.rpartition("+")
        if last not in GRIDS:
            return self._best(policy, [policy])
        variants = default_variants(last, self.validation.scenario)
        return self._best(f"{policy}, tuned", [first + joiner + text for text in variants])

    def searched(self, tuned: Rule) -> Rule:
        """Return a tuned rule with its list improved by simulation."""
        problem, name = self.validation, tuned.name.replace("tuned", "searched")
        share = problem.replications * problem.scenario.calls_per_replication / CITY_CALLS
        calls = SEARCH_CALLS * min(1, share)

        def work() -> str:
            # Its seed is not the validation's, whose cost would otherwise flatter it.
            return searched_policy(
                problem.scenario,
                tuned.policy,
                problem.cost,
                calls=calls,
                seed=problem.seed + 1,
                workers=self.workers,
            )

        source = policy_source(tuned.policy, searched_policy.__module__)
        key = (tuned.policy, problem.terms, calls, source)
        label = "searching-" + name.partition(",")[0]
        return self._best(name, [self.cache.kept(problem.scenario, label, key, work)])

    def _best(self, name: str, choices: list[str]) -> Rule:
        """Return the cheapest of some policies."""
        problem = self.validation

        def work() -> tuple[str, float]:
            costs = screen(
                problem.scenario,
                choices,
                problem.cost,
                replications=problem.replications,
                seed=problem.seed,
                workers=self.workers,
            )
            return next(iter(costs.items()))

        label = "tuning-" + name.partition(":")[0].partition(",")[0].replace(" ", "-")
        source = policy_source("+".join(choices), screen.__module__)
        key = (choices, problem.terms, problem.replications, source)
        return Rule(name, *self.cache.kept(problem.scenario, label, key, work))


def _pairs(rules: list[Rule]) -> list[str]:
    """Join the best rule that only answers calls, if it helps, to each that only places units."""
    costs = {rule.policy: rule.validation_cost or 0.0 for rule in rules}
    bar = (1 - _WORTH_JOINING) * costs["closest"]
    answering, placing = [], []
    for policy in sorted(costs, key=costs.__getitem__):
        if policy.startswith("closest+"):
            placing.append(policy.removeprefix("closest+"))
        elif costs[policy] < bar and set(load_policy(policy).decisions) in _ANSWERING:
            answering.append(policy)
    return [f"{best}+{policy}" for best in answering[:1] for policy in placing]
