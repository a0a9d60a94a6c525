"""Whether the stations have room for the units that call them home."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ambulance_env.scenario.geography import Place, Travel
from ambulance_env.scenario.service import MINUTES_PER_DAY, Ambulance
from ambulance_env.scenario.values import Array

_MINUTES_CHECKED = 28 * MINUTES_PER_DAY
_MOST_STARTS = 200  # of one shift


def most_on_duty(units: Sequence[Ambulance]) -> int:
    """Return the most of some units that are rostered at once, in the first four weeks."""
    shifts = np.array([(u.shift.start, u.shift.minutes, u.shift.every) for u in units if u.shift])
    if not len(shifts):
        return len(units)
    kinds, counts = np.unique(shifts, axis=0, return_counts=True)
    starts, minutes, every = kinds.T
    most = 0
    for start, _, step in kinds:  # The number is greatest just after some shift has begun.
        times = start + 1e-6 + step * np.arange(min(_MOST_STARTS, _MINUTES_CHECKED / step))
        most = max(most, (((times[:, None] - starts) % every < minutes) @ counts).max())
    return len(units) - len(shifts) + int(most)


def fits(units: Sequence[Ambulance], capacity: float) -> bool:
    """Return whether some units can share a home with so many places."""
    return len(units) <= capacity or most_on_duty(units) <= capacity


def home_stations(stations: Sequence[Place], fleet: Sequence[Ambulance]) -> list[int | None]:
    """Return each unit's station by its index: the one named, or the first in its zone, or None."""
    by_name = {station.name: index for index, station in enumerate(stations)}
    by_zone = {station.zone: index for index, station in reversed(list(enumerate(stations)))}
    return [by_name[str(u.station)] if u.zone is None else by_zone.get(u.zone) for u in fleet]


def check_capacity(
    stations: Sequence[Place], capacities: Array, fleet: Sequence[Ambulance]
) -> None:
    """Raise a ValueError if a station is home to more units on duty than it has places."""
    if np.isinf(capacities).all():
        return
    housed: dict[int, list[Ambulance]] = defaultdict(list)
    for unit, home in zip(fleet, home_stations(stations, fleet), strict=True):
        if home is not None:
            housed[home].append(unit)
    everyone = [unit for units in housed.values() for unit in units]
    if not fits(everyone, capacities.sum()):
        raise ValueError(
            f"the stations have {capacities.sum():g} place(s), and {most_on_duty(everyone)} units "
            "are on duty at once. Raise a station's capacity, add a station, or use fewer units"
        )
    for home, units in housed.items():
        if not fits(units, capacities[home]):
            raise ValueError(
                f"station {stations[home].name!r} has a capacity of {capacities[home]:g}, and is "
                f"home to {most_on_duty(units)} unit(s) on duty at once. Raise its capacity, or "
                "give a unit another home"
            )


def within_capacity(
    stations: Sequence[Place], capacities: Array, fleet: Sequence[Ambulance], travel: Travel
) -> list[Ambulance]:
    """Give each unit whose home is full the nearest station that has room.

    Args:
        stations: The stations.
        capacities: The places at each, which may be infinite, [stations].
        fleet: The units. Of those that share a home, the first keep it.
        travel: The driving times.

    Returns:
        The units, in order. One that fits nowhere is left as it is, for a scenario to refuse.
    """
    moved, homes = list(fleet), home_stations(stations, fleet)
    housed: list[list[Ambulance]] = [[] for _ in stations]
    homeless = []
    for index, (unit, home) in enumerate(zip(fleet, homes, strict=True)):
        if home is not None and fits([*housed[home], unit], capacities[home]):
            housed[home].append(unit)
        elif home is not None:
            homeless.append((index, stations[home].zone))
    if not homeless:
        return moved
    minutes = travel.typical(sirens=False)[:, [station.zone for station in stations]]
    for index, zone in homeless:
        for other in minutes[zone].argsort(kind="stable"):
            if fits([*housed[other], fleet[index]], capacities[other]):
                moved[index] = fleet[index].replace(station=stations[other].name, zone=None)
                housed[other].append(moved[index])
                break
    return moved
