"""What the advisor is told and what it answers."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.values import MAX_MINUTES, Minutes, Name, Value

Time = float | datetime
MOST_UNITS = 100  # for one request


def _as_time(given: Any) -> Time:
    if isinstance(given, int | float) and not isinstance(given, bool) and 0 <= given <= MAX_MINUTES:
        return float(given)
    try:
        stamp = given if isinstance(given, datetime) else datetime.fromisoformat(given)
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
    time: Annotated[Time, PlainValidator(_as_time)]


class Tick(Message):
    """Only time has passed."""


class Located(Message):
    """A place is a `zone`, or `lat` and `lon`, or on a plane `x` and `y`."""

    zone: Name | None = None
    lat: Coordinate | None = None
    lon: Coordinate | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None


class Request(Located):
    """Zhen's tuple: the place, `deadline`, `hospitals`, `advanced` and `units`."""

    id: Name
    priority: Name | None = None
    """By default the most urgent."""
    deadline: Minutes | None = None
    """Minutes to the scene, with 0 for as soon as possible. By default the priority's."""
    hospitals: tuple[Name, ...] | None = None
    """Those that suit the patient. By default those that take the priority."""
    advanced: bool = False
    units: Annotated[int, Field(ge=1, le=MOST_UNITS)] = 1
    dispatch_delay: Minutes = 0.0


class StatusReport(Located):
    """What a unit is doing. It overrules whatever the unit was advised to do."""

    unit: Name
    status: Literal[
        "idle", "moving", "to_scene", "on_scene", "to_hospital", "at_hospital", "off_duty"
    ]
    request: Name | None = None
    hospital: Name | None = None
    station: Name | None = None
    """Where it is idle, or is moving to."""
    destination: Name | None = None
    """The zone that it is moving to, in place of a station."""


class Cancel(Message):
    request: Name


TYPES: dict[str, type[Message]] = {
    "request": Request,
    "status": StatusReport,
    "cancel": Cancel,
    "tick": Tick,
}


def as_message(given: object) -> Message:
    """A message as it is, or one from a mapping whose `type` names its class."""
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
    """A line of JSON: one message, or a list of those that belong to one instant."""
    try:
        given = json.loads(line if isinstance(line, str) else line.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError("This line is not UTF-8 text.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"This line is not JSON: {error}.") from None
    return [as_message(each) for each in (given if isinstance(given, list) else [given])]


@dataclass(frozen=True)
class Alternative:
    """One thing that the policy could have chosen."""

    kind: Literal["unit", "request", "station", "zone", "hold", "reject"]
    name: str | None
    minutes: float
    score: float | None
    """Higher is better. None if the policy rules it out."""
    chosen: bool


@dataclass(frozen=True)
class Instruction:
    """Zhen's tuple: the unit, the scene and the hospital, and when it is due at each."""

    unit: str
    request: str
    scene: str
    due_at_scene: Time
    hospital: str | None
    due_at_hospital: Time | None
    taken_from: str | None
    """The request that the unit was driving to."""
    alternatives: tuple[Alternative, ...]


@dataclass(frozen=True)
class Posting:
    """Where a free unit should wait. Unless it has just finished a job, it is a `relocation`."""

    unit: str
    station: str | None
    zone: str
    due: Time
    relocation: bool
    alternatives: tuple[Alternative, ...]


@dataclass(frozen=True)
class Advice:
    time: Time
    instructions: tuple[Instruction, ...]
    postings: tuple[Posting, ...]
    rejected: tuple[str, ...]
    waiting: tuple[str, ...]
    """The requests that still lack a unit, oldest first."""
    next_time: Time | None
    """Send a `Tick` then, if there has been nothing else to send."""


def as_plain(value: Any) -> Any:
    """Advice, or a part of it, as what `json.dumps` takes."""
    if isinstance(value, Advice | Instruction | Posting | Alternative):
        return {name: as_plain(item) for name, item in vars(value).items()}
    if isinstance(value, tuple):
        return [as_plain(item) for item in value]
    return value.isoformat() if isinstance(value, datetime) else value
