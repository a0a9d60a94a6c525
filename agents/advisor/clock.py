"""Messages' times as the engine's minutes, and back."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from ambulance_env.errors import InputError
from ambulance_env.scenario.service import MINUTES_PER_DAY

from .messages import Time

LATEST = 60.0  # minutes by which a message may be behind the clock
LONGEST_LEAP = 7 * MINUTES_PER_DAY  # a mistyped year would otherwise stop the clock for good
_MINUTE = timedelta(minutes=1)


def _style(time: Time) -> str:
    if not isinstance(time, datetime):
        return "minutes"
    return f"a date and time {'without' if time.utcoffset() is None else 'with'} a UTC offset"


@dataclass(frozen=True)
class Clock:
    origin: Time
    """Monday 00:00 of the first message's week."""
    latest: Time

    @classmethod
    def starting(cls, time: Time) -> "Clock":
        if not isinstance(time, datetime):
            return cls(0.0, time)
        time = datetime.fromisoformat(time.isoformat())  # A fixed offset, so that sums are true.
        midnight = time.replace(hour=0, minute=0, second=0, microsecond=0)
        return cls(midnight - timedelta(days=time.weekday()), time)

    @classmethod
    def from_plain(cls, *times: float | str) -> "Clock":
        return cls(*(datetime.fromisoformat(t) if isinstance(t, str) else t for t in times))

    def minutes(self, time: Time) -> float:
        if _style(time) != _style(self.origin):
            raise InputError(f"time: give {_style(self.origin)}, as the earlier messages did.")
        return (time - self.origin) / _MINUTE if isinstance(time, datetime) else time  # type: ignore[operator]

    @property
    def now(self) -> float:
        return self.minutes(self.latest)

    @property
    def offset(self) -> float:
        """How far local time has been put forward since the origin."""
        if isinstance(self.latest, datetime) and isinstance(self.origin, datetime):
            local = self.latest.replace(tzinfo=None) - self.origin.replace(tzinfo=None)
            return (local - (self.latest - self.origin)) / _MINUTE
        return 0.0

    def at(self, time: Time, may_leap: bool) -> "Clock":
        """The clock after a message. It never runs back."""
        ahead = self.minutes(time) - self.now
        if ahead < -LATEST:
            raise InputError(
                f"time: {time} is over {LATEST:g} minutes before the latest message, at "
                f"{self.latest}. Send messages in order."
            )
        if ahead > LONGEST_LEAP and not may_leap:
            raise InputError(
                f"time: {time} is over a week after the latest message, at {self.latest}. "
                "If that is right, send a tick with this time first."
            )
        return Clock(self.origin, time) if ahead > 0 else self

    def time(self, minutes: float) -> Time:
        """In the messages' own style. A date is rounded up to the second, so never too early."""
        if not (isinstance(self.latest, datetime) and isinstance(self.origin, datetime)):
            return float(minutes)
        seconds = round(minutes * 60)
        if seconds / 60 < minutes:
            seconds += 1
        stamp = self.origin + timedelta(seconds=seconds)
        return stamp.astimezone(self.latest.tzinfo) if stamp.tzinfo else stamp
