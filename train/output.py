"""Print results and write them to files, so that a user's text is never taken for markup."""

import csv
import io
import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_reserved: ContextVar[TextIO] = ContextVar("reserved")
_shared_stderr: ContextVar[Console] = ContextVar("shared_stderr")

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def plain(text: object) -> str:
    """Return text with its control characters escaped, apart from its line breaks."""
    from ambulance_env.rendering.names import printable

    return "\n".join(map(printable, str(text).split("\n")))


def console(stderr: bool = False) -> Console:
    """Return a console that interprets no markup, and does not wrap tables in a file."""
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = 240
    return made


def say(text: object = "") -> None:
    """Print a result on standard output."""
    console().print(plain(text), soft_wrap=True)


def note(text: object) -> None:
    """Print progress or a warning on standard error, which `--json` leaves free."""
    (_shared_stderr.get(None) or console(stderr=True)).print(plain(text), soft_wrap=True)


@contextmanager
def stderr_shared(screen: Console) -> Iterator[None]:
    """Print notes through `screen`, so that they appear above a progress bar that it shows."""
    token = _shared_stderr.set(screen)
    try:
        yield
    finally:
        _shared_stderr.reset(token)


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Print a table on standard output, under its title if it has one."""
    table = Table(box=None, header_style="bold", pad_edge=False)
    for name in header:
        table.add_column(plain(name), overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    if title:
        say(title)
    console().print(table)


def _jsonable(value: Any) -> Any:
    """Return a value with its arrays, tuples, paths and NaNs in the forms that JSON has."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def to_json(value: object) -> str:
    """Return a value as strict JSON, in which a number that is not finite is null."""
    return json.dumps(_jsonable(value), indent=2)


@contextmanager
def stdout_reserved() -> Iterator[None]:
    """Keep standard output for `print_for_programs`, and send all other prints to stderr."""
    token = _reserved.set(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _reserved.reset(token)


def print_for_programs(text: str) -> None:
    """Print a line on the real standard output, even within `stdout_reserved`."""
    print(text, file=_reserved.get(sys.stdout), flush=True)


def show_json(value: object) -> None:
    """Print a value as the one JSON object of a command that was given `--json`."""
    print_for_programs(to_json(value))


def write_json(path: Path, value: object) -> None:
    """Write a value as strict JSON, whole or not at all."""
    from ambulance_env.files import write_text

    write_text(path, to_json(value) + "\n")


def write_figure(path: Path, figure: "Figure") -> Path:
    """Save a figure in the format that the path's suffix names, and return the path."""
    from ambulance_env.files import whole_file

    with whole_file(path) as draft:
        figure.savefig(draft, dpi=130)
    return path


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write rows that a spreadsheet opens without running any of their text as a formula."""
    from ambulance_env.files import guard_cell, write_text

    names = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(guard_cell, names))
    writer.writerows([guard_cell(row.get(name, "")) for name in names] for row in rows)
    # Excel takes a file for UTF-8 only if it starts with a byte order mark. ASCII needs none,
    # and is left without for the sake of programs that do not expect one.
    content = text.getvalue()
    write_text(path, content if content.isascii() else "\N{BYTE ORDER MARK}" + content)
