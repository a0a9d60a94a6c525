"""Measure how much of each policy's gain on a task survives the limits of a real service."""

from dataclasses import replace

from ambulance_env.evaluation.benchmark.standings import Standings
from ambulance_env.scenario.catalogue import load_scenario
from train.experiments.results.measuring import PICKING_UNITS, Study
from train.experiments.results.rules import Rule

WITH_LIMITS = {"County-v0": "county-limits"}
"""For a task's name, the built-in scenario that has its calls and fleet, and the limits too."""

TRAINED_WITH_LIMITS = "Q-learning, trained with limits"


def measure_with_limits(standings: Standings, study: Study) -> Standings:
    """Run a task's policies, as they are, on the same calls with limits.

    Args:
        standings: The standings of a task in `WITH_LIMITS`.
        study: The study that measured them.

    Returns:
        The standings of closest, the built-in policies that beat it, our learners, and Q-learning
        trained again with the limits. A learner has its first seed alone. Their title is the name
        of the scenario with limits.
    """
    free, limited = study.problem.scenario, load_scenario(WITH_LIMITS[standings.title])
    study = replace(study, problem=replace(study.problem, scenario=limited, task=None), seeds=1)
    entries = [
        study.rule(Rule(entry.name, entry.policy, entry.validation_cost))
        for entry in standings.entries
        if entry.policy
        and not entry.is_variant
        and (entry is standings.closest or standings.score(entry)["low"] > 0)
    ]
    entries += [entry for name in PICKING_UNITS if (entry := study.learner(name, free))]
    if retrained := study.learner("Q-learning", limited):
        entries.append(replace(retrained, name=TRAINED_WITH_LIMITS))
    return replace(standings, title=limited.name, entries=tuple(entries), bound=None)
