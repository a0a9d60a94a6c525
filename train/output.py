"""What commands print and the tables that they write. Users' text stays text in both."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: object) -> str:
    """Spell out control characters, which could otherwise drive the terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], str(text))


def console(stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = 240
    return made


def say(text: object = "") -> None:
    """Print a result on standard output."""
    console().print(plain(text), soft_wrap=True)


def note(text: object) -> None:
    """Print progress or a warning on standard error, which `--json` leaves free."""
    console(stderr=True).print(plain(text), soft_wrap=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    table = Table(box=None, header_style="bold", pad_edge=False)
    for name in header:
        table.add_column(plain(name), overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    if title:
        say(title)
    console().print(table)


def _jsonable(value: Any) -> Any:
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
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_jsonable(value), indent=2)


def show_json(value: object) -> None:
    print(to_json(value))


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write rows that a spreadsheet opens without running any of their text as a formula."""
    from ambulance_env.files import guard_cell, write_text

    names = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(guard_cell, names))
    writer.writerows([guard_cell(row.get(name, "")) for name in names] for row in rows)
    write_text(path, text.getvalue())
