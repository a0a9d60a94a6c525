"""From the rows of a log to one record for each incident."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.coordinates import is_known, km_between, read_positions
from ambulance_env.importers.calls.incidents import in_order_of_time, join_rows
from ambulance_env.importers.calls.options import RESOURCES, STAGES, LogFormat
from ambulance_env.importers.calls.places import Places
from ambulance_env.importers.calls.priorities import rank_priorities
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.roles import choose_columns
from ambulance_env.importers.calls.times import Moment, read_times, to_minutes
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array
from ambulance_env.tables.cells import is_blank
from ambulance_env.tables.labels import code_key
from ambulance_env.tables.table import Table, read_table

ONLY_PRIORITY = "all"
_STRAY_KM = 100


@dataclass(frozen=True)
class CallLog:
    """A service's calls, and the units that were sent to them.

    A stage that was not recorded is NaN. So a cancelled call has no `on_scene`, and a call with
    no trip to hospital has no `left_scene` or `at_hospital`.
    """

    path: Path
    calls: pd.DataFrame
    """One row for each incident, in order of time: `time` (minutes since 1970), `x`, `y`,
    `priority`, each stage's minutes after `time`, and `unit`, `station` and `hospital`."""
    responses: pd.DataFrame
    """One row for each unit sent, in order of incident and then of arrival: `incident` (a
    position in `calls`), `time` (the incident's), each stage's minutes after `time`, and `unit`,
    `station` and `hospital`."""
    priorities: list[str]
    columns: dict[str, str]
    form: LogFormat

    @property
    def unit(self) -> Array:
        """The first unit to reach each call, as text that is empty where unknown. [calls]."""
        return self.calls["unit"].to_numpy(object)

    @property
    def station(self) -> Array:
        """The station of each call's first unit, as text that is empty where unknown. [calls]."""
        return self.calls["station"].to_numpy(object)

    @property
    def hospital(self) -> Array:
        """Where each call's patient was taken, as text that is empty where unknown. [calls]."""
        return self.calls["hospital"].to_numpy(object)

    @property
    def points(self) -> Array:
        return self.calls[["x", "y"]].to_numpy()

    @property
    def geographic(self) -> bool:
        return self.form.coordinate_unit == "degrees"


def read_log(
    path: Path,
    form: LogFormat,
    zones: Places | None,
    report: Report,
    *,
    since: Moment | None = None,
    until: Moment | None = None,
) -> CallLog:
    """The calls from `since` and before `until`. Every other row is in the report."""
    start = -np.inf if since is None else to_minutes(since, "--from")
    end = np.inf if until is None else to_minutes(until, "--until")
    table, columns = _read_rows(path, form, zones, report)
    rows = pd.DataFrame(read_times(table, columns, form, report), index=table.lines)
    points = read_positions(table, columns, form.coordinate_unit, report)
    no_code = np.ones(len(table), bool)
    if zones and "zone" in columns:
        codes = table.text(columns["zone"])
        no_code = np.fromiter(map(is_blank, codes), bool)
        centres = zones.locate(codes)
        points = np.where(is_known(centres)[:, None], centres, points)
    rows[["x", "y"]] = points
    for role in ("id", "priority"):
        if role in columns:
            rows[role] = table.frame[columns[role]]
    for role in RESOURCES:
        cells = table.text(columns[role]) if role in columns else [""] * len(table)
        rows[role] = pd.Series(["" if is_blank(c) else c for c in cells], rows.index, object)

    kept = np.ones(len(rows), bool)
    for reason, unusable in {
        "no readable call time": rows.time.isna(),
        "before --from": rows.time < start,
        "on or after --until": rows.time >= end,
        "zone not in the zone table": ~no_code & ~is_known(points),
        "no location": rows.x.isna(),
        "location is 0,0": ~is_known(points),
        "far from all other calls": _strays(points, form.coordinate_unit == "degrees"),
    }.items():
        report.skip(reason, table.lines[kept & np.asarray(unusable)])
        kept &= ~np.asarray(unusable)
    if not kept.any():
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in report.skipped.items())
        raise InputError(f"{path}: no row is left ({reasons}). Check the columns and the dates.")

    calls, responses = join_rows(_without_impossible_times(rows[kept], columns, report), report)
    if "priority" in columns:
        cells, response = calls.priority.tolist(), calls.on_scene.to_numpy()
        calls["priority"], names = rank_priorities(cells, response, form.priority_order, report)
    elif len(form.priority_order) > 1:
        raise InputError(f"{path} has no priorities to order. Name them: --column priority=NAME.")
    else:
        calls["priority"], names = 0, [ONLY_PRIORITY]
        report.assumed.append("The log has no priorities, so all calls have one.")
    calls, responses = in_order_of_time(calls, responses)
    return CallLog(path, calls, responses, names, columns, form)


