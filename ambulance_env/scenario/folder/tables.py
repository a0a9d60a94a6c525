"""Each table of a scenario folder, read into its part of the scenario."""

import math
import re
import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ambulance_env.errors import InputError, blamed_on
from ambulance_env.scenario.demand import Calls, call_column
from ambulance_env.scenario.folder.sheets import Sheet, cell_to_name, read_sheet
from ambulance_env.scenario.folder.shifts import clock_minutes, read_starts, warn_of_uncovered_hours
from ambulance_env.scenario.geography import HOURS_PER_WEEK, Place, Zones
from ambulance_env.scenario.service import Ambulance, Shift
from ambulance_env.scenario.values import Array, BadNumber, numbers
from ambulance_env.tables.matrix import read_matrix
from ambulance_env.tables.unreachable import describe_unreachable, find_unreachable

T = TypeVar("T")
Names = Sequence[str]

MAX_DEMAND_CELLS = 100_000_000
_SHIFT = {f"shift_{name}": name for name in Shift.model_fields}
_amounts = partial(numbers, dtype=np.float64)
_indices = partial(numbers, dtype=np.int32)


def zones(path: Path) -> Zones:
    """Read the zones' positions and names, in the order of their `index` if they have one."""
    sheet = read_sheet(path, ["name", "hospital"], ["index", "x", "y", "longitude", "latitude"])
    geographic = "longitude" in sheet.numbers or "latitude" in sheet.numbers
    axes = {"longitude": 180, "latitude": 90} if geographic else {"x": 1e8, "y": 1e8}
    x, y = (sheet.checked(axis, partial(_amounts, least=-n, most=n)) for axis, n in axes.items())
    # The matrices go by index, so a table that was sorted some other way is put back.
    order = np.arange(len(sheet))
    if "index" in sheet.numbers:
        index = sheet.checked("index", partial(_indices, most=len(sheet) - 1))
        _require_unique(sheet, "index", index.tolist())
        order = index.argsort()
    names = sheet.texts.get("name", [])
    if any(names) and "" in names:
        raise sheet.error(names.index(""), "name is empty. Name every zone or none.")
    _require_unique(sheet, "name", names)
    names = [names[row] for row in order] if any(names) else []
    hospitals = sheet.texts.get("hospital", [])
    hospitals = [hospitals[row] for row in order] if any(hospitals) else []
    return _build(
        path, Zones, x=x[order], y=y[order], names=names, geographic=geographic, hospitals=hospitals
    )


def places(path: Path, zones: Names, *, limit: str, read_limit: bool) -> list[Place]:
    """Read stations or hospitals in the `zones`, and their column `limit` if that is to be read."""
    read, newer = ([limit], []) if read_limit else ([], [limit])
    sheet = read_sheet(path, ["name", "zone"], ["handover_factor", *read], newer=newer)
    sheet.require("name")
    _require_unique(sheet, "name", sheet.texts["name"])
    sheet.numbers["zone"] = sheet.positions("zone", zones)
    return _build_each_row(sheet, Place)


def handover_by_hour(path: Path, hospitals: Names) -> dict[int, list[float]]:
    """Read the factors on handover in each hour of a day or a week, by the hospital's index."""
    sheet = read_sheet(path, ["hospital"], ["hour", "factor"])
    hour = sheet.checked("hour", partial(_indices, most=HOURS_PER_WEEK - 1))
    sheet.checked("factor", partial(_amounts, most=1000))
    each = "hospital" in sheet.texts
    hospital = sheet.positions("hospital", hospitals) if each else np.zeros_like(hour)
    table = _scatter(sheet, "factor", (hospital, hour), (len(hospitals), HOURS_PER_WEEK))
    by_hour = {}
    for at, name in enumerate(hospitals):
        factors = table[at if each else 0]
        factors = factors[:24] if np.isnan(factors[24:]).all() else factors
        missing = np.flatnonzero(np.isnan(factors))
        if not len(missing):
            by_hour[at] = factors.tolist()
        elif len(missing) < len(factors):
            which = f" at {name!r}" if each else ""
            raise InputError(
                f"{path} has no row for hour {missing[0]}{which}. Give the hours 0 to 23 of a "
                "day, or 0 to 167 of a week."
            )
    return by_hour


def fleet(path: Path, zones: Names, stations: Names) -> list[Ambulance]:
    """Read the units and their shifts, and warn of hours with nobody on duty."""

    def ambulance(**row: Any) -> Ambulance:
        shift = {name: row.pop(column) for column, name in _SHIFT.items() if column in row}
        row["shift"] = shift or None
        if 0 < shift.get("minutes", 0) <= 24:
            warnings.warn(
                f"{path.name} has a shift of {shift['minutes']:g} minutes. A bare number is "
                "minutes, not hours: write 12 hours as 720 or 12:00.",
                stacklevel=2,
            )
        return Ambulance(**row)

    texts = ["name", "station", "zone", "advanced", "shift_start"]
    sheet = read_sheet(path, texts, ["pace", *_SHIFT], dict.fromkeys(_SHIFT, clock_minutes))
    if "shift_start" in sheet.numbers:
        sheet.numbers["shift_start"] = read_starts(sheet)
    if "advanced" in sheet.texts:  # A data frame with gaps saves true as 1.0.
        sheet.texts["advanced"] = [re.sub(r"[.,]0+$", "", cell) for cell in sheet.texts["advanced"]]
    _require_unique(sheet, "name", sheet.texts.get("name", []))
    if "station" in sheet.texts:
        homes = sheet.positions("station", stations, gaps=True)
        sheet.texts["station"] = ["" if np.isnan(at) else stations[int(at)] for at in homes]
    if "zone" in sheet.texts:
        sheet.numbers["zone"] = sheet.positions("zone", zones, gaps=True)
    units = _build_each_row(sheet, ambulance)
    warn_of_uncovered_hours(path.name, units)
    return units


