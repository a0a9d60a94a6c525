"""Convert between the times in messages and the engine's minutes."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from ambulance_env.errors import InputError

from .messages import Time

_MINUTE = timedelta(minutes=1)


def from_plain(time: float | str) -> Time:
    """Return a time that was stored as JSON: minutes as they are, and a date from its text."""
    return datetime.fromisoformat(time) if isinstance(time, str) else time


def _style(time: Time) -> str:
    """Describe the way in which a time is given. All of an advisor's messages must share one."""
    if not isinstance(time, datetime):
        return "minutes"
    return f"a date and time {'without' if time.utcoffset() is None else 'with'} a UTC offset"


@dataclass(frozen=True)
class Clock:
    """The time according to the messages so far, in their own style.

    Attributes:
        origin: The time that the engine counts from: Monday 00:00 of the first message's week.
        latest: The present time.
    """

    origin: Time
    latest: Time

    @classmethod
    def starting(cls, time: Time) -> "Clock":
        """Return the clock that a first message at this time starts."""
        if not isinstance(time, datetime):
            return cls(0.0, time)
        time = datetime.fromisoformat(time.isoformat())  # A fixed offset, so that sums are true.
        midnight = time.replace(hour=0, minute=0, second=0, microsecond=0)
        return cls(midnight - timedelta(days=time.weekday()), time)

    def minutes(self, time: Time) -> float:
        """Return a time as minutes since the origin, or raise an InputError for another style."""
        if _style(time) != _style(self.origin):
            raise InputError(f"time: give {_style(self.origin)}, as the earlier messages did.")
        return (time - self.origin) / _MINUTE if isinstance(time, datetime) else time  # type: ignore[operator]

    @property
    def now(self) -> float:
        """The minutes that have passed since the origin."""
        return self.minutes(self.latest)

    @property
    def offset(self) -> float:
        """The minutes by which local time has been put forward since the origin."""
        if isinstance(self.latest, datetime) and isinstance(self.origin, datetime):
            local = self.latest.replace(tzinfo=None) - self.origin.replace(tzinfo=None)
            return (local - (self.latest - self.origin)) / _MINUTE
        return 0.0

    @property
    def local_minute(self) -> float:
        """The minutes of local time since the origin, which is how the history is dated."""
        return self.now + self.offset

    def time(self, minutes: float) -> Time:
        """Return minutes in the messages' style. A date is rounded up to the second."""
        if not (isinstance(self.latest, datetime) and isinstance(self.origin, datetime)):
            return float(minutes)
        seconds = round(minutes * 60)
        if seconds / 60 < minutes:
            seconds += 1
        stamp = self.origin + timedelta(seconds=seconds)
        return stamp.astimezone(self.latest.tzinfo) if stamp.tzinfo else stamp
