"""The names and places in messages, as a scenario's indices."""

import hashlib
import json
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ambulance_env.engine.state import NOTHING
from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.model import Scenario

from .messages import Located, Request

_MARGIN_KM = 10.0


class Names:
    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self._kind, self.names = kind, tuple(names)
        self._indices = {name: index for index, name in enumerate(self.names)}

    def __getitem__(self, index: int) -> str:
        return self.names[index]

    def index(self, name: str) -> int:
        if name not in self._indices:
            raise unknown(self._kind, name, self.names)
        return self._indices[name]


class Directory:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.zones = Names("zone", scenario.zones.labels)
        self.units = Names("unit", scenario.unit_names)
        self.priorities = Names("priority", (priority.name for priority in scenario.priorities))
        self.stations = Names("station", (station.name for station in scenario.stations))
        self.hospitals = Names("hospital", (hospital.name for hospital in scenario.hospitals))
        self._points = scenario.zones.planar()
        self._is_area = scenario.demand.rates.any(axis=(0, 1))
        # Any other zone with no calls so far may yet have one.
        places = [place.zone for place in (*scenario.stations, *scenario.hospitals)]
        self._is_area |= ~np.isin(np.arange(len(scenario.zones)), places)

    @property
    def layout(self) -> str:
        """A digest of the names. Rates, speeds and rules may change under one database."""
        lists = (self.zones, self.units, self.priorities, self.stations, self.hospitals)
        return hashlib.sha256(json.dumps([each.names for each in lists]).encode()).hexdigest()[:16]

    def zone_of(self, message: Located) -> int:
        """NOTHING if the message gives no place."""
        zones = self._scenario.zones
        pair = ("lon", "lat") if zones.geographic else ("x", "y")
        given = {name for name in ("zone", "lon", "lat", "x", "y") if _has(message, name)}
        if not given:
            return NOTHING
        if given == {"zone"}:
            return self.zones.index(str(message.zone))
        if given != set(pair):
            raise InputError(f"Give the place as a zone, or as {pair[0]} and {pair[1]}.")
        x, y = (getattr(message, name) for name in pair)
        distances = np.hypot(*(self._points - zones.planar([x], [y])).T)
        if distances.min() > self._reach:
            raise InputError(
                f"{pair[0]} {x:g}, {pair[1]} {y:g} is outside the service's area, which has "
                f"{pair[0]} {zones.x.min():g} to {zones.x.max():g} and "
                f"{pair[1]} {zones.y.min():g} to {zones.y.max():g}."
            )
        if isinstance(message, Request):
            # A station's own zone is a point, which its units would reach in no time.
            distances[~self._is_area] = np.inf
        return int(distances.argmin())

    @cached_property
    def _reach(self) -> float:
        """How far from every zone a place may be: twice the widest gap between neighbours."""
        from scipy.spatial import KDTree

        gap = KDTree(self._points).query(self._points, k=2)[0][:, 1].max()
        return max(2 * gap, _MARGIN_KM if self._scenario.zones.geographic else 0.0)

    def nearest_hospital(self, zone: int, names: Iterable[str]) -> int:
        travel, places = self._scenario.travel, self._scenario.hospitals
        minutes = (travel.sirens if travel.normal is None else travel.normal)[:, zone]
        suitable = sorted(self.hospitals.index(name) for name in names)
        return min(suitable, key=lambda index: minutes[:, places[index].zone].mean())

    def require_servable(self, request: Request) -> None:
        able = sum(unit.advanced or not request.advanced for unit in self._scenario.fleet)
        if request.units > able:
            kind = "advanced " if request.advanced else ""
            raise InputError(
                f"Request {request.id!r} can never be served: it needs {request.units} "
                f"{kind}unit(s), and the fleet has {able}."
            )


def _has(message: Located, name: str) -> bool:
    return getattr(message, name) is not None
