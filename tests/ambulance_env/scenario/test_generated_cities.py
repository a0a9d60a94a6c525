"""The generator of varied cities."""

import numpy as np
import pytest

from ambulance_env import InputError, simulate
from ambulance_env.evaluation.measures import measures
from ambulance_env.scenario import (
    CITY_SEEDS,
    CityTraits,
    Horizon,
    city_traits,
    generate_city,
    load_scenario,
)
from ambulance_env.scenario.generated.land import draw_land
from ambulance_env.scenario.generated.roads import road_distances
from ambulance_env.scenario.generated.traits import DRAWS
from ambulance_env.scenario.generated.workload import _erlang_c
from ambulance_env.scenario.load import offered_load

SMALL = {"ambulances": 8, "zones": 100}

# A record, not a check of correctness: if one moves, `city-SEED` is no longer the same city.
PINNED = {
    3: (279, 23, 3345, 355.8, 36.82091, 15.5, 5538.345),
    8: (102, 18, 924, 106.2, 14.61421, 203.5, 297.0138),
    16: (227, 14, 1436, 143.2, 33.50188, 177.5, 2134.587),
    2000000: (178, 12, 1147, 111.8, 13.91376, 19.0, 457.6009),
}


def outline(city):
    return (
        len(city.zones),
        len(city.fleet),
        int(city.home_zones.sum()),
        city.demand.calls_per_day,
        float(city.travel.typical().mean()),
        sum(priority.target for priority in city.priorities),
        float(city.demand.by_zone().sum(axis=0) @ city.zones.x**2),
    )


@pytest.mark.parametrize("seed", PINNED)
def test_a_seed_gives_the_city_that_it_always_did(seed):
    assert outline(load_scenario(f"city-{seed}")) == pytest.approx(PINNED[seed], rel=1e-4)


def test_the_traits_span_their_ranges_and_are_uncorrelated():
    drawn = [city_traits(seed) for seed in range(100)]
    columns = {name: [getattr(traits, name) for traits in drawn] for name in DRAWS}
    assert set(columns) == set(CityTraits.model_fields) - {"seed"}
    for name, (low, high) in {
        "ambulances": (5, 100),
        "utilisation": (0.15, 0.7),
        "priorities": (1, 4),
        "travel_noise": (0, 0.55),
    }.items():
        assert low <= min(columns[name]) < low + 0.1 * (high - low)
        assert high >= max(columns[name]) > high - 0.1 * (high - low)
    assert 100 <= min(columns["zones"]) < np.median(columns["zones"]) < 300
    assert 700 < max(columns["zones"]) <= 1000
    assert np.mean(columns["limits"]) == pytest.approx(0.2, abs=0.1)
    assert set(columns.pop("water")) == {"none", "coast", "river", "harbour"}
    correlations = np.corrcoef(list(columns.values())) - np.eye(len(columns))
    assert np.abs(correlations).max() < 4.5 / np.sqrt(len(drawn))


def test_fixing_one_trait_moves_no_other():
    own, other = dict(city_traits(3)), dict(city_traits(4))
    for name in DRAWS:
        assert dict(city_traits(3, **{name: other[name]})) == own | {name: other[name]}
    assert dict(city_traits(3, water=None)) == own


def test_load_and_limits_leave_the_map_and_the_homes_alone():
    quiet = generate_city(5, utilisation=0.2, limits=False, **SMALL)
    busy = generate_city(5, utilisation=0.4, limits=False, **SMALL)
    limited = generate_city(5, utilisation=0.2, limits=True, **SMALL)
    for other in (busy, limited):
        assert (other.zones, other.travel, other.fleet) == (quiet.zones, quiet.travel, quiet.fleet)
    assert busy.demand.calls_per_day > 1.7 * quiet.demand.calls_per_day
    assert limited.limits.breaks
    assert np.isfinite(limited.capacities).all()
    assert not quiet.limits.settings()
    assert np.isinf(quiet.capacities).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_fleet_is_as_busy_as_asked_and_keeps_up(seed):
    asked = 0.15 + 0.05 * seed
    city = generate_city(seed, utilisation=asked, zones=100, ambulances=40 - 3 * seed)
    found = measures(simulate(city.replace(horizon=Horizon(calls=6000, warm_up_days=1)))[0])
    assert found["utilisation"] == pytest.approx(asked, rel=0.08)
    assert 0.45 < found["on_time"] < 0.98
    assert offered_load(city) < 0.9


def test_short_jobs_on_a_large_map_are_lengthened_so_that_a_queue_clears():
    short = {"on_scene": 5, "handover": 5, "station_km": 10, "ambulances": 40, "zones": 100}
    city = generate_city(1, utilisation=0.75, limits=True, **short)
    assert city.priorities[0].on_scene.expected > 20
    assert offered_load(city) < 0.9


def test_the_chance_of_waiting_is_erlangs():
    assert _erlang_c(1, 0.3) == pytest.approx(0.3)
    assert _erlang_c(2, 1.0) == pytest.approx(1 / 3)


def test_a_river_with_one_bridge_lengthens_only_the_trips_across_it():
    traits = city_traits(2, water="river", bridges=1, fast_roads=0, towns=1)
    land = draw_land(traits, 200)
    side = land.water.coordinates(land.points)[1] > 0
    across = side[:, None] != side
    one, many = (road_distances(traits.replace(bridges=n), land) for n in (1, 20))
    assert one[across].mean() > 1.15 * many[across].mean()
    assert one[~across].mean() == pytest.approx(many[~across].mean(), rel=0.03)
    faster = road_distances(traits.replace(fast_roads=3), land)
    assert (faster <= one + 1e-6).all()
    assert faster.mean() < 0.95 * one.mean()


@pytest.mark.parametrize("end", ["ge", "le"])
def test_the_extremes_of_every_trait_make_a_city(end):
    fields = {n: f for n, f in CityTraits.model_fields.items() if n not in ("seed", "zones")}
    ends = {n: getattr(m, end) for n, f in fields.items() for m in f.metadata if hasattr(m, end)}
    ends["ambulances"] = min(ends["ambulances"], 12)
    assert offered_load(generate_city(0, zones=50, limits=True, **ends)) < 0.9


@pytest.mark.parametrize(
    ("seed", "traits", "message"),
    [
        (-1, {}, "seed must be a whole number"),
        (1.5, {}, "seed must be a whole number"),
        (2**32, {}, "seed must be below"),
        (0, {"utilisation": 40}, "utilisation: must be less than or equal to 0.75"),
        (0, {"ambulances": 0}, "ambulances"),
        (0, {"watr": "river"}, "Did you mean 'water'"),
    ],
)
def test_a_bad_seed_or_trait_is_named(seed, traits, message):
    with pytest.raises(InputError, match=message):
        generate_city(seed, **traits)


def test_a_city_is_saved_whole_and_a_users_folder_comes_before_the_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    city = generate_city(7, limits=True, day_shifts=0.4, commuting=0.3, **SMALL)
    assert load_scenario("city-17").name == "city-17"
    city.save("city-17")
    assert load_scenario("city-17").fingerprint == city.fingerprint


def test_the_splits_share_no_city():
    training, validation, test = (CITY_SEEDS[name] for name in ("training", "validation", "test"))
    assert training[-1] < validation[0] <= validation[-1] < test[0]
