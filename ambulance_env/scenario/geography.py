"""Zones, the places in them, and travel between them."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from ambulance_env.scenario.values import (
    MAX_ZONES,
    Array,
    Index,
    Name,
    Positive,
    Value,
    numbers,
    require_unique,
)

KM_PER_DEGREE = 111.195
HOURS_PER_WEEK = 168

_Factor = Annotated[float, Field(ge=0, le=1000)]


class Zones(Value):
    """The points into which the map is divided. Every call, station and hospital is at one.

    Coordinates serve to draw maps and to group zones. Driving times come from `Travel` alone.

    Args:
        x: Each zone's longitude if `geographic`, or else its place from west to east, [zones].
        y: Each zone's latitude if `geographic`, or else its place from south to north, [zones].
        names: A different name for each zone, or none at all.
        geographic: Whether the coordinates are in degrees.
        hospitals: For each zone the name of the hospital that its patients go to, or none at all.
            The nearest stands in for "", for a name that the scenario lacks, and for a hospital
            that does not take the call's priority.

    Raises:
        InputError: If the lengths differ, a name is repeated, a coordinate is out of range, or
            there are more than 8,000 zones.
    """

    x: Array
    y: Array
    names: tuple[Name, ...] = ()
    geographic: bool = False
    hospitals: tuple[Name | Literal[""], ...] = ()

    @field_validator("x", "y", mode="before")
    @classmethod
    def _coordinates(cls, values: ArrayLike) -> Array:
        return numbers(values, np.float64, least=-1e8)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.x.ndim != 1 or self.x.shape != self.y.shape:
            raise ValueError("x and y must be two lists of the same length")
        if not 1 <= len(self) <= MAX_ZONES:
            raise ValueError(f"there must be 1 to {MAX_ZONES:,} zones, not {len(self):,}")
        if self.names and len(self.names) != len(self):
            raise ValueError(f"there are {len(self.names)} names for {len(self)} zones")
        if self.hospitals and len(self.hospitals) != len(self):
            raise ValueError(f"there are {len(self.hospitals)} hospitals for {len(self)} zones")
        require_unique("zone", self.names)
        if self.geographic and (np.abs(self.x).max() > 180 or np.abs(self.y).max() > 90):
            raise ValueError("x must be a longitude and y a latitude, in degrees")
        return self

    def __len__(self) -> int:
        return len(self.x)

    @property
    def labels(self) -> tuple[str, ...]:
        """What files call each zone: its name or, if the zones have none, its index as text."""
        return self.names or tuple(map(str, range(len(self))))

    def planar(self, x: ArrayLike | None = None, y: ArrayLike | None = None) -> Array:
        """Project the zones, or other points, onto a plane on which distances can be measured.

        Args:
            x: The points' first coordinates, in the zones' own units, [points]. By default the
                points are the zones.
            y: Their second coordinates, [points].

        Returns:
            Coordinates, [points, 2]: in km if the zones are geographic, and otherwise unchanged.
        """
        points = np.column_stack((self.x, self.y) if x is None or y is None else (x, y))
        if not self.geographic:
            return points
        return points * KM_PER_DEGREE * np.array([np.cos(np.radians(self.y.mean())), 1.0])


class Place(Value):
    """A station or a hospital.

    Args:
        name: The name by which ambulances, priorities and tables refer to it.
        zone: The index of the zone that it is in.
        handover_factor: At a hospital, how many times the priority's `handover` one takes here.
        capacity: At a station, the most units that may wait there or be on their way to it.
        bays: At a hospital, how many handovers it takes at once. Other units queue.
        handover_by_hour: At a hospital, a further factor for each hour of arrival: 24 from
            midnight, or 168 from Monday 00:00.

    Raises:
        InputError: If the name is empty, or a value is out of range.
    """

    name: Name
    zone: Index
    handover_factor: _Factor = 1.0
    capacity: Annotated[int, Field(ge=0, le=10**9)] | None = None
    bays: Annotated[int, Field(ge=1, le=10**9)] | None = None
    handover_by_hour: tuple[_Factor, ...] = ()

    @field_validator("handover_by_hour")
    @classmethod
    def _day_or_week(cls, factors: tuple[float, ...]) -> tuple[float, ...]:
        if len(factors) not in (0, 24, HOURS_PER_WEEK):
            raise ValueError(f"give 24 factors for a day or 168 for a week, not {len(factors)}")
        return factors


class Travel(Value):
    """Expected driving times between zones, in minutes.

    The matrices of the periods, and `factors`, each repeat, starting from Monday 00:00.

    Args:
        sirens: The time from the row's zone to the column's with lights and sirens, as [zones,
            zones] or [periods, zones, zones]. It is stored in the second form. The diagonal is the
            time of a drive within a zone.
        normal: The same for driving without lights and sirens.
        normal_factor: Without `normal`, how many times as long normal driving takes.
        factors: A factor on all times for each period, as for rush hours.
        period_minutes: The length of a period.
        noise: The standard deviation of the logarithm of a drive's actual over its expected time.

    Raises:
        InputError: If a time is negative or missing, a matrix is not square, the two differ in
            shape, or both `normal` and `normal_factor` are given.
    """

    sirens: Array
    normal: Array | None = None
    normal_factor: Positive = 1.0
    factors: Annotated[tuple[Positive, ...], Field(min_length=1)] = (1.0,)
    period_minutes: Positive = 60.0
    noise: Annotated[float, Field(ge=0, le=2)] = 0.0

    @field_validator("sirens", "normal", mode="before")
    @classmethod
    def _matrices(cls, values: ArrayLike | None) -> Array | None:
        if values is None:
            return None
        minutes = numbers(values, np.float32)
        if minutes.ndim not in (2, 3) or minutes.shape[-1] != minutes.shape[-2] or not minutes.size:
            raise ValueError(
                f"must be a square matrix, or one for each period, not {minutes.shape}"
            )
        return minutes if minutes.ndim == 3 else minutes[None]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.normal is not None and self.normal.shape != self.sirens.shape:
            raise ValueError(f"normal has shape {self.normal.shape}, sirens {self.sirens.shape}")
        if self.normal is not None and self.normal_factor != 1:
            raise ValueError("give normal or normal_factor, not both")
        return self

    def typical(self, sirens: bool = True) -> Array:
        """Average the driving times over the periods, for planning that ignores the time of day.

        Args:
            sirens: Whether the drive is with lights and sirens.

        Returns:
            Minutes from the row's zone to the column's, [zones, zones].
        """
        matrices = self.sirens if sirens or self.normal is None else self.normal
        factor = float(np.mean(self.factors)) * (1.0 if sirens else self.normal_factor)
        mean = matrices[0] if len(matrices) == 1 else matrices.mean(axis=0)  # one pass fewer
        return mean * np.float32(factor)
