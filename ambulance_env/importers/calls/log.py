"""From the files of a log to one record for each incident."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.coordinates import km_between
from ambulance_env.importers.calls.files import LogFile
from ambulance_env.importers.calls.incidents import in_order_of_time, join_rows, repeated_rows
from ambulance_env.importers.calls.options import RESOURCES, LogFormat
from ambulance_env.importers.calls.places import Places
from ambulance_env.importers.calls.priorities import rank_priorities
from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.calls.times import Moment, to_minutes
from ambulance_env.scenario.values import Array
from ambulance_env.tables.labels import commonest_spellings

LogFiles = str | Path | Sequence[str | Path]
"""A log's file, or its several files."""

ONLY_PRIORITY = "all"
_STRAY_KM = 100


@dataclass(frozen=True)
class CallLog:
    """A service's calls, and the units that were sent to them.

    A stage that was not recorded is NaN. So a cancelled call has no `on_scene`, and a call with
    no trip to hospital has no `left_scene` or `at_hospital`.
    """

    path: Path
    """The log's first file."""
    calls: pd.DataFrame
    """One row for each incident, in order of time: `time` (minutes since 1970), `x`, `y`,
    `priority`, each stage's minutes after `time`, and `unit`, `station` and `hospital`."""
    responses: pd.DataFrame
    """One row for each unit sent, in order of incident and then of arrival: `incident` (a
    position in `calls`), `time` (the incident's), each stage's minutes after `time`, and `unit`,
    `station` and `hospital`."""
    priorities: list[str]
    """The names of the priorities, from the most urgent. `priority` is a position in this."""
    columns: dict[str, str]
    """The column of each role that the log has, as the first file to have it spells it."""
    form: LogFormat

    @property
    def unit(self) -> Array:
        """The first unit to reach each call, as text that is empty where unknown: [calls]."""
        return self.calls["unit"].to_numpy(object)

    @property
    def station(self) -> Array:
        """The station of each call's first unit, as text that is empty where unknown: [calls]."""
        return self.calls["station"].to_numpy(object)

    @property
    def hospital(self) -> Array:
        """Where each call's patient was taken, as text that is empty where unknown: [calls]."""
        return self.calls["hospital"].to_numpy(object)

    @property
    def points(self) -> Array:
        """Where each call was: longitude and latitude, or km on a plane: [calls, 2]."""
        return self.calls[["x", "y"]].to_numpy()

    @property
    def geographic(self) -> bool:
        """Whether `points` are in degrees."""
        return self.form.geographic


def read_log(
    paths: LogFiles,
    form: LogFormat,
    zones: Places | None,
    report: Report,
    *,
    since: Moment | None = None,
    until: Moment | None = None,
) -> CallLog:
    """Read a log. Every row becomes a call, or is in the report with the reason why not.

    Args:
        paths: The log's files. Each may have its own columns and format, and they may overlap.
        form: How to read them.
        zones: The positions of zone codes, if the log has codes.
        report: Is told what was guessed and what was left out.
        since: The first moment whose calls are wanted.
        until: The first moment whose calls are not.

    Returns:
        The calls, of which there is at least one.

    Raises:
        InputError: If a file cannot be read as a log, or no row is left.
    """
    start = -np.inf if since is None else to_minutes(since, "--from")
    end = np.inf if until is None else to_minutes(until, "--until")
    listed = [paths] if isinstance(paths, str | Path) else paths
    if not (files := [LogFile.open(Path(path), form, zones) for path in listed]):
        raise InputError("A log needs at least one file. Name it.")
    rows = _all_rows(files, form, zones, (start, end), report)
    path = files[0].table.path
    if rows.empty:
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in report.skipped.items())
        raise InputError(f"{path}: no row is left ({reasons}). Check the columns and the dates.")

    calls, responses = join_rows(rows, report)
    if "priority" in calls:
        cells, response = calls.priority.tolist(), calls.on_scene.to_numpy()
        calls["priority"], names = rank_priorities(cells, response, form.priority_order, report)
    elif len(form.priority_order) > 1:
        raise InputError(f"{path} has no priorities to order. Name them: --column priority=NAME.")
    else:
        calls["priority"], names = 0, [ONLY_PRIORITY]
        report.assumed.append("The log has no priorities, so all calls have one.")
    columns = {role: name for file in reversed(files) for role, name in file.columns.items()}
    return CallLog(path, *in_order_of_time(calls, responses), names, columns, form)


def _all_rows(
    files: list[LogFile],
    form: LogFormat,
    zones: Places | None,
    period: tuple[float, float],
    report: Report,
) -> pd.DataFrame:
    """Return the usable rows of all files, indexed by line as if each followed the last."""
    parts, lines_before = [], 0
    for file in files:
        others = [other.stamps["time"] for other in files if other is not file]
        part = file.rows(form, zones, period, others)
        parts.append(part.set_axis(part.index + lines_before))
        report.add_file(file.table.path, lines_before, file.report, named=len(files) > 1)
        lines_before += file.last_line
    rows = pd.concat(parts)
    for role in RESOURCES:
        rows[role] = rows[role].map(commonest_spellings(rows[role].tolist())).astype(object)
    if len(files) > 1:
        for role in rows.columns.intersection(["id", "priority"]):
            rows[role] = rows[role].fillna("")
        repeats = repeated_rows(rows, np.repeat(range(len(parts)), list(map(len, parts))))
        report.skip("also in another file", rows.index[repeats].to_numpy())
        rows = rows[~repeats]
    strays = _strays(rows[["x", "y"]].to_numpy(), form.geographic)
    report.skip("far from all other calls", rows.index[strays].to_numpy())
    return rows[~strays]


def _strays(points: Array, geographic: bool) -> Array:
    """Return a mask of the points that a geocoder has put in another part of the world."""
    if not len(points):
        return np.zeros(0, bool)
    km = km_between(points, np.median(points, axis=0), geographic)
    off_the_globe = (np.abs(points) > (180, 90)).any(axis=1) & geographic
    return off_the_globe | (km > max(_STRAY_KM, 10 * np.quantile(km, 0.75)))
