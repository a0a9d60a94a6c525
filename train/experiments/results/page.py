"""The results as Markdown."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ambulance_env.evaluation.intervals import Interval, interval, spell
from ambulance_env.scenario.model import Scenario
from train.experiments.results.measuring import COMPOSITES, LEARNERS, Entry, Study

_INTRODUCTION = """\
# Results

This page is written by

```
{command}
```

Every policy meets the same calls, which no training or tuning has seen: about {calls:,} in each
case, or more where replications are long. ± is a paired 95% interval over replications, and changes
are from `closest`. A learner has its default settings, and its figure is the mean of {seeds}
training seeds; "seeds" is their range.
A rule that is "tuned" has the best parameters of its grid on validation calls, for the learners'
objective. A rule is left out where it does not apply; Wong's need calls that come by periods.
Training time is the longest seed's processor seconds on one thread, with validation.
"""


class Case(NamedTuple):
    scenario: Scenario
    entries: dict[str, Entry]

    @property
    def title(self) -> str:
        return f"{_escaped(self.scenario.name)}, {len(self.scenario.fleet)}"

    def change(self, entry: Entry, measure: str, baseline: str = "closest") -> Interval:
        difference = entry.samples[measure] - self.entries[baseline].samples[measure]
        return interval(difference.mean(axis=0))

    def percent(self, entry: Entry, baseline: str = "closest") -> Interval:
        """The change in mean response, as a percentage of closest's."""
        scale = 100 / self.entries["closest"].mean("mean_response")
        change = self.change(entry, "mean_response", baseline)
        return {
            "mean": change["mean"] * scale,
            "low": change["low"] * scale,
            "high": change["high"] * scale,
        }

    @property
    def best_aggregate(self) -> str:
        return min(COMPOSITES, key=lambda name: self.entries[name].mean("mean_response"))


def page(study: Study, command: str, cases: Sequence[Case]) -> str:
    parts = [_INTRODUCTION.format(command=command, calls=study.calls, seeds=study.seeds)]
    if grids := [case for case in cases if not case.scenario.stations]:
        parts += _grids(grids)
        parts += _other_fleets(study, grids)
    if cities := [case for case in cases if case.scenario.stations]:
        parts.append(
            "## Cities\n\nHere the learners that pick the ambulance also post and move up "
            "units, for the share on time; [training](training.md) has their costs. Unlike "
            "MEXCLP and DMEXCLP, but like compliance tables and DYNAROC, they relocate idle "
            "units.\n"
        )
        parts += [_city(case) for case in cities]
    return "\n".join(parts)


def _grids(cases: Sequence[Case]) -> list[str]:
    rules = [name for name in cases[0].entries if name not in ("closest", *LEARNERS)]
    steady = [case for case in cases if case.scenario.demand.periods == 1] or cases

    def table(
        names: Sequence[str], extra: Sequence[str], cells: Callable[[Case], Sequence[str]]
    ) -> str:
        rows = [
            (
                case.title,
                *cells(case),
                *(spell(case.percent(case.entries[n]), 1, sign="+") for n in names),
            )
            for case in cases
        ]
        return _table(
            ("Case, units", *extra, *(n.removeprefix("composite:aggregate=") for n in names)), rows
        )

    def mean(percents: Iterable[Interval]) -> str:
        return f"{np.mean([percent['mean'] for percent in percents]):+.2f}"

    def summary(name: str) -> tuple[str, ...]:
        entries = [case.entries[name] for case in steady]
        pairs = list(zip(steady, entries, strict=True))
        leads = [case.percent(entry, case.best_aggregate) for case, entry in pairs]
        by_seed = np.mean(
            [
                100
                * (
                    e.samples["mean_response"].mean(axis=1)
                    / c.entries["closest"].mean("mean_response")
                    - 1
                )
                for c, e in pairs
            ],
            axis=0,
        )
        return (
            name,
            mean(case.percent(entry) for case, entry in pairs),
            f"{by_seed.min():+.2f} to {by_seed.max():+.2f}" if name in LEARNERS else "",
            mean(leads),
            f"{sum(lead['high'] < 0 for lead in leads)} of {len(leads)}",
            f"{max(entry.seconds for entry in entries):.0f}" if name in LEARNERS else "",
        )

    best = mean(case.percent(case.entries[case.best_aggregate]) for case in steady)
    header = (
        "Policy",
        "Change",
        "Seeds",
        "From the best aggregate",
        "Clearly beats it",
        "Training (s)",
    )
    return [
        "## Lee's grid\n\nThe change in mean response, in per cent; only dispatch is decided. "
        f"Over the {len(steady)} steady cases, each one's best aggregate averages {best}.\n",
        _table(header, map(summary, ("composite, tuned", *LEARNERS))),
        "### Learners\n",
        table(
            list(LEARNERS),
            ("closest (min)", "Best aggregate", "Q-learning, aggregate, from it"),
            lambda case: (
                f"{case.entries['closest'].mean('mean_response'):.3f}",
                spell(case.percent(case.entries[case.best_aggregate]), 1, sign="+"),
                spell(
                    case.percent(case.entries["Q-learning, aggregate"], case.best_aggregate),
                    1,
                    sign="+",
                ),
            ),
        ),
        "### Rules\n\nThe four aggregates are Lee's composite rule.\n",
        table(rules, (), lambda _: ()),
    ]


