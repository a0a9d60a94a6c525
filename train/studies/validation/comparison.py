"""Replay a log's calls in a scenario, and set the responses beside the recorded ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ambulance_env.checks import require_count
from ambulance_env.errors import InputError
from ambulance_env.importers.calls import LogFormat
from ambulance_env.importers.calls.coordinates import km_between
from ambulance_env.importers.calls.fleet import empty_stations, share_of_stations_empty
from ambulance_env.importers.calls.jobs import list_jobs, no_unit_sent, only_calls, under_way
from ambulance_env.importers.calls.layout import FAR_KM, nearest_zone
from ambulance_env.importers.calls.log import CallLog, LogFiles, read_log
from ambulance_env.importers.calls.places import read_zone_table
from ambulance_env.importers.calls.record import Record, read_record
from ambulance_env.importers.calls.replay import as_whole_minutes, in_whole_minutes, replay_engine
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.times import Moment, to_text
from ambulance_env.scenario import Scenario, load_scenario
from ambulance_env.scenario.catalogue import ScenarioLike
from ambulance_env.scenario.values import Array
from train.studies.validation.measures import Group, compare
from train.studies.validation.verdict import verdict

_SIMULATED_CALLS = 200_000
_MOST_SIMULATED_CALLS = 100_000_000
_BAND_QUANTILES = (0.25, 0.5, 0.75, 0.9)


@dataclass(frozen=True)
class Validation:
    """A log's recorded responses, and a scenario's simulated responses to the same calls.

    Attributes:
        scenario: The service that was simulated.
        calls: The calls with a recorded response `on_scene`, and their `time`, `priority`,
            `target`, `hour`, `area`, `km` from the nearest station, and `busy`, the other calls
            that held a unit.
        simulated: [replications, calls] Their simulated responses, rounded as the log's are.
        report: The rows that were skipped, and the warnings.
        held_out: Whether the calls lie outside the period of the fit; None if that is not known.
        simulated_busy: [replications, calls] The other calls that held a unit in the simulation;
            None if the log does not say when its units came free.
    """

    scenario: Scenario
    calls: pd.DataFrame
    simulated: Array
    report: Report
    held_out: bool | None
    simulated_busy: Array | None = None

    def summary(self) -> dict[str, Any]:
        """Return the tables, the warnings and the verdict that `ambulance validate` prints."""
        priorities = [priority.name for priority in self.scenario.priorities]
        areas = [station.name for station in self.scenario.stations] or ["all"]
        tables = {
            "by_priority": self._by(self.calls.priority, priorities),
            "by_hour": self._by(self.calls.hour, list(map(str, range(24)))),
            "by_area": self._by(self.calls.area, areas),
            "by_units_busy": self._by_units_busy(),
            "by_distance": self._by_distance(),
        }
        doubts = {
            "the scenario has a caveat, which the warnings repeat": self.scenario.caveats,
            "most stations have no unit": share_of_stations_empty(self.scenario) > 0.5,
        }
        return {
            "first_call": to_text(self.calls.time.iloc[0]),
            "last_call": to_text(self.calls.time.iloc[-1]),
            "held_out": self.held_out,
            "replications": len(self.simulated),
            "whole_minutes": in_whole_minutes(self.calls.on_scene),
            "skipped": self.report.skipped,
            "overall": compare(self.calls, self.simulated, np.ones(len(self.calls), bool)),
            **tables,
            "warnings": self.report.warnings,
            "verdict": verdict(tables, self.held_out, [why for why, so in doubts.items() if so]),
        }

    def _by(self, groups: pd.Series | Array, names: Sequence[str]) -> dict[str, Group]:
        """Compare the calls of each group, given each call's position among the names."""
        return {
            names[group]: compare(self.calls, self.simulated, np.asarray(groups == group))
            for group in np.unique(groups)
        }

    def _by_distance(self) -> dict[str, Group]:
        """Compare the calls in bands of distance from the nearest station."""
        km = self.calls.km.to_numpy()
        edges = np.unique(np.quantile(km, _BAND_QUANTILES).round(1))
        names = [f"{low:g} to {high:g}" for low, high in zip([0, *edges], edges, strict=False)]
        return self._by(np.searchsorted(edges, km), [*names, f"over {edges[-1]:g}"])

    def _by_units_busy(self) -> dict[str, Group]:
        """Compare responses at equal loads, which each side reaches at its own moments."""
        if self.simulated_busy is None:
            return {}
        busy, groups = self.calls.busy.to_numpy(), {}
        tops = np.unique(np.quantile(busy, _BAND_QUANTILES).astype(int)).tolist()
        for low, high in zip([0, *(top + 1 for top in tops)], [*tops, np.inf], strict=True):
            name = f"{low} or more" if high == np.inf else f"{low} to {high}"
            rows, cells = ((low <= n) & (n <= high) for n in (busy, self.simulated_busy))
            if rows.any():
                groups[str(low) if low == high else name] = compare(
                    self.calls, self.simulated, rows, cells
                )
        return groups


