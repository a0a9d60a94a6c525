"""What a generated city is like, and the range from which each trait is drawn."""

import math
import zlib
from collections.abc import Callable
from typing import Annotated, Any, Literal

from numpy.random import RandomState
from pydantic import Field

from ambulance_env.checks import require_index
from ambulance_env.scenario.values import Value

SEEDS = 2**32


class CityTraits(Value):
    """The traits of a generated city. Times are in minutes, and speeds in km/h with sirens.

    Args:
        seed: Picks the details that no trait describes, such as where each zone lies.
        ambulances: The size of the fleet. The map grows with it.
        utilisation: The share of their time on duty for which units are busy, under `closest`.
        limits: Whether stations have a capacity, and crews have breaks and limits on relocations.
        stations_per_ambulance: The stations for each unit. There are at least 4.
        zones: The number of zones. There are more if that would be under 5 for each station.
        stations_per_hospital: The stations for each hospital. There is at least 1.
        towns: The centres of population, of which the first is the largest.
        elongation: The region's length over its width.
        countryside: The share of the zones that are spread evenly, and not around the towns.
        concentration: How unequal the zones' demands are: the standard deviation of their logs.
        water: "none", a "coast", a "river" across the region, or a "harbour" that reaches into it.
        bridges: The crossings of a river. A harbour has one fewer, and a way round its head.
        fast_roads: The number of motorways.
        station_km: The mean distance by road from a call to its nearest station. It is less if
            the mean distance between two calls would be over 32 km.
        station_scatter: How far the stations are from the best sites: 0 is the greedy p-median.
        misplaced_homes: The share of the units whose home is a station picked at random.
        street_speed: The speed on a town's streets. In the country it is up to 40% more.
        main_speed: The speed on main roads. Motorways are faster still.
        start_minutes: What every drive takes beyond its distance, as in times fitted to a log.
        normal_factor: How many times as long a drive takes without sirens.
        rush_hour: How much longer a drive takes in the rush hours, as a share.
        travel_noise: The standard deviation of the log of a drive's actual over its expected time.
        priorities: The number of priorities.
        reach: The drive that the first priority's target leaves time for, over the mean drive
            from the nearest station. The target is then moved, if need be, so that `closest`
            meets it for about 50 to 95% of those calls.
        target_step: A priority's target over that of the one before. With 1 all have the same.
        reassignment: Whether the first priority may take a unit that is on its way to another.
        dispatch_delay: The mean time from a call of the first priority until a unit can be sent.
        turn_out: The mean time from dispatch until a unit at rest moves.
        delay_variation: The standard deviation of those two over their mean. With 0 they are fixed.
        on_scene: The mean time at the scene. It is more if the fleet could not otherwise work off
            a queue, as on a large map with short jobs and a high utilisation.
        transport: The share of patients who are taken to hospital.
        handover: The mean time at the hospital.
        second_unit: The share of the first priority's calls that need two units.
        basic_units: The share of the units that cannot serve calls for an advanced one.
        daily_swing: How far the call rate falls below its mean at night, as a share. It is less if
            the fleet could not keep up at the peak.
        commuting: The share of the daytime's calls that move towards the centre.
        day_shifts: The share of the units that work only by day.

    Raises:
        InputError: If a trait is unknown or out of range.
    """

    seed: Annotated[int, Field(ge=0, lt=SEEDS)]
    ambulances: Annotated[int, Field(ge=3, le=300)]
    utilisation: Annotated[float, Field(ge=0.02, le=0.75)]
    limits: bool
    stations_per_ambulance: Annotated[float, Field(ge=0.1, le=2)]
    zones: Annotated[int, Field(ge=50, le=3000)]
    stations_per_hospital: Annotated[float, Field(ge=1, le=100)]
    towns: Annotated[int, Field(ge=1, le=30)]
    elongation: Annotated[float, Field(ge=1, le=6)]
    countryside: Annotated[float, Field(ge=0, le=1)]
    concentration: Annotated[float, Field(ge=0, le=2)]
    water: Literal["none", "coast", "river", "harbour"]
    bridges: Annotated[int, Field(ge=1, le=20)]
    fast_roads: Annotated[int, Field(ge=0, le=20)]
    station_km: Annotated[float, Field(ge=0.5, le=15)]
    station_scatter: Annotated[float, Field(ge=0, le=3)]
    misplaced_homes: Annotated[float, Field(ge=0, le=1)]
    street_speed: Annotated[float, Field(ge=15, le=100)]
    main_speed: Annotated[float, Field(ge=30, le=150)]
    start_minutes: Annotated[float, Field(ge=0, le=5)]
    normal_factor: Annotated[float, Field(ge=1, le=2)]
    rush_hour: Annotated[float, Field(ge=0, le=1)]
    travel_noise: Annotated[float, Field(ge=0, le=1)]
    priorities: Annotated[int, Field(ge=1, le=6)]
    reach: Annotated[float, Field(ge=0.5, le=10)]
    target_step: Annotated[float, Field(ge=1, le=5)]
    reassignment: bool
    dispatch_delay: Annotated[float, Field(ge=0, le=15)]
    turn_out: Annotated[float, Field(ge=0, le=10)]
    delay_variation: Annotated[float, Field(ge=0, le=2)]
    on_scene: Annotated[float, Field(ge=1, le=180)]
    transport: Annotated[float, Field(ge=0, le=1)]
    handover: Annotated[float, Field(ge=0, le=180)]
    second_unit: Annotated[float, Field(ge=0, le=0.3)]
    basic_units: Annotated[float, Field(ge=0, le=0.5)]
    daily_swing: Annotated[float, Field(ge=0, le=0.9)]
    commuting: Annotated[float, Field(ge=0, le=1)]
    day_shifts: Annotated[float, Field(ge=0, le=0.5)]


