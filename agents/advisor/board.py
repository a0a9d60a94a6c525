"""The dispatcher's board: where every unit and request stands, kept up from messages."""

import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.live import Live
from ambulance_env.engine.state import NOTHING, Status
from ambulance_env.engine.status import is_free, is_on_job, is_transporting, is_with_call
from ambulance_env.errors import InputError, unknown

from .clock import Clock, from_plain
from .directory import Directory
from .messages import (
    MOST_UNITS,
    Cancel,
    Message,
    Request,
    StatusReport,
    Traffic,
    as_plain,
)
from .retiming import Correction
from .store import Row
from .timekeeping import Evidence, Reading

_ARRIVALS = {
    Status.MOVING: Status.IDLE,
    Status.TO_SCENE: Status.ON_SCENE,
    Status.TO_HOSPITAL: Status.AT_HOSPITAL,
}


class _Drive(NamedTuple):
    """A drive that a unit has reported starting: its status, minute, two zones and traffic."""

    status: int
    time: float
    origin: int
    destination: int
    traffic: float = 1.0  # Format 1 kept none.


class _TrafficReport(NamedTuple):
    """The latest report of traffic: its factor, the minute at which it began, and its length."""

    factor: float
    time: float
    minutes: float


def _as_own_deadline(given: float, usual: np.float32) -> np.float32:
    """Return a request's deadline, one rounding step later if it equals its priority's.

    Zhen's rules tell a deadline that was asked for from a default by whether the two differ.
    """
    deadline = np.float32(given)
    return np.nextafter(deadline, np.float32(np.inf)) if 0 < deadline == usual else deadline


