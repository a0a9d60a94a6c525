"""The dispatcher's board: where every unit and request stands, kept up from messages."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.live import Live
from ambulance_env.engine.state import NOTHING, Status
from ambulance_env.errors import InputError, unknown

from .clock import Clock
from .directory import Directory
from .messages import (
    MOST_UNITS,
    Cancel,
    Message,
    Request,
    StatusReport,
    Tick,
    as_plain,
)
from .store import Row

_ARRIVALS = {
    Status.MOVING: Status.IDLE,
    Status.TO_SCENE: Status.ON_SCENE,
    Status.TO_HOSPITAL: Status.AT_HOSPITAL,
}


class Board:
    def __init__(self, engine: Engine) -> None:
        self.live, self.directory = Live(engine), Directory(engine.scenario)
        self.clock: Clock = Clock(0.0, 0.0)
        self.started = False
        self.requests: dict[int, str] = {}
        """The id of each open call."""
        self.rows: list[Row] = []
        """History that is not yet saved."""
        self._scenario = engine.scenario
        self._drives: dict[int, list[Any]] = {}  # reported departures: status, time, from, to

    def make_room(self, requests: int) -> bool:
        """Returns whether that took giving the calls new numbers."""
        if (kept := self.live.make_room(requests)) is not None:
            self.requests = {int(kept.searchsorted(c)): name for c, name in self.requests.items()}
        return kept is not None

    def recall(self, requests: Sequence[Any]) -> None:
        """After a restart, fill in the latest finished calls from their rows in the history."""
        numbers = range(int(self.live.engine.arrived[0]))
        for number, row in zip(reversed(numbers), reversed(requests), strict=False):
            if number not in self.requests:
                call = self.live.calls[number]
                call["time"] = row["minute"] - self.clock.offset
                call["zone"] = self.directory.zones.index(row["zone"])
                call["priority"] = self.directory.priorities.index(row["priority"])

    def take(self, messages: list[Message]) -> None:
        """Messages of one instant, which is the latest of their times."""
        if not self.started:
            self.clock, self.started = Clock.starting(messages[0].time), True
        for message in messages:
            self.clock = self.clock.at(message.time, may_leap=isinstance(message, Tick))
        self.live.move_clock(self.clock.now, self.clock.offset)
        for message in messages:
            if isinstance(message, Request):
                self._request(message)
            elif isinstance(message, StatusReport):
                self._status(message)
            elif isinstance(message, Cancel):
                self.live.cancel(self._call(message.request))
                self.record("outcomes", request=message.request, outcome="cancelled")

    def record(self, table: str, **cells: Any) -> None:
        when = {"minute": self.clock.now + self.clock.offset, "time": self.clock.latest}
        self.rows.append((table, {name: as_plain(v) for name, v in (when | cells).items()}))

    def redirected(self, unit: int) -> None:
        """The drive that the unit last reported is cut short, so it says nothing of speed."""
        self._drives.pop(unit, None)

    def close_requests(self) -> tuple[str, ...]:
        """Forget those that are over. Returns the ones that were rejected."""
        rejected = []
        for call in sorted(self.requests.keys() - self.live.open_calls().tolist()):
            name = self.requests.pop(call)
            if self.live.calls[call]["rejected"]:
                rejected.append(name)
                self.record("outcomes", request=name, outcome="rejected")
        return tuple(rejected)

    def _call(self, request: str) -> int:
        for call, name in self.requests.items():
            if name == request:
                return call
        raise unknown("open request", request, self.requests.values())

    def _request(self, request: Request) -> None:
        names = self.directory
        if request.id in self.requests.values():
            sent = np.flatnonzero(self.live.units["call"] == self._call(request.id))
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
            call["deadline"] = request.deadline
        if request.hospitals:
            call["hospital"] = names.nearest_hospital(zone, request.hospitals)
        self.requests[index] = request.id
        self.record(
            "requests",
            id=request.id,
            zone=names.zones[zone],
            priority=names.priorities[priority],
            deadline=float(call["deadline"]),
            hospitals=request.hospitals,
            advanced=request.advanced,
            units=request.units,
        )

    def _status(self, report: StatusReport) -> None:
        index, status = self.directory.units.index(report.unit), Status[report.status.upper()]
        zone = self.directory.zone_of(report)
        if Status.TO_SCENE <= status <= Status.AT_HOSPITAL:
            call = self._job(index, status, report)
            leaves = status == Status.TO_SCENE and not self._has_left(index, call)
            self.live.report(index, status, zone, call)
            if leaves:
                self.live.depart(index)
        else:
            self._free(index, status, zone, report)
        self._time_drive(index, status, self.clock.minutes(report.time))

    def _has_left(self, index: int, call: int) -> bool:
        """Whether a unit has itself said that it is going to a call."""
        going = self._drives.get(index, [None])[0] == Status.TO_SCENE
        return going and self.live.units[index]["call"] == call

    def _job(self, index: int, status: Status, report: StatusReport) -> int:
        """The call that a unit reports on, made ready for it."""
        unit = self.live.units[index]
        call = int(unit["call"]) if report.request is None else self._call(report.request)
        if call == NOTHING:
            raise InputError(f"{report.unit} has no request. Give the one that it is serving.")
        if unit["call"] != call:
            self._stand_in(call)
        elif status <= Status.ON_SCENE and status < unit["status"]:
            now = Status(unit["status"]).name.lower()
            raise InputError(f"{report.unit} is already {now}, which comes after {report.status}.")
        if report.hospital is not None:
            self.live.calls[call]["hospital"] = self.directory.hospitals.index(report.hospital)
        elif status >= Status.TO_HOSPITAL and self.live.calls[call]["hospital"] == NOTHING:
            raise InputError(f"{report.unit} cannot be {report.status}: there is no hospital.")
        return call

    def _stand_in(self, call: int) -> None:
        """A unit that goes unadvised replaces one that was advised and has not reported leaving."""
        record, units = self.live.calls[call], self.live.units
        if record["assigned"] < record["needed"]:
            return
        for other in np.flatnonzero((units["call"] == call) & (units["status"] == Status.TO_SCENE)):
            if not self._has_left(int(other), call):
                self.live.report(int(other), Status.IDLE, int(units[other]["origin"]))
                return
        if record["needed"] >= MOST_UNITS:
            raise InputError(f"A request can have at most {MOST_UNITS} units.")

    def _free(self, index: int, status: Status, zone: int, report: StatusReport) -> None:
        unit, site_zones = self.live.units[index], self.live.site_zones
        site = bound = NOTHING
        if report.station is not None:
            site = self.directory.stations.index(report.station)
            bound = int(site_zones[site])
        elif report.destination is not None:
            bound = self.directory.zones.index(report.destination)
        elif status == unit["status"] == Status.MOVING:
            bound = int(unit["destination"])
        elif status == Status.MOVING:
            raise InputError(f"Give the station or the destination that {report.unit} moves to.")
        if status == Status.IDLE and zone == NOTHING:
            zone = bound
        self.live.report(index, status, zone, destination=bound)
        if site != NOTHING:
            unit["site"] = site
        elif unit["status"] <= Status.MOVING and not unit["needs_site"]:
            there = np.flatnonzero(site_zones == unit["destination"])
            if unit["site"] not in there:
                unit["site"] = there[0] if len(there) else NOTHING

    def _time_drive(self, index: int, status: Status, time: float) -> None:
        """A trip is timed between two reports: the first that it is under way, and its end."""
        unit, drive = self.live.units[index], self._drives.pop(index, None)
        origin, destination = int(unit["origin"]), int(unit["destination"])
        if status in _ARRIVALS:
            same = drive is not None and (drive[0], drive[3]) == (status, destination)
            begun = [int(status), time, origin, destination]
            self._drives[index] = drive if drive and same else begun
        elif drive and (_ARRIVALS[drive[0]], drive[3]) == (status, destination) and time > drive[1]:
            responding = status == Status.ON_SCENE
            priority = self.live.calls[unit["call"]]["priority"] if responding else 0
            trip = {
                "minute": drive[1] + self.clock.offset,
                "unit": self.directory.units[index],
                "origin": self.directory.zones[drive[2]],
                "destination": self.directory.zones[destination],
                "sirens": responding and self._scenario.priorities[priority].sirens,
                "minutes": time - drive[1],
            }
            self.rows.append(("trips", trip))

    def state(self) -> dict[str, Any]:
        return {
            "clock": as_plain((self.clock.origin, self.clock.latest)) if self.started else None,
            "requests": list(self.requests.items()),
            "drives": list(self._drives.items()),
            "engine": self.live.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.started = state["clock"] is not None
        if self.started:
            self.clock = Clock.from_plain(*state["clock"])
        self.requests, self._drives = dict(state["requests"]), dict(state["drives"])
        self.live.restore(state["engine"])
