"""One file of a log, read into rows that are the same whatever its columns were called."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.coordinates import is_known, read_positions
from ambulance_env.importers.calls.dates import split_column, with_joined_column
from ambulance_env.importers.calls.filters import filtered_columns, matching_rows
from ambulance_env.importers.calls.options import RESOURCES, STAGES, LogFormat
from ambulance_env.importers.calls.places import Places
from ambulance_env.importers.calls.record import RECORD
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.roles import choose_columns
from ambulance_env.importers.calls.stamps import Stamps
from ambulance_env.importers.calls.times import read_stamp_columns, read_times
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array
from ambulance_env.tables.cells import is_blank
from ambulance_env.tables.table import Table, read_table


@dataclass(frozen=True)
class LogFile:
    """A file whose columns have been chosen, and whose rows `--where` has filtered."""

    table: Table
    columns: dict[str, str]
    """The column of each role."""
    stamps: dict[str, Stamps]
    """The cells of `time` and of each stage, whose order of day and month is not yet settled."""
    last_line: int
    report: Report
    """The account of this file alone, which cites its own lines."""

    @classmethod
    def open(cls, path: Path, form: LogFormat, zones: Places | None) -> Self:
        """Read the columns that are needed from a file."""
        columns: dict[str, str] = {}
        report = Report()

        def needed(head: Table) -> list[str]:
            columns.update(choose_columns(head, form, zones, report))
            parts = [part for name in columns.values() for part in split_column(head, name)]
            return [*parts, *filtered_columns(head, form.where)]

        table = read_table(path, encoding=form.encoding, keep=needed, skip_ragged=True)
        report.rows = len(table) + len(table.ragged)
        last_line = max([int(table.lines[-1]), *table.ragged])
        report.skip("more cells than the header", np.array(table.ragged))
        kept = matching_rows(table, form.where, "--where", report)
        report.skip("left out by --where", table.lines[~kept])
        table = table.only(kept)
        for name in columns.values():
            table = with_joined_column(table, name)
        return cls(table, columns, read_stamp_columns(table, columns), last_line, report)

    def rows(
        self,
        form: LogFormat,
        zones: Places | None,
        period: tuple[float, float],
        other_dates: Sequence[Stamps],
    ) -> pd.DataFrame:
        """Interpret the cells, and leave out the rows that cannot become calls.

        Args:
            form: How to read the cells.
            zones: The positions of zone codes, if the log has codes.
            period: The first minute that is wanted and the first that is not, from 1970.
            other_dates: The calls' dates in the log's other files.

        Returns:
            `time`, `x`, `y`, the stages, `unit`, `station` and `hospital`, and `id` and
            `priority` if the file has them. The index is the line in the file.
        """
        table, columns, report = self.table, self.columns, self.report
        times = read_times(table, columns, self.stamps, other_dates, form, report)
        rows = pd.DataFrame(times, index=table.lines)
        points = read_positions(table, columns, form, report)
        coded = np.zeros(len(table), bool)
        if zones and "zone" in columns:
            codes = self._labels("zone")
            coded, centres = (codes != "").to_numpy(), zones.locate(codes.tolist())
            points = np.where(is_known(centres)[:, None], centres, points)
        rows[["x", "y"]] = points
        for role in (*RESOURCES, *(role for role in ("id", "priority") if role in columns)):
            rows[role] = self._labels(role)

        kept = np.ones(len(rows), bool)
        for reason, unusable in {
            "no readable call time": np.isnan(times["time"]),
            "before --from": times["time"] < period[0],
            "on or after --until": times["time"] >= period[1],
            "zone not in the zone table": coded & ~is_known(points),
            "no location": np.isnan(points[:, 0]),
            "location is 0,0": ~is_known(points),
        }.items():
            report.skip(reason, table.lines[kept & unusable])
            kept &= ~unusable
        if zones:
            self._report_unknown_zones(zones)
        return self._without_impossible_times(rows[kept])

    def _labels(self, role: str) -> pd.Series:
        """Return a role's cells, with "" for each that is blank, or for all if it has no column."""
        if role not in self.columns:
            return pd.Series("", self.table.lines, object)
        cells = self.table.frame[self.columns[role]].astype(object)
        return cells.mask(cells.isin(list(filter(is_blank, cells.unique()))), "")

    def _report_unknown_zones(self, zones: Places) -> None:
        """Name the commonest codes that the zone table lacks, each with the nearest that it has."""
        lines = self.report.skipped_lines.get("zone not in the zone table")
        if lines is None:
            return
        counts = self.table.frame[self.columns["zone"]].loc[lines].value_counts()
        known = {name.casefold(): name for name in zones.names}
        described = []
        for code, count in counts[:6].items():
            # A number that is nearly the same is no sign of a slip.
            close = [] if code.isdigit() else get_close_matches(code.casefold(), known, n=1)
            hint = f"; did you mean {known[close[0]]!r}?" if close else ""
            described.append(f"{code!r:.60} ({count:,} rows{hint})")
        rest = f" and {len(counts) - 6:,} more" if len(counts) > 6 else ""
        table, cure = zones.path.name, "add them to that table"
        if table == RECORD:
            table, cure = "the import's --zones table", "add them to that table and import again"
        self.report.warnings.append(
            f"Rows are skipped whose zone is not in {table}: {', '.join(described)}{rest}. "
            f"Correct them, or {cure}."
        )

    def _without_impossible_times(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Blank each stage that is before an earlier one, or more than a day after the call."""
        latest: Array = np.zeros(len(rows))
        arrived, cleaned = rows.on_scene.to_numpy(), {}
        for stage in STAGES:
            minutes = rows[stage].to_numpy()
            # Where they disagree, the arrival is trusted over a button pressed late on the way.
            overtaken = (minutes > arrived) & (arrived >= latest) & (stage == "enroute")
            for fault, wrong in {
                "give a negative duration": (minutes < latest) | overtaken,
                "are over a day after the call": minutes > MINUTES_PER_DAY,
            }.items():
                if wrong.any():
                    name = self.columns.get(stage) or self.columns["response"]
                    self.report.warnings.append(
                        f"{wrong.sum():,} times in {name!r} {fault} and count as blank: "
                        f"line {some(rows.index[wrong])}."
                    )
                    minutes = np.where(wrong, np.nan, minutes)
            cleaned[stage], latest = minutes, np.fmax(latest, minutes)
        return rows.assign(**cleaned)
