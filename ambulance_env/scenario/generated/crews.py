"""A generated city's fleet: its homes, shifts and kinds of unit, and the limits on it."""

import math

import numpy as np

from ambulance_env.scenario.generated.traits import CityTraits, stream
from ambulance_env.scenario.hospitals import handover_loads
from ambulance_env.scenario.limits import Break, Limits
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import Ambulance, Shift


def draw_fleet(traits: CityTraits, city: Scenario) -> list[Ambulance]:
    """Vary a fleet whose homes follow the demand: misplace some, and give out shifts and kinds.

    Args:
        traits: The city's traits.
        city: The city, with its units in the order in which they are most needed.

    Returns:
        The units. The last work only by day, and are the basic ones.
    """
    fleet, count = list(city.fleet), len(city.fleet)
    random = stream(traits.seed, "homes")
    for index in random.permutation(count)[: round(traits.misplaced_homes * count)]:
        station = city.stations[int(random.rand() * len(city.stations))]
        fleet[index] = fleet[index].replace(station=station.name)
    random = stream(traits.seed, "shifts")
    for index in range(count - int(traits.day_shifts * count), count):
        start, hours = 6 + int(6 * random.rand()), 10 + 2 * int(4 * random.rand())
        fleet[index] = fleet[index].replace(shift=Shift(start=60 * start, minutes=60 * hours))
    for index in range(count - int(traits.basic_units * count), count):
        fleet[index] = fleet[index].replace(advanced=False)
    return fleet


def with_limits(traits: CityTraits, city: Scenario) -> Scenario:
    """Return the city with stations' capacities and crews' breaks, and some of the other limits."""
    random = stream(traits.seed, "rules")

    def sometimes(low: int, high: int) -> int | None:
        value = low + int(random.rand() * (high - low + 1))
        return value if random.rand() < 0.6 else None

    limits = Limits(
        breaks=(Break(minutes=30 + 15 * (random.rand() < 0.5), earliest=240, latest=480),),
        end_of_shift_minutes=sometimes(15, 30) or 0,
        drive_home=random.rand() < 0.5,
        max_relocations=sometimes(2, 8),
        max_relocation_minutes=sometimes(12, 30),
        minutes_between_relocations=sometimes(20, 60) or 0,
    )
    homes = [unit.station for unit in city.fleet]
    stations = [
        station.replace(capacity=max(1, homes.count(station.name) + int(3 * random.rand())))
        for station in city.stations
    ]
    hospitals = list(city.hospitals)
    if stream(traits.seed, "queues").rand() < 0.5:
        # Square-root staffing for the busiest hour keeps the queues short.
        loads = (handover_loads(city) * np.max(city.demand.profile)).round(6)
        hospitals = [
            hospital.replace(bays=max(1, math.ceil(load + 1.5 * load**0.5)))
            for hospital, load in zip(hospitals, loads, strict=True)
        ]
    return city.replace(limits=limits, stations=stations, hospitals=hospitals)
