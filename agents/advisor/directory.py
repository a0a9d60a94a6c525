"""Turn the names and places in messages into a scenario's indices, and back."""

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
    """The names of one kind of thing, such as "unit". Indexing gives the name at an index."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self._kind, self.names = kind, tuple(names)
        self._indices = {name: index for index, name in enumerate(self.names)}

    def __getitem__(self, index: int) -> str:
        return self.names[index]

    def index(self, name: str) -> int:
        """Return the index of a name, or raise an InputError that suggests the nearest."""
        if name not in self._indices:
            raise unknown(self._kind, name, self.names)
        return self._indices[name]


class Directory:
    """A scenario's zones, units, priorities, stations and hospitals, each as `Names`."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.zones = Names("zone", scenario.zones.labels)
        self.units = Names("unit", scenario.unit_names)
        self.priorities = Names("priority", (priority.name for priority in scenario.priorities))
        self.stations = Names("station", (station.name for station in scenario.stations))
        self.hospitals = Names("hospital", (hospital.name for hospital in scenario.hospitals))
        self._points = scenario.zones.planar()
        self._can_have_calls = scenario.demand.rates.any(axis=(0, 1))
        # Any other zone with no calls so far may yet have one.
        places = [place.zone for place in (*scenario.stations, *scenario.hospitals)]
        self._can_have_calls |= ~np.isin(np.arange(len(scenario.zones)), places)

    @property
    def layout(self) -> str:
        """A digest of all the names. Rates, speeds and rules may change under one database."""
        lists = (self.zones, self.units, self.priorities, self.stations, self.hospitals)
        return hashlib.sha256(json.dumps([each.names for each in lists]).encode()).hexdigest()[:16]

    def zone_of(self, message: Located) -> int:
        """Return the index of the zone that a message gives, or NOTHING if it gives no place."""
        zones = self._scenario.zones
        pair = ("lon", "lat") if zones.geographic else ("x", "y")
        fields = vars(message)
        given = {name for name in ("zone", "lon", "lat", "x", "y") if fields[name] is not None}
        if not given:
            return NOTHING
        if given == {"zone"}:
            return self.zones.index(str(message.zone))
        if given != set(pair):
            raise InputError(f"Give the place as a zone, or as {pair[0]} and {pair[1]}.")
        x, y = (getattr(message, name) for name in pair)
        distances = np.hypot(*(self._points - zones.planar([x], [y])).T)
        if distances.min() > self._max_distance:
            raise InputError(
                f"{pair[0]} {x:g}, {pair[1]} {y:g} is outside the service's area, which has "
                f"{pair[0]} {zones.x.min():g} to {zones.x.max():g} and "
                f"{pair[1]} {zones.y.min():g} to {zones.y.max():g}."
            )
        if isinstance(message, Request):
            # A station's own zone is a point, which its units would reach in no time.
            distances[~self._can_have_calls] = np.inf
        return int(distances.argmin())

    @cached_property
    def _max_distance(self) -> float:
        """How far a place may be from its nearest zone: twice the widest gap between neighbours."""
        from scipy.spatial import KDTree

        gap = KDTree(self._points).query(self._points, k=2)[0][:, 1].max()
        return max(2 * gap, _MARGIN_KM if self._scenario.zones.geographic else 0.0)

    def nearest_hospital(self, zone: int, names: Iterable[str]) -> int:
        """Return the index of the named hospital that is the shortest normal drive from a zone."""
        travel, places = self._scenario.travel, self._scenario.hospitals
        minutes = (travel.sirens if travel.normal is None else travel.normal)[:, zone]
        suitable = sorted(self.hospitals.index(name) for name in names)
        return min(suitable, key=lambda index: minutes[:, places[index].zone].mean())

    def require_servable(self, request: Request) -> None:
        """Raise an InputError if a request needs more units of its kind than the fleet has."""
        able = sum(unit.advanced or not request.advanced for unit in self._scenario.fleet)
        if request.units > able:
            kind = "advanced " if request.advanced else ""
            raise InputError(
                f"Request {request.id!r} can never be served: it needs {request.units} "
                f"{kind}unit(s), and the fleet has {able}."
            )
