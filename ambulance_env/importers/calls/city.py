"""The whole import: a log and a list of stations in, a fitted scenario out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ambulance_env.errors import InputError
from ambulance_env.files import whole_folder
from ambulance_env.importers.calls.calibration import calibrated
from ambulance_env.importers.calls.demand import fit_demand, recorded_hours
from ambulance_env.importers.calls.durations import fit_stages
from ambulance_env.importers.calls.fleet import (
    busy_at_calls,
    explain_estimate,
    first_units,
    fleet_of,
    fleet_sizes,
)
from ambulance_env.importers.calls.layout import Layout, lay_out
from ambulance_env.importers.calls.log import CallLog, LogFiles, read_log
from ambulance_env.importers.calls.options import LogFormat
from ambulance_env.importers.calls.places import Places, read_sites, read_zone_table
from ambulance_env.importers.calls.record import Record, write_record
from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.calls.times import Moment, to_text
from ambulance_env.importers.calls.travel import by_distance, by_matrices, by_road
from ambulance_env.scenario import Priority, Scenario, Travel
from ambulance_env.scenario.values import MAX_AMBULANCES, MAX_ZONES, Array

URGENT_TARGET, OTHER_TARGET = 9.0, 15.0
NORMAL_FACTOR = 1.3

File = str | Path


@dataclass(frozen=True)
class City:
    """An imported scenario, with the account of how it was made."""

    scenario: Scenario
    report: Report
    record: Record
    calls: int
    days: float

    def summary(self) -> dict[str, Any]:
        scenario, report = self.scenario, self.report
        return {
            "rows": report.rows,
            "calls": self.calls,
            "skipped": report.skipped,
            "calls_per_day": self.calls / self.days,
            "days": self.days,
            "first_call": self.record.first_call,
            "last_call": self.record.last_call,
            "zones": len(scenario.zones),
            "stations": len(scenario.stations),
            "hospitals": len(scenario.hospitals),
            "ambulances": len(scenario.fleet),
            "priorities": [priority.name for priority in scenario.priorities],
            "guessed": report.guessed,
            "assumed": report.assumed,
            "warnings": report.warnings,
        }

    def save(self, folder: File) -> None:
        """Write a new scenario folder, with import.json and skipped.csv in it."""
        with whole_folder(Path(folder)) as draft:
            self.scenario.save(draft)
            write_record(draft, self.record, self.summary(), self.report)


def import_calls(
    log: LogFiles,
    stations: File,
    *,
    hospitals: File | None = None,
    zones: File | None = None,
    roads: File | None = None,
    matrices: Sequence[File] = (),
    matrix_unit: str = "minutes",
    ambulances: int | None = None,
    until: Moment | None = None,
    max_zones: int = 300,
    calibrate: bool = True,
    form: LogFormat | None = None,
    name: str | None = None,
) -> City:
    """Fit a scenario to the calls before `until`. The arguments are the command's flags."""
    for flag, count, most in (
        ("--ambulances", ambulances, MAX_AMBULANCES),
        ("--max-zones", max_zones, MAX_ZONES),
    ):
        if count is not None and not 1 <= count <= most:
            raise InputError(f"{flag} must be from 1 to {most:,}, not {count:,}.")
    if roads and matrices:
        raise InputError("Travel times come from --roads or from --matrix. Give only one.")
    form, report = form or LogFormat(), Report()
    table = read_zone_table(Path(zones), form, report) if zones else None
    bases = read_sites(Path(stations), "station", table, form, report)
    wards = read_sites(Path(hospitals), "hospital", table, form, report) if hospitals else None
    calls = read_log(log, form, table, report, until=until)

    layout = lay_out(calls, bases, wards, table, None if table and matrices else max_zones, report)
    if matrices:
        minutes = by_matrices(list(map(Path, matrices)), matrix_unit, layout, bool(table), report)
    else:
        minutes = by_road(Path(roads), layout, report) if roads else by_distance(layout, report)

    times = calls.calls.time.to_numpy()
    hours = recorded_hours(times, report)
    scenario = _fit(calls, hours, layout, minutes, bases, ambulances, calibrate, report)
    first, last = to_text(times[0]), to_text(times[-1])
    scenario = scenario.replace(
        name=name or calls.path.stem,
        description=f"Fitted to {len(times):,} calls, from {first} to {last}.",
    )
    record = Record(form, table, None if until is None else str(until), first, last)
    return City(scenario, report, record, len(times), len(hours) / 24)


def _fit(
    log: CallLog,
    hours: Array,
    layout: Layout,
    minutes: Array,
    stations: Places,
    ambulances: int | None,
    calibrate: bool,
    report: Report,
) -> Scenario:
    busy = busy_at_calls(log.calls)
    size, plausible = fleet_sizes(busy, stations, ambulances, report)
    log = replace(log, calls=log.calls.assign(zone=layout.call_zone, waited=busy >= plausible[0]))
    ranks = len(log.priorities)
    sirens = [rank < max(1, ranks // 2) for rank in range(ranks)]
    travel = Travel(sirens=minutes.round(3), normal_factor=NORMAL_FACTOR)
    draft = Scenario(
        zones=layout.zones,
        travel=travel,
        demand=fit_demand(log.calls, (ranks, len(layout.zones)), hours, report),
        priorities=_priorities(log, layout, travel, sirens, Report()),
        stations=layout.stations,
        hospitals=layout.hospitals,
        fleet=first_units(stations, layout, minutes, report),
    )
    fleets, estimate = (fleet_of(draft, count, stations) for count in plausible), plausible[0]
    if calibrate and (fit := calibrated(draft, fleets, log.calls, report)):
        travel, estimate = fit.travel, len(fit.fleet)
        sirens = [priority.sirens for priority in fit.priorities]
    else:
        cause = "since the log has too few on-scene times" if calibrate else "as asked"
        report.assumed.append(
            f"Travel times are not calibrated, {cause}. The more urgent half of the priorities "
            f"use lights and sirens, and other trips take {NORMAL_FACTOR} times as long."
        )
    if size is None:
        explain_estimate(estimate, plausible[0], report)
    return draft.replace(
        travel=travel,
        # The drive to hospital is part of a recorded job, so the stages follow the travel times.
        priorities=_priorities(log, layout, travel, sirens, report),
        fleet=fleet_of(draft, size or estimate, stations),
    )


def _priorities(
    log: CallLog, layout: Layout, travel: Travel, sirens: list[bool], report: Report
) -> tuple[Priority, ...]:
    drive = None
    if hospitals := [hospital.zone for hospital in layout.hospitals]:
        drive = travel.typical(sirens=False)[:, hospitals].min(axis=1)[layout.call_zone]
    stages = fit_stages(log.calls, len(log.priorities), drive, report)
    report.assumed.append(
        f"On time is within {URGENT_TARGET:g} minutes with lights and sirens and "
        f"{OTHER_TARGET:g} without. Put your service's targets in scenario.toml."
    )
    return tuple(
        Priority(name=name, target=URGENT_TARGET if fast else OTHER_TARGET, sirens=fast, **fitted)
        for name, fast, fitted in zip(log.priorities, sirens, stages, strict=True)
    )
