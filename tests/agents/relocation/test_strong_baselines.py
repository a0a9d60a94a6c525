"""The priority list, station values and DDSM, against their definitions by exhaustive search."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from agents.relocation.coverage import Coverage, binding_cover
from agents.relocation.planner import FORBIDDEN
from agents.relocation.reassignment import FreeUnits
from agents.relocation.transportation import Transportation, solve_transportation
from ambulance_env import NOTHING, InputError, Kind, Status, load_policy, simulate
from tests.agents.towns import free_units, town, validation_means, watch

STATIONS = 4


def small_town(seed):
    return town(seed, zones=14, stations=STATIONS, units=4, horizon={"calls": 40})


def plans(scenario, policy, per_move=0):
    """Yield each decision's engine, its units' minutes to each station, and where they are sent."""
    drives = scenario.travel.typical(sirens=False)[:, :STATIONS]
    for engine, action in watch(scenario, policy):
        units = engine.units[0]
        is_post = engine.turn[0] == Kind.POST
        if not is_post and (engine.kind[0] != Kind.MOVE_UP or engine.moves[0]):
            continue
        minutes, chosen = {}, {}
        for unit in free_units(engine):
            row = drives[units["zone"][unit]] * units["pace"][unit] + (np.inf if is_post else 0)
            row += per_move
            row[units["destination"][unit]] = 0
            planned = policy.sites[0, unit]
            minutes[unit] = row
            chosen[unit] = units["destination"][unit] if planned == NOTHING else planned
        if is_post:
            unit = engine.unit[0]
            minutes[unit] = drives[units["zone"][unit]] * units["pace"][unit]
            chosen[unit] = action - 1
        yield engine, list(minutes.values()), list(chosen.values())


def best_of(worth, units):
    return max(map(worth, itertools.product(range(STATIONS), repeat=units)))


def driving(minutes, stations):
    return sum(row[station] for row, station in zip(minutes, stations, strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_ddsm_finds_the_optimum(seed):
    scenario = small_town(seed)
    settings = f"alpha=0.7,cost=0.01,cover=6,long=1.5,penalty=3,move_cost={0.02 * seed}"
    policy = load_policy(f"ddsm:{settings},patience=30")
    times, shares = scenario.travel.typical()[:STATIONS], scenario.demand.by_zone()[0]
    shares, moves = shares / shares.sum(), 0
    for _, minutes, chosen in plans(scenario, policy, per_move=2 * seed):

        def worth(stations, minutes=minutes):
            short, long = ((times[list(stations)] <= limit).sum(axis=0) for limit in (6, 9))
            missed = max(0, 0.7 - shares @ (short >= 1)) + shares @ (long == 0)
            return shares @ (short >= 2) - 3 * missed - 0.01 * driving(minutes, stations)

        assert worth(chosen) == pytest.approx(best_of(worth, len(chosen)), abs=1e-4)
        moves += driving(minutes, chosen) > 0
    assert moves > 30


@pytest.mark.parametrize("seed", range(4))
def test_station_values_finds_the_optimum(seed, tmp_path):
    scenario = small_town(seed)
    scenario = scenario.replace(priorities=[scenario.priorities[0].replace(handover=8)])
    values = np.sort(np.random.default_rng(seed).uniform(0, 30, (STATIONS, 2)))[:, ::-1]
    rows = [f"S{station},{value}" for station in range(STATIONS) for value in values[station]]
    (tmp_path / "values.csv").write_text("\n".join(["station,value", *rows]))
    settings = f"cost=1,discount=1,at_hospital=true,move_cost={seed}"
    policy = load_policy(f"station-values:{settings},table={tmp_path / 'values.csv'}")
    drives, matched = scenario.travel.typical(sirens=False)[:, :STATIONS], 0
    for engine, minutes, chosen in plans(scenario, policy, per_move=seed):
        units = engine.units[0]
        later = [
            unit["expected"] - engine.now[0] + drives[unit["zone"]] * unit["pace"]
            for unit in units[units["status"] == Status.AT_HOSPITAL]
        ]

        def worth(stations, minutes=(*minutes, *later)):
            counts = np.bincount(stations, minlength=STATIONS) if stations else np.zeros(STATIONS)
            return values[counts[:, None] > [0, 1]].sum() - driving(minutes, stations)

        found = best_of(lambda rest, chosen=chosen: worth((*chosen, *rest)), len(later))
        assert found == pytest.approx(best_of(worth, len(chosen) + len(later)), abs=0.01)
        matched += bool(later)
    assert matched > 5


@pytest.mark.parametrize("seed", range(20))
def test_a_large_transportation_problem_agrees_with_scipys_assignment(seed):
    random, (units, stations) = np.random.default_rng(seed), (40, 15)
    minutes = random.integers(1, 20, (units, stations)).astype(float)  # with many ties
    minutes[random.random(minutes.shape) < 0.3] = FORBIDDEN
    minutes[np.arange(units), random.integers(4, size=units)] = 0
    places, values = (
        random.integers(stations, size=50),
        random.uniform(-5, 10 ** (1 + seed % 4), 50),
    )
    problem = Transportation.of(places, values, minutes.shape)
    free = FreeUnits(np.arange(units), minutes, np.ones(units, bool), 0.0)
    solve_transportation(problem, free, units)
    found = -minutes[np.arange(units), problem.placed].sum()
    for station, count in enumerate(np.bincount(problem.placed)):
        found += np.sort(values[places == station].clip(min=0))[::-1][:count].sum()
    worth = np.hstack([values - minutes[:, places], np.zeros((units, units))])
    assert found == pytest.approx(worth[linear_sum_assignment(worth, maximize=True)].sum())


@pytest.mark.parametrize(("fade", "delay_cost"), [(0.5, 0), (0, 0.1)])
def test_gradual_cover_is_near_its_formula(fade, delay_cost):
    scenario = town(zones=200)
    drives, shares = scenario.travel.typical()[:5], scenario.demand.by_zone()[0]
    cover = np.clip(0.5 + (6 - drives) / (12 * fade), 0, 1) if fade else drives <= 6
    worth = (cover + delay_cost * (drives.max() - drives)) @ shares / shares.sum()
    gains = Coverage.of(scenario, 0, 6, fade, delay_cost).gains(np.zeros(5, int))
    assert gains == pytest.approx(worth, abs=0.01)


def test_the_default_short_standard_binds_however_loose_the_target():
    def cover(target):
        scenario = town(zones=40, stations=12, units=12)
        return binding_cover(
            scenario.replace(priorities=[scenario.priorities[0].replace(target=target)])
        )[0]

    assert cover(2) == 1  # what the turn-out leaves
    assert 1 < cover(60) == cover(600) < 10


def test_a_discount_makes_station_values_turn_more_driving_units():
    def turned(discount):
        runs = simulate(town(1), f"station-values:cost=0.01,discount={discount}", replications=20)
        return sum(run.units["relocations"].sum() for run in runs)

    assert turned(0.05) > turned(1)


def test_a_freed_unit_takes_the_first_entry_that_is_not_filled(tmp_path):
    order, seen = [2, 0, 2, 3], set()
    (tmp_path / "list.csv").write_text("\n".join(["station", *(f"s{each}" for each in order)]))
    for engine, action in watch(small_town(0), f"priority-list:table={tmp_path / 'list.csv'}"):
        vacant = order.copy()
        for station in engine.units[0]["destination"][free_units(engine)]:
            if station in vacant:
                vacant.remove(station)
        assert action == 1 + vacant[0]
        seen.add(vacant[0])
    assert seen == set(order)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("priority-list:table={}", "(?s)line 3.*Unknown station 'nowhere'"),
        ("priority-list:busy=0.3,table={}", "Leave them out"),
        ("station-values:cost=0", "cost must be above 0"),
        ("ddsm:move_cost=-1", "move_cost at least 0"),
        ("compliance:order=0/4", "up to 4 numbers from 0 to 3"),
        ("compliance:order=0/1/2/3/0", "up to 4 numbers"),
        ("compliance:fade=2", "fade must be from 0 to 1"),
        ("ddsm:alpha=2", "alpha must be from 0 to 1"),
    ],
)
def test_bad_input_is_named(text, cause, tmp_path):
    (tmp_path / "list.csv").write_text("station\ns1\nnowhere\n")
    with pytest.raises(InputError, match=cause):
        simulate(small_town(0), text.format(tmp_path / "list.csv"))


@pytest.mark.parametrize("policy", ["ddsm", "station-values"])
def test_by_default_a_small_fleet_does_not_gather_by_the_hospital(policy):
    # Three quiet villages are far apart, so the best that can be done is a unit in each.
    x = np.array([0.0, 30, 60])
    villages = town(
        zones=3,
        stations=3,
        units=3,
        hospitals=[{"name": "h", "zone": 0}],
        travel=np.abs(x[:, None] - x) + 1,
        demand=[0.01] * 3,
    )
    assert validation_means(villages, policy, replications=4)["on_time"] > 0.9
