"""The messages that the advisor is sent, and the advice that it gives."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.values import MAX_MINUTES, Minutes, Name, Value

Time = float | datetime
AlternativeKind = Literal["unit", "request", "station", "zone", "hold", "reject"]
MOST_UNITS = 100  # for one request


def _as_time(given: object) -> Time:
    """Return minutes or a `datetime` for a message's time, or raise a ValueError."""
    if isinstance(given, int | float) and not isinstance(given, bool) and 0 <= given <= MAX_MINUTES:
        return float(given)
    try:
        stamp = given if isinstance(given, datetime) else datetime.fromisoformat(given)  # type: ignore[arg-type]
        if 1900 <= stamp.year < 9000:
            return stamp
    except (TypeError, ValueError):
        pass
    raise ValueError(
        "must be minutes after Monday 00:00, or a date and time such as 2026-03-02T08:30:00, "
        f"not {given!r:.60}"
    )


Coordinate = Annotated[float, Field(ge=-1e8, le=1e8, allow_inf_nan=False)]


class Message(Value):
    """Anything that the advisor is told.

    Args:
        time: Minutes after Monday 00:00, or a date and time as a `datetime` or ISO text. All of an
            advisor's messages use one style: minutes, dates with a UTC offset, or dates without.
    """

    time: Annotated[Time, PlainValidator(_as_time)]


class Tick(Message):
    """A message that says only that time has passed.

    Args:
        time: Minutes after Monday 00:00, or a date and time. A tick over a week ahead of the clock
            announces a gap, which is believed once another message agrees.
        set_clock: Whether to set the clock to this time at once, however far back or ahead it is.

    Raises:
        InputError: If a field is unknown, missing or malformed.
    """

    set_clock: bool = False


class Located(Message):
    """A message that may give a place, as a zone or as coordinates that go to the nearest zone.

    Args:
        zone: The zone's name or, if the zones have none, its index.
        lat: The latitude, in a geographic scenario.
        lon: The longitude.
        x: The first coordinate, in a scenario on a plane.
        y: The second.
    """

    zone: Name | None = None
    lat: Coordinate | None = None
    lon: Coordinate | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None


class Request(Located):
    """A call for an ambulance, with the items of Zhen et al.'s (2015) request.

    Args:
        time: When it came: minutes after Monday 00:00, or a date and time.
        id: A name that no other open request has.
        zone: The scene's zone, by name or, if the zones have none, by index.
        lat: The scene's latitude, with `lon`, in place of `zone` in a geographic scenario.
        lon: Its longitude.
        x: The scene's first coordinate, with `y`, in place of `zone` in a scenario on a plane.
        y: Its second coordinate.
        priority: The name of its priority. By default it is the most urgent.
        deadline: The minutes within which a unit should be on scene, with 0 for as soon as
            possible. By default it is the priority's.
        hospitals: The names of the hospitals that suit the patient, of which the nearest is used.
            By default they are those that take the priority.
        advanced: Whether only advanced units may serve it.
        units: The number of units that it needs.
        dispatch_delay: The minutes until a unit may be sent.

    Raises:
        InputError: If a field is unknown, missing or malformed.
    """

    id: Name
    priority: Name | None = None
    deadline: Minutes | None = None
    hospitals: tuple[Name, ...] | None = None
    advanced: bool = False
    units: Annotated[int, Field(ge=1, le=MOST_UNITS)] = 1
    dispatch_delay: Minutes = 0.0


class StatusReport(Located):
    """A unit's report of what it is doing, which overrules whatever it was advised to do.

    Args:
        time: When it reported: minutes after Monday 00:00, or a date and time.
        unit: The unit's name.
        status: "idle", "moving", "to_scene", "on_scene", "to_hospital", "at_hospital" or
            "off_duty".
        zone: The zone that it is in. With no place given, that is worked out from the time.
        lat: Its latitude, with `lon`, in place of `zone` in a geographic scenario.
        lon: Its longitude.
        x: Its first coordinate, with `y`, in place of `zone` in a scenario on a plane.
        y: Its second coordinate.
        request: The id of the request that it is serving, if not the one that it was advised.
        hospital: The hospital that it takes the patient to, if not the one that it was advised.
        station: The station at which it is idle, or to which it is moving.
        destination: The zone to which it is moving, in place of a station.

    Raises:
        InputError: If a field is unknown, missing or malformed.
    """

    unit: Name
    status: Literal[
        "idle", "moving", "to_scene", "on_scene", "to_hospital", "at_hospital", "off_duty"
    ]
    request: Name | None = None
    hospital: Name | None = None
    station: Name | None = None
    destination: Name | None = None


class Cancel(Message):
    """The withdrawal of an open request, which frees the units on their way to it.

    Args:
        time: Minutes after Monday 00:00, or a date and time.
        request: The request's id.

    Raises:
        InputError: If a field is unknown, missing or malformed.
    """

    request: Name


class Traffic(Message):
    """A report of how long drives are taking, which replaces any earlier one.

    Args:
        time: When it begins to hold: minutes after Monday 00:00, or a date and time.
        factor: Driving times over those that the scenario expects at this time of day, from 0.1 to
            10. At 1.5 every drive that starts takes half as long again.
        minutes: How long it holds, unless another report comes first.

    Raises:
        InputError: If a field is unknown, missing or malformed.
    """

    factor: Annotated[float, Field(ge=0.1, le=10, allow_inf_nan=False)]
    minutes: Minutes = 60.0


