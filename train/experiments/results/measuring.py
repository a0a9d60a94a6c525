"""Tune the rules, train the learners, and measure them all on a problem's calls."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from agents.learning.generalist.policy import limited_run
from agents.learning.runs import MODEL, RECORD, read_record
from agents.learning.tuned import tuned_settings
from ambulance_env.evaluation.benchmark.problem import Problem
from ambulance_env.evaluation.benchmark.standings import Entry
from ambulance_env.evaluation.benchmark.tasks import find_task
from ambulance_env.evaluation.catalogue import load_policy
from ambulance_env.evaluation.policy import Policy
from ambulance_env.scenario.model import Scenario
from train.experiments.results.cache import Cache
from train.experiments.results.rules import Rule, Tuner, at_other_prices, untuned_for
from train.experiments.results.sources import agent_source, learner_source, policy_source
from train.studies.bound.study import cover_bound

STOCK_PPO = "stock MaskablePPO"
STOCK_SETTINGS: dict[str, Any] = {
    "steps": 1_000_000,
    "n_envs": 256,
    "n_steps": 32,
    "batch_size": 1024,
    "n_epochs": 4,
    "learning_rate": 1e-3,
}
OUR_LEARNERS = {
    "Q-learning": ("qlearning", "ambulance"),
    "PPO": ("ppo", "ambulance"),
    "Q-learning, aggregate": ("qlearning", "aggregate"),
    "PPO, aggregate": ("ppo", "aggregate"),
}
"""Each learner's name in tables, and its settings `learner` and `choose`."""
CAPPED = "capped Q-learning"
"""The name of Q-learning's runs when they are kept within the best rule's relocations a day."""
PICKING_UNITS = ("Q-learning", "PPO")
_REPLICATIONS = 64

Trained = tuple[Policy, float]
"""A policy, and the processor seconds that its training took."""


