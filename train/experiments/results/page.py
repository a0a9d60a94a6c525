"""Write standings as a Markdown page: a summary, the method, and a table for each case."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ambulance_env.evaluation.benchmark.scorecard import reference_means, spell_range
from ambulance_env.evaluation.benchmark.standings import BEST_RULE, Entry, Standings
from ambulance_env.evaluation.benchmark.tasks import NAMESPACE, TASKS
from ambulance_env.evaluation.intervals import spell
from ambulance_env.files import write_text
from ambulance_env.tables.text import read_text
from train.experiments.results.measuring import STOCK_PPO, STOCK_SETTINGS
from train.experiments.results.rules import LARGE_FLEET

KEPT_BELOW = "<!-- Whatever is below this line is kept when the page is written again. -->"
_METHOD = f"""\
## Method

- Every policy meets the same calls, which no training or tuning has seen.
- The cost is what the reward takes away for each call; each section gives its terms.
- ± is a 95% interval of the paired difference from `closest`, over replications and training
  seeds. With one seed it is over replications alone, and does not show how much training varies.
- A rule with parameters has the cheapest of its grid on validation calls, and the best rule is
  the cheapest on those calls too. With more than {LARGE_FLEET} units, a quarter of them first
  narrow each grid to three. No rule's table is improved by simulation.
- If a rule that only answers calls saves 1% on the validation calls, the best such rule is joined
  to each that only places idle units, and the cheapest pair is shown.
- A rule is left out where it does not apply; Wong's need calls that come by periods. A policy that
  gives just what an earlier rule does has no row.
- Our learners have their default settings, and keep their best model on validation calls. Those
  that pick the ambulance also post and move up units in a city. So do compliance tables, DDSM
  and DYNAROC, whereas DMEXCLP relocates no idle unit.
- Training time is the slowest seed's processor seconds on one thread, with validation.
"""
_TASKS_METHOD = (
    "- On the benchmark's tasks, `priority-list` and `station-values` are not measured, `ddsm` is "
    f"not tuned, and with more than {LARGE_FLEET} units `ddsm` and `dynaroc` are left out as too "
    "slow. So a stronger rule than the best one here may exist."
)
_STOCK_METHOD = (
    "- Stock MaskablePPO is sb3-contrib's `MlpPolicy` on the task's id, with `n_envs={n_envs}`, "
    "`n_steps={n_steps}`, `batch_size={batch_size}`, `n_epochs={n_epochs}` and "
    "`learning_rate={learning_rate}` on every task. Its last model takes its likeliest action."
)
_HEADER = (
    *("Policy", "Seeds", "Score (%)", "Range of seeds", "Mean response (min)", "On time (points)"),
    *("Most urgent on time", "Relocations a day", "Steps", "Training (s)"),
)
_LIMITS_HEADER = (
    *("Policy", "Seeds", "Score without (%)", "Score with (%)", "Share that survives"),
    *("On time (points)", "Relocations a day"),
)


def page(
    command: str, cases: Sequence[Standings], with_limits: Mapping[str, Standings] = {}
) -> str:
    """Return the page of some cases' standings.

    Args:
        command: The command that measures them.
        cases: The standings, one for each section.
        with_limits: For a case's title, the standings of its policies with a service's limits.

    Returns:
        The page as Markdown.
    """
    cases = list(map(_rounded, cases))
    hardware = " and ".join(dict.fromkeys(case.hardware for case in cases))
    method = _METHOD
    if any(NAMESPACE + case.title in TASKS for case in cases):
        method += _paragraph(_TASKS_METHOD, indent="  ")
    if any(entry.name == STOCK_PPO for case in cases for entry in case.entries):
        method += _paragraph(_STOCK_METHOD.format(**STOCK_SETTINGS), indent="  ")
    return "\n".join(
        [
            "# Results\n",
            *_summary(cases),
            f"This was measured on {_escaped(hardware)}. To measure it again, run:\n",
            f"```\n{command}\n```\n",
            method,
            *map(_section, cases),
            *(
                _limits_section(case, _rounded(with_limits[case.title]))
                for case in cases
                if case.title in with_limits
            ),
        ]
    )


def _rounded(case: Standings) -> Standings:
    """Round standings as the references are, so that a page written from those is the same."""
    return replace(case, entries=tuple(map(Entry.as_stored, case.entries)))


def write_page(path: Path, text: str) -> None:
    """Write a page, followed by the part of the one that it replaces from `KEPT_BELOW` on."""
    earlier = read_text(path) if path.is_file() else ""
    _, marker, notes = earlier.partition(KEPT_BELOW)
    write_text(path, f"{text}\n{marker}{notes}" if marker else text)


def _summary(cases: Sequence[Standings]) -> list[str]:
    """Return the table of the references' scores, and the sentences on where rules win."""
    references = [{entry.name: entry for entry in case.references[1:]} for case in cases]
    names = list(dict.fromkeys(name for each in references for name in each))

    def cell(case: Standings, entry: Entry | None) -> str:
        if entry is None:
            return "not measured"
        return spell(case.score(entry), 1, 100) + ("" if entry.policy else f" [{entry.seeds}]")

    rows = [
        (_escaped(case.title), *(cell(case, entries.get(name)) for name in names))
        for case, entries in zip(cases, references, strict=True)
    ]
    if len(cases) > 1:
        means = reference_means(cases)
        rows.append(
            ("Interquartile mean", *(spell_range(means[n]) if n in means else "" for n in names))
        )
    are_tasks = all(NAMESPACE + case.title in TASKS for case in cases)
    return [
        _paragraph(
            "A score is the per cent of `closest`'s cost that a policy saves, so more is better. "
            "A learner's number of training seeds is in square brackets. With one seed, the 95% "
            "interval and the comparisons below hold for that model, and another seed's may differ."
            + " These are the references of the [benchmark](reference/benchmark.md)."
            * are_tasks
        ),
        _table(("Task" if are_tasks else "Case, units", *names), rows),
        "".join(_verdict(name, cases) for name in names if name != BEST_RULE),
    ]


