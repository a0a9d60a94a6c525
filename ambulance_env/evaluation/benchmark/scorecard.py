"""The result of scoring: each task's standings, and the aggregate over the tasks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ambulance_env.evaluation.benchmark.standings import BEST_RULE, KEPT_MEASURES, Entry, Standings
from ambulance_env.evaluation.benchmark.statistics import interquartile_mean, interval_over_runs
from ambulance_env.evaluation.benchmark.tasks import TASKS
from ambulance_env.evaluation.intervals import Interval, spell
from ambulance_env.evaluation.text import aligned

_HEADER = (
    *("policy", "seeds", "score (%)", "lead over the rule"),
    *("mean response (min)", "on time (%)", "relocations a day"),
)


class Scored(NamedTuple):
    """One scored policy: its entry on each task, and why it was not run on others, by their ids."""

    name: str
    entries: dict[str, Entry]
    left_out: dict[str, str]


@dataclass(frozen=True, repr=False)
class Scorecard:
    """Policies placed among the benchmark's references. Printing it gives tables.

    A score is the share of closest's cost that a policy saves, so 0 is closest and more is better.

    Attributes:
        standings: The references of each task that was run, by its id.
        scored: The policies, in the order given. `scored[0].entries[id].samples["cost"]` is the
            first one's cost for a call on a task. [training seeds, replications]
    """

    standings: dict[str, Standings]
    scored: tuple[Scored, ...]

    def summary(self) -> dict[str, Any]:
        """Estimate every score, with 95% intervals over training seeds and replications.

        Returns:
            What `ambulance score --json` prints. `results` has each policy's interquartile mean,
            and `tasks` has the scores and measures on each task.
        """
        return {
            "results": [self._overall(scored) for scored in self.scored],
            "tasks": [
                {
                    "task": id_,
                    "calls": standings.calls,
                    "results": [_estimates(standings, entry) for entry in self._entries(id_)],
                    "references": [_estimates(standings, e) for e in standings.references],
                }
                for id_, standings in self.standings.items()
            ],
        }

    def _entries(self, id_: str) -> list[Entry]:
        return [scored.entries[id_] for scored in self.scored if id_ in scored.entries]

    def _overall(self, scored: Scored) -> dict[str, Any]:
        """Return a policy's interquartile mean, and the references' over the same tasks."""
        tasks = [self.standings[id_] for id_ in scored.entries]
        scores = list(map(Standings.scores, tasks, scored.entries.values()))
        return {
            "policy": scored.name,
            "tasks": list(scored.entries),
            "left_out": scored.left_out,
            "iqm": interquartile_mean(scores),
            "reference_iqm": reference_means(tasks),
        }

    def __repr__(self) -> str:
        summary = self.summary()
        parts = [*map(_task_table, summary["tasks"]), *map(_overall_table, summary["results"])]
        return "\n\n".join(parts)


def reference_means(tasks: Sequence[Standings]) -> dict[str, Interval]:
    """Return the interquartile mean of each reference that was measured on all of these tasks."""
    scores = [{entry.name: task.scores(entry) for entry in task.references} for task in tasks]
    shared = [name for name in scores[0] if all(name in task for task in scores)]
    return {name: interquartile_mean([task[name] for task in scores]) for name in shared}


def spell_range(estimate: Interval) -> str:
    """Return a share, with an interval that need not be symmetric, as `5.1 (4.8 to 5.3)`."""
    mean, low, high = (100 * estimate[key] for key in ("mean", "low", "high"))
    return f"{mean:.1f} ({low:.1f} to {high:.1f})"


def _estimates(standings: Standings, entry: Entry) -> dict[str, Any]:
    """Return an entry's score, its paired lead over each reference, and its measures."""
    rivals = [rival for rival in standings.references if rival.samples is not entry.samples]
    return {
        "policy": entry.name,
        "rule": entry.policy or None,
        "seeds": entry.seeds,
        "steps": entry.steps or None,
        "score": standings.score(entry),
        "score_by_seed": standings.scores(entry).mean(axis=1).tolist(),
        "lead": {rival.name: standings.lead(entry, rival) for rival in rivals},
        **{name: interval_over_runs(entry.samples[name]) for name in KEPT_MEASURES},
    }


def _task_table(task: dict[str, Any]) -> str:
    """Return one item of a summary's `tasks` as text, with a star on each scored policy."""
    marked = [("* ", row) for row in task["results"]] + [("  ", row) for row in task["references"]]
    rows = [
        (
            mark + row["policy"],
            str(row["seeds"]),
            spell(row["score"], 1, 100),
            spell(row["lead"][BEST_RULE], 1, 100, "+") if BEST_RULE in row["lead"] else "",
            f"{row['mean_response']['mean']:.2f}",
            f"{100 * row['on_time']['mean']:.1f}",
            f"{row['relocations_per_day']['mean']:.0f}",
        )
        for mark, row in sorted(marked, key=lambda each: -each[1]["score"]["mean"])
    ]
    (rule,) = (row["rule"] for row in task["references"] if row["policy"] == BEST_RULE)
    title = f"{task['task']}, on {task['calls']:,} calls. The best tuned rule is {rule}"
    return "\n".join([title, *aligned([(f"  {_HEADER[0]}", *_HEADER[1:]), *rows])])


def _overall_table(result: dict[str, Any]) -> str:
    """Return one item of a summary's `results` as text."""
    means = [(f"* {result['policy']}", result["iqm"])]
    means += [(f"  {name}", mean) for name, mean in result["reference_iqm"].items()]
    means.sort(key=lambda each: -each[1]["mean"])
    count = f"{len(result['tasks'])} of the {len(TASKS)} tasks"
    return "\n".join(
        [
            f"Interquartile mean score (%) over {count}, with its 95% interval",
            *aligned([(name, spell_range(mean)) for name, mean in means]),
            *(f"Left out {id_}: {reason}" for id_, reason in result["left_out"].items()),
        ]
    )
