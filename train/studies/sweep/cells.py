"""Expand a study into cells, each of one policy on one scenario, fleet size and seed."""

import itertools
import math
import re
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from agents.learning.tuned import tuned_settings
from agents.tuning import as_text, grids_by_part, variants_of
from ambulance_env.errors import InputError, blamed_on, unknown
from ambulance_env.evaluation.catalogue import JOINER, load_policy
from ambulance_env.evaluation.tracebacks import one_line
from ambulance_env.scenario import Scenario, load_scenario
from train.studies.sweep.inputs import Files, Inputs, Packed, code_digest, digest
from train.studies.sweep.study import Grid, Policies, Study, Training, read_study

MAX_CELLS = 100_000


class Variant(NamedTuple):
    """One policy of a study, or the settings with which to train one."""

    label: str
    parameters: dict[str, Any]
    """The values that it takes from a grid."""
    policy: Packed | None
    """The policy; or, if there are `settings`, any policy that training starts by imitating."""
    settings: dict[str, Any] | None = None


class Cell(NamedTuple):
    """One evaluation, with any training that it needs, which a worker does as a whole."""

    scenario: str
    ambulances: int
    policy: str
    seed: int
    parameters: dict[str, Any]
    job: dict[str, Any]
    """The arguments of `worker.work`."""
    key: str
    """A digest of all that the result depends on."""
    run: str | None
    """The name of the run that it trains, which ends in a digest of all that decides the model."""

    def __str__(self) -> str:
        return f"{self.scenario}, {self.ambulances} ambulances, {self.policy}, seed {self.seed}"


class Plan(NamedTuple):
    """A study, its scenarios by name, its cells, and the files that its workers need."""

    study: Study
    scenarios: dict[str, Scenario]
    cells: list[Cell]
    """For each scenario, fleet size and seed, the baseline comes first."""
    files: Files


def plan_sweep(path: Path) -> Plan:
    """Read and check a sweep's file and all that it names, from that file's folder."""
    study = read_study(path)
    # A user's policy may print as it loads, and standard output is for results.
    with chdir(path.parent), redirect_stdout(sys.stderr), blamed_on(path):
        _check_size(study)
        inputs, scenarios, cells = Inputs(study.files), {}, []
        fixed: list[Variant] = []
        for index, policies in enumerate(study.policies):
            with blamed_on(f"policies[{index}]"):
                fixed += _fixed(policies, inputs)
        for name in study.scenarios:
            scenario = scenarios[name] = _scenario(name, study)
            packed, variants = inputs.scenario(name, scenario), list(fixed)
            for index, training in enumerate(study.training):
                with blamed_on(f"training[{index}]"):
                    variants += _learned(training, scenario, inputs)
            cells += [
                _cell(study, name, packed, ambulances, variant, seed)
                for ambulances in sorted(study.ambulances) or [len(scenario.fleet)]
                for variant in {variant.label: variant for variant in variants}.values()
                for seed in study.seeds
            ]
    return Plan(study, scenarios, cells, inputs.files)


def _check_size(study: Study) -> None:
    """Refuse a study of more than `MAX_CELLS` cells, before any is made."""
    grids = [each.grid for each in study.policies] + [each.grid for each in study.training]
    count = sum(math.prod(map(len, grid.values())) for grid in grids)
    count *= len(study.scenarios) * max(len(study.ambulances), 1) * len(study.seeds)
    if count > MAX_CELLS:
        raise InputError(f"This is {count:,} cells, and the limit is {MAX_CELLS:,}. Split it up.")


def _scenario(name: str, study: Study) -> Scenario:
    """Load one of the study's scenarios, and check that it has the target's priority."""
    with blamed_on("scenarios"):
        scenario = load_scenario(name)
    priorities = [priority.name for priority in scenario.priorities]
    if study.target.priority not in (None, *priorities):
        with blamed_on("target"):
            raise unknown(f"priority of {name}", study.target.priority, priorities)
    return scenario


def _combinations(grid: Grid) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*grid.values()):
        yield dict(zip(grid, values, strict=True))


def _packed(text: str, inputs: Inputs) -> Packed:
    """Check that a policy loads, and add its files to those that the workers get."""
    try:
        load_policy(text)  # so that a bad one is refused before the work starts
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{text} cannot be loaded. {one_line(error)}") from None
    return inputs.policy(text)


def _fixed(policies: Policies, inputs: Inputs) -> Iterator[Variant]:
    """Yield a variant for each combination in the grid of a policy that needs no training."""
    if not policies.grid:
        yield Variant(policies.policy, {}, _packed(policies.policy, inputs))
        return
    parts = JOINER.split(policies.policy)
    for values in _combinations(policies.grid):
        grids = grids_by_part({name: [value] for name, value in values.items()}, parts)
        text = "+".join(
            next(variants_of(*each), each[0]) for each in zip(parts, grids, strict=True)
        )
        yield Variant(text, values, _packed(text, inputs))


def _learned(training: Training, scenario: Scenario, inputs: Inputs) -> Iterator[Variant]:
    """Yield a variant for each combination in a learner's grid, with its full settings."""
    for values in _combinations(training.grid):
        given = training.set | values
        settings = tuned_settings(training.learner, scenario, **given)
        teacher = _packed(settings.imitate, inputs) if settings.imitate else None
        stored = settings.model_dump(mode="json") | {"imitate": teacher and teacher.text}
        spelled = ",".join(f"{name}={as_text(value)}" for name, value in given.items())
        yield Variant(f"{training.learner}:{spelled}".removesuffix(":"), values, teacher, stored)


def _cell(
    study: Study, name: str, scenario: Packed, ambulances: int, variant: Variant, seed: int
) -> Cell:
    """Return a cell, with digests of all that its model and its result depend on."""
    policy, settings = variant.policy, variant.settings and variant.settings | {"seed": seed}
    subject = digest(code_digest(), scenario.digest, ambulances, policy and policy.digest, settings)
    job = {
        "code": code_digest(),
        "scenario": scenario.text,
        "fingerprint": scenario.digest,
        "ambulances": ambulances,
        "days": study.days,
        "replications": study.replications,
        "seed": seed,
        "policy": policy.text if policy and not settings else None,
        "settings": settings,
    }
    run = None
    if settings:
        place = re.sub(r"\W+", "-", Path(name).name, flags=re.ASCII).strip("-")[:40]
        run = f"{settings['learner']}-{place}-{ambulances}-seed-{seed}-{subject}"
    parameters = {
        parameter: as_text(value) if isinstance(value, list) else value
        for parameter, value in variant.parameters.items()
    }
    key = digest(subject, study.days, study.replications, seed)
    return Cell(name, ambulances, variant.label, seed, parameters, job, key, run)
