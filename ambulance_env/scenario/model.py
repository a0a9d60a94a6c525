"""The scenario: everything about a service but who decides."""

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.demand import Calls, Demand, Priority
from ambulance_env.scenario.geography import Place, Travel, Zones
from ambulance_env.scenario.service import MINUTES_PER_DAY, Ambulance, Horizon, Operations
from ambulance_env.scenario.values import (
    MAX_AMBULANCES,
    MAX_PRIORITIES,
    Array,
    Name,
    Value,
    columns,
    is_frame,
    require_unique,
    rows,
)

Places = Annotated[tuple[Place, ...], BeforeValidator(rows)]


def _usual_horizon(fields: dict[str, Any]) -> Horizon:
    calls = fields.get("calls")
    return Horizon(days=14, warm_up_days=1) if calls is None else Horizon(calls=len(calls))


class Scenario(Value):
    """An immutable, checked description of a service. All times are in minutes.

    Each part may be given as its class, as a dict, or as a data frame with a column for each
    field. `travel` may be a bare matrix and `demand` bare rates.
    """

    name: Name = "scenario"
    description: str = ""
    synthetic: bool = False
    zones: Annotated[Zones, BeforeValidator(columns)]
    travel: Travel
    demand: Demand
    calls: Annotated[Calls | None, BeforeValidator(columns)] = None
    """If given, these are replayed, and `demand` is only what policies expect."""
    priorities: Annotated[
        tuple[Priority, ...], BeforeValidator(rows), Field(min_length=1, max_length=MAX_PRIORITIES)
    ]
    stations: Places = ()
    hospitals: Places = ()
    fleet: Annotated[tuple[Ambulance, ...], BeforeValidator(rows)]
    operations: Operations = Operations()
    horizon: Horizon = Field(default_factory=_usual_horizon)
    """By default every recorded call, or else 14 days after a day's warm-up."""

    @field_validator("travel", mode="before")
    @classmethod
    def _bare_matrix(cls, value: Any, info: ValidationInfo) -> Any:
        value = _in_zone_order(value, info, "index", "columns")
        return {"sirens": value} if _is_bare(value) else value

    @field_validator("demand", mode="before")
    @classmethod
    def _bare_rates(cls, value: Any, info: ValidationInfo) -> Any:
        value = _in_zone_order(value, info, "columns" if is_frame(value) else "index")
        return {"rates": value} if _is_bare(value) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_shapes()
        self._check_names()
        self._check_needs()
        return self

    def _check_shapes(self) -> None:
        zones = len(self.zones)
        _check_fleet_size(len(self.fleet))
        if (size := self.travel.sirens.shape[1]) != zones:
            raise ValueError(f"the travel matrix is {size} x {size}, but there are {zones} zones")
        if self.demand.rates.shape[1:] != (len(self.priorities), zones):
            raise ValueError(
                f"demand rates have shape {self.demand.rates.shape[1:]}, "
                f"but there are {len(self.priorities)} priorities and {zones} zones"
            )
        placed: list[Place | Ambulance] = [*self.stations, *self.hospitals, *self.fleet]
        for place in placed:
            if place.zone is not None and place.zone >= zones:
                raise ValueError(
                    f"{place.name or 'an ambulance'} is in zone {place.zone}, "
                    f"but zones run from 0 to {zones - 1}"
                )
        counts = {"zone": zones, "priority": len(self.priorities), "hospital": len(self.hospitals)}
        for name, count in counts.items():
            column = getattr(self.calls, name, None)
            if column is not None and (column >= count).any():
                at = int((column >= count).argmax())
                raise ValueError(f"call {at} has {name} {column[at]:g}; it must be below {count}")

    def _check_names(self) -> None:
        stations = [station.name for station in self.stations]
        hospitals = [hospital.name for hospital in self.hospitals]
        priorities = [priority.name for priority in self.priorities]
        require_unique("station", stations)
        require_unique("hospital", hospitals)
        require_unique("priority", priorities)
        require_unique("ambulance", self.unit_names)
        for unit in self.fleet:
            if unit.station is not None and unit.station not in stations:
                raise unknown("station", unit.station, stations)
        for rank, priority in enumerate(self.priorities):
            for name in priority.hospitals:
                if name not in hospitals:
                    raise unknown("hospital", name, hospitals)
            for name in priority.reassign_from:
                if name not in priorities[rank + 1 :]:
                    raise ValueError(
                        f"priority {priority.name!r} can only take units from a priority "
                        f"listed after it, not from {name!r}"
                    )

    def _check_needs(self) -> None:
        """No call may need what the service does not have: it would wait for ever."""
        for priority in self.priorities:
            self._require(f"priority {priority.name!r}", *_needs(priority))
        if (calls := self.calls) is None:
            return
        rank = np.zeros(len(calls), int) if calls.priority is None else calls.priority
        drawn = np.array([_needs(priority) for priority in self.priorities])[rank].T
        units, advanced, transport = (
            usual if column is None else np.where(np.isnan(column), usual, column)
            for usual, column in zip(
                drawn, (calls.units, calls.advanced, calls.transport), strict=True
            )
        )
        for at in {units.argmax(), (units * (advanced > 0)).argmax(), transport.argmax()}:
            self._require(f"call {at}", units[at], advanced[at], transport[at])

    def _require(self, who: str, units: float, advanced: float, transport: float) -> None:
        able = sum(unit.advanced or not advanced for unit in self.fleet)
        if units > able:
            kind = "advanced " if advanced else ""
            raise ValueError(f"{who} can need {units:g} {kind}unit(s), but the fleet has {able}")
        if transport and not self.hospitals:
            raise ValueError(f"{who} can need transport, but there is no hospital")

    @property
    def unit_names(self) -> list[str]:
        return [unit.name or f"unit-{index}" for index, unit in enumerate(self.fleet)]

    @property
    def home_zones(self) -> Array:
        zone_of = {station.name: station.zone for station in self.stations}
        return np.array([zone_of[u.station] if u.station else u.zone for u in self.fleet], np.int32)

    @property
    def site_zones(self) -> Array:
        """The zone of each site: the stations, then every zone if units may wait anywhere."""
        zones = [station.zone for station in self.stations]
        if self.operations.sites == "zones" or not zones:
            zones += range(len(self.zones))
        return np.array(zones, np.int32)

    @property
    def fingerprint(self) -> str:
        """A digest of all that affects results."""
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        """Kept under a private name, or `dict(scenario)` would list it as a field."""

        def digest(array: Array) -> list[object]:
            # Equal arrays can differ in their bytes, by the sign of a zero or of a NaN.
            array = array + array.dtype.type(0)
            if array.dtype.kind == "f":
                array[np.isnan(array)] = np.nan
            return [array.shape, hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()]

        # Defaults are left out, so that a setting added later does not change old digests.
        fields = self.settings(exclude={"name", "description", "synthetic"})
        return hashlib.sha256(json.dumps(fields, default=digest).encode()).hexdigest()[:16]

    def with_ambulances(self, count: int) -> Self:
        """The same service with another fleet size.

        Units are added where they bring a crew's share of demand down most, and dropped where
        they are needed least. With no stations, they start in zones 0, 1, 2, ... as Lee's do.
        """
        _check_fleet_size(count)
        if count == len(self.fleet):
            return self
        from ambulance_env.scenario.fleet import resized

        return self.replace(fleet=resized(self, count))

    def with_days(self, days: float) -> Self:
        return self.replace(horizon=self.horizon.replace(days=days, calls=None))

    def in_short_replications(self, days: float) -> Self:
        """At most `days` each, from any time of the week. Many short ones make a quick batch."""
        if not self.horizon.days or self.calls is not None or self.demand.arrival_step:
            return self
        days = min(days, self.horizon.days)
        week = max(self.horizon.random_start, 7 * MINUTES_PER_DAY)
        return self.replace(horizon=self.horizon.replace(days=days, random_start=week))

    @property
    def calls_per_replication(self) -> float:
        """Expected, after the warm-up."""
        return self.horizon.calls or (self.horizon.days or 0) * self.demand.calls_per_day

    def with_calls_per_day(self, calls: float) -> Self:
        rates = self.demand.rates * (calls / self.demand.calls_per_day)
        return self.replace(demand=self.demand.replace(rates=rates))

    def with_operations(self, **changes: Any) -> Self:
        return self.replace(operations=self.operations.replace(**changes))

    def save(self, folder: str | Path) -> None:
        """Write a new scenario folder, which `load_scenario` opens."""
        from ambulance_env.scenario.folder import write_folder

        write_folder(self, Path(folder))

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __deepcopy__(self, memo: object = None) -> Self:
        return self


