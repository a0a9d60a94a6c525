"""Changing the size of a fleet."""

import numpy as np

from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import Ambulance


def resized(scenario: Scenario, count: int) -> list[Ambulance]:
    fleet = list(scenario.fleet)
    if not scenario.stations or any(unit.station is None for unit in fleet):
        zones = len(scenario.zones)
        return fleet[:count] + [Ambulance(zone=k % zones) for k in range(len(fleet), count)]

    names = [station.name for station in scenario.stations]
    nearest = scenario.travel.typical()[[s.zone for s in scenario.stations]].argmin(axis=0)
    demand = np.bincount(nearest, scenario.demand.by_zone().sum(axis=0), len(names))
    homes = [names.index(str(unit.station)) for unit in fleet]
    # Seats by Sainte-Lague's method, from the fleet as it stands.
    while len(fleet) > count:
        crews = np.bincount(homes, minlength=len(names))
        need = (demand / (2 * crews - 1))[homes]
        spare = len(fleet) - 1 - int(need[::-1].argmin())
        del fleet[spare], homes[spare]
    while len(fleet) < count:
        crews = np.bincount(homes, minlength=len(names))
        homes.append(int((demand / (2 * crews + 1)).argmax()))
        fleet.append(Ambulance(station=names[homes[-1]]))
    return fleet
