"""A generated county of the size of Andersson and Värbrand's (2007) Stockholm.

The paper gives the numbers of zones, units and calls, the priorities' shares, the first one's
target, the range of populations, and the rules of operation. All else is ours.
"""

import numpy as np
from numpy.random import RandomState

from ambulance_env.scenario.demand import Demand, Priority
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.geography import Travel, Zones
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.regions import driving_minutes, lognormal, medians, scatter
from ambulance_env.scenario.service import Ambulance, Operations
from ambulance_env.scenario.values import Array

AMBULANCES, CALLS_PER_DAY, PRIORITY_SHARES = 58, 400, (0.53, 0.33, 0.14)
_STATIONS, _HOSPITALS, _TOWNS = 32, 7, 10
_WIDTH, _HEIGHT = 70, 120
# For the city, the towns and the countryside.
_ZONES, _MEDIAN_POPULATION, _LOCAL_SPEED = (680, 300, 260), (1500, 900, 150), (35, 45, 60)


def _points(random: RandomState) -> Array:
    """Return the zones' coordinates in km, [zones, 2]: the city's, the towns', the country's."""
    city, towns, country = _ZONES
    centres = scatter(random, _TOWNS, 0.85 * _WIDTH, 0.85 * _HEIGHT)
    return np.vstack(
        [
            random.normal(0, 7, (city, 2)),
            random.normal(centres.repeat(towns // _TOWNS, axis=0), 2),
            scatter(random, country, _WIDTH, _HEIGHT),
        ]
    ).round(2)


def _priorities() -> tuple[Priority, ...]:
    """Return three priorities, with the paper's rules for reassignment and escalation."""
    first = Priority(
        name="1",
        target=10,
        dispatch_delay=Duration(mean=1.5),
        turn_out=Duration(mean=1),
        on_scene=lognormal(25),
        transport=0.85,
        handover=lognormal(30),
    )
    return (
        first.replace(reassign_from=("2", "3")),
        first.replace(name="2", target=30, reassign_from=("3",), escalate_after=15),
        first.replace(name="3", target=60, escalate_after=30),
    )


def county() -> Scenario:
    """Generate the scenario `county`: 1,240 zones, 58 ambulances and 400 calls a day."""
    random = RandomState(2007)
    points = _points(random)
    population = random.lognormal(np.log(np.repeat(_MEDIAN_POPULATION, _ZONES)), 0.8)
    population = population.round().clip(1, 17_985)
    minutes = driving_minutes(points, np.repeat(_LOCAL_SPEED, _ZONES), main_speed=90)
    stations = medians("station", _STATIONS, minutes, population)
    rates = np.outer(PRIORITY_SHARES, population / population.sum()) * CALLS_PER_DAY / 24
    return Scenario(
        name="county",
        description="A generated county with a dense core, after Andersson and Värbrand.",
        synthetic=True,
        zones=Zones(x=points[:, 0], y=points[:, 1]),
        travel=Travel(sirens=minutes),
        demand=Demand(rates=rates),
        priorities=_priorities(),
        stations=stations,
        hospitals=medians("hospital", _HOSPITALS, minutes, population),
        fleet=tuple(Ambulance(station=station.name) for station in stations),
        operations=Operations(sites="zones"),
    ).with_ambulances(AMBULANCES)