def validate(
    scenario: ScenarioLike,
    log: LogFiles,
    *,
    since: Moment | None = None,
    until: Moment | None = None,
    zones: str | Path | None = None,
    replications: int | None = None,
    seed: int = 0,
    **form: Any,
) -> Validation:
    """Compare the log's responses with those of closest-unit dispatch to the same calls.

    Only each call's time, place and priority reach the simulation. Every duration is drawn.

    Args:
        scenario: A scenario or its folder. A folder that was imported remembers how to read the
            log, and which period was fitted.
        log: The call log: one file, or several that together make it.
        since: The first day. With neither date, it is the import's `until`.
        until: Only the calls before this date are used.
        zones: A table of zone codes, if not the import's.
        replications: How many times to replay the calls. By default up to 20.
        seed: The same seed gives the same result.
        **form: Any fields of `LogFormat` that differ from the import's.

    Returns:
        The two sets of responses, whose `summary` compares them.

    Raises:
        InputError: If the log cannot be read, has no responses, or is of another area.
    """
    city = load_scenario(scenario)
    record = Record() if isinstance(scenario, Scenario) else read_record(Path(scenario))
    report, reading = Report(), _reading(record, city, form)
    table = read_zone_table(Path(zones), reading, report) if zones else record.zones
    if since is None and until is None:
        since = record.until
    read = read_log(log, reading, table, report, since=since, until=until)
    read = only_calls(read, ~no_unit_sent(read.calls))
    calls = _in_scenario(read, city, report)
    timed = calls.on_scene.notna().to_numpy()
    if not timed.any():
        raise InputError(
            f"{read.path} has no on-scene times to compare with. Name them: --column on_scene=NAME."
        )
    if replications is None:
        replications = int(np.clip(_SIMULATED_CALLS // len(calls), 1, 20))
    if require_count("--replications", replications) * len(calls) > _MOST_SIMULATED_CALLS:
        most = _MOST_SIMULATED_CALLS // len(calls)
        raise InputError(f"--replications can be at most {most:,} for this many calls.")
    responses, busy = _replay(city, calls, timed, replications, seed)
    if in_whole_minutes(calls.on_scene):
        responses = as_whole_minutes(responses, seed)
    held_out = _held_out(record, calls, report)
    report.warnings += [*city.caveats, *filter(None, [empty_stations(city)])]
    closed = calls.closed.count() > 0
    return Validation(city, calls[timed], responses, report, held_out, busy if closed else None)


def _replay(
    city: Scenario, calls: pd.DataFrame, timed: Array, replications: int, seed: int
) -> tuple[Array, Array]:
    """Return the `timed` calls' responses and the loads that they met, [replications, calls]."""
    engine, responses, busy = replay_engine(city, calls), [], []
    for replication in range(replications):
        engine.reset(seed, [replication])
        run = engine.calls(0)
        served = run[~run["rejected"]]
        responses.append(run["response"][timed])
        held = under_way(served["dispatched"], served["closed"], run["time"][timed])
        busy.append(held.astype(np.int16))
    return np.array(responses), np.array(busy)


def _reading(record: Record, city: Scenario, changes: Mapping[str, Any]) -> LogFormat:
    """Return how to read the log: as at the import, with the scenario's priorities."""
    names = [priority.name for priority in city.priorities]
    columns = record.form.columns | changes.get("columns", {})
    if len(names) == 1:
        columns["priority"] = ""
    return record.form.replace(**{"priority_order": names, **changes, "columns": columns})


def _in_scenario(log: CallLog, city: Scenario, report: Report) -> pd.DataFrame:
    """Place the log's calls in the scenario.

    Args:
        log: The calls.
        city: The scenario.
        report: Is warned of priorities that the scenario lacks.

    Returns:
        The calls with their `zone`, and the columns that `Validation.calls` describes. A call's
        area is the station that is quickest to it.

    Raises:
        InputError: If the calls are somewhere else.
    """
    zones = city.zones
    zone = nearest_zone(zones, np.flatnonzero(city.demand.by_zone().any(axis=0)), log.points)
    km = km_between(log.points, np.column_stack((zones.x, zones.y))[zone], zones.geographic)
    if zones.geographic != log.geographic or np.median(km) > FAR_KM:
        raise InputError(
            f"The calls of {log.path} are not in the area of {city.name!r}. "
            "Give the scenario that was imported from this service's log."
        )
    last = len(city.priorities) - 1
    if extra := log.priorities[last + 1 :]:
        report.warnings.append(
            f"Priorities that the scenario lacks count as its least urgent: {some(extra)}."
        )
    homes = [station.zone for station in city.stations] or [0]
    priority = log.calls.priority.clip(upper=last)
    spells = list_jobs(log).groupby("incident").agg({"start": "min", "end": "max"})
    return log.calls.assign(
        zone=zone,
        priority=priority,
        target=np.array([level.target for level in city.priorities])[priority],
        km=KDTree(zones.planar()[homes]).query(zones.planar(*log.points.T))[0],
        busy=under_way(spells.start.to_numpy(), spells.end.to_numpy(), log.calls.time.to_numpy()),
        hour=(log.calls.time // 60 % 24).astype(int),
        area=city.travel.typical()[homes].argmin(axis=0)[zone],
    )


def _held_out(record: Record, calls: pd.DataFrame, report: Report) -> bool | None:
    """Return whether the fit saw none of these calls, if that is known, and warn if it did."""
    if record.first_call is None or record.last_call is None:
        return None
    first, last = to_text(calls.time.iloc[0]), to_text(calls.time.iloc[-1])
    if first > record.last_call or last < record.first_call:
        return True
    report.warnings.append(
        f"The scenario was fitted to calls from {record.first_call} to {record.last_call}, which "
        "overlap these, so agreement proves little. Import with --until DATE, and validate with "
        "--from DATE."
    )
    return False
