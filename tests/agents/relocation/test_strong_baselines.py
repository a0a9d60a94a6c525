"""The priority list, station values and DDSM, against their definitions by exhaustive search."""

import itertools

import numpy as np
import pytest

from ambulance_env import NOTHING, InputError, Kind, Status, load_policy, simulate
from tests.agents.towns import free_units, town, watch

STATIONS = 4


def small_town(seed):
    return town(seed, zones=14, stations=STATIONS, units=4, horizon={"calls": 40})


def plans(scenario, policy):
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
    policy = load_policy("ddsm:alpha=0.7,cost=0.01,cover=6,long=1.5,penalty=3,patience=30")
    times, shares = scenario.travel.typical()[:STATIONS], scenario.demand.by_zone()[0]
    shares, moves = shares / shares.sum(), 0
    for _, minutes, chosen in plans(scenario, policy):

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
    policy = load_policy(f"station-values:cost=1,discount=1,table={tmp_path / 'values.csv'}")
    drives, matched = scenario.travel.typical(sirens=False)[:, :STATIONS], 0
    for engine, minutes, chosen in plans(scenario, policy):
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
        ("ddsm:alpha=2", "alpha must be from 0 to 1"),
    ],
)
def test_bad_input_is_named(text, cause, tmp_path):
    (tmp_path / "list.csv").write_text("station\ns1\nnowhere\n")
    with pytest.raises(InputError, match=cause):
        simulate(small_town(0), text.format(tmp_path / "list.csv"))