def _needs(priority: Priority) -> tuple[float, float, float]:
    """The most units that a call can need, and the shares that are advanced and transported."""
    return int(np.flatnonzero(priority.units)[-1]) + 1, priority.advanced, priority.transport


def _in_zone_order(table: Any, info: ValidationInfo, *axes: str) -> Any:
    """A frame or a series that is labelled with the zones' names, in the zones' order."""
    names = info.data["zones"].names if "zones" in info.data else ()
    for axis in axes if hasattr(table, "take") and hasattr(table, "axes") else ():
        labels = getattr(table, axis)
        at = {str(label): position for position, label in enumerate(labels)}
        if hasattr(labels, "step") or at.keys().isdisjoint(names):  # A range is no label.
            continue
        for name in names:
            if name not in at:
                raise ValueError(f"its {axis} has no label for the zone {name!r}")
        table = table.take([at[name] for name in names], axis=axis)
    return table


def _is_bare(value: object) -> bool:
    return is_frame(value) or isinstance(value, list | tuple) or hasattr(value, "shape")


def _check_fleet_size(count: int) -> None:
    if not isinstance(count, int | np.integer) or not 1 <= count <= MAX_AMBULANCES:
        raise InputError(f"The fleet must have 1 to {MAX_AMBULANCES:,} ambulances, not {count!r}.")
