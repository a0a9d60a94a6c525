"""Read scenario.toml, and write it in a layout that a person can read and edit."""

import textwrap
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from ambulance_env.errors import InputError
from ambulance_env.files import check_format
from ambulance_env.scenario.folder import FILE_NAME
from ambulance_env.tables.text import read_text

FORMAT = 2  # Format 2 added limits, standards, caveats, and the columns `capacity` and `bays`.
_HEADING = "# An ambulance-env scenario. Times are in minutes; see docs/reference/scenarios.md."


def read_settings(path: Path, newest: int) -> tuple[int, dict[str, Any]]:
    """Return the `format` of a TOML file, which is at most `newest`, and its settings."""
    try:
        settings = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotation marks, numbers a "
            "decimal point, true and false small letters, and paths forward slashes."
        ) from None
    if "format" not in settings:
        raise InputError(f"{path} has no format. Start the file with the line: format = {newest}")
    check_format(settings["format"], newest, path)
    return settings.pop("format"), settings


def write_settings(folder: Path, settings: dict[str, Any]) -> None:
    """Write plain values first, then a section for each dict and for each item of a list."""
    plain: dict[str, Any] = {"format": FORMAT}
    sections: list[str] = []
    for name, value in settings.items():
        if isinstance(value, dict):
            sections += ["", f"[{name}]", *_pairs(value)]
        elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
            for item in value:
                sections += ["", f"[[{name}]]", *_pairs(item)]
        else:
            plain[name] = value
    lines = [_HEADING, *_pairs(plain), *sections]
    (folder / FILE_NAME).write_text("\n".join(lines) + "\n", encoding="utf-8", newline="")


def _pairs(table: dict[str, Any]) -> list[str]:
    """Return a `name = value` line for each setting that is not None."""
    return [f"{name} = {_text(value)}" for name, value in table.items() if value is not None]


def _text(value: Any) -> str:
    """Return a value as inline TOML, with a constant duration as a bare number."""
    if isinstance(value, dict):
        constant = value.keys() == {"mean"}
        return _text(value["mean"]) if constant else "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, list):
        if value and isinstance(value[0], dict):  # An inline table cannot be wrapped.
            return "[\n" + "".join(f"    {_text(item)},\n" for item in value) + "]"
        items = ", ".join(map(_text, value))
        if len(items) < 60 or isinstance(value[0], str):
            return f"[{items}]"
        lines = textwrap.wrap(items, 92, break_on_hyphens=False)
        return "[\n" + "".join(f"    {line}\n" for line in lines) + "]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")
