"""Andersson and Värbrand (2007): Figure 3 and Table 3, on the generated county."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents.relocation.dynaroc import Dynaroc
from agents.rules.andersson import Andersson
from agents.tuning import GRIDS, Trial, tune
from ambulance_env.engine.state import ROUNDING
from ambulance_env.evaluation.intervals import interval, spell
from ambulance_env.evaluation.measures import fleet_measures
from ambulance_env.evaluation.policy import Combined
from ambulance_env.evaluation.simulation import each_replication
from ambulance_env.scenario import Horizon, Scenario, load_scenario
from ambulance_env.scenario.county import CALLS_PER_DAY
from ambulance_env.scenario.values import Array
from train.experiments.papers.curves import plot_curves
from train.experiments.papers.findings import Finding, Reproduction, Table

LOADS = tuple(range(200, 801, 50))
FULL, QUICK = (LOADS, 10, 100), (LOADS[::4], 4, 12)  # loads, replications, hours
LEVELS = ("none", "home", "calibrated")  # The paper's P_min of 0, 0.277 and 0.923.
TARGETS = {10: 0.75, 15: 0.95, 20: 0.99}
THRESHOLDS = (0, 15, 30)
# fmt: off
TABLE_3 = {
    "home": (4.4, 6.7, 9.3, 10.2, 14.7, 19.6, 25.1, 33.9, 51.6, 65.1, 101.5, 146.2, 223.6),
    "calibrated": (
        105.5, 148.7, 194.0, 253.4, 331.4, 412.5, 500.4, 578.5, 662.2, 700.9, 752.3, 778.4, 819.6,
    ),
}
# fmt: on

NOTES = (
    "The county is synthetic. Its size, the priorities' shares, DYNAROC's settings and instant "
    "relocation are the paper's. The map, the durations and the thresholds of 15 and 30 minutes "
    "for priorities 2 and 3 are ours, so only the directions can be compared.",
    "P_min is 0 (none), the lowest preparedness with every unit at home (home; the paper's 0.277), "
    "or the higher level that reaches most priority 1 calls in 10 minutes on other calls "
    "(calibrated; the paper's 0.923, which is 3.33 times its home level).",
)


class Case(NamedTuple):
    """The results at one call rate and one level of P_min.

    Attributes:
        within: The share of priority 1 calls reached within each target, [targets, replications].
        relocations: The mean number of relocations a day.
        failures: The share of DYNAROC's searches that found no solution.
    """

    within: Array
    relocations: float
    failures: float


Cases = dict[str, list[Case]]
"""The results for each of `LEVELS` of P_min, as one `Case` for each call rate."""


def reproduce(out: Path, quick: bool) -> Reproduction:
    """Run the paper's experiments, at fewer loads if `quick`, and save the plots in `out`."""
    loads, replications, hours = QUICK if quick else FULL
    horizon = Horizon(days=hours / 24, warm_up_days=0.25)
    driven = load_scenario("county").replace(horizon=horizon)
    county = driven.with_operations(instant_relocation=True)
    calibrated, calibration = _calibrate(county, replications)
    p_min = dict(zip(LEVELS, (0, 1, calibrated), strict=True))
    cases = {
        level: [run(county.with_calls_per_day(load), p, replications) for load in loads]
        for level, p in p_min.items()
    }
    driving = {level: [run(driven, p, replications)] for level, p in p_min.items()}
    tables = [
        calibration,
        _shares("figure-3", "Figure 3: priority 1 calls reached", cases, loads),
        _table_3(cases, loads),
        _shares("driven", "Not in the paper: with relocations driven", driving, (CALLS_PER_DAY,)),
    ]
    return Reproduction(
        "Andersson and Värbrand: Decision support tools for ambulance dispatch and relocation",
        tables,
        [*_on_waiting(cases, loads), *_on_relocations(cases, loads)],
        _plots(cases, loads, out),
        (*NOTES, f"Here the calibrated level is {calibrated:g} times the home level."),
    )


def run(scenario: Scenario, p_min: float, replications: int) -> Case:
    """Simulate the paper's dispatch rule, with DYNAROC at `p_min` unless that is 0."""
    dynaroc = Dynaroc(p_min)
    policy = Combined((Andersson(THRESHOLDS), dynaroc)) if p_min else Andersson(THRESHOLDS)
    within, relocations = [], []
    for each in each_replication(scenario, policy, replications=replications, batch=replications):
        responses = each.counted["response"][each.counted["priority"] == 0]
        within.append([np.mean(responses <= minutes + ROUNDING) for minutes in TARGETS])
        relocations.append(fleet_measures(each)["relocations_per_day"])
    failures = dynaroc.failures / max(dynaroc.searches, 1) if p_min else 0.0
    return Case(np.transpose(within), float(np.mean(relocations)), failures)


def _calibrate(county: Scenario, replications: int) -> tuple[float, Table]:
    """Return the P_min that is best for priority 1 on tuning calls, and the table of trials."""
    levels = [level for level in GRIDS["dynaroc"]["p_min"] if level > 1]
    trials: list[Trial] = []
    best = tune(
        county,
        f"andersson:threshold={'/'.join(map(str, THRESHOLDS))}+dynaroc:p_min={levels[0]}",
        grid={"p_min": levels},
        objective="on_time",
        priority="1",
        replications=replications,
        progress=trials.append,
    )
    rows = [
        {"p_min": level} | {key: trial.measures[key] for key in ("on_time", "relocations_per_day")}
        for level, trial in zip(levels, trials, strict=True)
    ]
    title = f"Calibration at {CALLS_PER_DAY} calls a day, on priority 1 calls kept for tuning"
    table = Table("calibration", title, rows, {"on_time": ".1%", "relocations_per_day": ".1f"})
    return levels[[trial.policy for trial in trials].index(best)], table


