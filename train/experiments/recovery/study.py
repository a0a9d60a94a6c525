"""Export a known city's log, import it, and ask both cities the same questions."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import sem

from agents.relocation.compliance import Compliance
from ambulance_env.errors import InputError
from ambulance_env.evaluation.simulation import each_replication
from ambulance_env.importers.calls import export_log, import_calls
from ambulance_env.importers.calls.export import DEFAULT_DAYS
from ambulance_env.scenario import Horizon, Scenario
from ambulance_env.scenario.values import Array
from train.experiments.papers.findings import Finding, Reproduction, Table
from train.experiments.recovery.cities import CITIES
from train.output import note, write_csv
from train.studies.whatif.amounts import Amount, change_duration

_PLAIN_COLUMNS = [
    "incident",
    "received",
    "priority",
    "lat",
    "lon",
    "dispatched",
    "on_scene",
    "closed",
]
_LEVEL_SHARE, _CHANGE_SHARE, _CHANGE_MINUTES = 0.02, 0.2, 0.05
_HORIZON = Horizon(days=14, warm_up_days=1)
_CALLS, _QUICK_CALLS = 400_000, 60_000
# Each answer gets a share of the calls first, and then as many as bring its standard error down to
# a share of what counts as a miss. Closest is quick to simulate, so it may get several times more.
_PILOT_SHARE, _ERROR_SHARE, _SMALL_ERROR_MINUTES, _CLOSEST_MULTIPLE = 0.25, 0.15, 0.0125, 5

Row = dict[str, str | float]


class Given(NamedTuple):
    """What the import is told."""

    fleet: bool
    """Whether the station list has the ambulances at each station."""
    units: bool
    """Whether the log is whole, or has only four times, a priority and a place for each call."""
    days: float = DEFAULT_DAYS
    """The length of the log."""

    def __str__(self) -> str:
        fleet, log = "fleet" if self.fleet else "no fleet", "whole" if self.units else "plain"
        return f"{fleet}, {log} log" + (f" of {self.days:g} days" * (self.days != DEFAULT_DAYS))


VARIANTS = (Given(True, False), Given(False, True), Given(False, False), Given(True, False, 360))


class Answers(NamedTuple):
    """The mean response in minutes, and how some changes move it."""

    level: float
    compliance_table: float
    """Of the true city's table, so that both cities are asked about the same one."""
    own_table: float
    """Of the table that the city makes for itself, which a small error can reorder."""
    more_calls: float
    more_units: float

    def misses(self, truth: "Answers") -> list[str]:
        """Return the answers beyond 2% of the true level, or 20% and 0.05 minutes of a change."""
        allowed = np.maximum(_CHANGE_SHARE * np.abs(truth), _CHANGE_MINUTES)
        allowed[0] = _LEVEL_SHARE * truth.level
        beyond = np.abs(np.subtract(self, truth)) > allowed
        return [name.replace("_", " ") for name in np.array(self._fields)[beyond]]


def write_table(city: Scenario, path: Path) -> Path:
    """Write the compliance table that the city makes for itself, and return its path."""
    write_csv(path, Compliance().rows(city))
    return path


def ask(city: Scenario, replications: int, table: Path | None = None) -> tuple[Answers, Answers]:
    """Ask what a compliance table, 20% more calls and 15% more units would do to a city.

    Args:
        city: The true city or an imported one.
        replications: Of 14 days each, with the same calls for every question. An answer
            gets fewer if it is precise already, and one under closest may get more.
        table: The true city's compliance table, unless this is the true city.

    Returns:
        The answers, and their standard errors.
    """
    city = city.replace(horizon=_HORIZON)

    def means(scenario: Scenario, count: int, policy: str = "closest") -> Array:
        runs = each_replication(scenario, policy, replications=count)
        return np.array([run.counted["response"].mean() for run in runs])

    def enough(sample: Callable[[int], Array], most: int, share: float, least: float) -> Array:
        pilot = sample(max(2, round(_PILOT_SHARE * replications)))
        wanted = max(share * abs(pilot.mean()), least)
        count = min(round(len(pilot) * (sem(pilot) / wanted) ** 2), most)
        return sample(count) if count > len(pilot) else pilot

    def change(scenario: Scenario, policy: str = "closest") -> Array:
        def sample(count: int) -> Array:
            before = usual[:count] if count <= len(usual) else means(city, count)
            return means(scenario, count, policy) - before

        most = replications * (_CLOSEST_MULTIPLE if policy == "closest" else 1)
        return enough(sample, most, _ERROR_SHARE * _CHANGE_SHARE, _SMALL_ERROR_MINUTES)

    most = _CLOSEST_MULTIPLE * replications
    usual = enough(partial(means, city), most, _ERROR_SHARE * _LEVEL_SHARE, 1e-9)
    own = change(city, "closest+compliance")
    samples = (
        usual,
        own if table is None else change(city, f"closest+compliance:table={table}"),
        own,
        change(city.with_calls_per_day(1.2 * city.demand.calls_per_day)),
        change(city.with_ambulances(round(1.15 * len(city.fleet)))),
    )
    return Answers(*(sample.mean() for sample in samples)), Answers(*map(sem, samples))


def imported(city: Scenario, folder: Path, given: Given) -> Scenario:
    """Import the log that `export_log` wrote to a folder, told only this and the city's targets."""
    log, stations = folder / "calls.csv", folder / "stations.csv"
    if not given.units:
        pd.read_csv(log)[_PLAIN_COLUMNS].to_csv(log := folder / "plain.csv", index=False)
    if not given.fleet:
        places = pd.read_csv(stations).drop(columns="ambulances")
        places.to_csv(stations := folder / "places.csv", index=False)
    targets = {priority.name: priority.target for priority in city.priorities}
    return import_calls(log, stations, hospitals=folder / "hospitals.csv", targets=targets).scenario