def _verdict(learner: str, cases: Sequence[Standings]) -> str:
    """Return a list item that says where a learner is ahead of the best rule, and where not."""
    titles: dict[str, list[str]] = {"beats": [], "loses to": [], "cannot be told from": []}
    for case in cases:
        for entry in (each for each in case.entries if each.name == learner):
            lead = case.lead(entry, case.best_rule)
            found = "beats" if lead["low"] > 0 else "loses to" if lead["high"] < 0 else None
            titles[found or "cannot be told from"].append(_escaped(case.title))
    clauses = [
        f"{verb} {{}} on {'; '.join(where) if ',' in where[0] else ', '.join(where)}"
        for verb, where in titles.items()
        if where
    ]
    objects = ["the best rule", "it", "it"]
    text = ". It ".join(c.replace("{}", o, 1) for c, o in zip(clauses, objects, strict=False))
    return _paragraph(f"- {learner[0].upper()}{learner[1:]} {text}.", indent="  ")


def _section(case: Standings) -> str:
    """Return one case's heading, its description, and the table of all its entries."""
    closest, terms = case.closest, case.terms
    cost = "The cost is the minutes of response."
    if terms.objective == "on_time":
        cost = (
            f"A late call costs 1 and a minute of response {terms.delay_cost:g}, both times the "
            f"priority's weight, and a relocation costs {terms.relocation_cost:g}."
        )
    if terms.urgent_weight != 1:
        cost += f" The most urgent calls weigh {terms.urgent_weight:g} times as much."
    description = (
        f"{'Synthetic. ' * case.synthetic}{case.calls:,} calls in "
        f"{closest.samples['cost'].shape[1]} replications. {cost} Under `closest` a call costs "
        f"{closest.mean('cost'):.3f}, the mean response is {closest.mean('mean_response'):.2f} min "
        f"and {closest.mean('on_time'):.1%} are on time. The table has the changes from those, "
        f"and the best rule is `{case.best_rule.policy}`."
    )
    distinct, repeats = _without_repeats(case.entries)
    if as_closest := [_label(entry) for entry in repeats if _same_costs(entry, closest)]:
        description += f" These gave just what `closest` did: {', '.join(as_closest)}."
    rows = [_row(case, entry) for entry in distinct[1:]]
    return f"## {_escaped(case.title)}\n\n{_paragraph(description)}\n{_table(_HEADER, rows)}"


