"""Several policies on the same calls, with paired differences from the first."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import PolicyLike, load_policy
from ambulance_env.evaluation.intervals import interval
from ambulance_env.evaluation.measures import Records, call_measures, fleet_measures
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.simulation import each_replication
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.load import warn_if_overloaded
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

REPLICATIONS = 100

Samples = dict[str, Array]
"""For each measure, its value in each replication."""


@dataclass(frozen=True)
class Outcome:
    """How one policy did."""

    policy: str
    samples: Samples
    by_priority: dict[str, Samples]
    minutes: Array
    reached: Array
    """The share of all calls reached within each of `minutes`."""


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    replications: int
    seed: int
    outcomes: tuple[Outcome, ...]
    """The first is the baseline."""
    unfinished: int = 0
    """How many more policies were to come, if it was stopped."""

    def summary(self) -> dict[str, Any]:
        """What `ambulance evaluate --json` prints."""
        baseline = self.outcomes[0]
        return {
            "scenario": self.scenario.name,
            "synthetic": self.scenario.synthetic,
            "ambulances": len(self.scenario.fleet),
            "replications": self.replications,
            "seed": self.seed,
            "unfinished": self.unfinished,
            "results": [
                {
                    "policy": outcome.policy,
                    **_estimates(outcome.samples, baseline.samples),
                    "by_priority": {
                        name: _estimates(samples, baseline.by_priority[name])
                        for name, samples in outcome.by_priority.items()
                    },
                }
                for outcome in self.outcomes
            ],
        }


def evaluate(
    scenario: ScenarioLike,
    policies: Sequence[PolicyLike] = ("closest",),
    *,
    ambulances: int | None = None,
    days: float | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    progress: Callable[[Comparison], None] | None = None,
) -> Comparison:
    """Run each policy on the same calls, which no training or tuning has seen.

    `progress` is given the comparison so far after each policy.
    """
    scenario = load_scenario(scenario, ambulances=ambulances, days=days)
    for _, comparison in compare_in_turn(scenario, policies, replications, seed):
        if progress:
            progress(comparison)
    return comparison


def compare_in_turn(
    scenario: Scenario,
    policies: Sequence[PolicyLike],
    replications: int,
    seed: int,
    watch: Callable[[Iterable[Records]], Iterable[Records]] = iter,
) -> Iterator[tuple[Policy, Comparison]]:
    """Each policy, with the comparison up to it. Its replications pass through `watch`."""
    if isinstance(policies, str) or not policies:
        raise InputError("Give a list of one or more policies.")
    loaded = [load_policy(policy) for policy in policies]
    warn_if_overloaded(scenario)
    outcomes: tuple[Outcome, ...] = ()
    for given, policy in zip(policies, loaded, strict=True):
        name = type(given).__name__ if isinstance(given, Policy) else str(given)
        runs = each_replication(scenario, policy, replications=replications, seed=seed)
        outcomes += (outcome_of(name, scenario, watch(runs)),)
        yield (
            policy,
            Comparison(scenario, replications, seed, outcomes, len(loaded) - len(outcomes)),
        )


def outcome_of(policy: str, scenario: Scenario, runs: Iterable[Records]) -> Outcome:
    names = [priority.name for priority in scenario.priorities]
    minutes = np.linspace(0, 4 * max(1, *(p.target for p in scenario.priorities)), 161)
    reached = np.zeros(len(minutes))
    rows: list[dict[str, float]] = []
    priority_rows: dict[str, list[dict[str, float]]] = {name: [] for name in names}
    for run in runs:
        calls = run.counted
        overall = call_measures(calls)
        rows.append(overall | fleet_measures(run))
        for level, name in enumerate(names):
            alone = len(names) == 1
            priority_rows[name].append(
                overall if alone else call_measures(calls[calls["priority"] == level])
            )
        served = calls["response"][~calls["rejected"]] if overall["rejected"] else calls["response"]
        reached += np.sort(served).searchsorted(minutes + 1e-6)
    samples = _columns(rows)
    by_priority = {name: _columns(rows) for name, rows in priority_rows.items()}
    return Outcome(policy, samples, by_priority, minutes, reached / max(samples["calls"].sum(), 1))


def _columns(rows: list[dict[str, float]]) -> Samples:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _estimates(samples: Samples, baseline: Samples) -> dict[str, Any]:
    names = [name for name in samples if name != "calls"]
    return {
        "calls": int(samples["calls"].sum()),
        **{name: interval(samples[name]) for name in names},
        "change": {name: interval(samples[name] - baseline[name]) for name in names},
    }