def _read_rows(
    path: Path, form: LogFormat, zones: Places | None, report: Report
) -> tuple[Table, dict[str, str]]:
    """The rows that `--where` keeps, and the column for each role."""
    columns: dict[str, str] = {}

    def needed(head: Table) -> list[str]:
        columns.update(choose_columns(head, form, zones))
        return [*columns.values(), *(name for name, _ in _conditions(head, form.where))]

    table = read_table(path, encoding=form.encoding, keep=needed, skip_ragged=True)
    report.rows = len(table) + len(table.ragged)
    report.skip("more cells than the header", np.array(table.ragged))
    if guesses := [f"{role}={name}" for role, name in columns.items() if role not in form.columns]:
        report.guessed.append(f"Columns: {', '.join(guesses)}. --column changes one.")

    kept = np.ones(len(table), bool)
    for (name, wanted), values in _conditions(table, form.where).items():
        cells = table.frame[name]
        present = cells.value_counts().index
        matching = [cell for cell in present if code_key(cell) in values]
        kept &= cells.isin(matching).to_numpy() == wanted
        if not kept.any():
            raise InputError(f"{path}: --where leaves no rows. {name!r} has: {some(present, 20)}.")
        if absent := values - set(map(code_key, matching)):
            report.warnings.append(f"--where: {name!r} is never {some(sorted(absent))}.")
    report.skip("left out by --where", table.lines[~kept])
    return table if kept.all() else replace(table, frame=table.frame[kept]), columns


def _conditions(table: Table, where: Sequence[str]) -> dict[tuple[str, bool], set[str]]:
    """The values that each column is wanted, or not wanted, to have."""
    conditions = defaultdict(set)
    for condition in where:
        name, _, value = condition.partition("=")
        column = table.require(name.removesuffix("!").strip())
        conditions[column, not name.endswith("!")].add(code_key(value))
    return conditions


def _strays(points: Array, geographic: bool) -> Array:
    """Points that a geocoder has put in another part of the world."""
    known = is_known(points)
    if not known.any():
        return known
    km = km_between(points, np.median(points[known], axis=0), geographic)
    off_the_globe = (np.abs(points) > (180, 90)).any(axis=1) & geographic
    return off_the_globe | (km > max(_STRAY_KM, 10 * np.quantile(km[known], 0.75)))


def _without_impossible_times(
    rows: pd.DataFrame, columns: dict[str, str], report: Report
) -> pd.DataFrame:
    """Blank each stage that is before an earlier one, or more than a day after the call."""
    latest = np.zeros(len(rows))
    cleaned = {}
    for stage in STAGES:
        minutes = rows[stage].to_numpy()
        # Where they disagree, the arrival is trusted over a button pressed late on the way.
        overtaken = (minutes > rows.on_scene) & (rows.on_scene >= latest) & (stage == "enroute")
        for fault, wrong in {
            "give a negative duration": (minutes < latest) | overtaken.to_numpy(),
            "are over a day after the call": minutes > MINUTES_PER_DAY,
        }.items():
            if wrong.any():
                report.warnings.append(
                    f"{wrong.sum():,} times in {columns.get(stage, stage)!r} {fault} and count as blank: "
                    f"line {some(rows.index[wrong])}."
                )
                minutes = np.where(wrong, np.nan, minutes)
        cleaned[stage], latest = minutes, np.fmax(latest, minutes)
    return rows.assign(**cleaned)