def _limits_section(free: Standings, limited: Standings) -> str:
    """Return the section that sets each policy's gain with limits beside its gain without."""
    closest, without = limited.closest, {entry.name: entry for entry in free.entries}
    description = (
        f"`{limited.title}` has the calls and the fleet of {free.title}, and the "
        "[limits](reference/limits.md) of a real service too. Under `closest` a call then costs "
        f"{closest.mean('cost'):.3f}, the mean response is {closest.mean('mean_response'):.2f} min "
        f"and {closest.mean('on_time'):.1%} are on time. Each score is against `closest` with the "
        "same limits. The policies are those that gain without limits, and are not tuned or "
        "trained again unless their name says so."
    )

    def row(entry: Entry) -> tuple[str, ...]:
        score = limited.score(entry)
        before = free.score(without[entry.name]) if entry.name in without else None
        return (
            _label(entry),
            "" if entry.policy else str(entry.seeds),
            spell(before, 1, 100) if before else "",
            spell(score, 1, 100),
            f"{score['mean'] / before['mean']:.0%}" if before and before["low"] > 0 else "",
            spell(limited.change(entry, "on_time"), 1, 100, "+"),
            f"{entry.mean('relocations_per_day'):.0f}",
        )

    table = _table(_LIMITS_HEADER, map(row, _without_repeats(limited.entries)[0][1:]))
    return f"## {free.title} with limits\n\n{_paragraph(description)}\n{table}"


def _without_repeats(entries: Sequence[Entry]) -> tuple[list[Entry], list[Entry]]:
    """Split entries into those with costs of their own, and those that repeat an earlier one's."""
    distinct: list[Entry] = []
    repeats: list[Entry] = []
    for entry in entries:
        (repeats if any(_same_costs(entry, e) for e in distinct) else distinct).append(entry)
    return distinct, repeats


def _same_costs(entry: Entry, rule: Entry) -> bool:
    """Return whether every seed of an entry cost what a rule did, in every replication."""
    return bool(rule.policy) and bool((entry.samples["cost"] == rule.samples["cost"]).all())


def _label(entry: Entry) -> str:
    return f"`{entry.policy}`" if entry.policy else entry.name


def _row(case: Standings, entry: Entry) -> tuple[str, ...]:
    """Return an entry's cells under `_HEADER`."""
    by_seed = 100 * case.scores(entry).mean(axis=1)
    return (
        _label(entry),
        "" if entry.policy else str(entry.seeds),
        spell(case.score(entry), 1, 100),
        f"{by_seed.min():.1f} to {by_seed.max():.1f}" if entry.seeds > 1 else "",
        spell(case.change(entry, "mean_response"), sign="+"),
        spell(case.change(entry, "on_time"), 1, 100, "+"),
        spell(case.change(entry, "urgent_on_time"), 1, 100, "+"),
        f"{entry.mean('relocations_per_day'):.0f}",
        "" if entry.policy else f"{entry.steps:,}",
        "" if entry.policy else f"{entry.seconds:.0f}",
    )


def _paragraph(text: str, indent: str = "") -> str:
    wrapper = textwrap.TextWrapper(100, subsequent_indent=indent, break_on_hyphens=False)
    wrapper.break_long_words = False
    return wrapper.fill(text) + "\n"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def _escaped(text: str) -> str:
    """Return a user's text on one line, with nothing in it that Markdown would interpret."""
    return re.sub(r"([\\`*_\[\]<>|&#])", r"\\\1", " ".join(text.split()))
