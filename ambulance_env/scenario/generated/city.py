"""Build a generated city from its traits."""

import numpy as np

from ambulance_env.scenario.generated import calls, crews, workload
from ambulance_env.scenario.generated.land import draw_land
from ambulance_env.scenario.generated.roads import road_distances
from ambulance_env.scenario.generated.traits import CityTraits, city_traits, stream
from ambulance_env.scenario.geography import Travel, Zones
from ambulance_env.scenario.load import offered_load
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.regions import lognormal, medians, minutes_by_road
from ambulance_env.scenario.service import Ambulance

_LEAST_STATIONS = (
    4  # With the default they fill a shortlist of 5, so all cities have the same spaces.
)
_LEAST_ZONES_PER_STATION = 5
_MOST_KM_BETWEEN_CALLS = 32.0
# The most work that may arrive, as a share of what the fleet can do while calls are queueing.
_MOST_LOAD, _MOST_PEAK_LOAD = 0.88, 0.92
_LOST_TO_LIMITS = 0.05
_ON_TIME = (0.52, 0.95)


def generate_city(
    seed: int,
    *,
    ambulances: int | None = None,
    utilisation: float | None = None,
    limits: bool | None = None,
    **traits: object,
) -> Scenario:
    """Generate a city. With no trait given, it is the scenario that `city-SEED` names.

    Each trait that is left out, or is None, is drawn from the seed, whatever the others are.

    Args:
        seed: A whole number from 0 to 2**32 - 1. The same seed gives the same city.
        ambulances: The size of the fleet, which is drawn from 5 to 100. The map grows with it.
        utilisation: About what share of their time on duty the units are busy for under `closest`,
            which is drawn from 0.15 to 0.7.
        limits: Whether stations have a capacity and crews have limits, as in a fifth of the cities.
        **traits: Values for other fields of `CityTraits`, such as `water="river"`.

    Returns:
        The city. Its units wait at stations, and a move-up is offered after each dispatch.

    Raises:
        InputError: If the seed or a trait is out of range, or a trait is unknown.
    """
    drawn = city_traits(
        seed, ambulances=ambulances, utilisation=utilisation, limits=limits, **traits
    )
    city = _lay_out(drawn)
    city = _with_calls(drawn, city.replace(fleet=crews.draw_fleet(drawn, city)))
    city = city.replace(priorities=calls.with_targets(city.priorities, _first_target(drawn, city)))
    return crews.with_limits(drawn, city) if drawn.limits else city


def _lay_out(traits: CityTraits) -> Scenario:
    """Return the city's map and places, with a plain fleet, and no real call rate or targets."""
    station_count = max(_LEAST_STATIONS, round(traits.ambulances * traits.stations_per_ambulance))
    land = draw_land(traits, max(traits.zones, _LEAST_ZONES_PER_STATION * station_count))
    distances, shares = road_distances(traits, land), land.shares.mean(axis=0)

    # Sites that are best for a distorted demand are plausible, and not the best for the real one.
    distortion = stream(traits.seed, "stations").lognormal(0, traits.station_scatter, len(shares))
    stations = medians("station", station_count, distances, shares * distortion.clip(0.01, 100))
    hospital_count = max(1, round(station_count / traits.stations_per_hospital))
    hospitals = medians("hospital", hospital_count, distances, shares**2 * (1.05 - land.rural))

    to_station = shares @ distances[[station.zone for station in stations]].min(axis=0)
    km = min(traits.station_km / to_station, _MOST_KM_BETWEEN_CALLS / (shares @ distances @ shares))
    speeds = traits.street_speed * (1 + 0.4 * land.rural)
    minutes = minutes_by_road(km * distances, speeds, traits.main_speed) + traits.start_minutes
    x, y = (km * land.points).round(2).T
    demand = calls.draw_demand(traits, land.shares)
    return Scenario(
        name=f"city-{traits.seed}",
        description=f"A city generated from the seed {traits.seed}.",
        synthetic=True,
        zones=Zones(x=x, y=y),
        travel=Travel(
            sirens=minutes,
            normal_factor=traits.normal_factor,
            factors=calls.traffic(traits),
            noise=traits.travel_noise,
        ),
        demand=demand,
        priorities=calls.draw_priorities(traits, float(demand.by_zone()[0].sum())),
        stations=stations,
        hospitals=hospitals,
        fleet=tuple(Ambulance(station=station.name) for station in stations[: traits.ambulances]),
    ).with_ambulances(traits.ambulances)


def _with_calls(traits: CityTraits, city: Scenario) -> Scenario:
    """Give the city the calls that keep its fleet as busy as asked, and never overload it.

    While calls queue, units drive across the map from one to the next, and get less done. Where
    that would stop a queue from clearing, the daily peak is flattened, and then the calls are made
    fewer and longer.

    Args:
        traits: The city's traits.
        city: The city with its fleet.

    Returns:
        The city with its call rate and its daily profile.
    """
    units = workload.on_duty(city).sum(axis=0)
    staffing, wanted = units / units.mean(), calls.daily_profile(traits)
    margin = _LOST_TO_LIMITS * traits.limits
    swing = 1.0
    while True:
        profile = (staffing + swing * (wanted - staffing)).round(3)
        city = city.replace(demand=city.demand.replace(profile=profile))
        responses = workload.sample_responses(city, traits.utilisation, stream(traits.seed, "load"))
        busy_minutes = traits.utilisation * units.sum() * 60
        per_day = round(busy_minutes / workload.minutes_per_call(city, responses), 1)
        city = city.with_calls_per_day(per_day)
        load = offered_load(city) + margin
        if swing and load * np.max(profile / staffing) > _MOST_PEAK_LOAD:
            swing -= 0.25
        elif load > _MOST_LOAD:
            scene = city.priorities[0].on_scene
            longer = lognormal(
                round(1.2 * scene.expected + 3), scene.variance**0.5 / scene.expected
            )
            city = city.replace(priorities=[p.replace(on_scene=longer) for p in city.priorities])
        else:
            return city


def _first_target(traits: CityTraits, city: Scenario) -> float:
    """Return the first priority's target: as its `reach` asks, if that is not too hard or easy."""
    first, random = city.priorities[0], stream(traits.seed, "target")
    from_stations = city.travel.typical()[[station.zone for station in city.stations]].min(axis=0)
    drive = np.average(from_stations, weights=city.demand.by_zone()[0])
    asked = first.dispatch_delay.expected + first.turn_out.expected + traits.reach * drive
    responses = workload.sample_responses(city, traits.utilisation, random)
    least, most = np.quantile(workload.urgent_response_times(city, responses, random), _ON_TIME)
    return max(1.0, round(2 * float(np.clip(asked, least, most))) / 2)
