"""The pieces of Markdown that the results page is made of."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from ambulance_env.evaluation.benchmark.standings import Entry


def paragraph(text: str) -> str:
    """Return text wrapped at 100 columns, with a hanging indent if it is an item of a list."""
    indent = "  " * text.startswith("- ")
    wrapper = textwrap.TextWrapper(100, subsequent_indent=indent, break_on_hyphens=False)
    wrapper.break_long_words = False
    return wrapper.fill(text) + "\n"


def table(rows: Iterable[Mapping[str, str]]) -> str:
    """Return rows of cells by their headings as a table, less the columns that are empty."""
    rows = list(rows)
    headings = dict.fromkeys(heading for row in rows for heading in row)
    header = [heading for heading in headings if any(row.get(heading) for row in rows)]
    cells = ([row.get(heading, "") for heading in header] for row in rows)
    lines: list[Sequence[str]] = [header, ["---"] * len(header), *cells]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) if rows else ""


def escaped(text: str) -> str:
    """Return a user's text on one line, with nothing in it that Markdown would interpret."""
    return re.sub(r"([\\`*_\[\]<>|&#])", r"\\\1", " ".join(text.split()))


def label(entry: Entry) -> str:
    """Return a learner's name, or a built-in policy's text with any searched list cut short."""
    return (
        f"`{re.sub(r'order=[0-9/]+', 'order=...', entry.policy)}`" if entry.policy else entry.name
    )


def percent(share: float | None) -> str:
    """Return a share as a whole percentage, or "none" if it is below 0, or no text for None."""
    return "" if share is None else "none" if round(100 * share) < 0 else f"{round(100 * share)}%"