def calls(path: Path, zones: Names, priorities: Names, hospitals: Names) -> Calls:
    """Read recorded calls, and put them in order of time."""
    names = {"zone": zones, "priority": priorities, "hospital": hospitals}
    sheet = read_sheet(path, list(names), [n for n in Calls.model_fields if n not in names])
    sheet.require("time", "zone")
    columns = {name: sheet.checked(name, partial(call_column, name)) for name in sheet.numbers}
    for name in sheet.texts:
        columns[name] = sheet.positions(name, names[name], gaps=name == "hospital")
    order = columns["time"].argsort(kind="stable")
    return _build(path, Calls, **{name: column[order] for name, column in columns.items()})


def rates(path: Path, zones: Names, priorities: Names) -> Array:
    """Read calls per hour, which are 0 where there is no row: [patterns, priorities, zones]."""
    sheet = read_sheet(path, ["zone", "priority"], ["pattern", "calls_per_hour"])
    zone = sheet.positions("zone", zones)
    pattern = priority = np.zeros_like(zone)
    if "pattern" in sheet.numbers:
        pattern = sheet.checked("pattern", _indices)
    if "priority" in sheet.texts or len(priorities) > 1:
        priority = sheet.positions("priority", priorities)
    shape = (int(pattern.max(initial=0)) + 1, len(priorities), len(zones))
    return np.nan_to_num(_scatter(sheet, "calls_per_hour", (pattern, priority, zone), shape))


def profile(path: Path, priorities: Names) -> Array:
    """Read the factors on demand in each period: [periods, priorities] or [periods, 1]."""
    sheet = read_sheet(path, ["priority"], ["period", "factor"])
    period = sheet.checked("period", _indices)
    each = "priority" in sheet.texts
    priority = sheet.positions("priority", priorities) if each else np.zeros_like(period)
    shape = (int(period.max(initial=0)) + 1, len(priorities) if each else 1)
    factors = _scatter(sheet, "factor", (period, priority), shape)
    for period, priority in np.argwhere(np.isnan(factors))[:1]:
        which = f", priority {priorities[priority]!r}" if each else ""
        raise InputError(f"{path} has no row for period {period}{which}. Periods count from 0.")
    return factors


def travel(path: Path, zones: Names) -> Array:
    """Read travel minutes from a table or a .npy array, whose last two axes are the zones."""
    if path.suffix.lower() == ".npy":
        minutes = _read_npy(path, zones)
    else:
        minutes = read_matrix(path, zones, label=cell_to_name)
    if (unreachable := find_unreachable(minutes)).any():
        warnings.warn(
            f"{path.name}: {describe_unreachable(unreachable, minutes, zones, zones)} A unit that "
            "makes such a trip is gone for that many minutes. Put in the real times.",
            stacklevel=2,
        )
    return minutes


def _read_npy(path: Path, zones: Names) -> Array:
    try:
        # Mapped, so that the shape is checked before anything is read.
        minutes = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:
        raise InputError(
            f"{path} is not a whole .npy file of numbers ({error}). Save it again with numpy.save."
        ) from None
    if minutes.shape[-2:] != (len(zones), len(zones)):
        raise InputError(f"{path} has shape {minutes.shape}, but there are {len(zones)} zones.")
    try:
        return numbers(minutes, np.float32)
    except ValueError as error:
        cure = " Give minutes between every two zones." if isinstance(error, BadNumber) else ""
        raise InputError(f"{path}: {error}.{cure}") from None


def _build(path: Path, make: Callable[..., T], **fields: object) -> T:
    """Build one value from a whole table, and name the file if it is refused."""
    with blamed_on(path):
        return make(**fields)


def _build_each_row(sheet: Sheet, make: Callable[..., T]) -> list[T]:
    """Build a value from each row, and name the line of one that is refused."""
    made: list[T] = []
    try:
        made.extend(make(**row) for row in sheet.rows())
    except InputError as error:
        raise sheet.error(len(made), error) from None
    return made


def _require_unique(sheet: Sheet, what: str, keys: Iterable[Hashable]) -> None:
    """Raise InputError at the first row whose key is not empty and repeats an earlier one."""
    first: dict[Hashable, int] = {}
    for row, key in enumerate(keys):
        if key != "" and first.setdefault(key, row) != row:
            raise sheet.error(row, f"line {sheet.lines[first[key]]} has the same {what}.")


def _scatter(sheet: Sheet, name: str, at: tuple[Array, ...], shape: tuple[int, ...]) -> Array:
    """Return an array with a column's values at the indices `at`, and NaN elsewhere."""
    values = sheet.checked(name, _amounts)
    if math.prod(shape) > MAX_DEMAND_CELLS:
        raise InputError(f"{sheet.path} implies {shape}, over {MAX_DEMAND_CELLS:,} values.")
    keys = ", ".join(column for column in (*sheet.numbers, *sheet.texts) if column != name)
    _require_unique(sheet, keys, np.ravel_multi_index(at, shape).tolist())
    array = np.full(shape, np.nan)
    array[at] = values
    return array