def stream(seed: int, name: str) -> RandomState:
    """Return the random numbers of one trait or part of a city, which nothing else draws from."""
    return RandomState([seed, zlib.crc32(name.encode())])


_Draw = Callable[[RandomState], object]


def _uniform(low: float, high: float, *, usual: float = 0.0, share: float = 0.0) -> _Draw:
    """Return a uniform draw, which in a `share` of the cities gives way to the `usual` value."""
    return lambda random: usual if random.rand() < share else round(random.uniform(low, high), 2)


def _log_uniform(low: float, high: float, digits: int | None = 2) -> _Draw:
    """Return a draw whose logarithm is uniform, rounded to `digits` or else to a whole number."""
    return lambda random: round(math.exp(random.uniform(math.log(low), math.log(high))), digits)


def _one_of(*values: object) -> _Draw:
    """Return a draw of one of the values, each as likely as the next."""
    return lambda random: values[int(random.rand() * len(values))]


DRAWS: dict[str, _Draw] = {
    "ambulances": _log_uniform(5, 100, digits=None),
    "utilisation": _uniform(0.15, 0.7),
    "limits": _one_of(True, False, False, False, False),
    "stations_per_ambulance": _log_uniform(0.35, 1.8),
    "zones": lambda random: round(100 * 10 ** (random.rand() ** 1.5)),  # mostly a few hundred
    "stations_per_hospital": _log_uniform(1.6, 8),
    "towns": _one_of(1, 1, 1, 2, 3, 4, 6, 10),
    "elongation": _log_uniform(1, 3),
    "countryside": _uniform(0.05, 0.8),
    "concentration": _uniform(0.2, 1.1),
    "water": _one_of("none", "coast", "river", "harbour"),
    "bridges": _one_of(1, 2, 3, 5),
    "fast_roads": _one_of(0, 0, 1, 2, 3, 5),
    "station_km": _log_uniform(1.9, 6),
    "station_scatter": _uniform(0.5, 3, share=0.25),
    "misplaced_homes": _uniform(0.1, 0.6, share=0.4),
    "street_speed": _uniform(28, 58),
    "main_speed": _uniform(50, 100),
    "start_minutes": _uniform(0.3, 3, share=0.5),
    "normal_factor": _uniform(1.05, 1.6, usual=1, share=0.15),
    "rush_hour": _uniform(0.05, 0.45, share=0.45),
    "travel_noise": _uniform(0.1, 0.55, share=0.3),
    "priorities": _one_of(1, 2, 2, 3, 3, 4),
    "reach": _log_uniform(1.25, 2.8),
    "target_step": _uniform(1.3, 3, usual=1, share=0.3),
    "reassignment": _one_of(True, False),
    "dispatch_delay": _uniform(0.3, 3.5, share=0.2),
    "turn_out": _uniform(0.3, 2.2, share=0.3),
    "delay_variation": _uniform(0.3, 1, share=0.45),
    "on_scene": _log_uniform(10, 45),
    "transport": _uniform(0.4, 0.9),
    "handover": _log_uniform(10, 45),
    "second_unit": _uniform(0.02, 0.12, share=0.85),
    "basic_units": _uniform(0.2, 0.5, share=0.85),
    "daily_swing": _uniform(0.25, 0.7, share=0.25),
    "commuting": _uniform(0.1, 0.5, share=0.55),
    "day_shifts": _uniform(0.1, 0.45, share=0.65),
}


def city_traits(seed: int, **fixed: object) -> CityTraits:
    """Draw the traits of a generated city, without building it.

    Each trait has random numbers of its own, so fixing one leaves the others as they were.

    Args:
        seed: A whole number from 0 to 2**32 - 1.
        **fixed: Values for fields of `CityTraits`. One that is None is drawn.

    Returns:
        The traits.

    Raises:
        InputError: If the seed or a trait is out of range, or a trait is unknown.
    """
    seed = require_index("A city's seed", seed, SEEDS)
    drawn = {name: draw(stream(seed, name)) for name, draw in DRAWS.items()}
    given = {name: value for name, value in fixed.items() if value is not None or name not in drawn}
    fields: dict[str, Any] = drawn | given
    return CityTraits(seed=seed, **fields)
