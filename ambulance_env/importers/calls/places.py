"""Lists of stations, hospitals and zones."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Self

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.importers.calls.column_names import ZONE_NAMES, first_named
from ambulance_env.importers.calls.coordinates import is_known, read_positions
from ambulance_env.importers.calls.filters import matching_rows
from ambulance_env.importers.calls.options import LogFormat
from ambulance_env.importers.calls.position_columns import position_candidates
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.scenario.values import MAX_AMBULANCES, Array
from ambulance_env.tables.cells import is_blank
from ambulance_env.tables.labels import code_key
from ambulance_env.tables.table import Table, read_table

_FLEET_NAMES = "(n|no|num|number)?(of)?(ambulances|units|vehicles|fleet)(count|size)?"
_NOT_A_SITE = "(?!.*(city|county|state|street|addr|owner|contact|type|phone|web|url|note|date))"


@dataclass(frozen=True)
class Places:
    """Named positions from one file."""

    path: Path
    names: Array
    """Text that tells the places apart: [places]."""
    points: Array
    """Longitude and latitude, or km on a plane: [places, 2]."""
    ambulances: Array | None = None
    """How many units each station has, if the file says: [places]."""

    def __len__(self) -> int:
        return len(self.names)

    def only(self, kept: Array) -> Self:
        """Return the places that a mask or a list of positions picks."""
        ambulances = None if self.ambulances is None else self.ambulances[kept]
        return replace(
            self, names=self.names[kept], points=self.points[kept], ambulances=ambulances
        )

    def locate(self, codes: Sequence[str]) -> Array:
        """Return the position of the place with each of these names, or NaN: [codes, 2]."""
        rows = {code_key(name): row for row, name in enumerate(self.names)}
        found = {code: rows.get(code_key(code), -1) for code in set(codes)}
        return np.vstack([self.points, [np.nan, np.nan]])[[found[code] for code in codes]]


def read_zone_table(path: Path, form: LogFormat, report: Report) -> Places:
    """Read each zone's code and position, leaving out rows that lack either."""
    table = read_table(path, encoding=form.encoding)
    columns = _position_columns(table)
    others = [name for name in table.columns if name not in columns.values()]
    # A table of ZIP codes may have an area code too, but only one column tells all rows apart.
    variety = {name: len(set(table.text(name))) for name in others}
    others = [name for name in others if variety[name] >= 0.9 * max(variety.values())]
    column = first_named(others, ZONE_NAMES[0], "code", ZONE_NAMES[1], ".*code|id|name", ".*")
    if column is None:
        raise InputError(f"{path} needs a column of zone codes beside the positions. Add one.")
    points = read_positions(table, columns, form, report)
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
    """Read a list of stations or hospitals.

    Args:
        path: The file.
        kind: "station" or "hospital".
        zones: The table of zones, which places the sites if the file has only their zone codes.
        form: Gives the encoding, the map grid and the conditions on rows.
        report: Is told which column gave the names.

    Returns:
        The sites that meet the conditions.

    Raises:
        InputError: If such a site has no position, or a wrong number of ambulances.
    """
    whole = read_table(path, encoding=form.encoding)
    conditions = form.stations_where if kind == "station" else form.hospitals_where
    kept = matching_rows(whole, conditions, f"--{kind}s-where", report)
    table = whole.only(kept)
    zone = first_named(table.columns, *ZONE_NAMES)
    if zones and zone and not position_candidates(table):
        columns, points = {"zone": zone}, zones.locate(table.text(zone))
        for row in np.flatnonzero(~is_known(points)).tolist():
            raise table.error(row, str(unknown("zone", table.text(zone)[row], zones.names)))
    else:
        columns = _position_columns(table)
        points = read_positions(table, columns, form, report)
    for row in np.flatnonzero(~is_known(points)).tolist():
        cells = " and ".join(f"{name} {table.text(name)[row]!r:.60}" for name in columns.values())
        raise table.error(row, f"{cells}: that does not place the {kind}. Correct or remove it.")
    fleet = first_named(table.columns, _FLEET_NAMES) if kind == "station" else None
    others = [name for name in table.columns if name not in (*columns.values(), fleet)]
    # Names come from the whole file, so that a site has the same one however it is filtered.
    if column := _name_column(whole, others, kind):
        report.guessed.append(f"{kind.title()}s are named by {column!r} in {path.name}.")
    labels = whole.text(column) if column else [""] * len(whole)
    # Beside sites that are named by number, "station 7" would pass for the one named 7.
    stand_in = f"unnamed {kind}" if column else kind
    if column and (blank := kept & np.array([is_blank(cell) for cell in labels])).any():
        report.assumed.append(
            f"{path.name} has no name on line {some(whole.lines[blank])}. Each such {kind} is "
            f"called {stand_in!r} and its place in the list."
        )
    labels = [
        f"{stand_in} {n}" if is_blank(cell) else _label(cell) for n, cell in enumerate(labels, 1)
    ]
    names = _made_unique(list(compress(labels, kept)))
    return Places(path, names, points, _ambulances(table, fleet) if fleet else None)


def _position_columns(table: Table) -> dict[str, str]:
    if candidates := position_candidates(table):
        return candidates[0]
    raise InputError(
        f"{table.path} has no positions among its columns ({some(table.columns, 20)}). "
        "Give it a header with columns named lat and lon."
    )


def _name_column(table: Table, columns: list[str], kind: str) -> str | None:
    """Return the column that best names the sites: one called so, that tells most of them apart."""
    values = {name: {cell for cell in table.text(name) if not is_blank(cell)} for name in columns}
    varied = [name for name in columns if len(values[name]) > len(table) / 2]
    worded = [name for name in varied if all(re.search(r"[^\W\d]", cell) for cell in values[name])]
    plain = f"({kind}|facility|site|base)?name?"
    return (
        first_named(varied, plain, kind)
        or first_named(worded, f"{_NOT_A_SITE}.*(name|facilityna)", f"{_NOT_A_SITE}.*{kind}.*")
        or first_named(varied, f"{_NOT_A_SITE}(.*name|{kind}.*)", "id|code|number|no|label")
        or first_named(worded, f"{_NOT_A_SITE}.*(nam|nm|nom|title|facil|desc).*")
        or first_named(columns, plain, kind)
        or first_named(worded, f"{_NOT_A_SITE}(?!.*id$).*")
        or first_named(varied, ".*(id|code)|index")
        or next((name for name in columns if len(values[name]) == len(table)), None)
    )


def _made_unique(names: list[str]) -> Array:
    """Return the names with (2), (3) and so on after each that repeats an earlier one."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return np.array(unique, object)


def _label(cell: str) -> str:
    """Return a cell as a name, with plain spaces and without the ".0" of a data frame."""
    cell = " ".join(cell.replace("\0", " ").split())
    return re.sub(r"^(\d+)[.,]0$", r"\1", unicodedata.normalize("NFC", cell))


def _ambulances(table: Table, column: str) -> Array:
    """Return each station's number of units. A blank is none."""
    counts = np.nan_to_num(table.numbers(column, gaps=True))
    for row in np.flatnonzero((counts < 0) | (counts % 1 > 0)).tolist():
        raise table.error(row, f"{column} must be a whole number from 0, not {counts[row]:g}.")
    if not 1 <= counts.sum() <= MAX_AMBULANCES:
        raise InputError(
            f"{table.path}: {column!r} must add up to between 1 and {MAX_AMBULANCES:,}, "
            f"not {counts.sum():g}."
        )
    return counts.astype(int)
