"""What rerunning a paper gives: tables, findings and plots, printed and written one way."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from train.output import say, show_table, write_csv, write_json


@dataclass(frozen=True)
class Table:
    """Our figures beside the published ones.

    Cells are plain numbers or text, or None where the paper gives no figure. `formats` maps a
    column to the format that it is printed in, such as ".1%"; files keep the full numbers.
    """

    name: str  # The stem of its CSV file, and its key in JSON.
    title: str
    rows: Sequence[Mapping[str, Any]]
    formats: Mapping[str, str] | None = None

    def show(self) -> None:
        columns = list(dict.fromkeys(column for row in self.rows for column in row))
        cells = [[self._cell(column, row.get(column)) for column in columns] for row in self.rows]
        show_table([column.replace("_", " ") for column in columns], cells, self.title)

    def _cell(self, column: str, value: Any) -> str:
        if value is None:
            return "-"
        if isinstance(value, str):
            return value
        return format(value, (self.formats or {}).get(column, ".4g" if value % 1 else ".0f"))


@dataclass(frozen=True)
class Finding:
    """One of the paper's claims, what we measured, and whether that bears the claim out."""

    claim: str
    measured: str
    holds: bool


@dataclass(frozen=True)
class Reproduction:
    title: str
    tables: Sequence[Table]
    findings: Sequence[Finding]
    plots: Sequence[Path] = ()
    notes: Sequence[str] = ()  # Such as which settings are ours and not the paper's.

    def summary(self, quick: bool) -> dict[str, Any]:
        return {
            "title": self.title,
            "quick": quick,
            "notes": list(self.notes),
            "tables": {table.name: list(table.rows) for table in self.tables},
            "findings": [asdict(finding) for finding in self.findings],
            "plots": list(self.plots),
        }

    def show(self) -> None:
        say(self.title)
        for text in self.notes:
            say(text)
        for table in self.tables:
            say()
            table.show()
        say()
        for finding in self.findings:
            say(f"{'Holds' if finding.holds else 'Does not hold'}: {finding.claim}")
            say(f"    {finding.measured}")

    def write(self, out: Path, quick: bool) -> None:
        for table in self.tables:
            write_csv(out / f"{table.name}.csv", table.rows)
        write_json(out / "results.json", {"format": 1, **self.summary(quick)})