class Board:
    """The state of a real service, as far as its messages have told it.

    Attributes:
        live: The engine's replication that follows the messages, and poses the decisions.
        directory: The scenario's names.
        clock: The present time, which means nothing until `started`.
        evidence: What the clock's reading rests on.
        started: Whether any message has been taken.
        requests: The id of each open request, by the number of its call in the engine.
        rows: The rows of history that are not yet saved.
    """

    def __init__(self, engine: Engine) -> None:
        self.live, self.directory = Live(engine), Directory(engine.scenario)
        self.clock: Clock = Clock(0.0, 0.0)
        self.evidence = Evidence()
        self.started = False
        self.requests: dict[int, str] = {}
        """The id of each open call."""
        self.rows: list[Row] = []
        """History that is not yet saved."""
        self._scenario = engine.scenario
        self._drives: dict[int, _Drive] = {}  # by unit
        self._traffic_report: _TrafficReport | None = None

    @property
    def traffic(self) -> float:
        """The factor on the usual driving times that holds now."""
        report = self._traffic_report
        return report.factor if report and self.clock.now < report.time + report.minutes else 1.0

    def make_room(self, requests: int) -> bool:
        """Make room for more requests, and return whether that gave the calls new numbers."""
        if (kept := self.live.make_room(requests)) is not None:
            self.requests = {int(kept.searchsorted(c)): name for c, name in self.requests.items()}
        return kept is not None

    def recall(self, requests: Sequence[sqlite3.Row]) -> None:
        """After a restart, fill in the latest finished calls from their rows in the history."""
        numbers = range(int(self.live.engine.arrived[0]))
        for number, row in zip(reversed(numbers), reversed(requests), strict=False):
            if number not in self.requests:
                call = self.live.calls[number]
                call["time"] = min(row["minute"] - self.clock.offset, self.clock.now)
                call["zone"] = self.directory.zones.index(row["zone"])
                call["priority"] = self.directory.priorities.index(row["priority"])

    def set_time(self, reading: Reading) -> Correction | None:
        """Move to a new instant. If the old clock was wrong, apply and return the correction."""
        correction = None
        if reading.corrected and self.started:
            correction = Correction.between(self.clock, self.evidence, reading.clock)
            state = correction.applied_to(self.live.state())
            times = self.live.calls["time"][: state["arrived"]]
            np.minimum(times, reading.clock.now, out=times)  # No finished call is in the future.
            self.live.restore(state)
            self._drives = {
                unit: drive._replace(time=correction(drive.time))
                for unit, drive in self._drives.items()
            }
            if report := self._traffic_report:
                began = min(correction(report.time), reading.clock.now)
                self._traffic_report = report._replace(time=began)
        self.clock, self.evidence, self.started = reading.clock, reading.evidence, True
        self.live.move_clock(self.clock.now, self.clock.offset, self.traffic)
        return correction

    def take(self, messages: Sequence[Message]) -> None:
        """Apply the messages of the present instant, or raise an InputError part of the way."""
        for message in messages:  # Traffic first, since it holds for every drive of the instant.
            if isinstance(message, Traffic):
                self._take_traffic(message)
        for message in messages:
            if isinstance(message, Request):
                self._open_request(message)
            elif isinstance(message, StatusReport):
                self._take_report(message)
            elif isinstance(message, Cancel):
                self.live.cancel(self._call_number(message.request))
                self.record("outcomes", request=message.request, outcome="cancelled")

    def record(self, table: str, **cells: object) -> None:
        """Add a row, dated now, to the history that is waiting to be saved."""
        when = {"minute": self.clock.local_minute, "time": self.clock.latest}
        self.rows.append((table, {name: as_plain(v) for name, v in (when | cells).items()}))

    def redirected(self, unit: int) -> None:
        """Forget a unit's reported drive, which has been cut short and so says nothing of speed."""
        self._drives.pop(unit, None)

    def close_requests(self) -> tuple[str, ...]:
        """Forget the requests that are over, and return the ids of those that were rejected."""
        rejected = []
        for call in sorted(self.requests.keys() - self.live.open_calls().tolist()):
            name = self.requests.pop(call)
            if self.live.calls[call]["rejected"]:
                rejected.append(name)
                self.record("outcomes", request=name, outcome="rejected")
        return tuple(rejected)

    def _call_number(self, request: str) -> int:
        """Return the engine's number for an open request, or raise an InputError."""
        for call, name in self.requests.items():
            if name == request:
                return call
        raise unknown("open request", request, self.requests.values())

    def _open_request(self, request: Request) -> None:
        """Check a request, put it in the queue, and add it to the history."""
        names = self.directory
        if request.id in self.requests.values():
            sent = np.flatnonzero(self.live.units["call"] == self._call_number(request.id))
            units = ", ".join(names.units[unit] for unit in sent.tolist()) or "no unit yet"
            raise InputError(f"Request {request.id!r} is already open, with {units}.")
        zone = names.zone_of(request)
        if zone == NOTHING:
            raise InputError(f"Request {request.id!r} needs a place: a zone or coordinates.")
        names.require_servable(request)
        priority = 0 if request.priority is None else names.priorities.index(request.priority)
        index = self.live.open_call(priority, zone, request.dispatch_delay)
        call = self.live.calls[index]
        call["advanced"], call["needed"] = request.advanced, request.units
        if request.deadline is not None:
            call["deadline"] = _as_own_deadline(request.deadline, call["deadline"])
        if request.hospitals:
            call["hospital"] = names.nearest_hospital(zone, request.hospitals)
        self.requests[index] = request.id
        self.record(
            "requests",
            id=request.id,
            zone=names.zones[zone],
            priority=names.priorities[priority],
            deadline=float(call["deadline"]) if request.deadline is None else request.deadline,
            hospitals=request.hospitals,
            advanced=request.advanced,
            units=request.units,
        )

    def _take_traffic(self, message: Traffic) -> None:
        """Add a report of traffic to the history, and drive by it unless a later one is known."""
        time, latest = self.clock.minutes(message.time), self._traffic_report
        if latest is None or time >= latest.time:
            self._traffic_report = _TrafficReport(message.factor, time, message.minutes)
            self.live.move_clock(self.clock.now, self.clock.offset, self.traffic)
        self.record("traffic", minute=time + self.clock.offset, **vars(message))

    def _take_report(self, report: StatusReport) -> None:
        """Check a status report, and bring the unit into line with it."""
        index, status = self.directory.units.index(report.unit), Status[report.status.upper()]
        zone = self.directory.zone_of(report)
        if is_on_job(status):
            call = self._reported_call(index, status, report)
            leaves = status == Status.TO_SCENE and not self._has_left(index, call)
            self.live.report(index, status, zone, call)
            if leaves:
                self.live.depart(index)
        else:
            self._report_without_job(index, status, zone, report)
        self._time_drive(index, status, self.clock.minutes(report.time))

    def _has_left(self, index: int, call: int) -> bool:
        """Return whether a unit has itself reported that it is going to this call."""
        going = index in self._drives and self._drives[index].status == Status.TO_SCENE
        return going and self.live.units[index]["call"] == call

    def _reported_call(self, index: int, status: Status, report: StatusReport) -> int:
        """Return the number of the call that a unit reports on, with a place on it for the unit."""
        unit = self.live.units[index]
        call = int(unit["call"]) if report.request is None else self._call_number(report.request)
        if call == NOTHING:
            raise InputError(f"{report.unit} has no request. Give the one that it is serving.")
        if unit["call"] != call:
            self._make_way(call)
        elif is_with_call(status) and unit["status"] not in (Status.TO_SCENE, status):
            now = Status(unit["status"]).name.lower()
            raise InputError(f"{report.unit} is already {now}, which comes after {report.status}.")
        if report.hospital is not None:
            self.live.calls[call]["hospital"] = self.directory.hospitals.index(report.hospital)
        elif is_transporting(status) and self.live.calls[call]["hospital"] == NOTHING:
            raise InputError(f"{report.unit} cannot be {report.status}: there is no hospital.")
        return call

    def _make_way(self, call: int) -> None:
        """Make way for an unadvised unit by freeing an advised one that has not said it left."""
        record, units = self.live.calls[call], self.live.units
        if record["assigned"] < record["needed"]:
            return
        for other in np.flatnonzero((units["call"] == call) & (units["status"] == Status.TO_SCENE)):
            if not self._has_left(int(other), call):
                self.live.report(int(other), Status.IDLE, int(units[other]["origin"]))
                return
        if record["needed"] >= MOST_UNITS:
            raise InputError(f"A request can have at most {MOST_UNITS} units.")

    def _report_without_job(
        self, index: int, status: Status, zone: int, report: StatusReport
    ) -> None:
        """Take a report of `idle`, `moving` or `off_duty`, and work out the unit's site."""
        unit, site_zones = self.live.units[index], self.live.site_zones
        site = bound = NOTHING
        if report.station is not None:
            site = self.directory.stations.index(report.station)
            bound = int(site_zones[site])
        elif report.destination is not None:
            bound = self.directory.zones.index(report.destination)
        elif status == Status.MOVING and unit["status"] in (Status.MOVING, Status.GOING_HOME):
            bound = int(unit["destination"])
        elif status == Status.MOVING:
            raise InputError(f"Give the station or the destination that {report.unit} moves to.")
        if status == Status.IDLE and zone == NOTHING:
            zone = bound
        self.live.report(index, status, zone, destination=bound)
        if site != NOTHING:
            unit["site"] = site
        elif is_free(unit["status"]) and not unit["needs_site"]:
            there = np.flatnonzero(site_zones == unit["destination"])
            if unit["site"] not in there:
                unit["site"] = there[0] if len(there) else NOTHING

    def _time_drive(self, index: int, status: Status, time: float) -> None:
        """Note when a drive is first reported, and record it as a trip when its end is."""
        unit, drive = self.live.units[index], self._drives.pop(index, None)
        origin, destination = int(unit["origin"]), int(unit["destination"])
        if status in _ARRIVALS:
            if not drive or (drive.status, drive.destination) != (status, destination):
                drive = _Drive(int(status), time, origin, destination, self.traffic)
            self._drives[index] = drive
        elif (
            drive
            and (_ARRIVALS[Status(drive.status)], drive.destination) == (status, destination)
            and time > drive.time
        ):
            responding = status == Status.ON_SCENE
            priority = self.live.calls[unit["call"]]["priority"] if responding else 0
            trip = {
                "minute": drive.time + self.clock.offset,
                "unit": self.directory.units[index],
                "origin": self.directory.zones[drive.origin],
                "destination": self.directory.zones[destination],
                "sirens": responding and self._scenario.priorities[priority].sirens,
                "minutes": time - drive.time,
                "traffic": drive.traffic,
            }
            self.rows.append(("trips", trip))

    def state(self) -> dict[str, Any]:
        """Return all that `restore` needs, in a form that can be stored as JSON."""
        return {
            "clock": as_plain((self.clock.origin, self.clock.latest)) if self.started else None,
            "evidence": {name: as_plain(value) for name, value in vars(self.evidence).items()},
            "requests": list(self.requests.items()),
            "drives": list(self._drives.items()),
            "traffic": self._traffic_report,
            "engine": self.live.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go back to a `state`, which may come from an earlier process or release."""
        self.started = state["clock"] is not None
        if self.started:
            self.clock = Clock(*map(from_plain, state["clock"]))
        evidence = state.get("evidence", {})  # The first release kept none.
        self.evidence = Evidence(**evidence | {"rival": from_plain(evidence.get("rival"))})
        self.requests = dict(state["requests"])
        self._drives = {unit: _Drive(*drive) for unit, drive in state["drives"]}
        report = state.get("traffic")  # Format 1 kept none.
        self._traffic_report = report and _TrafficReport(*report)
        self.live.restore(state["engine"])
