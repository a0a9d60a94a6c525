"""Run the policies of a report, and keep all that it shows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ambulance_env.evaluation.comparison import Case, Comparison, Meter, compare_in_turn
from ambulance_env.machine import require_memory
from train.studies.report.breakdowns import Breakdown, tally
from train.studies.report.learning import Learning, learning_of
from train.studies.report.replay import Replay, record_replay

_BYTES_PER_ZONE = 16  # a count and a sum, in each replication
_WORKING_COPIES = 2


@dataclass(frozen=True)
class Study:
    """A comparison and, in the order of its outcomes, more about each policy."""

    comparison: Comparison
    breakdowns: tuple[Breakdown, ...] = ()
    replays: tuple[Replay, ...] = ()
    learning: tuple[Learning | None, ...] = ()

    @property
    def names(self) -> list[str]:
        """The name of each policy or case, in order."""
        return [outcome.policy for outcome in self.comparison.outcomes]

    @property
    def runs(self) -> list[dict[str, Learning]]:
        """The learning curves by policy, in groups of runs that had the same validation calls."""
        groups: dict[str, dict[str, Learning]] = {}
        for name, run in zip(self.names, self.learning, strict=True):
            if run:  # The rules get the same results only on the same calls.
                groups.setdefault(run.model_dump_json(include={"rules"}), {})[name] = run
        return list(groups.values())


def run_study(
    cases: Sequence[Case],
    *,
    replications: int,
    seed: int,
    workers: int | None = None,
    meter: Meter | None = None,
    progress: Callable[[Study], None] | None = None,
) -> Study:
    """Compare the cases on the same calls, and gather what a report shows of each.

    Args:
        cases: The cases, which share their zones. The first is the baseline.
        replications: How many independent runs each case gets.
        seed: Picks the calls.
        workers: The most processes to use, by default one for each core.
        meter: Is told how far each case has got.
        progress: Is given the study so far, after each case.

    Returns:
        The study of all the cases.
    """
    zones = len(cases[0].scenario.zones)
    require_memory(
        _BYTES_PER_ZONE * zones * replications * (len(cases) + _WORKING_COPIES),
        f"A report on {replications:,} replications of {zones:,} zones",
        "Use fewer and longer replications.",
    )
    breakdowns: list[Breakdown] = []
    replays: list[Replay] = []
    learning: list[Learning | None] = []
    for finished in compare_in_turn(
        cases,
        replications=replications,
        seed=seed,
        workers=workers,
        meter=meter,
        detail=partial(tally, zones),
    ):
        breakdowns.append(Breakdown(finished.details))
        replays.append(record_replay(finished.prepared, finished.policy, seed))
        learning.append(learning_of(finished.comparison.outcomes[-1].policy))
        study = Study(finished.comparison, tuple(breakdowns), tuple(replays), tuple(learning))
        if progress:
            progress(study)
    return study
