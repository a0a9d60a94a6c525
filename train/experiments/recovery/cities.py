"""The known cities of the recovery study."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import RandomState

from ambulance_env.evaluation.measures import fleet_measures
from ambulance_env.evaluation.simulation import simulate
from ambulance_env.scenario import (
    Ambulance,
    Demand,
    Duration,
    Horizon,
    Priority,
    Scenario,
    Travel,
    Zones,
    load_scenario,
)
from ambulance_env.scenario.regions import driving_minutes, lognormal, medians, scatter


def generated_city(seed: int, busy: float | None = None, zones: int = 400) -> Scenario:
    """Draw a city at random: its size, speeds, fleet, jobs and daily rhythm.

    Args:
        seed: The same seed gives the same city.
        busy: The share of the time for which units are busy. By default it is drawn too.
        zones: The number of zones.

    Returns:
        The city, with as many calls as make its fleet that busy.
    """
    random = RandomState(seed)
    diameter = random.uniform(15, 50)
    core = random.normal(0, diameter / 8, (zones // 2, 2))
    points = np.vstack([core, scatter(random, zones - len(core), diameter, diameter)]).round(2)
    out = np.hypot(*points.T) / diameter
    local_speeds = np.interp(out, (0.1, 0.4), (random.uniform(25, 40), random.uniform(40, 55)))
    minutes = driving_minutes(points, local_speeds, main_speed=random.uniform(55, 90))
    shares = random.lognormal(0, 0.6, zones) * np.exp(-out * random.uniform(0, 4))
    stations = medians("station", random.randint(8, 20), minutes, shares)
    urgent = Priority(
        name="1",
        target=round(2 + 1.5 * np.average(minutes[[s.zone for s in stations]].min(0), None, shares))
        + 1,
        dispatch_delay=lognormal(random.uniform(0.5, 2)),
        turn_out=Duration(mean=random.uniform(0.3, 1.5)),
        on_scene=lognormal(random.uniform(12, 25)),
        transport=random.uniform(0.55, 0.9),
        handover=lognormal(random.uniform(15, 35)),
    )
    routine = urgent.replace(name="2", target=2 * urgent.target, sirens=bool(random.rand() < 0.3))
    urgent_share, daytime = random.uniform(0.3, 0.7), -np.cos(np.pi * (np.arange(24) - 3) / 12)
    city = Scenario(
        name=f"generated-{seed}",
        synthetic=True,
        zones=Zones(x=points[:, 0], y=points[:, 1]),
        travel=Travel(
            sirens=minutes,
            normal_factor=random.uniform(1.1, 1.5),
            factors=(1 + random.uniform(0, 0.15) * daytime).round(3).tolist(),
            noise=random.uniform(0.05, 0.3),
        ),
        demand=Demand(
            rates=np.outer([urgent_share, 1 - urgent_share], shares / shares.sum()),
            profile=(1 + random.uniform(0.1, 0.4) * daytime).round(3),
        ),
        priorities=(urgent, routine),
        stations=stations,
        hospitals=medians("hospital", random.randint(2, 6), minutes, shares),
        fleet=tuple(Ambulance(station=station.name) for station in stations),
    ).with_ambulances(round(len(stations) * random.uniform(1, 2)))
    return _as_busy_as(city, busy or random.uniform(0.3, 0.55))


def _as_busy_as(city: Scenario, busy: float) -> Scenario:
    """Scale the calls until a short run keeps the fleet busy for this share of the time."""
    for _ in range(4):
        pilot = simulate(city.replace(horizon=Horizon(calls=10_000)), stream="training")[0]
        more = busy / fleet_measures(pilot)["utilisation"]
        city = city.with_calls_per_day(round(city.demand.calls_per_day * more**0.9))
    return city


CITIES: dict[str, Callable[[], Scenario]] = {
    "edmonton": partial(load_scenario, "edmonton"),
    "edmonton-12": partial(load_scenario, "edmonton", ambulances=12),
    "auckland": partial(load_scenario, "auckland"),
    "county": partial(load_scenario, "county"),
    "metropolis": partial(load_scenario, "metropolis"),
    "dense": partial(generated_city, 0, busy=0.61),
    **{f"generated-{seed}": partial(generated_city, seed) for seed in (201, 202, 203)},
}
"""The method was developed on the first six, and on generated cities with seeds below 200."""
