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
from train.studies.whatif.changes import apply_case, paired_with, require_comparable
from train.studies.whatif.make_up import units_to_make_up
from train.studies.whatif.places import Changed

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
    study = WhatIf(baseline, cases, policies, days, seed)
    *_, last = compare_in_turn(study.rows, replications=replications, seed=seed, workers=workers)
    return study.with_make_up(last.comparison, workers) if make_up else last.comparison


class WhatIf:
    """The cases of a what-if, with every change made and checked before anything runs.

    The arguments are those of `whatif`.

    Attributes:
        rows: The service as it is and then each case, under each policy in turn.
    """

    def __init__(
        self,
        baseline: Scenario,
        cases: Sequence[ScenarioLike],
        policies: Sequence[PolicyLike],
        days: float | None,
        seed: int,
    ) -> None:
        if isinstance(cases, str) or not isinstance(cases, Collection) or not len(cases):
            raise InputError('Give a list of one or more cases, such as "demand=+20%".')
        self._baseline, self._cases, self._days, self._seed = baseline, list(cases), days, seed
        made = [(_name(case), *self._changed(case)) for case in cases]
        # Every row is judged by the same standards, even those that only a case has.
        standards = list(baseline.standards)
        for name, scenario, _ in made:
            standards += [standard for standard in scenario.standards if standard not in standards]
            if (load := offered_load(scenario)) >= 1:
                warnings.warn(
                    f"With {name}, demand is about {load:.1f} times what the fleet can serve once "
                    "calls queue, so waits can grow with the length of a run.",
                    OverloadWarning,
                    stacklevel=3,
                )
        made.insert(0, (AS_IT_IS, baseline.replace(standards=standards), []))
        self.rows = [
            case_row(name, scenario, given, policy.name, notes, len(policies) > 1)
            for policy, given in zip(policy_cases(baseline, policies), policies, strict=True)
            for name, scenario, notes in made
        ]

    def _changed(self, case: ScenarioLike, more: int = 0) -> Changed:
        """Return the scenario of a case, with so many more ambulances, and its notes."""
        if isinstance(case, Scenario):
            other = load_scenario(case, ambulances=len(case.fleet) + more, days=self._days)
            return paired_with(self._baseline, other), require_comparable(self._baseline, other)
        return apply_case(self._baseline, _name(case), self._days, self._seed, more)

    def with_make_up(
        self, comparison: Comparison, workers: int | None, meter: Meter | None = None
    ) -> Comparison:
        """Return the finished comparison of the rows, with the units that make up for each."""

        def resize(case: ScenarioLike, more: int) -> Scenario:
            return self._changed(case, more)[0]

        def run(row: Case, scenario: Scenario) -> Outcome:
            name = f"{row.name}, with {len(scenario.fleet)} ambulances"
            [finished] = compare_in_turn(
                [Case(name, scenario, row.policy)],
                replications=comparison.replications,
                seed=comparison.seed,
                workers=workers,
                meter=meter,
            )
            return finished.comparison.outcomes[0]

        outcomes, cases = list(comparison.outcomes), [self._baseline, *self._cases]
        for at, row in enumerate(self.rows if outcomes[0].samples["calls"].any() else ()):
            if at:
                resized = partial(resize, cases[at % len(cases)])
                found = units_to_make_up(resized, outcomes[at], outcomes[0], partial(run, row))
                outcomes[at] = replace(outcomes[at], about=outcomes[at].about | {"make_up": found})
        return replace(comparison, outcomes=tuple(outcomes))


def _name(case: ScenarioLike) -> str:
    if not isinstance(case, Scenario | str | Path):
        raise InputError(f"A case is text, a folder or a Scenario, not {case!r}.")
    return case.name if isinstance(case, Scenario) else str(case).strip()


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
