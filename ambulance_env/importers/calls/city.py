"""The whole import: a log and a list of stations in, a fitted scenario out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ambulance_env.errors import InputError
from ambulance_env.files import whole_folder
from ambulance_env.importers.calls.layout import lay_out
from ambulance_env.importers.calls.log import LogFiles, read_log
from ambulance_env.importers.calls.options import LogFormat
from ambulance_env.importers.calls.places import read_sites, read_zone_table
from ambulance_env.importers.calls.record import Record, write_record
from ambulance_env.importers.calls.recorded_hours import recorded_hours
from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.calls.service import fit_service
from ambulance_env.importers.calls.targets import targets_by_rank, with_targets
from ambulance_env.importers.calls.times import Moment, to_text
from ambulance_env.importers.calls.travel import by_distance, by_matrices, by_road
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.values import MAX_AMBULANCES, MAX_ZONES

File = str | Path


@dataclass(frozen=True)
class City:
    """An imported scenario, with the account of how it was made.

    Attributes:
        scenario: The fitted scenario, ready to use.
        report: What was skipped, worked out and assumed, and the warnings.
        record: How the log was read, which a saved folder keeps for `validate`.
        calls: The number of calls read.
        days: The time that they cover, less any gaps.
    """

    scenario: Scenario
    report: Report
    record: Record
    calls: int
    days: float

    def summary(self) -> dict[str, Any]:
        """Return the counts and the account that `ambulance import calls --json` prints."""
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
        """Write a new scenario folder, with import.json and skipped.csv in it.

        Args:
            folder: The folder to write, whole or not at all.

        Raises:
            InputError: If the folder exists and is not empty.
        """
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
    since: Moment | None = None,
    until: Moment | None = None,
    max_zones: int = 300,
    calibrate: bool = True,
    form: LogFormat | None = None,
    name: str | None = None,
    targets: Mapping[str, float] | None = None,
) -> City:
    """Fit a scenario to a service's call log.

    Args:
        log: The call log: one file, or several that together make it.
        stations: The station list: names, positions and, if known, `ambulances`.
        hospitals: The hospital list. Without one, a whole job is spent at the scene.
        zones: Zone codes and their positions, for a log that has codes in place of positions.
        roads: A road network that gives the travel times: OSMnx GraphML, .osm or .osm.pbf.
        matrices: Travel times between zones, stations or hospitals, in place of `roads`.
        matrix_unit: The matrices' unit: "seconds", "minutes" or "hours".
        ambulances: The size of the fleet. By default it is the station list's, or is estimated.
        since: Only the calls from this date on are used.
        until: Only the calls before this date are used, which leaves the rest for `validate`.
        max_zones: The most zones to group the calls into.
        calibrate: Whether to fit the travel times to the recorded trips.
        form: How to read the log, where that cannot be guessed.
        name: The scenario's name. By default it is that of the log.
        targets: The minutes within which a response is on time, by the priority's name.

    Returns:
        The scenario, and the account of what was skipped, worked out and assumed.

    Raises:
        InputError: If a file cannot be read, or the files and arguments do not fit together.
    """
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
    calls = read_log(log, form, table, report, since=since, until=until)
    standards = targets_by_rank(targets or {}, calls.priorities)

    layout = lay_out(calls, bases, wards, table, None if table and matrices else max_zones, report)
    if matrices:
        minutes = by_matrices(list(map(Path, matrices)), matrix_unit, layout, bool(table), report)
    else:
        minutes = by_road(Path(roads), layout, report) if roads else by_distance(layout, report)

    times = calls.calls.time.to_numpy()
    hours = recorded_hours(times, report)
    scenario = fit_service(calls, hours, layout, minutes, bases, ambulances, calibrate, report)
    first, last = to_text(times[0]), to_text(times[-1])
    scenario = with_targets(scenario, standards, report).replace(
        name=name or calls.path.stem,
        description=f"Fitted to {len(times):,} calls, from {first} to {last}.",
        caveats=report.caveats,
    )
    record = Record(form, table, None if until is None else str(until), first, last)
    return City(scenario, report, record, len(times), len(hours) / 24)