def _other_fleets(study: Study, cases: Sequence[Case]) -> list[str]:
    trained = {c.scenario.name: c.scenario for c in cases if len(c.scenario.fleet) == 8}
    rows = [
        (
            case.title,
            *(
                spell(case.percent(study.learner(name, origin, case.scenario)), 1, sign="+")
                for name in ("Q-learning", "PPO")
            ),
        )
        for case in cases
        if (origin := trained.get(case.scenario.name)) not in (None, case.scenario) and origin
    ]
    if not rows:
        return []
    return [
        "### Trained with 8 units, run with others\n",
        _table(("Case, units", "Q-learning", "PPO"), rows),
    ]


def _city(case: Case) -> str:
    scenario, closest = case.scenario, case.entries["closest"]
    rules = [entry for entry in case.entries.values() if entry.name not in LEARNERS]
    best = max(rules, key=lambda entry: entry.mean("on_time"))

    def points(entry: Entry, measure: str, baseline: str = "closest") -> str:
        return spell(case.change(entry, measure, baseline), 1, 100, "+")

    rows = [
        (
            f"`{entry.policy}`" if entry.policy else entry.name,
            points(entry, "on_time"),
            spell(case.change(entry, "mean_response"), sign="+"),
            points(entry, "urgent_on_time"),
            spell(case.change(entry, "urgent_mean_response"), sign="+"),
            f"{entry.mean('relocations_per_day'):.0f}",
        )
        for entry in list(case.entries.values())[1:]
    ]
    rivals = dict.fromkeys(("mexclp, tuned", "closest+dmexclp, tuned", best.name))
    leads = []
    for name in ("Q-learning", "PPO"):
        entry = case.entries[name]
        by_seed = 100 * (np.nanmean(entry.samples["on_time"], axis=1) - closest.mean("on_time"))
        cells = (
            f"{points(entry, 'on_time', r)} ({points(entry, 'urgent_on_time', r)})" for r in rivals
        )
        leads.append(
            (name, *cells, f"{by_seed.min():+.1f} to {by_seed.max():+.1f}", f"{entry.seconds:.0f}")
        )
    header = (
        "Policy",
        "On time (points)",
        "Mean (min)",
        "Most urgent: on time",
        "Most urgent: mean",
        "Relocations a day",
    )
    return (
        f"### {case.title} units{' (synthetic)' * scenario.synthetic}\n\n"
        f"Under `closest`, {closest.mean('on_time'):.1%} of calls are on time and the mean "
        f"response is {closest.mean('mean_response'):.2f} min.\n\n{_table(header, rows)}\n"
        "The learners' lead in points on time, with the most urgent calls in brackets:\n\n"
        + _table(
            (
                "Learner",
                *(f"Over {name}" for name in rivals),
                "Seeds, over closest",
                "Training (s)",
            ),
            leads,
        )
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#])", r"\\\1", " ".join(text.split()))