def _shares(name: str, title: str, cases: Cases, loads: tuple[int, ...]) -> Table:
    """Return a table of the shares reached within each target, by load and level."""
    columns = [(at, level) for at in range(len(TARGETS)) for level in LEVELS]
    names = [f"{list(TARGETS)[at]}_min_{level}" for at, level in columns]
    rows = [
        {"calls_per_day": load}
        | {
            name: cases[level][row].within[at].mean()
            for name, (at, level) in zip(names, columns, strict=True)
        }
        for row, load in enumerate(loads)
    ]
    return Table(name, title, rows, dict.fromkeys(names, ".1%"))


def _published(level: str, loads: tuple[int, ...]) -> list[float]:
    """Return the paper's relocations a day at one level, for these loads."""
    return [TABLE_3[level][LOADS.index(load)] for load in loads]


def _table_3(cases: Cases, loads: tuple[int, ...]) -> Table:
    """Return our relocations a day beside the paper's, with the share of searches that failed."""
    rows: list[dict[str, float]] = [{"calls_per_day": load} for load in loads]
    formats: dict[str, str] = {}
    for level in TABLE_3:
        formats |= {level: ".1f", f"{level}_published": ".1f", f"{level}_unsolved": ".1%"}
        for row, case, paper in zip(rows, cases[level], _published(level, loads), strict=True):
            row[level], row[f"{level}_published"] = case.relocations, paper
            row[f"{level}_unsolved"] = case.failures
    title = "Table 3: relocations a day, and the share of searches that found no solution"
    return Table("table-3", title, rows, formats)


def _on_waiting(cases: Cases, loads: tuple[int, ...]) -> list[Finding]:
    """Test the paper's claims on how soon priority 1 calls are reached."""
    findings = []
    over_loads = [np.mean([case.within for case in cases[level]], axis=0) for level in LEVELS]
    for at, minutes in enumerate(TARGETS):
        first, second = (interval(high[at] - low[at]) for low, high in pairwise(over_loads))
        findings.append(
            Finding(
                f"More priority 1 calls are reached in {minutes} minutes as P_min rises.",
                f"Over the loads, the home level adds {spell(first, 2, 100, '+')} points, and the "
                f"calibrated level a further {spell(second, 2, 100, '+')}.",
                first["low"] > 0 and second["low"] > 0,
            )
        )
    usual = cases["calibrated"][loads.index(CALLS_PER_DAY)].within.mean(axis=1)
    findings.append(
        Finding(
            "The calibrated level meets the targets: 75%, 95% and 99% in 10, 15 and 20 minutes.",
            f"At {CALLS_PER_DAY} calls a day: {', '.join(f'{share:.1%}' for share in usual)}.",
            bool((usual >= list(TARGETS.values())).all()),
        )
    )
    return findings


def _on_relocations(cases: Cases, loads: tuple[int, ...]) -> list[Finding]:
    """Test the paper's claims on the number of relocations and on failed searches."""
    home, high = (np.array([case.relocations for case in cases[level]]) for level in TABLE_3)
    unsolved = [case.failures for case in cases["calibrated"]]
    return [
        Finding(
            "A higher P_min takes more relocations.",
            f"It does at {(high > home).sum()} of the {len(loads)} loads.",
            bool((high > home).all()),
        ),
        *(
            Finding(
                f"At the {level} level, relocations rise with the load.",
                f"They go from {counts[0]:.0f} a day to {counts[-1]:.0f}, and are most at "
                f"{loads[counts.argmax()]} calls a day.",
                bool((np.diff(counts) > 0).all()),
            )
            for level, counts in zip(TABLE_3, (home, high), strict=True)
        ),
        Finding(
            "The calibrated level takes more than one relocation for each call at high loads.",
            f"It takes at most {(high / loads).max():.2f}.",
            bool((high / loads)[len(loads) // 2 :].mean() > 1),
        ),
        Finding(
            "The search fails more often as the load rises (38.4% of searches at 800 calls a day).",
            f"It fails in {unsolved[0]:.1%} at {loads[0]} and {unsolved[-1]:.1%} at {loads[-1]}.",
            unsolved[-1] > unsolved[0],
        ),
    ]


def _plots(cases: Cases, loads: tuple[int, ...], out: Path) -> list[Path]:
    """Save Figure 3 and a plot of Table 3, and return their paths."""
    x = ("Calls a day", loads)
    shares = {
        f"Within {minutes} minutes": {
            **{
                f"P_min: {level}": [100 * c.within[at].mean() for c in cases[level]]
                for level in LEVELS
            },
            "target": [100 * target] * len(loads),
        }
        for at, (minutes, target) in enumerate(TARGETS.items())
    }
    counts = {}
    for level in TABLE_3:
        counts[f"P_min: {level}"] = [case.relocations for case in cases[level]]
        counts[f"P_min: {level} (paper)"] = _published(level, loads)
    return [
        plot_curves(out / "figure-3.png", "Figure 3", x, "Priority 1 calls reached (%)", shares),
        plot_curves(out / "table-3.png", "Table 3", x, "Relocations a day", {"": counts}),
    ]
