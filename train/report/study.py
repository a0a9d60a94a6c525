"""Running the policies, and keeping all that a report shows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from agents.catalogue import load_policy
from agents.simulation import each_replication
from ambulance_env.scenario.load import warn_if_overloaded
from ambulance_env.scenario.model import Scenario
from train.evaluation.comparison import Comparison, outcome_of
from train.report.breakdowns import Breakdown
from train.report.learning import Learning, learning_of
from train.report.replay import Replay, record_replay


@dataclass(frozen=True)
class Study:
    """A comparison and, in the order of its outcomes, more about each policy."""

    comparison: Comparison
    breakdowns: tuple[Breakdown, ...] = ()
    replays: tuple[Replay, ...] = ()
    learning: tuple[Learning | None, ...] = ()

    @property
    def names(self) -> list[str]:
        return [outcome.policy for outcome in self.comparison.outcomes]

    @property
    def runs(self) -> list[dict[str, Learning]]:
        """The training runs, grouped by their validation calls, which the rules' levels tell."""
        groups: dict[str, dict[str, Learning]] = {}
        for name, run in zip(self.names, self.learning, strict=True):
            if run:
                groups.setdefault(run.model_dump_json(include={"rules"}), {})[name] = run
        return list(groups.values())


def run_study(
    scenario: Scenario,
    policies: Sequence[str],
    *,
    replications: int,
    seed: int,
    progress: Callable[[Study], None] | None = None,
) -> Study:
    """With the same results as `evaluate`. `progress` is given the study so far."""
    loaded = [load_policy(policy) for policy in policies]
    warn_if_overloaded(scenario)
    study = Study(Comparison(scenario, replications, seed, ()))
    for name, policy in zip(policies, loaded, strict=True):
        breakdown = Breakdown(len(scenario.zones), len(scenario.fleet))
        runs = each_replication(scenario, policy, replications=replications, seed=seed)
        outcome = outcome_of(name, scenario, breakdown.watch(runs))
        study = Study(
            replace(study.comparison, outcomes=(*study.comparison.outcomes, outcome)),
            (*study.breakdowns, breakdown),
            (*study.replays, record_replay(policy.prepare(scenario), policy, seed)),
            (*study.learning, learning_of(name)),
        )
        if progress:
            progress(study)
    return study
