"""Decide what the time is from messages whose dates may be mistyped.

The advisor has no clock but its messages, so one wrong date could put every later message in the
past. Three rules prevent that, and still let a real gap of any length through.

1. A leap of over a week must be announced by a tick, and is made only when a second message agrees.
2. If only ticks have carried the clock far ahead of a message, the ticks were wrong.
3. If the clock has lately jumped, or started, and two messages in a row contradict it and agree
   with each other, the clock was wrong.

A tick with `set_clock` overrules them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ambulance_env.errors import InputError
from ambulance_env.scenario.service import MINUTES_PER_DAY

from .clock import Clock
from .messages import Message, Tick, Time

MAX_LATENESS = 60.0  # minutes by which a message may be behind the clock
MAX_STEP = 7 * MINUTES_PER_DAY  # minutes by which it may be ahead, unannounced
JUMP = MINUTES_PER_DAY / 2  # A difference above this may be a wrong date, and not a late message.


@dataclass(frozen=True)
class Evidence:
    """What the clock's reading rests on. Times but `rival` are minutes on the clock.

    Attributes:
        steady_since: When the clock started, or last jumped by more than `JUMP`.
        before_jump: Its reading before that jump, or None if it has not jumped.
        last_event: The time of the latest message that was not a tick, if there has been one.
        rival: A time far from the clock's, which the next message may confirm.
        announced: Whether a tick gave `rival`, as time that has passed and not as a correction.
    """

    steady_since: float = 0.0
    before_jump: float | None = None
    last_event: float | None = None
    rival: Time | None = None
    announced: bool = False


class DoubtfulTime(InputError):
    """A message's time is refused, but will be believed if the next message agrees with it."""

    def __init__(self, text: str, time: Time) -> None:
        super().__init__(text)
        self.time = time


@dataclass(frozen=True)
class Reading:
    """The time after one instant's messages.

    Attributes:
        clock: The new clock.
        evidence: What it rests on.
        corrected: Whether the old clock was wrong, so that the times on record must move too.
        awaits_confirmation: Whether the last message was a tick whose leap is not yet believed.
    """

    clock: Clock
    evidence: Evidence
    corrected: bool = False
    awaits_confirmation: bool = False


def read_time(clock: Clock | None, evidence: Evidence, messages: Sequence[Message]) -> Reading:
    """Work out the time from the messages of one instant.

    Args:
        clock: The clock before them, or None if they are the first.
        evidence: What that clock rests on.
        messages: At least one message.

    Returns:
        The reading after the last of them.

    Raises:
        InputError: If a time is too late, too far ahead, or in another style than the first.
    """
    if clock is None:
        clock = Clock.starting(messages[0].time)
        evidence = Evidence(steady_since=clock.now)
    reading = Reading(clock, evidence)
    for message in messages:
        after = _after(reading.clock, reading.evidence, message)
        if not isinstance(message, Tick):
            after = replace(after, evidence=replace(after.evidence, last_event=after.clock.now))
        reading = replace(after, corrected=after.corrected or reading.corrected)
    return reading


def last_right_time(evidence: Evidence, minute: float) -> float | None:
    """Return the latest reading on record that still stands if the time is really `minute`."""
    readings = (evidence.before_jump, evidence.last_event)
    return max((t for t in readings if t is not None and t <= minute + MAX_LATENESS), default=None)


def _after(clock: Clock, evidence: Evidence, message: Message) -> Reading:
    """Apply the module's rules to one message, or raise an InputError."""
    time, is_tick = message.time, isinstance(message, Tick)
    minute = clock.minutes(time)
    ahead = minute - clock.now
    if isinstance(message, Tick) and message.set_clock:
        evidence = replace(evidence, rival=None)
        return _corrected(clock, evidence, time) if ahead < 0 else _advanced(clock, evidence, time)
    if -MAX_LATENESS <= ahead <= MAX_STEP:
        return _advanced(clock, evidence if is_tick else replace(evidence, rival=None), time)
    if evidence.rival is not None:
        past_rival = minute - clock.minutes(evidence.rival)
        if -MAX_LATENESS <= past_rival <= MAX_STEP and abs(past_rival) < abs(ahead):
            if evidence.announced:
                later = time if past_rival > 0 else evidence.rival
                return _advanced(clock, replace(evidence, rival=None), later)
            return _overruled(clock, evidence, time)
    if ahead > 0 and is_tick:
        announced = replace(evidence, rival=time, announced=True)
        return Reading(clock, announced, awaits_confirmation=True)
    follows_events = evidence.last_event is None or minute >= evidence.last_event - MAX_LATENESS
    if ahead < -JUMP and follows_events:
        return _overruled(clock, evidence, time)
    raise _refusal(clock, evidence, time)


def _refusal(clock: Clock, evidence: Evidence, time: Time) -> InputError:
    """Return the error for a time that is too far from the clock's."""
    minute, steady_for = clock.minutes(time), clock.now - evidence.steady_since
    if minute > clock.now:
        text = (
            f"time: {time} is over a week after the latest message, at {clock.latest}. "
            "If that is right, send a tick with this time first."
        )
        doubtful = evidence.before_jump is None and steady_for == 0
    else:
        text = (
            f"time: {time} is over {MAX_LATENESS:g} minutes before the latest message, at "
            f"{clock.latest}. Send messages in order. If the clock is what is wrong, send a tick "
            'with the right time and "set_clock": true.'
        )
        # Messages from before the jump are old ones sent again, however well they agree.
        in_gap = evidence.before_jump is None or minute >= evidence.before_jump
        doubtful = in_gap and steady_for <= JUMP < clock.now - minute
    return DoubtfulTime(text, time) if doubtful else InputError(text)


def _advanced(clock: Clock, evidence: Evidence, time: Time) -> Reading:
    """Return the reading after time has passed. A late message leaves the clock where it is."""
    minute = clock.minutes(time)
    if minute - clock.now > JUMP:
        evidence = replace(evidence, steady_since=minute, before_jump=clock.now)
    return Reading(Clock(clock.origin, time) if minute > clock.now else clock, evidence)


def _overruled(clock: Clock, evidence: Evidence, time: Time) -> Reading:
    """Correct the clock unasked. Its old time becomes the rival, in case this was the mistake."""
    return _corrected(clock, replace(evidence, rival=clock.latest, announced=False), time)


def _corrected(clock: Clock, evidence: Evidence, time: Time) -> Reading:
    """Return the reading after the clock has been found wrong and set to `time`."""
    minute = clock.minutes(time)
    began_wrong = evidence.before_jump is None and abs(minute - evidence.steady_since) > MAX_STEP
    if minute < 0 or (began_wrong and minute > clock.now):
        new, before = Clock.starting(time), None
    else:
        new, before = Clock(clock.origin, time), minute
    last_event = None if evidence.last_event is None else new.now
    evidence = replace(evidence, steady_since=new.now, before_jump=before, last_event=last_event)
    return Reading(new, evidence, corrected=True)
