"""What an import guessed, assumed and left out."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ambulance_env.files import guard_cell
from ambulance_env.scenario.values import Array


@dataclass
class Report:
    """The account of an import, to which each step adds."""

    rows: int = 0
    """How many rows the log has."""
    guessed: list[str] = field(default_factory=list)
    """What was worked out from the files."""
    assumed: list[str] = field(default_factory=list)
    """Each default that stands in for missing data."""
    warnings: list[str] = field(default_factory=list)
    """What looks wrong in the files, and what was done about it."""
    skipped_lines: dict[str, Array] = field(default_factory=dict)
    """The log's lines that did not become calls, by reason. Several files count as one."""
    files: list[tuple[Path, int]] = field(default_factory=list)
    """Each file of the log, with the number of lines in those before it."""
    caveats: list[str] = field(default_factory=list)
    """The warnings that stay with the scenario: each fitted parameter that ended on a bound."""

    def skip(self, reason: str, lines: Array) -> None:
        """Record the lines of the log that are left out for one reason."""
        if len(lines):
            self.skipped_lines[reason] = np.sort(lines)

    def add_file(self, path: Path, lines_before: int, part: "Report", *, named: bool) -> None:
        """Take in the account of one file of the log. With `named`, its warnings cite the file."""
        self.files.append((path, lines_before))
        self.rows += part.rows
        self.guessed += [note for note in part.guessed if note not in self.guessed]
        self.assumed += [note for note in part.assumed if note not in self.assumed]
        for warning in part.warnings:
            cite = named and not warning.startswith(str(path))
            self.warnings.append(f"{path}: {warning}" if cite else warning)
        for reason, lines in part.skipped_lines.items():
            earlier = self.skipped_lines.get(reason, lines[:0])
            self.skip(reason, np.append(earlier, lines + lines_before))

    def skipped_table(self) -> list[tuple[object, ...]]:
        """Return a header, then each skipped row's line and reason, and its file among several."""
        rows = sorted(
            (line, reason)
            for reason, lines in self.skipped_lines.items()
            for line in lines.tolist()
        )
        if len(self.files) < 2:
            return [("line", "reason"), *rows]
        table: list[tuple[object, ...]] = [("line", "reason", "file")]
        for line, reason in rows:
            path, before = self.files[bisect_left(self.files, line, key=lambda file: file[1]) - 1]
            table.append((line - before, reason, guard_cell(str(path))))
        return table

    @property
    def skipped(self) -> dict[str, int]:
        """The number of lines left out for each reason."""
        return {reason: len(lines) for reason, lines in self.skipped_lines.items()}


def some(items: Iterable[object], most: int = 6) -> str:
    """List the first few items for a message, and say how many more there are."""
    texts = [f"{item!s:.60}" for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
