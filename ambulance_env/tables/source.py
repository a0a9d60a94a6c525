"""What the reader of each file format is given, and what it gives back."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells. In a format with no lines, records count."""


class Source(NamedTuple):
    """A file to read."""

    path: Path
    """The file that the user named, which messages cite."""
    content: Path
    """Where its bytes are: `path` itself, or a copy unpacked from it."""


class Rows(NamedTuple):
    """The rows of an open file, as text."""

    rows: Iterator[Row]
    decimal: str = "."
    """The decimal mark that the format suggests."""
    header_first: bool = False
    """Whether the format guarantees that the first row names the columns."""
