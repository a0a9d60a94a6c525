"""Zones, the places in them, and travel between them."""

from typing import Annotated, Any, Self

import numpy as np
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


class Zones(Value):
    """Where each zone is: longitude and latitude if `geographic`, else on a plane."""

    x: Array
    y: Array
    names: tuple[Name, ...] = ()
    geographic: bool = False

    @field_validator("x", "y", mode="before")
    @classmethod
    def _coordinates(cls, values: Any) -> Array:
        return numbers(values, np.float64, least=-1e8)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.x.ndim != 1 or self.x.shape != self.y.shape:
            raise ValueError("x and y must be two lists of the same length")
        if not 1 <= len(self) <= MAX_ZONES:
            raise ValueError(f"there must be 1 to {MAX_ZONES:,} zones, not {len(self):,}")
        if self.names and len(self.names) != len(self):
            raise ValueError(f"there are {len(self.names)} names for {len(self)} zones")
        require_unique("zone", self.names)
        if self.geographic and (np.abs(self.x).max() > 180 or np.abs(self.y).max() > 90):
            raise ValueError("x must be a longitude and y a latitude, in degrees")
        return self

    def __len__(self) -> int:
        return len(self.x)

    @property
    def labels(self) -> tuple[str, ...]:
        """What files call the zones: their names or, with none, their indices."""
        return self.names or tuple(map(str, range(len(self))))

    def planar(self, x: Any = None, y: Any = None) -> Array:
        """The zones, or the points given, as [n, 2] on a plane: in km if geographic."""
        points = np.column_stack((self.x, self.y) if x is None else (x, y))
        if not self.geographic:
            return points
        return points * KM_PER_DEGREE * np.array([np.cos(np.radians(self.y.mean())), 1.0])


class Place(Value):
    """A station or a hospital."""

    name: Name
    zone: Index


class Travel(Value):
    """Expected driving minutes, from the row's zone to the column's.

    `sirens` and `normal` are [zones, zones] or [periods, zones, zones]. Without `normal`, driving
    without lights and sirens takes `normal_factor` times as long. `factors` scale both, period by
    period. Each list repeats, from Monday 00:00. The diagonal is the time within a zone. `noise`
    is the standard deviation of the logarithm of actual over expected time.
    """

    sirens: Array
    normal: Array | None = None
    normal_factor: Positive = 1.0
    factors: Annotated[tuple[Positive, ...], Field(min_length=1)] = (1.0,)
    period_minutes: Positive = 60.0
    noise: Annotated[float, Field(ge=0, le=2)] = 0.0

    @field_validator("sirens", "normal", mode="before")
    @classmethod
    def _matrices(cls, values: Any) -> Array | None:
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
        """Minutes [zones, zones] averaged over the periods, for planning."""
        matrices = self.sirens if sirens or self.normal is None else self.normal
        factor = float(np.mean(self.factors)) * (1.0 if sirens else self.normal_factor)
        return matrices.mean(axis=0) * np.float32(factor)
