"""Run the policies of a report, and keep all that it shows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ambulance_env.evaluation.comparison import Case, Comparison, Meter, compare_in_turn
from ambulance_env.machine import require_memory
from ambulance_env.scenario.model import Scenario
from train.studies.report.breakdowns import Breakdown, tallier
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


def require_room(scenario: Scenario, replications: int, cases: int) -> None:
    """Raise an InputError if a report on so many cases would not fit in memory."""
    zones = len(scenario.zones)
    require_memory(
        _BYTES_PER_ZONE * zones * replications * (cases + _WORKING_COPIES),
        f"A report on {replications:,} replications of {zones:,} zones",
        "Use fewer and longer replications.",
    )


def run_study(
    cases: Sequence[Case],
    *,
    replications: int,
    seed: int,
    workers: int | None = None,
    meter: Meter | None = None,
    progress: Callable[[Study], None] | None = None,
    for_page: bool = True,
) -> Study:
    """Compare the cases on the same calls, and gather what a report shows of each.

    Args:
        cases: The cases. The first is the baseline, and its zones are the map's.
        replications: How many independent runs each case gets.
        seed: Picks the calls.
        workers: The most processes to use, by default one for each core.
        meter: Is told how far each case has got.
        progress: Is given the study so far, after each case.
        for_page: If false, only the comparison is kept, which is quicker.

    Returns:
        The study of all the cases.
    """
    if for_page:
        require_room(cases[0].scenario, replications, len(cases))
    breakdowns: list[Breakdown] = []
    replays: list[Replay] = []
    learning: list[Learning | None] = []
    for finished in compare_in_turn(
        cases,
        replications=replications,
        seed=seed,
        workers=workers,
        meter=meter,
        detail=partial(tallier, cases[0].scenario) if for_page else None,
    ):
        if for_page:
            breakdowns.append(Breakdown(finished.details))
            replays.append(record_replay(finished.prepared, finished.policy, seed))
        is_policy = finished.comparison.kind == "policy"
        learning.append(learning_of(finished.comparison.outcomes[-1].policy) if is_policy else None)
        study = Study(finished.comparison, tuple(breakdowns), tuple(replays), tuple(learning))
        if progress:
            progress(study)
    return study
