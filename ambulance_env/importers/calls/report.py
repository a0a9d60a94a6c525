"""What an import guessed, assumed and left out."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ambulance_env.scenario.values import Array


@dataclass
class Report:
    rows: int = 0
    guessed: list[str] = field(default_factory=list)
    """What was worked out from the files."""
    assumed: list[str] = field(default_factory=list)
    """Each default that stands in for missing data."""
    warnings: list[str] = field(default_factory=list)
    """What looks wrong in the files, and what was done about it."""
    skipped_lines: dict[str, Array] = field(default_factory=dict)
    """The log's lines that did not become calls, by reason."""

    def skip(self, reason: str, lines: Array) -> None:
        if len(lines):
            self.skipped_lines[reason] = np.sort(lines)

    @property
    def skipped(self) -> dict[str, int]:
        return {reason: len(lines) for reason, lines in self.skipped_lines.items()}


def some(items: Iterable[object], most: int = 6) -> str:
    """The first few items, for a message."""
    texts = [f"{item!s:.60}" for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
