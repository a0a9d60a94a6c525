"""The fleet as the search sees it: crews of a few kinds, each with a station and a start."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from agents.relocation.coverage import station_zones
from ambulance_env.scenario.capacity import home_stations
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import Ambulance, Shift
from train.studies.planning.model import HOURS

FIXED = -1
SHORTEST_SHIFT_HOURS = 4
_FIRST_START = 7  # o'clock


class Crew(NamedTuple):
    """One unit of a plan."""

    kind: int
    """An index into `Roster.kinds`."""
    station: int
    start: int = FIXED
    """The hour of the day at which its shift begins, if the plan chooses that."""


Crews = tuple[Crew, ...]
"""A whole fleet, in sorted order, so that equal plans are equal values."""


class Roster:
    """The units that are to be placed, and how `Crews` become a scenario's fleet.

    Args:
        scenario: The service, with every station that may be used.
        shifts: Units whose starts are to be chosen too, in place of the scenario's fleet.

    Attributes:
        kinds: The distinct units, but for their names, their homes and any start that is chosen.
        crews: Each unit as it stands, in the fleet's order.
        chooses_starts: Whether `shifts` were given.
    """

    def __init__(self, scenario: Scenario, shifts: Sequence[Ambulance] | None = None) -> None:
        self._units = list(shifts or scenario.fleet)
        self._stations, zones = scenario.stations, station_zones(scenario)
        self.chooses_starts = shifts is not None
        minutes = scenario.travel.typical()
        self._minutes = minutes[np.ix_(zones, zones)]
        self.kinds: list[Ambulance] = []
        self.crews: list[Crew] = []
        homes = home_stations(scenario.stations, self._units)
        for unit, home in zip(self._units, homes, strict=True):
            kind, start = unit.replace(name=None, station=None, zone=0), FIXED
            if self.chooses_starts and unit.shift:
                kind = kind.replace(shift=unit.shift.replace(start=0))
                start = round(unit.shift.start / 60)
            if kind not in self.kinds:
                self.kinds.append(kind)
            if home is None:
                home = int(minutes[unit.zone, zones].argmin()) if scenario.stations else unit.zone
            self.crews.append(Crew(self.kinds.index(kind), home or 0, start))
        self._made: dict[Crew, Ambulance] = {}

    def unit(self, crew: Crew) -> Ambulance:
        """Return a crew as an ambulance with no name."""
        if crew not in self._made:
            unit = self.kinds[crew.kind].replace(zone=crew.station)
            if self._stations:
                unit = unit.replace(station=self._stations[crew.station].name, zone=None)
            if crew.start != FIXED and unit.shift:
                unit = unit.replace(shift=unit.shift.replace(start=60 * crew.start))
            self._made[crew] = unit
        return self._made[crew]

    def fleet(self, crews: Crews) -> list[Ambulance]:
        """Return the fleet of a plan. Units keep their names and order, and as few as can move."""
        if self.chooses_starts:
            return [self.unit(crew) for crew in sorted(crews, key=lambda crew: crew[1:])]
        placed, free, moving = list(self.crews), Counter(crews), []
        for index, crew in enumerate(self.crews):
            if free[crew]:
                free[crew] -= 1
            else:
                moving.append(index)
        if places := list(free.elements()):
            old, new = np.array([self.crews[index] for index in moving]), np.array(places)
            costs = self._minutes[np.ix_(old[:, 1], new[:, 1])]
            costs = np.where(old[:, :1] == new[:, 0], costs, np.inf)
            for index, place in zip(moving, linear_sum_assignment(costs)[1], strict=True):
                placed[index] = places[place]
        return [
            self.unit(crew).replace(name=unit.name) if unit.name else self.unit(crew)
            for unit, crew in zip(self._units, placed, strict=True)
        ]


def flat_shifts(fleet: Sequence[Ambulance], hours_a_day: int, length: int) -> list[Ambulance]:
    """Lay daily shifts end to end round the clock, so that as many are on duty at every hour.

    Args:
        fleet: The units whose mix of kinds the shifts are to have.
        hours_a_day: The vehicle hours to spend. What is left over is one shorter shift, if that
            would last four hours.
        length: The hours in a shift.

    Returns:
        A unit for each shift, at the home of the one that it is modelled on.
    """
    by_kind, units = sorted(fleet, key=lambda unit: not unit.advanced), []
    for begun in range(0, hours_a_day - SHORTEST_SHIFT_HOURS + 1, length):
        hours = min(length, hours_a_day - begun)
        shift = Shift(start=60 * ((_FIRST_START + begun) % HOURS), minutes=60 * hours)
        lap = begun // HOURS * HOURS
        units.append(by_kind[lap * len(fleet) // hours_a_day].replace(name=None, shift=shift))
    return units


def hours_a_week(fleet: Sequence[Ambulance]) -> float:
    """Return the vehicle hours that a fleet is rostered for in a week."""
    return sum(7 * HOURS * (u.shift.minutes / u.shift.every if u.shift else 1) for u in fleet)
