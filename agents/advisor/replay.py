"""Turn a simulated run into the messages that its service would have sent."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from ambulance_env.engine.state import NOTHING, ROUNDING, Purpose
from ambulance_env.engine.status import is_for_call
from ambulance_env.errors import InputError
from ambulance_env.evaluation.measures import Records
from ambulance_env.scenario.model import Scenario

from .advisor import Advisor
from .messages import Advice, Message, Request, StatusReport, Tick

# Within an instant: what the decisions meet, then the drives that they start, then what follows
# from a drive that takes no time.
_BEFORE, _LEAVING, _AFTER = range(3)
_Event = tuple[float, int, Message]


def replay(advisor: Advisor, run: Records) -> Iterator[Advice]:
    """Tell an advisor of a simulated run, instant by instant, up to the run's last call.

    Each request's id is the number of its call. A tick is sent whenever the advisor asks for one.

    Args:
        advisor: A new advisor, with the run's scenario.
        run: One replication's records, from `simulate` with `trips=True`.

    Yields:
        The advice at each instant.

    Raises:
        InputError: If the run has no trips.
    """
    if not len(run.trips):
        raise InputError("A run can be replayed only if it was simulated with trips=True.")
    events: list[_Event] = [(0.0, _BEFORE, Tick(time=run.start))]
    events += [*_reports(advisor.scenario, run), *_requests(advisor.scenario, run)]
    events.sort(key=lambda event: event[:2])
    due: Any = None
    for (time, phase), group in groupby(events, key=lambda event: event[:2]):
        if time >= run.calls["time"][-1]:
            return
        messages = [message for *_, message in group]
        while due is not None and due <= run.start + time + ROUNDING:
            if phase == _BEFORE and due >= run.start + time - ROUNDING:
                messages.append(Tick(time=due))
                break
            yield (advice := advisor.advise(Tick(time=due)))
            due = advice.next_time
        yield (advice := advisor.advise(*messages))
        due = advice.next_time


def _requests(scenario: Scenario, run: Records) -> Iterator[_Event]:
    """Yield a request for each call of a run."""
    zones, recorded = scenario.zones.labels, scenario.calls
    deadlines = None if recorded is None else recorded.deadline
    for number, call in enumerate(run.calls):
        hospital = call["hospital"]
        has_own_deadline = deadlines is not None and not np.isnan(deadlines[number])
        request = Request(
            time=float(run.start + call["time"]),
            id=str(number),
            zone=zones[call["zone"]],
            priority=scenario.priorities[call["priority"]].name,
            deadline=float(call["deadline"]) if has_own_deadline else None,
            hospitals=None if hospital == NOTHING else (scenario.hospitals[hospital].name,),
            advanced=bool(call["advanced"]),
            units=int(call["needed"]),
            dispatch_delay=float(call["ready"] - call["time"]),
        )
        yield call["time"], _BEFORE, request


def _reports(scenario: Scenario, run: Records) -> Iterator[_Event]:
    """Yield the status reports that mark the start and end of each drive, and of each job."""
    zones, units = scenario.zones.labels, scenario.unit_names
    last_legs = defaultdict(list)

    def report(trip: np.void, time: float, phase: int, status: Any, **more: Any) -> _Event:
        unit, at = units[trip["unit"]], float(run.start + time)
        return time, phase, StatusReport(time=at, unit=unit, status=status, **more)

    for trip in run.trips:
        start, end, purpose = trip["start"], trip["end"], trip["purpose"]
        arriving = _BEFORE if end > start else _AFTER
        if not is_for_call(purpose):
            # The zone is that of a drive's end, which is not its goal if it was cut short.
            if trip["completed"] and end > start:
                goal = zones[trip["destination"]]
                yield report(trip, start, _LEAVING, "moving", destination=goal)
                yield report(trip, end, _BEFORE, "idle")
            continue
        request, responding = str(trip["call"]), purpose == Purpose.RESPONSE
        if end > start:
            leaving = "to_scene" if responding else "to_hospital"
            yield report(trip, start, _LEAVING, leaving, request=request)
        if trip["completed"]:
            arrival = "on_scene" if responding else "at_hospital"
            yield report(trip, end, arriving, arrival, request=request)
            if not responding:
                free = trip["cleared"]
                yield report(trip, free, _BEFORE if free > start else _AFTER, "idle")
            elif not run.calls["transported"][trip["call"]]:
                last_legs[trip["call"]].append(trip)
    for call, trips in last_legs.items():
        latest = max(trip["end"] for trip in trips)  # Every unit of a call stays equally long.
        for trip in trips:
            free = run.calls["closed"][call] - (latest - trip["end"])
            yield report(trip, free, _BEFORE if free > trip["start"] else _AFTER, "idle")
