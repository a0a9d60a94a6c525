"""Choose the ambulances to add or remove when the size of a fleet changes."""

import numpy as np

from ambulance_env.scenario.capacity import fits, within_capacity
from ambulance_env.scenario.fields import ScenarioFields
from ambulance_env.scenario.service import Ambulance


def resized(scenario: ScenarioFields, count: int) -> list[Ambulance]:
    """Return the scenario's fleet, grown or shrunk to `count` ambulances.

    Each zone's demand belongs to its nearest station, and ambulances are apportioned among the
    stations by the Sainte-Lague method, starting from the fleet as it stands. If any ambulance has
    no station, the last are dropped, or new ones start in zones by their index, as in Lee (2011).

    Args:
        scenario: The scenario whose fleet is the starting point.
        count: The new size.

    Returns:
        The ambulances that are kept, in their order, followed by any new ones.
    """
    fleet, capacities = list(scenario.fleet), scenario.capacities
    if not scenario.stations or any(unit.station is None for unit in fleet):
        zones = len(scenario.zones)
        fleet = fleet[:count] + [Ambulance(zone=k % zones) for k in range(len(fleet), count)]
        return within_capacity(scenario.stations, capacities, fleet, scenario.travel)

    names = [station.name for station in scenario.stations]
    nearest = scenario.travel.typical()[[s.zone for s in scenario.stations]].argmin(axis=0)
    demand = np.bincount(nearest, scenario.demand.by_zone().sum(axis=0), len(names))
    homes = [names.index(str(unit.station)) for unit in fleet]
    while len(fleet) > count:
        crews = np.bincount(homes, minlength=len(names))
        need = (demand / (2 * crews - 1))[homes]
        spare = len(fleet) - 1 - int(need[::-1].argmin())
        del fleet[spare], homes[spare]
    while len(fleet) < count:
        crews = np.bincount(homes, minlength=len(names))
        need = demand / (2 * crews + 1)
        for station in np.flatnonzero(crews >= capacities):
            housed = [unit for unit in fleet if unit.station == names[station]]
            if not fits(housed, capacities[station] - 1):
                need[station] = -1
        homes.append(int(need.argmax()))
        fleet.append(Ambulance(station=names[homes[-1]]))
    return fleet
