"""Compare policies on common random numbers, by their paired differences from the first."""

import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from ambulance_env.errors import InputError, blamed_on
from ambulance_env.evaluation.agent import agents_in
from ambulance_env.evaluation.catalogue import PolicyLike, load_policy, policy_name
from ambulance_env.evaluation.intervals import interval, spell
from ambulance_env.evaluation.measures import Records
from ambulance_env.evaluation.outcomes import Measured, Measurer, Outcome, Samples, spell_masked
from ambulance_env.evaluation.parallel import require_memory_for, summarise_replications
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.simulation import prepare
from ambulance_env.evaluation.standards import judge
from ambulance_env.evaluation.text import aligned
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.load import warn_if_overloaded
from ambulance_env.scenario.model import Scenario

REPLICATIONS = 100
_QUIET_CALLS_PER_DAY = 48

Meter = Callable[[str, float], None]
"""Is told what is being done, and the share of it that is done, many times a second."""


@dataclass(frozen=True)
class Comparison:
    """The outcomes of several policies, or of the cases of a what-if, on the same calls.

    Attributes:
        scenario: The scenario that they ran in, or that the cases are changes to.
        replications: How many independent runs each policy had.
        seed: The seed of the calls.
        outcomes: How each policy did. The first is the baseline.
        unfinished: How many more policies were to come, if the comparison was stopped.
        cases: The scenario of each outcome, if they are not all `scenario`.
    """

    scenario: Scenario
    replications: int
    seed: int
    outcomes: tuple[Outcome, ...]
    unfinished: int = 0
    cases: tuple[Scenario, ...] = ()

    @property
    def scenarios(self) -> list[Scenario]:
        """The scenario that each outcome ran in."""
        return list(self.cases) or [self.scenario] * len(self.outcomes)

    @property
    def caveats(self) -> list[str]:
        """What is known to be wrong with any of the scenarios, each said once."""
        return list(dict.fromkeys(text for each in self.scenarios for text in each.caveats))

    @property
    def kind(self) -> str:
        """What is compared: each outcome is that of a "policy" or of a "case"."""
        return "case" if "case" in self.outcomes[0].about else "policy"

    def summary(self) -> dict[str, Any]:
        """Estimate every measure, and its change from the baseline, with 95% intervals.

        Returns:
            What `ambulance evaluate --json` prints. Its `results` has an entry for each policy.
        """
        baseline = self.outcomes[0]
        return {
            "scenario": self.scenario.name,
            "synthetic": self.scenario.synthetic,
            "caveats": self.caveats,
            "ambulances": len(self.scenario.fleet),
            "replications": self.replications,
            "seed": self.seed,
            "unfinished": self.unfinished,
            "results": [
                {
                    **(outcome.about or {"policy": outcome.policy}),
                    **_estimates(outcome.samples, baseline.samples),
                    "largest_loss": outcome.largest_loss(baseline),
                    "standards": judge(self.scenario.standards, outcome),
                    "masked_actions": outcome.masked_actions,
                    "by_priority": {
                        name: _estimates(samples, baseline.by_priority[name])
                        for name, samples in outcome.by_priority.items()
                    },
                }
                for outcome in self.outcomes
            ],
        }

    def __repr__(self) -> str:
        rows = [(self.kind, "mean (min)", "change", "on time (%)", "change", "relocations a day")]
        for outcome, result in zip(self.outcomes, self.summary()["results"], strict=True):
            change, is_baseline = result["change"], outcome is self.outcomes[0]
            rows.append(
                (
                    outcome.policy,
                    spell(result["mean_response"], 3),
                    "" if is_baseline else spell(change["mean_response"], 3, sign="+"),
                    spell(result["on_time"], 1, 100),
                    "" if is_baseline else spell(change["on_time"], 2, 100, "+"),
                    spell(result["relocations_per_day"], 1),
                )
            )
        return "\n".join(aligned(rows))


class Case(NamedTuple):
    """One row of a comparison: a policy in a scenario, and the name that the row goes by."""

    name: str
    scenario: Scenario
    policy: Policy
    about: Mapping[str, Any] | None = None
    """What its entry in the summary starts with, if not just the name as its `policy`."""


class FinishedCase(NamedTuple):
    """A case that has been run."""

    comparison: Comparison
    """The comparison of the cases up to and including this one."""
    policy: Policy
    prepared: Scenario
    """The case's scenario, as its policy changed it."""
    details: list[Any]
    """What `detail` returned for each replication."""


