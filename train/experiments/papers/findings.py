"""What rerunning a paper gives: tables, findings and plots, printed and written one way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ambulance_env.evaluation.intervals import Interval, interval
from ambulance_env.scenario.values import Array
from train.output import say, show_table, write_csv, write_json


@dataclass(frozen=True)
class Table:
    """Our figures beside the published ones.

    Attributes:
        name: The stem of its CSV file, and its key in the JSON.
        title: The heading that is printed above it.
        rows: The cells by column: numbers, text, or None where the paper gives no figure.
        formats: The format in which to print each column, such as ".1%". Files keep full numbers.
    """

    name: str
    title: str
    rows: Sequence[Mapping[str, Any]]
    formats: Mapping[str, str] | None = None

    def show(self) -> None:
        """Print the table under its title."""
        columns = list(dict.fromkeys(column for row in self.rows for column in row))
        cells = [[self._cell(column, row.get(column)) for column in columns] for row in self.rows]
        show_table([column.replace("_", " ") for column in columns], cells, self.title)

    def _cell(self, column: str, value: Any) -> str:
        """Return a cell as text, in its column's format."""
        if value is None:
            return "-"
        if isinstance(value, str):
            return value
        return format(value, (self.formats or {}).get(column, ".4g" if value % 1 else ".0f"))


Verdict = bool | None
"""Whether a claim holds, or None if the measurements are too noisy to tell."""


def above(estimate: Interval, bound: float = 0.0) -> Verdict:
    """Return whether a quantity is above a bound, or None if its interval spans the bound."""
    if estimate["low"] > bound:
        return True
    return False if estimate["high"] <= bound else None


def below(estimate: Interval, bound: float = 0.0) -> Verdict:
    """Return whether a quantity is below a bound, or None if its interval spans the bound."""
    if estimate["high"] < bound:
        return True
    return False if estimate["low"] >= bound else None


def every(verdicts: Iterable[Verdict]) -> Verdict:
    """Return the verdict on a claim with several parts, which one clear failure refutes."""
    found = set(verdicts)
    if False in found:
        return False
    return True if found == {True} else None


def rises(samples: Array) -> Verdict:
    """Return whether each row of paired samples, [steps, replications], is above the one before."""
    return every(above(interval(step)) for step in np.diff(samples, axis=0))


@dataclass(frozen=True)
class Finding:
    """One of the paper's claims, what we measured, and whether that bears the claim out."""

    claim: str
    measured: str
    holds: Verdict

    @property
    def verdict(self) -> str:
        """The verdict in words: "holds", "does not hold" or "inconclusive"."""
        if self.holds is None:
            return "inconclusive"
        return "holds" if self.holds else "does not hold"

    def summary(self) -> dict[str, Any]:
        """Return the finding for JSON, in which `holds` is false if it is inconclusive."""
        return vars(self) | {"holds": bool(self.holds), "verdict": self.verdict}


@dataclass(frozen=True)
class Reproduction:
    """Everything that rerunning one paper gave.

    Attributes:
        title: The paper's authors and title.
        tables: Our figures beside the paper's.
        findings: Its claims, each with whether it holds here.
        plots: The image files that were written.
        notes: What a reader needs to know, such as which settings are ours and not the paper's.
    """

    title: str
    tables: Sequence[Table]
    findings: Sequence[Finding]
    plots: Sequence[Path] = ()
    notes: Sequence[str] = ()

    def summary(self, quick: bool) -> dict[str, Any]:
        """Return everything as the object that `--json` prints, noting if it was a `quick` run."""
        return {
            "title": self.title,
            "quick": quick,
            "notes": list(self.notes),
            "tables": {table.name: list(table.rows) for table in self.tables},
            "findings": [finding.summary() for finding in self.findings],
            "plots": list(self.plots),
        }

    def show(self) -> None:
        """Print the notes, the tables and the findings."""
        say(self.title)
        for text in self.notes:
            say(text)
        for table in self.tables:
            say()
            table.show()
        say()
        for finding in self.findings:
            say(f"{finding.verdict.capitalize()}: {finding.claim}")
            say(f"    {finding.measured}")

    def write(self, out: Path, quick: bool) -> None:
        """Write a CSV file for each table, and results.json, into a folder."""
        for table in self.tables:
            write_csv(out / f"{table.name}.csv", table.rows)
        write_json(out / "results.json", {"format": 1, **self.summary(quick)})
