"""The top of the results page: the references' scores, who beats whom, and the cities' gains."""

from collections.abc import Sequence

from ambulance_env.evaluation.benchmark.scorecard import reference_means, spell_range
from ambulance_env.evaluation.benchmark.standings import BEST_RULE, Entry, Standings
from ambulance_env.evaluation.benchmark.tasks import NAMESPACE, TASKS
from ambulance_env.evaluation.intervals import spell
from train.experiments.results.markdown import escaped, paragraph, percent, table
from train.experiments.results.measuring import OUR_LEARNERS, PICKING_UNITS


def is_task(case: Standings) -> bool:
    """Return whether a case is one of the benchmark's tasks."""
    return NAMESPACE + case.title in TASKS


def cities_among(cases: Sequence[Standings]) -> list[Standings]:
    """Return the cases with stations where every call is served, so that gains are comparable."""
    return [
        case for case in cases if case.bound and not any(e.mean("rejected") for e in case.entries)
    ]


def scores_summary(cases: Sequence[Standings]) -> list[str]:
    """Return the table of the references' scores, and the sentences on where rules win."""
    references = [{entry.name: entry for entry in case.references[1:]} for case in cases]
    names = _names(cases)

    def cell(case: Standings, entry: Entry | None) -> str:
        if entry is None:
            return ""
        return spell(case.score(entry), 1, 100) + ("" if entry.policy else f" [{entry.seeds}]")

    rows = [
        {"Case": escaped(case.title)} | {name: cell(case, entries.get(name)) for name in names}
        for case, entries in zip(cases, references, strict=True)
    ]
    tasks = list(filter(is_task, cases))
    if len(averaged := tasks or cases) > 1:
        means = {name: spell_range(mean) for name, mean in reference_means(averaged).items()}
        del means[averaged[0].closest.name]
        rows.append({"Case": "Interquartile mean" + " of the tasks" * bool(tasks)} | means)
    introduction = (
        "A score is the per cent of `closest`'s cost that a policy saves, so more is better. "
        "A learner's number of training seeds is in square brackets, and an empty cell was not "
        "measured."
    )
    if tasks:
        introduction += (
            " A case whose name has a version is a task of the "
            "[benchmark](reference/benchmark.md), and these are its references."
        )
    return [
        "## Scores\n",
        paragraph(introduction),
        table(rows),
        "".join(_verdict(name, cases) for name in names if name != BEST_RULE),
    ]


def cities_summary(cities: Sequence[Standings], picture: str) -> list[str]:
    """Return the picture of the frontier, and the table of its references' gains on time."""
    # No aggregate decides where units wait, so those learners are only in the cities' sections.
    names = [name for name in _names(cities) if name in PICKING_UNITS or name not in OUR_LEARNERS]

    def row(case: Standings) -> dict[str, str]:
        assert case.bound
        cells = {
            entry.name: f"{100 * case.change(entry, 'on_time')['mean']:+.1f} "
            f"({percent(case.gap_closed(entry)) or 'no gap'}, "
            f"{entry.mean('relocations_per_day'):.0f})"
            for entry in case.references[1:]
        }
        return {
            "City": escaped(case.title),
            "`closest`": f"{case.closest.mean('on_time'):.1%}",
            "Cover bound": f"{100 * case.bound['gap']['mean']:+.1f}" + "\\*" * _is_yardstick(case),
        } | {name: cells.get(name, "") for name in names}

    text = (
        "The table gives the points of calls on time that each policy gains over `closest`. In "
        "brackets are the share that this closes of the gap to the "
        "[cover bound](background/bound.md), and the relocations a day."
    )
    if any(map(_is_yardstick, cities)):
        text += (
            " A bound with \\* is only a yardstick, which a policy can pass: the city breaks an "
            "assumption of its proof, and its section says which."
        )
    return [
        "## Calls on time in the cities\n",
        f"![Points on time gained against relocations a day, for each method]({picture})\n",
        paragraph(text),
        table(map(row, cities)),
    ]


def _is_yardstick(case: Standings) -> bool:
    return bool(case.bound and case.bound["broken_assumptions"])


def _names(cases: Sequence[Standings]) -> list[str]:
    """Return the names of all the cases' references but closest, built-in policies first."""
    entries = [entry for case in cases for entry in case.references[1:]]
    return list(dict.fromkeys(e.name for e in sorted(entries, key=lambda e: not e.policy)))


def _verdict(name: str, cases: Sequence[Standings]) -> str:
    """Return a list item that says where a policy is ahead of the best rule, and where not."""
    titles: dict[str, list[str]] = {"beats": [], "loses to": [], "cannot be told from": []}
    for case in cases:
        for entry in (each for each in case.references if each.name == name):
            lead = case.lead(entry, case.best_rule)
            found = "beats" if lead["low"] > 0 else "loses to" if lead["high"] < 0 else None
            titles[found or "cannot be told from"].append(escaped(case.title))
    clauses = [
        f"{verb} {{}} on {'; '.join(where) if ',' in where[0] else ', '.join(where)}"
        for verb, where in titles.items()
        if where
    ]
    objects = ["the best rule", "it", "it"]
    text = ". It ".join(c.replace("{}", o, 1) for c, o in zip(clauses, objects, strict=False))
    return paragraph(f"- {name[0].upper()}{name[1:]} {text}.")
