"""The fleet, the rules that it works by, and how long a replication lasts."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ambulance_env.scenario.values import MAX_CALLS, Array, Index, Minutes, Name, Positive, Value

MINUTES_PER_DAY = 1440.0
Interval = Annotated[Positive, Field(ge=0.01)]


class Shift(Value):
    """A repeating spell on duty. A crew finishes its job after the shift ends.

    Args:
        start: When the first spell starts, in minutes after Monday 00:00.
        minutes: How long each spell lasts.
        every: The minutes from one start to the next: a day by default.

    Raises:
        InputError: If a value is out of range, or `minutes` is not less than `every`.
    """

    start: Minutes
    minutes: Interval
    every: Interval = MINUTES_PER_DAY

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.minutes >= self.every:
            raise ValueError("minutes must be less than every; a unit always on duty has no shift")
        return self

    def on_duty(self, minutes: Array) -> Array:
        """Return whether a spell covers each of some times, in `minutes` after Monday 00:00."""
        return (minutes - self.start) % self.every < self.minutes


def is_on_duty(shift: Shift | None, minutes: Array) -> Array:
    """Return `Shift.on_duty` at some times, where a unit with no shift is always on duty."""
    return shift.on_duty(minutes) if shift else np.ones(len(minutes), bool)


class Ambulance(Value):
    """One vehicle with its crew, also called a unit. Its home is either a station or a zone.

    Args:
        name: Its name in results and in the advisor's messages. By default it is `unit-` and its
            index in the fleet.
        station: The name of its home station.
        zone: The index of its home zone, if it has no station.
        advanced: Whether it can serve calls that need an advanced unit.
        pace: The crew's driving time as a multiple of the expected time.
        shift: When it is on duty. None means always.

    Raises:
        InputError: If a value is out of range, or it has both a station and a zone, or neither.
    """

    name: Name | None = None
    station: Name | None = None
    zone: Index | None = None
    advanced: bool = True
    pace: Annotated[Positive, Field(le=100)] = 1.0
    shift: Shift | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.station is None) == (self.zone is None):
            raise ValueError("give a station or a zone, and not both")
        return self


class Operations(Value):
    """The rules by which a service works, which hold whatever the policy.

    Args:
        after_job: Where a freed unit goes unless a policy says otherwise: to its "home", nowhere
            ("stay"), or to the site at which it last waited ("last_site").
        queue: Which waiting call a freed unit takes: the oldest of the most urgent ("priority"),
            the "nearest" of the most urgent, or the "oldest" of all.
        dispatch_on_the_way: Whether a free unit can be dispatched before it has reached its site.
        sites: Where units may be posted: at "stations" only, or in all "zones" too. With no
            stations it is any zone.
        instant_relocation: Whether a move to a site takes no time.
        move_up_after_dispatch: Whether a policy is offered a move-up after each dispatch.
        move_up_interval: The minutes between move-ups that are offered on a timer. None means that
            there is no timer.
        hold_minutes: A held call is offered again after this long.
        max_hold: A call that has waited this many minutes can no longer be held.
        rejection_minutes: A rejected call is late, and its response time is its wait plus this.
        handover_target: A unit's time at hospital beyond this many minutes is measured as lost.

    Raises:
        InputError: If a field is unknown or its value is not allowed.
    """

    after_job: Literal["home", "stay", "last_site"] = "home"
    queue: Literal["priority", "nearest", "oldest"] = "priority"
    dispatch_on_the_way: bool = True
    sites: Literal["stations", "zones"] = "stations"
    instant_relocation: bool = False
    move_up_after_dispatch: bool = True
    move_up_interval: Interval | None = None
    hold_minutes: Interval = 5.0
    max_hold: Minutes = 60.0
    rejection_minutes: Minutes = 120.0
    handover_target: Minutes = 15.0


class Horizon(Value):
    """The length of one replication: a warm-up, and then so many days or so many calls.

    Args:
        days: The days that are counted.
        calls: The number of calls that are counted, in place of `days`.
        warm_up_days: The days before that, which are simulated and not counted.
        start: When the replication starts, in minutes after Monday 00:00.
        random_start: Up to this many minutes more, drawn uniformly for each replication.

    Raises:
        InputError: If a value is out of range, or both `days` and `calls` are given, or neither.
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