def problem_of(scenario: Scenario, calls: int) -> Problem:
    """Return the problem of a scenario that is no task: our learners' cost, on about `calls`."""
    days = max(1, calls / _REPLICATIONS / scenario.demand.calls_per_day)
    # Recorded calls would be the same for tuning and for evaluation.
    short = scenario.replace(calls=None).in_short_replications(days)
    # Where replications are long, a few would make up the calls, and the interval be wide.
    fewest = max(2, min(_REPLICATIONS, calls // 1000))
    replications = max(fewest, round(calls / short.calls_per_replication))
    terms = tuned_settings("ppo", scenario).terms
    if terms.relocation_cost:  # A learner may train at another price than policies are scored at.
        terms = terms._replace(relocation_cost=find_task("County-v0").arguments["relocation_cost"])
    return Problem(short, terms, replications)


@dataclass(frozen=True)
class Study:
    """Makes the entries of one problem, and keeps each piece of work as it is finished.

    Attributes:
        problem: What the policies are measured on.
        cache: The work folder.
        seeds: How many training seeds each learner gets.
        steps: How long to train, in place of each learner's default.
        no_training: Leave out the seeds whose training is not in the work folder, or not finished.
        workers: The most processes to use.
        only: If it names any rules or learners, the others but closest are left out.
    """

    problem: Problem
    cache: Cache
    seeds: int = 3
    steps: int | None = None
    no_training: bool = False
    workers: int | None = None
    only: tuple[str, ...] = ()

    def rules(self) -> Iterator[Entry]:
        """Yield the entry of every rule and shipped policy that applies. The first is closest."""
        tuner = Tuner.of(self.problem, self.cache, self.workers)
        untuned = (rule for rule in untuned_for(self.problem.scenario) if self._wants(rule.name))
        yield from map(self.rule, chain(tuner.rules(self.only), untuned))

    def curve(self, entry: Entry) -> list[Entry]:
        """Return the entries of a policy at other prices of a relocation, if it has a price."""
        texts = at_other_prices(entry.policy, self.problem.scenario)
        return [replace(self.rule(Rule(entry.name, text)), is_variant=True) for text in texts]

    def bound(self) -> dict[str, Any] | None:
        """Return the cover bound's summary on the problem's calls, or None with no stations."""
        problem = self.problem
        if not problem.scenario.stations:
            return None

        def work() -> dict[str, Any]:
            calls = {"replications": problem.replications, "seed": problem.seed}
            return cover_bound(problem.scenario, **calls).summary()

        key = (problem.replications, problem.seed, policy_source("closest", cover_bound.__module__))
        return self.cache.kept(problem.scenario, "bound", key, work)

    def learner(self, name: str, trained_on: Scenario, limit: float | None = None) -> Entry | None:
        """Return a learner's entry over its seeds, or None if it is left out or has no seed.

        Args:
            name: `STOCK_PPO`, or a key of `OUR_LEARNERS`.
            trained_on: The scenario that it learns in.
            limit: The most relocations a day that its runs may make when they are measured.

        Returns:
            The entry, or None.
        """
        if not self._wants(name):
            return None
        one_seed = self._stock_seed if name == STOCK_PPO else partial(self._our_seed, name, limit)
        runs = [run for seed in range(self.seeds) if (run := one_seed(trained_on, seed))]
        if not runs:
            return None
        entry = Entry.of_runs(name, [run["samples"] for run in runs])
        return replace(entry, steps=runs[0]["steps"], seconds=max(run["seconds"] for run in runs))

    def capped(self, rule: Entry, trained_on: Scenario) -> Entry | None:
        """Return Q-learning's entry within a rule's relocations, if its runs can keep to those."""
        if tuned_settings("qlearning", trained_on).value != "coverage":
            return None
        entry = self.learner("Q-learning", trained_on, round(rule.mean("relocations_per_day"), 1))
        return entry and replace(entry, name=CAPPED)

    def rule(self, rule: Rule) -> Entry:
        """Return the entry of one built-in policy."""
        label, key = rule.policy.partition(":")[0], (rule.policy, policy_source(rule.policy))
        run = self._measured(label, key, lambda: (load_policy(rule.policy), 0.0))
        entry = Entry.of_runs(rule.name, [run["samples"]])
        return replace(entry, policy=rule.policy, validation_cost=rule.validation_cost)

    def _wants(self, name: str) -> bool:
        return not self.only or name in self.only

    def _our_seed(
        self, name: str, limit: float | None, scenario: Scenario, seed: int
    ) -> dict[str, Any] | None:
        learner, choose = OUR_LEARNERS[name]
        given: dict[str, Any] = {"choose": choose, "seed": seed, "steps": self.steps}
        settings, label = tuned_settings(learner, scenario, **given), f"{learner}-{choose}-{seed}"
        key = (settings.model_dump_json(), learner_source(settings))
        folder = self.cache.path(scenario, label, key)
        if self.no_training and _steps_trained(folder) < settings.steps:
            return None

        def trained() -> Trained:
            from train.training import train

            if _steps_trained(folder) < settings.steps:
                train(learner, scenario, folder, resume=True, workers=self.workers, **given)
            policy = load_policy(folder) if limit is None else limited_run(folder, limit)
            return policy, read_record(folder)["curve"][-1]["seconds"]

        measured = self._measured(label, (scenario.fingerprint, folder.name, limit), trained)
        return measured | {"steps": settings.steps}

    def _stock_seed(self, scenario: Scenario, seed: int) -> dict[str, Any] | None:
        task, label = self.problem.task, f"stock-ppo-{seed}"
        assert task, "Only a task has an environment with no arguments to choose."
        settings = STOCK_SETTINGS | {"steps": self.steps or STOCK_SETTINGS["steps"]}
        source = agent_source("train.experiments.results.stock_ppo", "ambulance_env.envs.vector")
        folder = self.cache.path(scenario, label, (task.id, settings, source))
        if self.no_training and not (folder / MODEL).exists():
            return None

        def trained() -> Trained:
            from train.experiments.results.stock_ppo import stock_ppo

            return stock_ppo(task, folder, seed=seed, **settings)

        return self._measured(label, folder.name, trained) | {"steps": settings["steps"]}

    def _measured(self, label: str, key: object, make: Callable[[], Trained]) -> dict[str, Any]:
        """Return a policy's `samples` and training `seconds`, and make it only if none are kept."""
        problem = self.problem

        def work() -> dict[str, Any]:
            policy, seconds = make()
            samples = problem.measure(policy, self.workers)
            return {"samples": {k: v.tolist() for k, v in samples.items()}, "seconds": seconds}

        key = (key, problem.terms, problem.replications, problem.seed)
        return self.cache.kept(problem.scenario, label, key, work)


def _steps_trained(folder: Path) -> int:
    """Return how many steps a run has taken, or 0 if the folder has no model yet."""
    if not ((folder / RECORD).exists() and (folder / MODEL).exists()):
        return 0
    return max((point["steps"] for point in read_record(folder)["curve"]), default=0)
