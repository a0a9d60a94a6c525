"""Andersson and Värbrand (2007): Figure 3 and Table 3, on the generated county."""

from pathlib import Path

import numpy as np

from agents.tuning import GRIDS, Trial, tune
from ambulance_env.evaluation.intervals import interval, spell
from ambulance_env.scenario import Horizon, Scenario, load_scenario
from ambulance_env.scenario.county import CALLS_PER_DAY
from ambulance_env.scenario.values import Array
from train.experiments.papers.andersson_runs import TARGETS, THRESHOLDS, Case, run
from train.experiments.papers.curves import plot_curves
from train.experiments.papers.findings import (
    Finding,
    Reproduction,
    Table,
    Verdict,
    above,
    below,
    every,
    rises,
)

LOADS = tuple(range(200, 801, 50))
FULL, QUICK = (LOADS, 10, 100), (LOADS[::4], 4, 12)  # loads, replications, hours
LEVELS = ("none", "home", "calibrated")  # The paper's P_min of 0, 0.277 and 0.923.
# At the calibrated level, by calls a day: the share of time above it, and of searches that fail.
TIME_ABOVE, UNSOLVED = {200: 0.961, 800: 0.0022}, {800: 0.384}
NEAR = 0.1  # how close our county must come to those shares, which are Stockholm's
HIGH_LOAD = 550  # calls a day, from which Table 3 has clearly more relocations than calls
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
    "or the higher level with which the strict search reaches most priority 1 calls in 10 minutes "
    "on other calls (calibrated; the paper's 0.923, which is 3.33 times its home level).",
    "A search that cannot reach P_min is repeated at 0.8 times the level, and fails only if no "
    "such level brings a gain. That is our reading of the paper. ± is a 95% interval.",
)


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
        _level_kept(cases, loads),
        _shares("driven", "Not in the paper: with relocations driven", driving, (CALLS_PER_DAY,)),
    ]
    return Reproduction(
        "Andersson and Värbrand: Decision support tools for ambulance dispatch and relocation",
        tables,
        [
            *_on_waiting(cases, loads),
            *_on_relocations(cases, loads),
            *_on_keeping_the_level(cases, loads),
        ],
        _plots(cases, loads, out),
        (*NOTES, f"Here the calibrated level is {calibrated:g} times the home level."),
    )