TYPES: dict[str, type[Message]] = {
    "request": Request,
    "status": StatusReport,
    "cancel": Cancel,
    "traffic": Traffic,
    "tick": Tick,
}


def as_message(given: object) -> Message:
    """Return a message as it is, or build one from a mapping whose `type` is a key of `TYPES`."""
    if isinstance(given, Message):
        return given
    if not isinstance(given, Mapping) or "type" not in given:
        raise InputError(f"A message is an object with a 'type', one of: {', '.join(TYPES)}.")
    fields = {str(name): value for name, value in given.items() if value is not None}
    kind = fields.pop("type", None)
    if not isinstance(kind, str) or kind not in TYPES:
        raise unknown("type of message", f"{kind!s:.60}", TYPES)
    return TYPES[kind](**fields)


def parse_line(line: str | bytes) -> list[Message]:
    """Return the messages in a line of JSON: one, or a list of those of one instant."""
    try:
        given = json.loads(line if isinstance(line, str) else line.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError("This line is not UTF-8 text.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"This line is not JSON: {error}.") from None
    return [as_message(each) for each in (given if isinstance(given, list) else [given])]


@dataclass(frozen=True)
class Alternative:
    """One thing that the policy chose, or could have chosen.

    Attributes:
        kind: "unit" for a request; "request", "station" or "zone" for a unit; or "hold" or
            "reject".
        name: The name of that unit, request, station or zone. It is None for "hold" and "reject".
        minutes: The expected minutes to the scene or the site.
        score: The policy's rating, where higher is better, or None if the policy rules it out. If
            the policy gives no ratings, it is minus the minutes.
        chosen: Whether this is the one advised.
    """

    kind: AlternativeKind
    name: str | None
    minutes: float
    score: float | None
    chosen: bool


@dataclass(frozen=True)
class Instruction:
    """The advice to send a unit to a request, with the items of Zhen et al.'s (2015) instruction.

    Attributes:
        unit: The unit's name.
        request: The request's id.
        scene: The zone to drive to.
        due_at_scene: When the unit should arrive, in the messages' style of time.
        hospital: Where to take the patient, or None if the service has no hospital.
        due_at_hospital: When the unit should arrive there.
        taken_from: The id of a less urgent request that the unit was driving to, if any.
        alternatives: The choice that was made, and then the best of the other legal ones.
    """

    unit: str
    request: str
    scene: str
    due_at_scene: Time
    hospital: str | None
    due_at_hospital: Time | None
    taken_from: str | None
    alternatives: tuple[Alternative, ...]


@dataclass(frozen=True)
class Posting:
    """The advice on where a free unit should wait.

    Attributes:
        unit: The unit's name.
        station: The station to go to, or None if the site is not a station.
        zone: The zone of the site.
        due: When the unit should arrive, in the messages' style of time.
        relocation: True for a move-up, and False for a unit that has just finished a job, needs a
            station for its break, or has come on duty at a full one.
        alternatives: The choice that was made, and then the best of the other legal ones.
    """

    unit: str
    station: str | None
    zone: str
    due: Time
    relocation: bool
    alternatives: tuple[Alternative, ...]


@dataclass(frozen=True)
class StandDown:
    """The advice to take a crew out of ordinary service, as the scenario's limits require.

    Attributes:
        unit: The unit's name.
        reason: "break", to rest where it is, or "end_of_shift", to drive home.
        station: The station of the break or the home, or None if that is not a station.
        zone: Its zone.
        until: When the break ends, or the unit should be home, in the messages' style of time.
    """

    unit: str
    reason: Literal["break", "end_of_shift"]
    station: str | None
    zone: str
    until: Time


@dataclass(frozen=True)
class Advice:
    """The advisor's answer to the messages of one instant.

    Attributes:
        time: The time of the instant, in the messages' style.
        instructions: The units to send to requests.
        postings: The units to send to sites.
        rejected: The ids of the requests that have just been rejected.
        waiting: The ids of the requests that still lack a unit, oldest first.
        next_time: When a decision next falls due, if one will. Send a `Tick` then, unless there has
            been something else to send.
        warnings: Anything that a person should hear of, such as a fault in the policy or a
            correction of the clock.
        stand_downs: The crews that are to begin a break, or to drive home after their shift.
    """

    time: Time
    instructions: tuple[Instruction, ...]
    postings: tuple[Posting, ...]
    rejected: tuple[str, ...]
    waiting: tuple[str, ...]
    next_time: Time | None
    warnings: tuple[str, ...] = ()
    stand_downs: tuple[StandDown, ...] = ()


def as_plain(value: Any) -> Any:
    """Return advice, or any part of it, as the dicts, lists and text that `json.dumps` takes."""
    if isinstance(value, Advice | Instruction | Posting | StandDown | Alternative):
        return {name: as_plain(item) for name, item in vars(value).items()}
    if isinstance(value, tuple):
        return [as_plain(item) for item in value]
    return value.isoformat() if isinstance(value, datetime) else value