def _incidents(folder: Path) -> pd.DataFrame:
    """Return each logged call's `response`, and the minutes of `work` of its units after that."""
    log = pd.read_csv(folder / "calls.csv", parse_dates=["received", "on_scene", "closed"])
    calls, minute = log.groupby("incident"), pd.Timedelta(minutes=1)
    reached = calls.on_scene.min()
    return pd.DataFrame(
        {
            "response": (reached - calls.received.min()) / minute,
            "work": calls.size() * (calls.closed.max() - reached) / minute,
        }
    )


def recorded_level(folder: Path) -> float:
    """Return the mean response in an exported log, which differs from the true one by chance."""
    return _incidents(folder).response.mean()


def oracle(city: Scenario, folder: Path, days: float, replications: int) -> Scenario:
    """Return the true city with its log's calls a day, and its log's mean length of a job.

    Any importer must take those two from the log. So the oracle's errors are the chance in the
    log, and an importer that does better has been lucky.

    Args:
        city: The true city.
        folder: Holds the log that `export_log` wrote.
        days: The length of that log.
        replications: Of 14 days each, from which the true length of a job is measured.
    """
    totals = np.zeros(2)
    for run in each_replication(city.replace(horizon=_HORIZON), replications=replications):
        calls = run.counted
        lengths = calls["closed"] - calls["time"] - calls["response"]
        totals += calls["needed"] @ lengths, len(calls)
    logged, units = _incidents(folder), np.mean(calls["needed"])
    longer = (logged.work.mean() - totals[0] / totals[1]) / units
    city, _ = change_duration(city, "on_scene", Amount(longer, is_change=True, is_percent=False))
    return city.with_calls_per_day(len(logged) / days)


def study_city(name: str, city: Scenario, seed: int, calls: int) -> list[Row]:
    """Return the rows of one city: the truth, the oracle, and then each variant of the import."""
    replications = max(2, round(calls / city.replace(horizon=_HORIZON).calls_per_replication))
    truth, true_errors = ask(city, replications)

    def row(source: str, scenario: Scenario, answers: Answers, errors: Answers) -> Row:
        return {
            "city": name,
            "import": source,
            "units": len(scenario.fleet),
            "calls_per_day": scenario.demand.calls_per_day,
            **answers._asdict(),
            "missed": ", ".join(answers.misses(truth)),
            **{f"{field}_error": error for field, error in errors._asdict().items()},
        }

    rows = [row("true", city, truth, true_errors)]
    with TemporaryDirectory() as scratch:
        logs = {given.days: Path(scratch) / f"{given.days:g}-days" for given in VARIANTS}
        for days, folder in logs.items():
            export_log(city, folder, days=days, seed=seed)
        table = write_table(city, Path(scratch) / "table.csv")
        recorded = recorded_level(logs[DEFAULT_DAYS])
        best = oracle(city, logs[DEFAULT_DAYS], DEFAULT_DAYS, 2 * replications)
        rows.append(row("oracle", best, *ask(best, replications)))
        for given in VARIANTS:
            copy = imported(city, logs[given.days], given)
            rows.append(row(str(given), copy, *ask(copy, replications, table)))
    return [each | {"log_level": recorded} for each in rows]


def reproduce(out: Path, quick: bool) -> Reproduction:
    """Run the study on every known city, or quickly on one.

    Args:
        out: Unused, since the study draws no plots.
        quick: Whether to take one generated city, and fewer calls for each answer.

    Returns:
        The table of answers, and for each variant of the import whether all were close.
    """
    rows: list[Row] = []
    notes = [
        "Each city wrote a log under closest-unit dispatch, of 90 days unless a row says more. "
        "Figures are the mean response in minutes, and its change. A plain log has four times, a "
        "priority and a place. The oracle is the true city with the calls a day and the length of "
        "job of those 90 days, so its errors are the log's chance."
    ]
    for name, (make, seed) in CITIES.items():
        if quick and name != "generated-301":
            continue
        try:
            city = make()
        except InputError as error:
            notes.append(f"Skipped {name}. {error}")
            continue
        note(f"Exporting and importing {name}...")
        rows += study_city(name, city, seed, _QUICK_CALLS if quick else _CALLS)
    formats = dict.fromkeys(Answers._fields, "+.2f")
    formats |= {"level": ".2f", "log_level": ".2f", "calls_per_day": ".1f"}
    answers = [{key: row[key] for key in row if not key.endswith("_error")} for row in rows]
    errors = [
        {"city": row["city"], "import": row["import"]}
        | {field: row[f"{field}_error"] for field in Answers._fields}
        for row in rows
    ]
    tables = [
        Table("answers", "True and imported answers", answers, formats),
        Table("errors", "Their standard errors", errors, dict.fromkeys(Answers._fields, ".3f")),
    ]
    findings = [_finding(given, rows) for given in VARIANTS]
    return Reproduction("Importing a known city from its log", tables, findings, notes=notes)


def _finding(given: Given, rows: Iterable[Row]) -> Finding:
    """Say whether one variant of the import was close on every city."""
    own = [row for row in rows if row["import"] == str(given)]
    missed = [f"{row['city']} ({row['missed']})" for row in own if row["missed"]]
    return Finding(
        f"With {given}, the level is within 2% and each change within 20% or 0.05 minutes.",
        f"Missed on {'; '.join(missed)}." if missed else f"So on all {len(own)} cities.",
        not missed,
    )
