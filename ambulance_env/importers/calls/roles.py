"""Which column of a log plays which role, judged by its name and by its first rows."""

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.choices import Choices, column_flag
from ambulance_env.importers.calls.column_names import (
    LABEL_NAMES,
    NEMSIS_NAMES,
    ZONE_NAMES,
    all_named,
)
from ambulance_env.importers.calls.coordinates import is_known
from ambulance_env.importers.calls.dates import require_column
from ambulance_env.importers.calls.options import LogFormat
from ambulance_env.importers.calls.places import Places
from ambulance_env.importers.calls.position_columns import is_elsewhere, position_candidates
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.time_columns import TimeColumns
from ambulance_env.scenario.values import MAX_PRIORITIES
from ambulance_env.tables.cells import is_blank, to_numbers
from ambulance_env.tables.table import Table

_YES_OR_NO = {"y", "n", "yes", "no", "true", "false"}


def choose_columns(
    head: Table, form: LogFormat, zones: Places | None, report: Report
) -> dict[str, str]:
    """Find the column for each role that a log has.

    Args:
        head: The log's first rows.
        form: Holds the columns that the user named, which are never overruled.
        zones: The table of zones, if the log may hold their codes.
        report: Is told what was guessed, what was passed over, and where columns compete.

    Returns:
        The name of each role's column. A date in several columns is named as in "Year+Month+Day".

    Raises:
        InputError: If a named column is unknown, or the log has no call time or no place.
    """
    given = {role: name and require_column(head, name) for role, name in form.columns.items()}
    choices, notes = Choices(given), Report()
    _choose_position(head, choices, notes)
    times = TimeColumns(head)
    times.choose(choices, notes)
    untimed = [name for name in head.columns if name not in times.timed]
    _choose_label(head, "id", untimed, choices)
    _choose_label(head, "priority", untimed, choices)
    if zones:
        coded = _with_zone_codes(head, choices.free(head.columns), zones)
        choices.choose("zone", all_named(coded, *ZONE_NAMES) or coded)
    for role in ("station", "hospital", "unit"):
        _choose_label(head, role, untimed, choices)
    columns = choices.columns
    _require_time_and_place(head, columns, zones)
    if guesses := [f"{role}={name}" for role, name in columns.items() if role not in given]:
        report.guessed.append(f"Columns: {', '.join(guesses)}. --column changes one.")
    report.guessed += choices.contests() + notes.guessed
    report.warnings += notes.warnings
    return columns


def _choose_position(head: Table, choices: Choices, report: Report) -> None:
    """Choose `lat` and `lon`, or `location`, unless the user has."""
    given = choices.columns
    if "location" in given or {"lat", "lon"} <= given.keys():
        return
    candidates = [
        candidate
        for candidate in position_candidates(head)
        if all(role not in choices or given.get(role) == name for role, name in candidate.items())
    ] or [found for found in position_candidates(head) if "lat" in found]
    if not candidates:
        return
    for role, name in candidates[0].items():
        choices.choose(role, [name])
    taken = " and ".join(map(repr, candidates[0].values()))
    if len(candidates) > 1:
        flags = " ".join(column_flag(role, name) for role, name in candidates[1].items())
        report.guessed.append(f"Calls are placed by {taken}, but {flags} would place them too.")
    if is_elsewhere(candidates[0]):
        report.warnings.append(
            f"Calls are placed by {taken}, which may not be the scene. If another column is, "
            "name it with --column."
        )


def _choose_label(head: Table, role: str, names: list[str], choices: Choices) -> None:
    """Choose the column of a role that is neither a time nor a place."""
    named = choices.free(all_named(names, *NEMSIS_NAMES.get(role, ()), *LABEL_NAMES[role]))
    possible = [name for name in named if _can_hold(head, name, role)]
    # To drop the priorities would change the city unseen, so a later step refuses them instead.
    choices.choose(role, possible or (named if role == "priority" else []))


def _can_hold(head: Table, name: str, role: str) -> bool:
    """Return whether a column's values are possible for the role."""
    cells = [cell for cell in head.text(name) if not is_blank(cell)]
    distinct = {cell.lower() for cell in cells}
    if distinct <= _YES_OR_NO:
        return False
    if role == "priority":
        return len(distinct) < MAX_PRIORITIES
    if role == "id":
        return len(distinct) > len(cells) / 20
    measured = np.mean(to_numbers(distinct, head.decimal) % 1 > 0) > 0.5
    never_repeats = len(cells) > 200 and len(distinct) > 0.95 * len(cells)
    return not (measured or never_repeats)


def _with_zone_codes(head: Table, names: list[str], zones: Places) -> list[str]:
    """Return the columns that hold about as many of the zones' codes as any does."""
    hits = {name: is_known(zones.locate(head.text(name))).sum() for name in names}
    return [name for name in names if hits[name] > 0.7 * max(hits.values())]


def _require_time_and_place(head: Table, columns: dict[str, str], zones: Places | None) -> None:
    among = f"among its columns ({some(head.columns, 40)})"
    if "time" not in columns:
        raise InputError(f"{head.path} has no call time {among}. Name it: --column time=NAME.")
    if {"lat", "lon"} <= columns.keys() or "location" in columns or (zones and "zone" in columns):
        return
    if zones:
        raise InputError(
            f"{head.path} has no zone codes of {zones.path} {among}. Use --column zone=NAME."
        )
    raise InputError(
        f"{head.path} has no positions {among}. Name them with --column lat=NAME and --column "
        "lon=NAME, or --column location=NAME. For zone codes, give their positions with --zones."
    )
