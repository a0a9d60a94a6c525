"""Run the cases of a what-if, as `evaluate` runs policies."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ambulance_env.errors import InputError, OverloadWarning
from ambulance_env.evaluation.catalogue import PolicyLike, load_policy
from ambulance_env.evaluation.comparison import (
    REPLICATIONS,
    Case,
    Comparison,
    Meter,
    compare_in_turn,
    policy_cases,
)
from ambulance_env.evaluation.outcomes import Outcome
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.load import offered_load
from ambulance_env.scenario.model import Scenario
from train.studies.whatif import make_up as making_up
from train.studies.whatif.changes import apply_case, paired_with, require_comparable

AS_IT_IS = "as it is"


def whatif(
    scenario: ScenarioLike,
    cases: Sequence[ScenarioLike],
    policies: Sequence[PolicyLike] = ("closest",),
    *,
    make_up: bool = False,
    ambulances: int | None = None,
    days: float | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    workers: int | None = None,
) -> Comparison:
    """Set some changes beside the service as it is, on the same calls as far as each allows.

    Args:
        scenario: A built-in scenario's name, a scenario's folder or a `Scenario`.
        cases: Each is a list of changes, such as `"demand=+20%; ambulances=+2"`, or else another
            scenario of the same service.
        policies: Each case runs under each of these. The baseline is the first, as it is.
        make_up: Also find how many ambulances would make up for each case.
        ambulances: The size of the fleet before any change, if not the scenario's own.
        days: The days counted in each replication, if not the scenario's own.
        replications: How many independent runs each case gets.
        seed: Picks the calls.
        workers: The most processes to use, by default one for each core.

    Returns:
        The comparison, whose `summary()` is what `ambulance whatif --json` prints.

    Raises:
        InputError: If a case cannot be read or is impossible, or as `evaluate` does.
    """
    baseline = load_scenario(scenario, ambulances=ambulances, days=days)
    rows = whatif_cases(baseline, cases, policies, days, seed)
    *_, last = compare_in_turn(rows, replications=replications, seed=seed, workers=workers)
    return with_make_up(last.comparison, rows, workers) if make_up else last.comparison


def whatif_cases(
    baseline: Scenario,
    cases: Sequence[ScenarioLike],
    policies: Sequence[PolicyLike],
    days: float | None = None,
    seed: int = 0,
) -> list[Case]:
    """Make every change, and return a row for the baseline and each case under each policy."""
    if isinstance(cases, str) or not isinstance(cases, Collection) or not len(cases):
        raise InputError('Give a list of one or more cases, such as "demand=+20%".')
    made: list[tuple[str, Scenario, list[str]]] = []
    for case in cases:
        if isinstance(case, Scenario):
            other = paired_with(baseline, load_scenario(case, days=days))
            made.append((case.name, other, require_comparable(baseline, other)))
        elif isinstance(case, str | Path):
            made.append((str(case).strip(), *apply_case(baseline, str(case).strip(), days, seed)))
        else:
            raise InputError(f"A case is text, a folder or a Scenario, not {case!r}.")
    for name, scenario, _ in made:
        if (load := offered_load(scenario)) >= 1:
            text = f"With {name}, demand is about {load:.1f} times what the fleet can serve once "
            text += "calls queue, so waits can grow with the length of a run."
            warnings.warn(text, OverloadWarning, stacklevel=3)
    # Every row is judged by the same standards, even those that only a case has.
    standards = list(baseline.standards)
    for _, scenario, _ in made:
        standards += [standard for standard in scenario.standards if standard not in standards]
    made.insert(0, (AS_IT_IS, baseline.replace(standards=standards), []))
    return [
        case_row(name, scenario, given, policy.name, notes, len(policies) > 1)
        for policy, given in zip(policy_cases(baseline, policies), policies, strict=True)
        for name, scenario, notes in made
    ]


def case_row(
    name: str,
    scenario: Scenario,
    policy: PolicyLike,
    policy_name: str,
    notes: list[str],
    names_policy: bool = False,
) -> Case:
    """Return the row of a case under a policy, whose name is in the row's if `names_policy`."""
    about = {"case": name, "policy": policy_name, "ambulances": len(scenario.fleet), "notes": notes}
    label = f"{name} under {policy_name}" if names_policy else name
    return Case(label, scenario, load_policy(policy), about)


def with_make_up(
    comparison: Comparison, cases: Sequence[Case], workers: int | None, meter: Meter | None = None
) -> Comparison:
    """Return a finished comparison of some cases, with the units that make up for each."""

    def run(case: Case, scenario: Scenario) -> Outcome:
        name = f"{case.name}, with {len(scenario.fleet)} ambulances"
        [finished] = compare_in_turn(
            [Case(name, scenario, case.policy)],
            replications=comparison.replications,
            seed=comparison.seed,
            workers=workers,
            meter=meter,
        )
        return finished.comparison.outcomes[0]

    baseline, *others = comparison.outcomes
    if not baseline.samples["calls"].any():
        return comparison
    outcomes = [baseline]
    for case, outcome in zip(cases[1:], others, strict=True):
        found = making_up.make_up(case.scenario, outcome, baseline, partial(run, case))
        outcomes.append(replace(outcome, about=outcome.about | {"make_up": found}))
    return replace(comparison, outcomes=tuple(outcomes))
