"""A generated city of any size, to measure on."""

import numpy as np
from numpy.random import RandomState

from ambulance_env.scenario import Ambulance, Demand, Priority, Scenario, Travel, Zones
from ambulance_env.scenario.regions import driving_minutes, lognormal, medians, scatter

_STATIONS, _HOSPITALS, _DIAMETER, _CALLS_PER_DAY = 45, 5, 40, 200


def city(zones: int = 1000, ambulances: int = 20) -> Scenario:
    """Return a synthetic city of 200 calls a day, which keep 20 units busy a third of the time."""
    random = RandomState(0)
    points = scatter(random, zones, _DIAMETER, _DIAMETER).round(2)
    shares = random.lognormal(0, 0.5, zones) * np.exp(-np.hypot(*points.T) / 10)
    minutes = driving_minutes(points, np.full(zones, 40), main_speed=70)
    stations = medians("station", _STATIONS, minutes, shares)
    duration = lognormal(20)
    return Scenario(
        name="city",
        synthetic=True,
        zones=Zones(x=points[:, 0], y=points[:, 1]),
        travel=Travel(sirens=minutes),
        demand=Demand(rates=shares / shares.sum() * _CALLS_PER_DAY / 24),
        priorities=(
            Priority(name="1", target=10, on_scene=duration, transport=0.75, handover=duration),
        ),
        stations=stations,
        hospitals=medians("hospital", _HOSPITALS, minutes, shares),
        fleet=tuple(Ambulance(station=stations[n % _STATIONS].name) for n in range(ambulances)),
    )
