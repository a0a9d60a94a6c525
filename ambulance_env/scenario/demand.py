"""The calls of a scenario: their priorities, their Poisson rates, and recorded lists of them."""

from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ambulance_env.scenario.durations import Duration, as_duration
from ambulance_env.scenario.values import (
    MAX_CALLS,
    MAX_MINUTES,
    Array,
    Minutes,
    Name,
    Positive,
    Share,
    Value,
    numbers,
)

AnyDuration = Annotated[Duration, BeforeValidator(as_duration)]
_NO_TIME = Duration(mean=0)


class Priority(Value):
    """A class of calls, with its target and the work that each one takes.

    A scenario lists its most urgent priority first. Times are in minutes. Each duration may be a
    `Duration`, a dict of its fields, or a number for a constant.

    Args:
        name: The name that tables and results use.
        target: A response within this time is on time.
        weight: What one such call counts for in the reward.
        sirens: Whether the response drives with lights and sirens. No other trip does.
        dispatch_delay: The duration from the call until a unit can be sent.
        turn_out: The duration from dispatch until a unit at rest moves.
        on_scene: The duration at the scene.
        transport: The share of patients who are taken to hospital.
        handover: The duration at the hospital.
        hospitals: The names of the hospitals that take these patients, of which the nearest is
            used. Empty means all of them.
        advanced: The share of calls that only advanced units may serve.
        units: The shares of calls that need 1, 2, ... units. The first to arrive ends the response.
        deadline: The response time that the caller asks for, if it is not the target. 0 means as
            soon as possible.
        reassign_from: The names of less urgent priorities whose units may be taken for this one
            before they reach the scene.
        escalate_after: The time without a unit on scene after which a call counts as one level more
            urgent. None means never.
        hold: Whether a policy may hold a call back, to be offered again later.
        reject: Whether a policy may turn a call down.
        max_wait: A call that has no unit after this time is rejected. None means never.
        no_trip: The share of calls that a crew comes upon, or that come to it. The unit that is
            sent is on scene at once, with no turn-out and no drive.

    Raises:
        InputError: If a field is unknown, missing or out of range.
    """

    name: Name
    target: Minutes
    weight: Minutes = 1.0
    sirens: bool = True
    dispatch_delay: AnyDuration = _NO_TIME
    turn_out: AnyDuration = _NO_TIME
    on_scene: AnyDuration = _NO_TIME
    transport: Share = 0.0
    handover: AnyDuration = _NO_TIME
    hospitals: tuple[Name, ...] = ()
    advanced: Share = 0.0
    units: Annotated[tuple[Share, ...], Field(min_length=1, max_length=16)] = (1.0,)
    deadline: Minutes | None = None
    reassign_from: tuple[Name, ...] = ()
    escalate_after: Positive | None = None
    hold: bool = False
    reject: bool = False
    max_wait: Minutes | None = None
    no_trip: Share = 0.0

    @property
    def reach(self) -> float:
        """The longest drive, in minutes, that is on time after the mean delay and turn-out."""
        return max(0.0, self.target - self.dispatch_delay.expected - self.turn_out.expected)

    @field_validator("units")
    @classmethod
    def _shares(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if abs(sum(shares) - 1) > 1e-6:
            raise ValueError(f"the shares must sum to 1, not {sum(shares):g}")
        return shares


class Demand(Value):
    """The rates of Poisson calls by zone, priority and time.

    In period t the rates are `rates[patterns[t]] * profile[t]`. Both `patterns` and `profile`
    repeat, starting from Monday 00:00, and the length of one must be a multiple of the other's.

    Args:
        rates: Calls per hour, as [zones], [priorities, zones] or [patterns, priorities, zones]. It
            is stored in the last form. A pattern is one way in which calls are spread over the map.
        profile: The factor on the rates in each period, as [periods] or [periods, priorities].
        patterns: The index of the pattern in each period, [periods].
        period_minutes: The length of a period.
        arrival_step: If above 0, calls arrive only at multiples of this many minutes.
        rescaled_by: The factor by which `rates` were already scaled from another scenario's. It
            changes only the random numbers: the two then share all the calls of the quieter one.

    Raises:
        InputError: If a value is negative or not finite, the shapes disagree, or there would be no
            calls.
    """

    rates: Array
    profile: Array = Field(default=(1.0,), validate_default=True)
    patterns: Array = Field(default=(0,), validate_default=True)
    period_minutes: Positive = 60.0
    arrival_step: Minutes = 0.0
    rescaled_by: Annotated[float, Field(ge=0.01, le=100)] = 1.0

    @field_validator("rates", mode="before")
    @classmethod
    def _rates(cls, values: ArrayLike) -> Array:
        rates = numbers(values, np.float64)
        if not 1 <= rates.ndim <= 3 or not rates.size:
            raise ValueError(f"must be [patterns, priorities, zones] or less, not {rates.shape}")
        rates = rates.reshape((1,) * (3 - rates.ndim) + rates.shape)
        if not rates.any(axis=(1, 2)).all():
            raise ValueError("every rate is 0; at least one zone needs calls")
        return rates

    @field_validator("profile", mode="before")
    @classmethod
    def _profile(cls, values: ArrayLike) -> Array:
        profile = numbers(values, np.float64)
        if profile.ndim not in (1, 2) or not profile.size:
            raise ValueError(f"must be [periods] or [periods, priorities], not {profile.shape}")
        return profile.reshape(len(profile), -1)

    @field_validator("patterns", mode="before")
    @classmethod
    def _patterns(cls, values: ArrayLike) -> Array:
        patterns = numbers(values, np.int32)
        if patterns.ndim != 1 or not patterns.size:
            raise ValueError("must list one pattern for each period")
        return patterns

    @model_validator(mode="after")
    def _check(self) -> Self:
        patterns, priorities, _ = self.rates.shape
        if self.patterns.max() >= patterns:
            raise ValueError(f"patterns names {self.patterns.max()}; rates has 0 to {patterns - 1}")
        if self.profile.shape[1] not in (1, priorities):
            raise ValueError(f"profile has {self.profile.shape[1]} priorities, rates {priorities}")
        if self.periods % len(self.profile) or self.periods % len(self.patterns):
            raise ValueError("the length of profile or patterns must be a multiple of the other's")
        if not self.by_period().any():
            raise ValueError("the profile is 0 in every period with calls")
        return self

    @property
    def periods(self) -> int:
        """The number of periods after which the rates repeat."""
        return max(len(self.profile), len(self.patterns))

    def schedule(self) -> tuple[Array, Array]:
        """Lay `patterns` and `profile` out over one whole cycle.

        Returns:
            The pattern of each period, [periods], and its factors, [periods, priorities].
        """
        periods = np.arange(self.periods)
        profile = self.profile[periods % len(self.profile)] * np.ones(self.rates.shape[1])
        return self.patterns[periods % len(self.patterns)], profile

    def by_period(self) -> Array:
        """Return the calls per hour in all zones together, [periods, priorities]."""
        patterns, profile = self.schedule()
        return self.rates.sum(axis=2)[patterns] * profile

    def by_zone(self) -> Array:
        """Return the calls per hour averaged over the cycle, [priorities, zones]."""
        patterns, profile = self.schedule()
        weights = np.zeros(self.rates.shape[:2])
        np.add.at(weights, patterns, profile / self.periods)
        return (self.rates * weights[:, :, None]).sum(axis=0)

    @property
    def calls_per_day(self) -> float:
        """The mean number of calls in a day, of all priorities together."""
        return float(self.by_period().sum(axis=1).mean() * 24)


def call_column(name: str, values: ArrayLike) -> Array:
    """Return one column of `Calls` as a read-only array, or raise a ValueError for a bad value."""
    if name in ("zone", "priority", "draw_index"):
        return numbers(values, np.int32)
    most = 1 if name in ("transport", "advanced") else MAX_MINUTES
    column = numbers(values, np.float64, least=int(name == "units"), most=most, gaps=name != "time")
    if name in ("hospital", "units"):
        numbers(np.nan_to_num(column), np.int32)
    return column


class Calls(Value):
    """Recorded calls to replay, as columns of equal length in order of time.

    Only `time` and `zone` are required. What another column leaves out, as a whole or as NaN, is
    drawn from the call's priority. Times are in minutes.

    Args:
        time: When each call arrives, counted from the horizon's start.
        zone: The index of its zone.
        priority: The index of its priority. Without this column every call has the first.
        dispatch_delay: The time until a unit can be sent.
        turn_out: The time from dispatch until a unit at rest moves.
        on_scene: The time at the scene.
        transport: 1 if the patient is taken to hospital, and 0 if not.
        hospital: The index of that hospital. By default it is the nearest that takes the patient.
        handover: The time at the hospital.
        advanced: 1 if only an advanced unit may serve the call, and 0 if any may.
        units: The number of units that it needs.
        deadline: The response time that the caller asks for. 0 means as soon as possible.
        draw_index: The number that its random draws go by, which is by default its position. With
            this a call keeps its draws when others are added or taken out.

    Raises:
        InputError: If a value is out of range, the lengths differ, or the times are out of order.
    """

    time: Array
    zone: Array
    priority: Array | None = None
    dispatch_delay: Array | None = None
    turn_out: Array | None = None
    on_scene: Array | None = None
    transport: Array | None = None
    hospital: Array | None = None
    handover: Array | None = None
    advanced: Array | None = None
    units: Array | None = None
    deadline: Array | None = None
    draw_index: Array | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _column(cls, values: ArrayLike | None, info: ValidationInfo) -> Array | None:
        return None if values is None else call_column(str(info.field_name), values)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.time.ndim != 1 or not 1 <= len(self) <= MAX_CALLS:
            raise ValueError(f"time must list 1 to {MAX_CALLS:,} calls")
        for name, column in self:
            if column is not None and column.shape != self.time.shape:
                raise ValueError(f"{name} has {column.size} values for {len(self)} calls")
        late = np.flatnonzero(np.diff(self.time) < 0)
        if late.size:
            raise ValueError(f"call {late[0] + 1} is earlier than the one before it; sort by time")
        return self

    def __len__(self) -> int:
        return len(self.time)
