"""Replay a log's calls in a scenario, and set the responses beside the recorded ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ambulance_env.checks import require_count
from ambulance_env.engine.state import ROUNDING
from ambulance_env.errors import InputError
from ambulance_env.importers.calls import LogFormat
from ambulance_env.importers.calls.coordinates import km_between
from ambulance_env.importers.calls.layout import FAR_KM, nearest_zone
from ambulance_env.importers.calls.log import CallLog, LogFiles, read_log
from ambulance_env.importers.calls.places import read_zone_table
from ambulance_env.importers.calls.record import Record, read_record
from ambulance_env.importers.calls.replay import replay_engine
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.times import Moment, to_text
from ambulance_env.scenario import Scenario, load_scenario
from ambulance_env.scenario.catalogue import ScenarioLike
from ambulance_env.scenario.values import Array

_SIMULATED_CALLS = 200_000
_MOST_SIMULATED_CALLS = 100_000_000


@dataclass(frozen=True)
class Validation:
    scenario: Scenario
    calls: pd.DataFrame
    """The calls with a recorded response: `time`, `priority`, `hour`, `area` and `on_scene`."""
    simulated: Array
    """Their simulated responses, [replications, calls]."""
    report: Report
    held_out: bool | None
    """Whether the calls lie outside the period of the fit; None if that is not on record."""

    def summary(self) -> dict[str, Any]:
        """What `ambulance validate --json` prints."""
        priorities = [priority.name for priority in self.scenario.priorities]
        areas = [station.name for station in self.scenario.stations] or ["all"]
        return {
            "first_call": to_text(self.calls.time.iloc[0]),
            "last_call": to_text(self.calls.time.iloc[-1]),
            "held_out": self.held_out,
            "replications": len(self.simulated),
            "skipped": self.report.skipped,
            "overall": self._compare(np.arange(len(self.calls))),
            "by_priority": self._by("priority", priorities),
            "by_hour": self._by("hour", list(map(str, range(24)))),
            "by_area": self._by("area", areas),
            "warnings": self.report.warnings,
        }

    def _by(self, column: str, names: Sequence[str]) -> dict[str, Any]:
        groups = sorted(self.calls.groupby(column).indices.items())
        return {names[value]: self._compare(rows) for value, rows in groups}

    def _compare(self, rows: Array) -> dict[str, Any]:
        targets = np.array([priority.target for priority in self.scenario.priorities])
        target = targets[self.calls.priority.to_numpy()[rows]]
        observed, simulated = self.calls.on_scene.to_numpy()[rows], self.simulated[:, rows]
        recorded, model = _measures(observed, target), _measures(simulated, target)
        difference = {name: model[name] - recorded[name] for name in recorded}
        days = self.calls.time.to_numpy()[rows] // 1440
        margin = _margin(simulated.mean(axis=0) - observed, days)
        return {
            "calls": len(rows),
            "recorded": recorded,
            "simulated": model,
            "difference": difference,
            "mean_difference_interval": {
                "low": difference["mean"] - margin,
                "high": difference["mean"] + margin,
            },
        }


def _measures(responses: Array, targets: Array) -> dict[str, float]:
    median, p90 = np.quantile(responses, (0.5, 0.9)).tolist()
    on_time = float(np.mean(responses <= targets + ROUNDING))
    return {"mean": float(responses.mean()), "median": median, "p90": p90, "on_time": on_time}


def _margin(differences: Array, days: Array) -> float:
    """Half a 95% interval of the mean. A day's calls share its weather, so days are the units."""
    from scipy.special import stdtrit

    totals = pd.Series(differences - differences.mean()).groupby(days).sum()
    if len(totals) < 2:
        return np.nan
    error = totals.std() * np.sqrt(len(totals)) / len(differences)
    return float(stdtrit(len(totals) - 1, 0.975) * error)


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

    The log is read as the folder's own was, but for `form`: any fields of `LogFormat`.
    """
    city = load_scenario(scenario)
    record = Record() if isinstance(scenario, Scenario) else read_record(Path(scenario))
    report, reading = Report(), _reading(record, city, form)
    table = read_zone_table(Path(zones), reading, report) if zones else record.zones
    if since is None and until is None:
        since = record.until
    read = read_log(log, reading, table, report, since=since, until=until)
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
    engine, responses = replay_engine(city, calls), []
    for replication in range(replications):
        engine.reset(seed, [replication])
        responses.append(engine.calls(0)["response"][timed])
    return Validation(
        city, calls[timed], np.array(responses), report, _held_out(record, calls, report)
    )


def _reading(record: Record, city: Scenario, changes: Mapping[str, Any]) -> LogFormat:
    names = [priority.name for priority in city.priorities]
    columns = record.form.columns | changes.get("columns", {})
    if len(names) == 1:
        columns["priority"] = ""
    return record.form.replace(**{"priority_order": names, **changes, "columns": columns})


def _in_scenario(log: CallLog, city: Scenario, report: Report) -> pd.DataFrame:
    """The calls with their zone, hour and area, which is the station that is quickest to them."""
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
    return log.calls.assign(
        zone=zone,
        priority=log.calls.priority.clip(upper=last),
        hour=(log.calls.time // 60 % 24).astype(int),
        area=city.travel.typical()[homes].argmin(axis=0)[zone],
    )


def _held_out(record: Record, calls: pd.DataFrame, report: Report) -> bool | None:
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
