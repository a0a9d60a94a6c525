"""The fields of a scenario, and the checks that they agree with each other."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.capacity import check_capacity
from ambulance_env.scenario.demand import Calls, Demand, Priority
from ambulance_env.scenario.geography import Place, Travel, Zones
from ambulance_env.scenario.limits import Limits
from ambulance_env.scenario.service import Ambulance, Horizon, Operations
from ambulance_env.scenario.standards import Standard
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
    """Return the default horizon: every recorded call, or else 14 days after one of warm-up."""
    calls = fields.get("calls")
    return Horizon(days=14, warm_up_days=1) if calls is None else Horizon(calls=len(calls))


class ScenarioFields(Value):
    """The checked contents of a scenario, which `Scenario` documents and adds its methods to.

    Code that those methods call, to resize a fleet or to write a folder, depends on this class.
    """

    name: Name = "scenario"
    description: str = ""
    synthetic: bool = False
    caveats: tuple[str, ...] = ()
    zones: Annotated[Zones, BeforeValidator(columns)]
    travel: Travel
    demand: Demand
    calls: Annotated[Calls | None, BeforeValidator(columns)] = None
    priorities: Annotated[
        tuple[Priority, ...], BeforeValidator(rows), Field(min_length=1, max_length=MAX_PRIORITIES)
    ]
    stations: Places = ()
    hospitals: Places = ()
    fleet: Annotated[tuple[Ambulance, ...], BeforeValidator(rows)]
    operations: Operations = Operations()
    horizon: Horizon = Field(default_factory=_usual_horizon)
    limits: Limits = Limits()
    standards: Annotated[tuple[Standard, ...], BeforeValidator(rows)] = ()

    @field_validator("travel", mode="before")
    @classmethod
    def _bare_matrix(cls, value: object, info: ValidationInfo) -> object:
        value = _in_zone_order(value, info, "index", "columns")
        return {"sirens": value} if _is_bare(value) else value

    @field_validator("demand", mode="before")
    @classmethod
    def _bare_rates(cls, value: object, info: ValidationInfo) -> object:
        value = _in_zone_order(value, info, "columns" if is_frame(value) else "index")
        return {"rates": value} if _is_bare(value) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_shapes()
        self._check_names()
        self._check_needs()
        self._check_limits()
        return self

    def _check_shapes(self) -> None:
        """Raise a ValueError if the parts differ in size, or an index is out of range."""
        zones = len(self.zones)
        check_fleet_size(len(self.fleet))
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
        """Raise a ValueError if a name is used twice, or refers to nothing."""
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

    def _check_limits(self) -> None:
        """Raise a ValueError if a limit or a standard does not fit the rest of the service."""
        limits, priorities = self.limits, [priority.name for priority in self.priorities]
        named = {
            "limits.break_priorities": limits.break_priorities or (),
            "limits.end_of_shift_priorities": limits.end_of_shift_priorities or (),
            "standards": [one.priority for one in self.standards if one.priority is not None],
        }
        for setting, names in named.items():
            for name in names:
                if name not in priorities:
                    raise ValueError(f"{setting}: {unknown('priority', name, priorities)}")
        for place in self.hospitals:
            if place.capacity is not None:
                raise ValueError(f"hospital {place.name!r} has a capacity; give a hospital bays")
        for place in self.stations:
            if place.bays or place.handover_by_hour:
                raise ValueError(
                    f"station {place.name!r} has bays or handover_by_hour, which are a hospital's; "
                    "give a station a capacity"
                )
        check_capacity(self.stations, self.capacities, self.fleet)
        limits.check_shifts(self.fleet, self.unit_names)

    def _check_needs(self) -> None:
        """Raise a ValueError if a call could need what the service lacks, and so wait for ever."""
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
        """Raise a ValueError, which names `who`, unless the service can meet these needs."""
        able = sum(unit.advanced or not advanced for unit in self.fleet)
        if units > able:
            kind = "advanced " if advanced else ""
            raise ValueError(f"{who} can need {units:g} {kind}unit(s), but the fleet has {able}")
        if transport and not self.hospitals:
            raise ValueError(f"{who} can need transport, but there is no hospital")

    @property
    def unit_names(self) -> list[str]:
        """Each ambulance's name, which is `unit-0`, `unit-1`, ... where it was given none."""
        return [unit.name or f"unit-{index}" for index, unit in enumerate(self.fleet)]

    @property
    def home_zones(self) -> Array:
        """The index of the zone of each ambulance's home, [ambulances]."""
        zone_of = {station.name: station.zone for station in self.stations}
        return np.array([zone_of[u.station] if u.station else u.zone for u in self.fleet], np.int32)

    @property
    def capacities(self) -> Array:
        """The places at each station, [stations]: infinite where no capacity is kept to."""
        kept = self.limits.station_capacity
        places = [s.capacity if kept and s.capacity is not None else np.inf for s in self.stations]
        return np.array(places, np.float64)

    @property
    def site_zones(self) -> Array:
        """The zone of each site, [sites]: the stations, then all zones if units wait anywhere."""
        zones = [station.zone for station in self.stations]
        if self.operations.sites == "zones" or not zones:
            zones += range(len(self.zones))
        return np.array(zones, np.int32)


def _needs(priority: Priority) -> tuple[float, float, float]:
    """Return the most units that a call can need, and the shares advanced and transported."""
    return int(np.flatnonzero(priority.units)[-1]) + 1, priority.advanced, priority.transport


def _in_zone_order(table: Any, info: ValidationInfo, *axes: str) -> Any:
    """Reorder the `axes` of a frame or series that are labelled with zone names, to match them."""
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
    """Return whether a value is an array or a table of numbers, and not a dict or a `Value`."""
    return is_frame(value) or isinstance(value, list | tuple) or hasattr(value, "shape")


def check_fleet_size(count: int) -> None:
    """Raise an InputError unless `count` is a whole number of ambulances within the limit."""
    if not isinstance(count, int | np.integer) or not 1 <= count <= MAX_AMBULANCES:
        raise InputError(f"The fleet must have 1 to {MAX_AMBULANCES:,} ambulances, not {count!r}.")
