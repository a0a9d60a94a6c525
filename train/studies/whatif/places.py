"""Open, move and close stations, and close hospitals. Each change comes with notes for the user."""

import math
import re
from collections import Counter

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.scenario.capacity import home_stations, within_capacity
from ambulance_env.scenario.geography import Place
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from train.studies.whatif.locating import locate, unused_name
from train.studies.whatif.names import find_name

Changed = tuple[Scenario, list[str]]
"""A changed scenario, and sentences on what was done to it."""


def units(count: float) -> str:
    """Return a number of units in words, as `1 unit` or `3 units`."""
    return f"{count:g} unit{'s' * (count != 1)}"


def open_station(scenario: Scenario, text: str) -> Changed:
    """Add a station with no units, given `LAT,LON` or `NAME:LAT,LON`."""
    name, _, position = (part.strip() for part in text.rpartition(":"))
    taken = [station.name for station in scenario.stations]
    if name in taken:
        raise InputError(f"There is a station {name!r} already. Use move=, or another name.")
    name = name or unused_name("New station", taken)
    scenario, [zone], notes = locate(scenario, _point(scenario, position), [name])
    return with_stations(scenario, [*scenario.stations, Place(name=name, zone=zone)]), notes


def with_stations(scenario: Scenario, stations: list[Place], **changes: object) -> Scenario:
    """Return the scenario with other stations. If it had none, units may still wait anywhere."""
    if stations and not scenario.stations:
        changes["operations"] = scenario.operations.replace(sites="zones")
    return scenario.replace(stations=stations, **changes)


def move_station(scenario: Scenario, text: str) -> Changed:
    """Move a station with its units, given `NAME:LAT,LON`."""
    typed, colon, position = (part.strip() for part in text.rpartition(":"))
    if not colon:
        raise InputError("Give the station and its new place, as move=NAME:LAT,LON.")
    stations = list(scenario.stations)
    at = find_name("station", typed, [station.name for station in stations])
    name, homes = stations[at].name, home_stations(stations, scenario.fleet)
    scenario, [zone], notes = locate(scenario, _point(scenario, position), [name])
    stations[at] = stations[at].replace(zone=zone)
    fleet = [
        unit.replace(station=name, zone=None) if home == at else unit
        for unit, home in zip(scenario.fleet, homes, strict=True)
    ]
    moved = f"{name} moves with its {units(homes.count(at))}."
    return scenario.replace(stations=stations, fleet=fleet), [moved, *notes]


def _point(scenario: Scenario, text: str) -> Array:
    """Return the x and y, as [1, 2], of `LAT,LON` or, on a map that is not in degrees, `X,Y`."""
    parts = re.split(r"\s*,\s*|\s+", text.replace("\N{MINUS SIGN}", "-").strip("()[] "))
    try:
        first, second = map(float, parts)
    except ValueError:
        first = second = math.nan
    geographic = scenario.zones.geographic
    if not abs(first) + abs(second) < 1e9:
        form = "LAT,LON in degrees, such as 36.85,-76.02" if geographic else "X,Y, such as 2,3.5"
        raise InputError(f"Give the place as {form}, not {text!r}.")
    return np.array([(second, first) if geographic else (first, second)])


def close_stations(scenario: Scenario, typed: list[str]) -> Changed:
    """Remove stations, and send each one's units to the nearest that stays open and has room."""
    stations, names = scenario.stations, [station.name for station in scenario.stations]
    closed = sorted({find_name("station", each, names) for each in typed})
    kept = [station for at, station in enumerate(stations) if at not in closed]
    if not kept:
        raise InputError("That closes the last station. Keep one, or add open=LAT,LON.")
    capacities = scenario.capacities
    capacities[closed] = 0
    # The units that stay come first, so that they keep their places.
    homes = home_stations(stations, scenario.fleet)
    order = sorted(range(len(homes)), key=lambda unit: homes[unit] in closed)
    housed = within_capacity(
        stations, capacities, [scenario.fleet[unit] for unit in order], scenario.travel
    )
    fleet = [housed[place] for place in np.argsort(order)]
    new_homes = home_stations(stations, fleet)
    if homeless := sum(home in closed for home in new_homes):
        raise InputError(
            f"The other stations have {capacities.sum():g} place(s), which leaves "
            f"{units(homeless)} without one. Add ambulances=-{homeless}, or raise a capacity."
        )
    notes = []
    for at in closed:
        moves = Counter(unit.station for unit, old in zip(fleet, homes, strict=True) if old == at)
        went = " and ".join(f"{units(count)} to {name}" for name, count in moves.items())
        notes.append(f"{names[at]} closes, and " + (f"sends {went}." if went else "had no units."))
    return scenario.replace(stations=kept, fleet=fleet), notes


def staff_station(scenario: Scenario, name: str, spare: set[int]) -> Changed:
    """Give an empty station a unit: one of the `spare` ones, or else the one least missed."""
    fleet, stations = list(scenario.fleet), scenario.stations
    homes, at = home_stations(stations, fleet), [one.name for one in stations].index(name)
    if at in homes or scenario.capacities[at] < 1:
        return scenario, []
    minutes = scenario.travel.typical()
    others = [station.zone for station in stations]
    demand = np.bincount(
        minutes[others].argmin(axis=0), scenario.demand.by_zone().sum(axis=0), len(stations)
    )
    duty = [unit.shift.minutes / unit.shift.every if unit.shift else 1 for unit in fleet]
    away = minutes[scenario.home_zones, stations[at].zone]

    def missed(unit: int) -> tuple[object, ...]:
        home = homes[unit]
        crews = sum(share for share, other in zip(duty, homes, strict=True) if other == home)
        if home is None or crews - duty[unit] < 1:  # It leaves a gap, so it should not go far.
            return unit not in spare, 1, -duty[unit], away[unit]
        return unit not in spare, 0, -duty[unit], demand[home] / crews

    unit = min(range(len(fleet)), key=missed)
    source = fleet[unit].station or f"zone {scenario.zones.labels[scenario.home_zones[unit]]}"
    fleet[unit] = fleet[unit].replace(station=name, zone=None)
    which = "an added unit" if unit in spare else f"a unit from {source}"
    return scenario.replace(fleet=fleet), [f"{name} gets {which}."]


def close_hospital(scenario: Scenario, typed: str) -> Changed:
    """Remove a hospital, so that its patients go to the nearest other one that takes them."""
    at = find_name("hospital", typed, [hospital.name for hospital in scenario.hospitals])
    name, calls = scenario.hospitals[at].name, scenario.calls
    if len(scenario.hospitals) == 1:
        raise InputError(f"{name} is the last hospital, and patients need one to be taken to.")
    priorities = []
    for priority in scenario.priorities:
        if set(priority.hospitals) == {name} and priority.transport:
            raise InputError(
                f"{name} is the only hospital for priority {priority.name!r}. First name another, "
                f"as priorities.{priority.name}.hospitals=NAME."
            )
        priorities.append(priority.replace(hospitals=[h for h in priority.hospitals if h != name]))
    if calls is not None and (went := calls.hospital) is not None:
        calls = calls.replace(hospital=np.where(went == at, np.nan, went - (went > at)))
    hospitals = [hospital for hospital in scenario.hospitals if hospital.name != name]
    note = f"{name} closes, and its patients go to the nearest hospital that takes them."
    return scenario.replace(hospitals=hospitals, priorities=priorities, calls=calls), [note]
