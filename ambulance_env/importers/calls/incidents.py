"""Joining the rows of a log that belong to one incident, and finding those that repeat."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.options import RESOURCES, STAGES
from ambulance_env.importers.calls.report import Report
from ambulance_env.scenario.values import Array

_SAME_INCIDENT_MINUTES = 180
_LEAST_WITH_SEVERAL = 20


def repeated_rows(rows: pd.DataFrame, file: Array) -> Array:
    """Find the rows that overlapping exports hold more than once.

    Rows of different files are the same if they have one incident number, call time and unit or,
    whatever their numbers, one time, place, unit and response. Of such rows the one with the most
    stages is kept, since an export may catch a call that is still open.

    Args:
        rows: The rows of all the files.
        file: The number of each row's file: [rows].

    Returns:
        A mask of the rows to leave out: [rows].
    """
    keys = rows[["x", "y"]].round(4).assign(file=file, unit=rows.unit, call=rows.time.round(2))
    keys["response"] = rows.on_scene.round(2).fillna(-1)
    tests = [["call", "unit", "x", "y", "response"]]
    if "id" in rows:
        keys["id"] = _incident_numbers(rows.id)
        tests.append(["call", "unit", "id"])
    if "id" not in rows or (rows.id == "").any():
        tests.append(["call", "unit", "x", "y"])
    keys = keys.iloc[np.argsort(rows[list(STAGES)].isna().sum(axis=1).to_numpy(), kind="stable")]
    repeats = np.zeros(len(rows), bool)
    for test in tests:
        # Rows that are alike within one file are different calls, so each is matched only once.
        copy = keys.groupby(["file", *test]).cumcount()
        repeated = keys[test].assign(copy=copy).duplicated()
        repeats |= rows.index.isin(keys.index[repeated])
        keys = keys[~repeated]
    return repeats


def join_rows(rows: pd.DataFrame, report: Report) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Group a log's rows into incidents.

    Args:
        rows: `time`, `x`, `y`, the stages and the resources, and `id` if the log has one.
        report: Is told which rows were joined to others.

    Returns:
        The calls and the responses, as `CallLog` describes them but not yet in order. A call
        reaches each stage with the first of its units, and closes with the last.
    """
    rows, first = _group(rows, report)
    calls, incident = rows[first].copy(), first.cumsum() - 1
    time = calls.time.to_numpy()[incident]
    stages = rows[list(STAGES)].add(rows.time - time, axis=0).round(4)
    responses = stages.assign(incident=incident, time=time, **{r: rows[r] for r in RESOURCES})
    if first.all():
        return calls, responses
    responses = _without_copies(responses, report).sort_values(
        ["incident", "on_scene", "dispatched", "unit"]
    )
    by_incident = responses.groupby("incident")
    reached = by_incident[list(STAGES)].min().assign(closed=by_incident["closed"].max())
    calls[list(STAGES)] = reached.to_numpy()
    first_unit = responses.drop_duplicates("incident")
    for role in ("unit", "station"):
        calls[role] = pd.Series(first_unit[role].to_numpy(), calls.index, object)
    # The first unit to arrive is often not the one that carries the patient.
    carriers = responses[responses.hospital != ""].drop_duplicates("incident")
    hospitals = np.full(len(calls), "", object)
    hospitals[carriers.incident] = carriers.hospital
    calls["hospital"] = pd.Series(hospitals, calls.index, object)
    report.skip("another row of the same incident", rows.index[~first].to_numpy())
    report.assumed.append(
        "An incident with several rows is one call, which is reached when its first unit arrives."
    )
    return calls, responses


def _without_copies(responses: pd.DataFrame, report: Report) -> pd.DataFrame:
    """Drop each response that repeats another, unless it is of a unit that drove with that one."""
    # A log that has a row for each unit, and names none, has equal rows for units that went
    # together from one station. Mere copies come in runs, or are the only further rows.
    copies = responses.duplicated()
    distinct = responses[~copies]
    nameless = copies & (responses.unit == "") & responses.on_scene.notna()
    paired = np.unique(responses.incident[nameless])
    several = (distinct.on_scene.groupby(distinct.incident).nunique() > 1).sum()
    in_runs = np.sum(np.diff(paired) == 1) > len(paired) / 2
    if not len(paired) or in_runs or several < max(_LEAST_WITH_SEVERAL, len(paired) / 3):
        return distinct
    report.assumed.append(
        f"{len(paired):,} incidents have rows that are alike and name no unit. Since others have a "
        "row for each unit, these are taken for units that drove together."
    )
    return responses[~copies | nameless]


def in_order_of_time(
    calls: pd.DataFrame, responses: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sort the calls by time, and renumber and sort the responses to match."""
    ordered = calls.sort_values(["time", "x", "y", "priority", *STAGES, "unit"])
    position = ordered.index.get_indexer(calls.index)
    responses = responses.assign(incident=position[responses.incident])
    return ordered, responses.sort_values("incident", kind="stable")


def _group(rows: pd.DataFrame, report: Report) -> tuple[pd.DataFrame, Array]:
    """Return the rows with each incident's together, and a mask of each incident's first row."""
    if "id" not in rows:
        if (repeats := rows.duplicated(["time", "x", "y"]).mean()) > 0.05:
            report.warnings.append(
                f"{repeats:.0%} of rows repeat another's time and place. If there is a row for "
                "each unit sent, name the incident's number with --column id=NAME."
            )
        return rows, np.ones(len(rows), bool)
    rows = rows.assign(id=_incident_numbers(rows.id)).sort_values(
        ["id", "x", "y", "time", "on_scene"]
    )
    # Numbers are used again in later days or years, so time and place must agree too.
    steps = rows[["id", "x", "y", "time"]].diff().abs()
    first = ~(steps <= [0, 0, 0, _SAME_INCIDENT_MINUTES]).all(axis=1).to_numpy()
    return rows.drop(columns="id"), first


def _incident_numbers(ids: pd.Series) -> Array:
    """Return a whole number for each distinct id, and one of its own for each row with none."""
    return np.where(ids == "", -1 - np.arange(len(ids)), pd.factorize(ids)[0])
