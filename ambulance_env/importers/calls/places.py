"""Lists of stations, hospitals and zones."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.coordinates import (
    first_named,
    guess_position_columns,
    is_known,
    read_positions,
)
from ambulance_env.importers.calls.options import LogFormat
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.scenario.values import MAX_AMBULANCES, Array
from ambulance_env.tables.cells import is_blank
from ambulance_env.tables.labels import code_key
from ambulance_env.tables.table import Table, read_table

ZONE_NAMES = (
    ".*(zone|zip|postcode|postal).*",
    ".*(district|tract|beat|sector|area|grid|ward|region|neighbou?rhood|borough|precinct).*",
)
_FLEET_NAMES = "(n|no|num|number)?(of)?(ambulances|units|vehicles|fleet)(count|size)?"


@dataclass(frozen=True)
class Places:
    path: Path
    names: Array
    points: Array
    ambulances: Array | None = None

    def __len__(self) -> int:
        return len(self.names)

    def only(self, kept: Array) -> Self:
        ambulances = None if self.ambulances is None else self.ambulances[kept]
        return replace(
            self, names=self.names[kept], points=self.points[kept], ambulances=ambulances
        )

    def locate(self, codes: Sequence[str]) -> Array:
        """The position of the place with each name, or NaN."""
        rows = {code_key(name): row for row, name in enumerate(self.names)}
        found = {code: rows.get(code_key(code), -1) for code in set(codes)}
        return np.vstack([self.points, [np.nan, np.nan]])[[found[code] for code in codes]]


def read_zone_table(path: Path, form: LogFormat, report: Report) -> Places:
    table = read_table(path, encoding=form.encoding)
    columns = _position_columns(table)
    others = [name for name in table.columns if name not in columns.values()]
    # A table of ZIP codes may have an area code too, but only one column tells all rows apart.
    variety = {name: len(set(table.text(name))) for name in others}
    others = [name for name in others if variety[name] >= 0.9 * max(variety.values())]
    column = first_named(others, ZONE_NAMES[0], "code", ZONE_NAMES[1], ".*code|id|name", ".*")
    if column is None:
        raise InputError(f"{path} needs a column of zone codes beside the positions. Add one.")
    points = read_positions(table, columns, form.coordinate_unit, report)
    zones = Places(path, np.array([_label(cell) for cell in table.text(column)], object), points)
    usable = is_known(points) & (zones.names != "")
    if not usable.any():
        raise InputError(f"{path}: no row has both a code in {column!r} and a position.")
    if not usable.all():
        report.warnings.append(
            f"{path}: zones with no code or position are left out: line "
            f"{some(table.lines[~usable])}."
        )
    first: dict[str, int] = {}
    for row in np.flatnonzero(usable).tolist():
        earlier = first.setdefault(code_key(zones.names[row]), row)
        if (points[earlier] != points[row]).any():
            raise table.error(
                row,
                f"zone {zones.names[row]!r} has another position on line {table.lines[earlier]}. "
                "Keep one.",
            )
    report.guessed.append(f"Zone codes are {column!r} in {path.name}.")
    return zones.only(np.array(list(first.values())))


def read_sites(
    path: Path, kind: str, zones: Places | None, form: LogFormat, report: Report
) -> Places:
    """Stations or hospitals, placed by their coordinates or else by their zone's."""
    table = read_table(path, encoding=form.encoding)
    zone = first_named(table.columns, *ZONE_NAMES)
    if zones and zone and not guess_position_columns(table):
        columns, points = {"zone": zone}, zones.locate(table.text(zone))
    else:
        columns = _position_columns(table)
        points = read_positions(table, columns, form.coordinate_unit, report)
    for row in np.flatnonzero(~is_known(points)).tolist():
        cells = " and ".join(f"{name} {table.text(name)[row]!r:.60}" for name in columns.values())
        raise table.error(row, f"{cells}: that does not place the {kind}. Correct or remove it.")
    fleet = first_named(table.columns, _FLEET_NAMES) if kind == "station" else None
    others = [name for name in table.columns if name not in (*columns.values(), fleet)]
    names = _names(table, others, kind)
    return Places(path, names, points, _ambulances(table, fleet) if fleet else None)


def _position_columns(table: Table) -> dict[str, str]:
    if columns := guess_position_columns(table):
        return columns
    raise InputError(
        f"{table.path} has no positions among its columns ({some(table.columns, 20)}). "
        "Give it a header with columns named lat and lon."
    )


def _names(table: Table, columns: list[str], kind: str) -> Array:
    patterns = (f"({kind}|facility|site|base)?name?", kind, f".*name|{kind}.*|facilityna")
    column = first_named(columns, *patterns, "id|code|number|no|label", ".*(id|code)|index")
    if column is None:
        column = next((name for name in columns if len(set(table.text(name))) == len(table)), None)
    seen: Counter[str] = Counter()
    names = []
    for row, cell in enumerate(table.text(column) if column else [""] * len(table), 1):
        name = f"{kind} {row}" if is_blank(cell) else _label(cell)
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return np.array(names, object)


def _label(cell: str) -> str:
    return re.sub(r"^(\d+)[.,]0$", r"\1", unicodedata.normalize("NFC", cell))


def _ambulances(table: Table, column: str) -> Array:
    counts = np.nan_to_num(table.numbers(column, gaps=True))
    for row in np.flatnonzero((counts < 0) | (counts % 1 > 0)).tolist():
        raise table.error(row, f"{column} must be a whole number from 0, not {counts[row]:g}.")
    if not 1 <= counts.sum() <= MAX_AMBULANCES:
        raise InputError(
            f"{table.path}: {column!r} must add up to between 1 and {MAX_AMBULANCES:,}, "
            f"not {counts.sum():g}."
        )
    return counts.astype(int)