def _calibrate(county: Scenario, replications: int) -> tuple[float, Table]:
    """Return the P_min that is best for priority 1 on tuning calls, and the table of trials.

    The search is strict here, so that the best level is one that the fleet can keep.
    """
    levels = [level for level in GRIDS["dynaroc"]["p_min"] if level > 1]
    trials: list[Trial] = []
    best = tune(
        county,
        f"andersson:threshold={'/'.join(map(str, THRESHOLDS))}"
        f"+dynaroc:strict=true,p_min={levels[0]}",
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
            row[level], row[f"{level}_published"] = case.relocations.mean(), paper
            row[f"{level}_unsolved"] = case.failures.mean()
    title = "Table 3: relocations a day, and the share of searches that found no solution"
    return Table("table-3", title, rows, formats)


def _level_kept(cases: Cases, loads: tuple[int, ...]) -> Table:
    """Return the share of time above the calibrated level, and what became of the searches."""
    rows = [
        {
            "calls_per_day": load,
            "time_above": case.time_above.mean(),
            "time_above_published": TIME_ABOVE.get(load),
            "lower_level": case.partial_plans.mean(),
            "unsolved": case.failures.mean(),
            "unsolved_published": UNSOLVED.get(load),
        }
        for load, case in zip(loads, cases["calibrated"], strict=True)
    ]
    title = "Time above the calibrated level, and searches that settled for less or found nothing"
    return Table("time-above", title, rows, dict.fromkeys(list(rows[0])[1:], ".1%"))


def _on_waiting(cases: Cases, loads: tuple[int, ...]) -> list[Finding]:
    """Test the paper's claims on how soon priority 1 calls are reached."""
    findings = []
    over_loads = np.array([np.mean([c.within for c in cases[level]], axis=0) for level in LEVELS])
    for at, minutes in enumerate(TARGETS):
        first, second = map(interval, np.diff(over_loads[:, at], axis=0))
        findings.append(
            Finding(
                f"More priority 1 calls are reached in {minutes} minutes as P_min rises.",
                f"Over the loads, the home level adds {spell(first, 2, 100, '+')} points, and the "
                f"calibrated level a further {spell(second, 2, 100, '+')}.",
                rises(over_loads[:, at]),
            )
        )
    return [*findings, _on_targets(cases, loads)]


def _on_targets(cases: Cases, loads: tuple[int, ...]) -> Finding:
    """Test that relocation meets the targets, at the lowest load where they are missed without."""
    claim = (
        "The calibrated level meets the targets of 75%, 95% and 99% in 10, 15 and 20 minutes "
        "where they are missed without relocation."
    )

    def meets(case: Case) -> Verdict:
        return every(map(above, map(interval, case.within), TARGETS.values()))

    def listed(case: Case) -> str:
        return ", ".join(f"{spell(interval(shares), 1, 100)}%" for shares in case.within)

    for load, without, relocating in zip(loads, cases["none"], cases["calibrated"], strict=True):
        if meets(without) is False:
            measured = f"At {load} calls a day: {listed(relocating)}, against {listed(without)}."
            return Finding(claim, measured, meets(relocating))
    return Finding(claim, "At no load are they clearly missed without relocation.", None)


def _on_relocations(cases: Cases, loads: tuple[int, ...]) -> list[Finding]:
    """Test the paper's claims on the number of relocations."""
    home, high = (np.array([case.relocations for case in cases[level]]) for level in TABLE_3)
    more = [above(interval(extra)) for extra in high - home]
    rates = np.array(loads)
    per_call = interval((high / rates[:, None])[rates >= HIGH_LOAD].mean(axis=0))
    return [
        Finding(
            "A higher P_min takes more relocations.",
            f"It clearly does at {more.count(True)} of the {len(loads)} loads.",
            every(more),
        ),
        *(
            Finding(
                f"At the {level} level, relocations rise with the load.",
                f"They go from {counts[0].mean():.0f} a day to {counts[-1].mean():.0f}, and are "
                f"most at {loads[counts.mean(axis=1).argmax()]} calls a day.",
                rises(counts),
            )
            for level, counts in zip(TABLE_3, (home, high), strict=True)
        ),
        Finding(
            "The calibrated level takes more than one relocation for each call at high loads.",
            f"From {HIGH_LOAD} calls a day it takes {spell(per_call)}.",
            above(per_call, 1),
        ),
    ]


def _on_keeping_the_level(cases: Cases, loads: tuple[int, ...]) -> list[Finding]:
    """Test the paper's figures for the time above P_min and for failed searches."""
    by_load = dict(zip(loads, cases["calibrated"], strict=True))

    def near(samples: Array, published: float) -> Verdict:
        estimate = interval(samples - published)
        return every((above(estimate, -NEAR), below(estimate, NEAR)))

    def percent(samples: Array) -> str:
        return f"{spell(interval(samples), 1, 100)}%"

    quiet, busy = (by_load[load] for load in TIME_ABOVE)
    return [
        Finding(
            "Every zone is above the calibrated level 96.1% of the time at 200 calls a day and "
            f"0.22% at 800, to within {100 * NEAR:.0f} points.",
            f"It is {percent(quiet.time_above)} and {percent(busy.time_above)}.",
            every(near(by_load[load].time_above, share) for load, share in TIME_ABOVE.items()),
        ),
        Finding(
            "The search fails more often as the load rises, and in 38.4% of cases at 800 calls a "
            f"day, to within {100 * NEAR:.0f} points.",
            f"It finds no plan in {percent(quiet.failures)} at 200 and {percent(busy.failures)} at "
            f"800, where a further {percent(busy.partial_plans)} reach only a lower level.",
            every(
                (
                    above(interval(busy.failures - quiet.failures)),
                    near(busy.failures, UNSOLVED[800]),
                )
            ),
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
        counts[f"P_min: {level}"] = [case.relocations.mean() for case in cases[level]]
        counts[f"P_min: {level} (paper)"] = _published(level, loads)
    return [
        plot_curves(out / "figure-3.png", "Figure 3", x, "Priority 1 calls reached (%)", shares),
        plot_curves(out / "table-3.png", "Table 3", x, "Relocations a day", {"": counts}),
    ]
