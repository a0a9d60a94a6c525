"""Tuning, training and evaluating each entry. What is finished is kept in the work folder."""

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from agents.learning.runs import read_record
from agents.learning.tuned import tuned_settings
from agents.tuning import tune
from ambulance_env.evaluation.comparison import evaluate
from ambulance_env.files import write_text
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.aggregates import AGGREGATES

LEARNERS = {
    "Q-learning": ("qlearning", "ambulance"),
    "PPO": ("ppo", "ambulance"),
    "Q-learning, aggregate": ("qlearning", "aggregate"),
    "PPO, aggregate": ("ppo", "aggregate"),
}
COMPOSITES = tuple(f"composite:aggregate={aggregate}" for aggregate in AGGREGATES)
_REPLICATIONS = 64


def _rules(scenario: Scenario) -> dict[str, bool]:
    """Every rule that applies, and whether it has parameters to tune."""
    rules = {"closest": False, "random": False}
    if not scenario.stations:
        rules |= dict.fromkeys(COMPOSITES, False)
    rules |= {"preparedness": True, "composite": True}
    if len(scenario.priorities) > 1:
        rules["andersson"] = True
    if scenario.hospitals:
        rules |= {"soonest-to-hospital": False, "zhen": True}
    if scenario.stations:
        rules |= {"mexclp": True, "closest+dmexclp": True}
        if scenario.operations.move_up_after_dispatch or scenario.operations.move_up_interval:
            rules |= {"closest+compliance": True, "closest+dynaroc": True}
    if scenario.demand.arrival_step:
        rules |= {"myopic": False, "adaptive": False}
    return rules


def _shortened(scenario: Scenario, calls: int) -> tuple[Scenario, int]:
    """A scenario, and how many of its replications make about so many calls."""
    days = max(1, calls / _REPLICATIONS / scenario.demand.calls_per_day)
    # Recorded calls would be the same for tuning and for evaluation.
    short = scenario.replace(calls=None).in_short_replications(days)
    return short, max(2, round(calls / short.calls_per_replication))


@dataclass(frozen=True)
class Entry:
    name: str
    policy: str
    """A rule's text, as tuned; nothing for a learner."""
    samples: dict[str, Array]
    """For each measure, [training seeds, replications]; `urgent_` is the first priority."""
    seconds: float = 0.0
    """Of training, the longest of the seeds."""

    def mean(self, measure: str) -> float:
        return float(np.nanmean(self.samples[measure]))


@dataclass(frozen=True)
class Study:
    work: Path
    calls: int
    """About how many calls each policy is evaluated on."""
    seeds: int
    steps: int | None = None
    """In place of the tuned number, for a quick look."""
    progress: Callable[[str], None] = lambda _: None

    def entries(self, scenario: Scenario) -> Iterator[Entry]:
        """The first is closest."""
        for policy, tuned in _rules(scenario).items():
            yield self._rule(scenario, policy, tuned)
        for name in LEARNERS:
            yield self.learner(name, scenario, scenario)

    def learner(self, name: str, trained_on: Scenario, scenario: Scenario) -> Entry:
        seeds = [self._seed(name, trained_on, scenario, seed) for seed in range(self.seeds)]
        samples = {m: np.array([s["samples"][m] for s in seeds]) for m in seeds[0]["samples"]}
        return Entry(name, "", samples, max(seed["seconds"] for seed in seeds))

    def _seed(self, name: str, trained_on: Scenario, scenario: Scenario, seed: int) -> Any:
        learner, choose = LEARNERS[name]
        given: dict[str, Any] = {"choose": choose, "seed": seed, "steps": self.steps}
        settings = tuned_settings(learner, trained_on, **given).model_dump_json()
        run = self._path(trained_on, f"{learner}-{choose}-{seed}", settings)

        def work() -> dict[str, Any]:
            from train.training import train

            train(learner, trained_on, run, resume=True, **given)
            seconds = read_record(run)["curve"][-1]["seconds"]
            return {"samples": self._samples(scenario, run), "seconds": seconds}

        origin = "" if trained_on is scenario else trained_on.fingerprint
        return self._kept(scenario, f"{learner}-{choose}-{seed}", run.name + origin, work)

    def _rule(self, scenario: Scenario, policy: str, tuned: bool) -> Entry:
        def work() -> dict[str, Any]:
            chosen = self._tune(scenario, policy) if tuned else policy
            return {"policy": chosen, "samples": self._samples(scenario, chosen)}

        name = f"{policy}, tuned" if tuned else policy
        kept = self._kept(scenario, policy.partition(":")[0], name, work)
        return Entry(name, kept["policy"], {m: np.array([v]) for m, v in kept["samples"].items()})

    def _tune(self, scenario: Scenario, policy: str) -> str:
        """For the learners' objective, on as many validation calls as choose their models."""
        settings = tuned_settings("ppo", scenario)
        short, replications = _shortened(scenario, min(self.calls, settings.validation_calls))
        return tune(short, policy, objective=settings.objective, replications=replications)

    def _samples(self, scenario: Scenario, policy: str | Path) -> dict[str, list[float]]:
        short, replications = _shortened(scenario, self.calls)
        # Where replications are long, a few would make up the calls, and the interval be wide.
        replications = max(replications, min(_REPLICATIONS, self.calls // 1000))
        outcome = evaluate(short, [policy], replications=replications).outcomes[0]
        urgent = outcome.by_priority[scenario.priorities[0].name]
        samples = outcome.samples | {f"urgent_{name}": values for name, values in urgent.items()}
        return {name: values.tolist() for name, values in samples.items()}

    def _path(self, scenario: Scenario, label: str, key: str) -> Path:
        digest = hashlib.sha256(key.encode()).hexdigest()[:8]
        return self.work / scenario.fingerprint / f"{label}-{digest}"

    def _kept(self, scenario: Scenario, label: str, key: str, work: Callable[[], Any]) -> Any:
        path = self._path(scenario, label, f"{key} {self.calls}").with_suffix(".json")
        if not path.exists():
            self.progress(f"{scenario.name}, {len(scenario.fleet)} ambulances: {label}")
            write_text(path, json.dumps(work()))
        return json.loads(path.read_text())
