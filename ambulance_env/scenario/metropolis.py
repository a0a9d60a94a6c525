"""A generated city of the size of Zhen and others' (2015) Shanghai.

The paper gives the area, the numbers of units and calls and the 15-minute target, and names each
kind of variation. Their sizes are ours.
"""

import numpy as np
from numpy.random import RandomState

from ambulance_env.scenario.demand import Demand, Priority
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.geography import Place, Travel, Zones
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.regions import driving_minutes, lognormal, medians, scatter
from ambulance_env.scenario.service import Ambulance
from ambulance_env.scenario.values import Array

AMBULANCES, CALLS_PER_DAY, PRIORITY_SHARES = 80, 1200, (0.3, 0.4, 0.3)
_STATIONS, _HOSPITALS, _MAJOR_HOSPITALS = 40, 24, 8
_INNER_ZONES, _OUTER_ZONES, _DIAMETER = 500, 300, 90

# For each hour of the day. Pattern 0 has people at home, and pattern 1 at work.
_CALLS = (7, 6, 5, 5, 5, 6, 8, 11, 13, 14, 13, 12, 12, 11, 11, 11, 12, 13, 13, 12, 12, 11, 9, 8)
_PATTERNS = (0,) * 8 + (1,) * 10 + (0,) * 6
_TRAFFIC = (0.8,) * 6 + (1.0, 1.4, 1.4) + (1.0,) * 8 + (1.4, 1.4) + (1.0,) * 3 + (0.8,) * 2


def _priorities(hospitals: tuple[Place, ...]) -> tuple[Priority, ...]:
    """Return the emergency, urgent and routine priorities. Emergencies go to major hospitals."""
    routine = Priority(
        name="routine",
        target=15,
        turn_out=Duration(mean=1),
        on_scene=lognormal(15),
        transport=0.85,
        handover=lognormal(12),
    )
    emergency = routine.replace(
        name="emergency",
        deadline=0,
        advanced=0.5,
        units=(0.95, 0.04, 0.01),
        hospitals=[hospital.name for hospital in hospitals[:_MAJOR_HOSPITALS]],
    )
    return emergency, routine.replace(name="urgent", deadline=10, advanced=0.1), routine


def _shares(random: RandomState, km_out: Array) -> Array:
    """Return each zone's share of the calls by night and by day, [patterns, zones]."""
    # By day, half the calls follow the jobs, which are nearer the centre than the homes are.
    homes = random.lognormal(0, 0.5, len(km_out)) * np.exp(-km_out / 25)
    jobs = homes * np.exp(-km_out / 8)
    homes, jobs = homes / homes.sum(), jobs / jobs.sum()
    return np.array([homes, (homes + jobs) / 2]).round(9)


def metropolis() -> Scenario:
    """Generate the scenario `metropolis`: 800 zones, 80 ambulances and 1,200 calls a day."""
    random = RandomState(2015)
    inner = random.normal(0, 9, (_INNER_ZONES, 2))
    points = np.vstack([inner, scatter(random, _OUTER_ZONES, _DIAMETER, _DIAMETER)]).round(2)
    km_out = np.hypot(*points.T)
    minutes = driving_minutes(points, np.interp(km_out, (5, 30), (25, 45)), main_speed=55)
    shares = _shares(random, km_out)
    stations = medians("station", _STATIONS, minutes, shares.mean(axis=0))
    hospitals = medians("hospital", _HOSPITALS, minutes, shares.mean(axis=0))
    city = Scenario(
        name="metropolis",
        description="A generated city with rush hours and two unit types, after Zhen and others.",
        synthetic=True,
        zones=Zones(x=points[:, 0], y=points[:, 1]),
        travel=Travel(sirens=minutes, normal_factor=1.25, factors=_TRAFFIC, noise=0.2),
        demand=Demand(
            rates=shares[:, None] * np.array(PRIORITY_SHARES)[:, None] * CALLS_PER_DAY / 24,
            profile=np.divide(_CALLS, np.mean(_CALLS)),
            patterns=np.array(_PATTERNS),
        ),
        priorities=_priorities(hospitals),
        stations=stations,
        hospitals=hospitals,
        fleet=tuple(Ambulance(station=station.name) for station in stations),
    ).with_ambulances(AMBULANCES)
    # The first unit at each station is advanced, and the others are basic.
    paces = random.lognormal(0, 0.1, AMBULANCES).round(2)
    return city.replace(
        fleet=[
            unit.replace(advanced=index < _STATIONS, pace=paces[index])
            for index, unit in enumerate(city.fleet)
        ]
    )
