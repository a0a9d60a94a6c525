"""The fleet, the rules that it works by, and how long a replication lasts."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ambulance_env.scenario.values import MAX_CALLS, Index, Minutes, Name, Positive, Value

MINUTES_PER_DAY = 1440.0
Interval = Annotated[Positive, Field(ge=0.01)]


class Shift(Value):
    """On duty for `minutes`, from `start` minutes after Monday 00:00 and `every` so often."""

    start: Minutes
    minutes: Interval
    every: Interval = MINUTES_PER_DAY

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.minutes >= self.every:
            raise ValueError("minutes must be less than every; a unit always on duty has no shift")
        return self


class Ambulance(Value):
    """A unit, whose home is a `station` (by name) or, with no station, a `zone`."""

    name: Name | None = None
    station: Name | None = None
    zone: Index | None = None
    advanced: bool = True
    pace: Annotated[Positive, Field(le=100)] = 1.0
    """The crew's driving time over the expected."""
    shift: Shift | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.station is None) == (self.zone is None):
            raise ValueError("give a station or a zone, and not both")
        return self


class Operations(Value):
    after_job: Literal["home", "stay", "last_site"] = "home"
    """Where a free unit goes unless a policy says otherwise."""
    queue: Literal["priority", "nearest", "oldest"] = "priority"
    """A freed unit takes the oldest or the nearest of the most urgent calls, or the oldest."""
    dispatch_on_the_way: bool = True
    """Whether a free unit can be dispatched before it has reached its site."""
    sites: Literal["stations", "zones"] = "stations"
    """Where units may be posted. With no stations it is any zone."""
    instant_relocation: bool = False
    move_up_after_dispatch: bool = True
    move_up_interval: Interval | None = None
    hold_minutes: Interval = 5.0
    """A held call is offered again after this long."""
    max_hold: Minutes = 60.0
    """A call that has waited this long cannot be held."""
    rejection_minutes: Minutes = 120.0
    """A rejected call is late, and its response is its wait plus this."""


class Horizon(Value):
    """One replication: `warm_up_days` that are not counted, then `days` or so many `calls`.

    `start` is in minutes after Monday 00:00; `random_start` adds up to that many minutes.
    """

    days: Positive | None = None
    calls: Annotated[int, Field(ge=1, le=MAX_CALLS)] | None = None
    warm_up_days: Minutes = 0.0
    start: Minutes = 0.0
    random_start: Minutes = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.days is None) == (self.calls is None):
            raise ValueError("give days or calls, and not both")
        return self