def evaluate(
    scenario: ScenarioLike,
    policies: Sequence[PolicyLike] = ("closest",),
    *,
    ambulances: int | None = None,
    days: float | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[Comparison], None] | None = None,
) -> Comparison:
    """Run each policy on the same calls, which no training or tuning has seen.

    Args:
        scenario: A built-in scenario's name, a scenario's folder or a `Scenario`.
        policies: Each is anything that `load_policy` takes. The first is the baseline.
        ambulances: The size of the fleet, if not the scenario's own.
        days: The days counted in each replication, if not the scenario's own.
        replications: How many independent runs each policy gets.
        seed: Picks the calls.
        workers: The most processes to use, by default one for each core. The results are the same
            for any number. A policy of your own always runs in this process.
        progress: Is given the comparison so far, after each policy.

    Returns:
        The comparison, to print as a table. Its `summary()` has every estimate and interval.

    Raises:
        InputError: If an argument is wrong, the job is too large for memory, or a policy returns
            an action that it may not.
    """
    cases = policy_cases(load_scenario(scenario, ambulances=ambulances, days=days), policies)
    for finished in compare_in_turn(cases, replications=replications, seed=seed, workers=workers):
        if progress:
            progress(finished.comparison)
    return finished.comparison


def policy_cases(scenario: Scenario, policies: Sequence[PolicyLike]) -> list[Case]:
    """Load the policies, and return a case for each of them in the one scenario."""
    if isinstance(policies, str) or not isinstance(policies, Collection) or not len(policies):
        raise InputError("Give a list of one or more policies.")
    cases = [Case(policy_name(given), scenario, load_policy(given)) for given in policies]
    warn_if_overloaded(scenario)
    return cases


def compare_in_turn(
    cases: Sequence[Case],
    *,
    replications: int,
    seed: int,
    workers: int | None = None,
    meter: Meter | None = None,
    detail: Callable[[Scenario], Callable[[Records], object]] | None = None,
) -> Iterator[FinishedCase]:
    """Run the cases one after another, on common random numbers.

    Args:
        cases: The cases. The first is the baseline, and its scenario is the comparison's.
        replications: How many independent runs each case gets.
        seed: Picks the calls.
        workers: The most processes to use, by default one for each core.
        meter: Is told how far each case has got.
        detail: Given a case's scenario, returns a function that gives anything more that is
            wanted of a replication, on the terms that `summarise_replications` sets.

    Yields:
        Each case as it finishes.
    """
    require_memory_for([case.scenario for case in cases], replications)
    outcomes: tuple[Outcome, ...] = ()
    for place, (name, scenario, policy, about) in enumerate(cases, 1):
        stage = f"{name} ({place} of {len(cases)})"
        # A policy may fit the baseline and not a changed case.
        with blamed_on(f"With {name}") if scenario is not cases[0].scenario else nullcontext():
            prepared, masked_before = prepare(scenario, policy), _masked_actions(policy)
            _warn_if_shift_changes_go_unseen(prepared, policy)
            measurer = Measurer(cases[0].scenario, prepared.zones)
            summaries = summarise_replications(
                prepared,
                policy,
                partial(_summarise, measurer, detail(prepared) if detail else None),
                replications=replications,
                seed=seed,
                workers=workers,
                progress=partial(meter, stage) if meter else None,
            )
        outcome = measurer.outcome(name, [measured for measured, _ in summaries])
        if masked := _masked_actions(policy) - masked_before:
            warnings.warn(f"{name}: {spell_masked(masked)}", stacklevel=3)
        outcomes += (replace(outcome, masked_actions=masked, about=dict(about or {})),)
        ran_in = tuple(case.scenario for case in cases[:place])
        so_far = Comparison(ran_in[0], replications, seed, outcomes, len(cases) - place, ran_in)
        yield FinishedCase(so_far, policy, prepared, [details for _, details in summaries])


def _warn_if_shift_changes_go_unseen(scenario: Scenario, policy: Policy) -> None:
    """Warn if a policy that moves units up must wait long for a dispatch after a shift changes."""
    is_quiet = scenario.demand.calls_per_day < _QUIET_CALLS_PER_DAY
    has_shifts = any(unit.shift for unit in scenario.fleet)
    waits = "move_up" in policy.decisions and not scenario.operations.move_up_interval
    if is_quiet and has_shifts and waits:
        warnings.warn(
            "Move-ups are offered only after a dispatch, so in a service this quiet the gaps that "
            "a change of shift leaves can last for hours. Set move_up_interval = 60 in the "
            "scenario's operations.",
            stacklevel=4,
        )


def _masked_actions(policy: Policy) -> int:
    """Return how many masked actions the agents in a policy have ever returned."""
    return sum(agent.masked_actions for agent in agents_in(policy))


def _summarise(
    measurer: Measurer, detail: Callable[[Records], object] | None, run: Records
) -> tuple[Measured, object]:
    return measurer.measure(run), detail(run) if detail else None


def _estimates(samples: Samples, baseline: Samples) -> dict[str, Any]:
    """Return each measure's interval, and under `change` that of its paired difference."""
    names = [name for name in samples if name != "calls" and name in baseline]
    return {
        "calls": int(samples["calls"].sum()),
        **{name: interval(samples[name]) for name in names},
        "change": {name: interval(samples[name] - baseline[name]) for name in names},
    }
