"""Running the policies, and keeping all that a report shows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from ambulance_env.evaluation.comparison import Comparison, compare_in_turn
from ambulance_env.evaluation.measures import Records
from ambulance_env.scenario.model import Scenario
from train.studies.report.breakdowns import Breakdown
from train.studies.report.learning import Learning, learning_of
from train.studies.report.replay import Replay, record_replay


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
    """`progress` is given the study so far."""
    breakdowns: list[Breakdown] = []
    replays: list[Replay] = []
    learning: list[Learning | None] = []

    def watch(runs: Iterable[Records]) -> Iterable[Records]:
        breakdowns.append(Breakdown(len(scenario.zones), len(scenario.fleet)))
        return breakdowns[-1].watch(runs)

    for policy, comparison in compare_in_turn(scenario, policies, replications, seed, watch):
        replays.append(record_replay(policy.prepare(scenario), policy, seed))
        learning.append(learning_of(comparison.outcomes[-1].policy))
        study = Study(comparison, tuple(breakdowns), tuple(replays), tuple(learning))
        if progress:
            progress(study)
    return study
