"""Calls: their priorities, their rates, and recorded lists of them."""

from typing import Annotated, Any, Self

import numpy as np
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
    """A class of calls. A scenario lists the most urgent first."""

    name: Name
    target: Minutes
    """A response within this many minutes is on time."""
    weight: Minutes = 1.0
    """What one such call counts for in the reward."""
    sirens: bool = True
    """Whether the response drives with lights and sirens. No other trip does."""
    dispatch_delay: AnyDuration = _NO_TIME
    turn_out: AnyDuration = _NO_TIME
    """From dispatch until a unit at rest moves."""
    on_scene: AnyDuration = _NO_TIME
    transport: Share = 0.0
    handover: AnyDuration = _NO_TIME
    hospitals: tuple[Name, ...] = ()
    """The hospitals that take these patients; none means all. The nearest is used."""
    advanced: Share = 0.0
    """The share of calls that only advanced units may serve."""
    units: Annotated[tuple[Share, ...], Field(min_length=1, max_length=16)] = (1.0,)
    """The shares of calls that need 1, 2, ... units. The first to arrive ends the response."""
    deadline: Minutes | None = None
    """The response asked for, where it is not the target; 0 is as soon as possible."""
    reassign_from: tuple[Name, ...] = ()
    """Less urgent priorities whose units may be taken before they reach the scene."""
    escalate_after: Positive | None = None
    """Minutes unreached at this level, after which a call counts as one level more urgent."""
    hold: bool = False
    reject: bool = False
    max_wait: Minutes | None = None
    """A call that has no unit after this many minutes is rejected."""

    @property
    def reach(self) -> float:
        """The drive that leaves a call just on time, after the mean delays."""
        return max(0.0, self.target - self.dispatch_delay.expected - self.turn_out.expected)

    @field_validator("units")
    @classmethod
    def _shares(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if abs(sum(shares) - 1) > 1e-6:
            raise ValueError(f"the shares must sum to 1, not {sum(shares):g}")
        return shares


class Demand(Value):
    """Poisson calls per hour.

    `rates` is [zones], [priorities, zones] or [patterns, priorities, zones]. In period t the rates
    are `rates[patterns[t]] * profile[t]`, where `profile` is [periods] or [periods, priorities].
    Both lists repeat, from Monday 00:00. With `arrival_step`, calls come at its multiples.
    """

    rates: Array
    profile: Array = Field(default=(1.0,), validate_default=True)
    patterns: Array = Field(default=(0,), validate_default=True)
    period_minutes: Positive = 60.0
    arrival_step: Minutes = 0.0

    @field_validator("rates", mode="before")
    @classmethod
    def _rates(cls, values: Any) -> Array:
        rates = numbers(values, np.float64)
        if not 1 <= rates.ndim <= 3 or not rates.size:
            raise ValueError(f"must be [patterns, priorities, zones] or less, not {rates.shape}")
        rates = rates.reshape((1,) * (3 - rates.ndim) + rates.shape)
        if not rates.any(axis=(1, 2)).all():
            raise ValueError("every rate is 0; at least one zone needs calls")
        return rates

    @field_validator("profile", mode="before")
    @classmethod
    def _profile(cls, values: Any) -> Array:
        profile = numbers(values, np.float64)
        if profile.ndim not in (1, 2) or not profile.size:
            raise ValueError(f"must be [periods] or [periods, priorities], not {profile.shape}")
        return profile.reshape(len(profile), -1)

    @field_validator("patterns", mode="before")
    @classmethod
    def _patterns(cls, values: Any) -> Array:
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
        return max(len(self.profile), len(self.patterns))

    def schedule(self) -> tuple[Array, Array]:
        """The pattern [periods] and the profile [periods, priorities] over one whole cycle."""
        periods = np.arange(self.periods)
        profile = self.profile[periods % len(self.profile)] * np.ones(self.rates.shape[1])
        return self.patterns[periods % len(self.patterns)], profile

    def by_period(self) -> Array:
        """Calls per hour, [periods, priorities]."""
        patterns, profile = self.schedule()
        return self.rates.sum(axis=2)[patterns] * profile

    def by_zone(self) -> Array:
        """Calls per hour, [priorities, zones], averaged over the cycle."""
        patterns, profile = self.schedule()
        weights = np.zeros(self.rates.shape[:2])
        np.add.at(weights, patterns, profile / self.periods)
        return (self.rates * weights[:, :, None]).sum(axis=0)

    @property
    def calls_per_day(self) -> float:
        return float(self.by_period().sum(axis=1).mean() * 24)


def call_column(name: str, values: Any) -> Array:
    """One checked column of `Calls`."""
    if name in ("zone", "priority"):
        return numbers(values, np.int32)
    most = 1 if name in ("transport", "advanced") else MAX_MINUTES
    column = numbers(values, np.float64, least=int(name == "units"), most=most, gaps=name != "time")
    if name in ("hospital", "units"):
        numbers(np.nan_to_num(column), np.int32)
    return column


class Calls(Value):
    """Recorded calls to replay, as columns, in order of time.

    `time` is in minutes from the horizon's start. `zone`, `priority` and `hospital` are indices.
    What an optional column leaves out, as a whole or as NaN, is drawn from the call's priority.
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

    @field_validator("*", mode="before")
    @classmethod
    def _column(cls, values: Any, info: ValidationInfo) -> Array | None:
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
