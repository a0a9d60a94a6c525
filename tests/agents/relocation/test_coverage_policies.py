from collections import Counter
from itertools import combinations_with_replacement, permutations, product

import numpy as np
import pytest

from agents import load_policy, simulate
from agents.relocation.coverage import Coverage
from ambulance_env.engine.state import Kind
from ambulance_env.errors import InputError
from ambulance_env.scenario import load_scenario
from tests.agents.towns import expected_coverage, free_units, town, validation_means, watch


def mixed_town(seed):
    """Two priorities that differ in target, weight and mode."""
    scenario = town(seed, priorities=2)
    first, second = scenario.priorities
    return scenario.replace(priorities=[first.replace(weight=3), second.replace(sirens=False)])


def test_defaults_follow_from_the_scenario():
    """A call every 10 minutes takes 2 + 18 minutes of one of 5 units: they are 40% busy."""
    priority = {"name": "1", "target": 9, "dispatch_delay": 1, "turn_out": 2, "on_scene": 18}
    scenario = town(travel=np.zeros((12, 12)), demand=[0.5] * 12)
    coverage = Coverage.of(scenario.replace(priorities=[priority]))
    assert coverage.busy == pytest.approx(0.4, abs=0.02)
    assert coverage.minutes.tolist() == [6]


@pytest.mark.parametrize(("seed", "busy"), [(0, 0.0), (1, 0.3), (2, 0.7)])
def test_mexclp_finds_the_best_of_all_placements(seed, busy):
    scenario = mixed_town(seed)
    placed = load_policy(f"mexclp:busy={busy}").prepare(scenario)
    everything = combinations_with_replacement(range(5), 5)
    best = max(expected_coverage(scenario, zones, busy) for zones in everything)
    assert expected_coverage(scenario, placed.home_zones, busy) == pytest.approx(best, rel=1e-4)
    assert [unit.pace for unit in placed.fleet] == [unit.pace for unit in scenario.fleet]
    kept = Counter(placed.home_zones.tolist()) & Counter(scenario.home_zones.tolist())
    assert (placed.home_zones == scenario.home_zones).sum() == kept.total()


@pytest.mark.parametrize("seed", range(5))
def test_mexclp_with_shifts_is_near_the_best_of_all_placements(seed):
    day, night = ({"start": start, "minutes": 720} for start in (420, 1140))
    scenario = town(seed, fleet=[{"station": "s0", "shift": s} for s in (day, None, day, night)])

    def coverage(homes):
        on_duty = homes[:3], [homes[1], homes[3]]
        return sum(expected_coverage(scenario, zones, 0.3) for zones in on_duty)

    placed = load_policy("mexclp:busy=0.3").prepare(scenario)
    best = max(map(coverage, product(range(5), repeat=4)))
    assert coverage(placed.home_zones) > 0.97 * best
    assert [unit.shift for unit in placed.fleet] == [unit.shift for unit in scenario.fleet]


def test_mexclp_places_units_in_zones_where_there_are_no_stations():
    grid = load_scenario("grid-centred", ambulances=1)
    assert load_policy("mexclp:busy=0.3").prepare(grid).home_zones.tolist() == [12]


@pytest.mark.parametrize("sites", ["stations", "zones"])
def test_dmexclp_posts_each_unit_where_it_adds_most(sites):
    scenario, chosen = mixed_town(1).with_operations(sites=sites), set()
    for engine, action in watch(scenario, "closest+dmexclp:busy=0.4"):
        others = engine.units[0]["destination"][free_units(engine)]
        values = np.array([expected_coverage(scenario, [*others, s], 0.4) for s in range(5)])
        best = np.flatnonzero(values > values.max() - 1e-9)
        assert action - 1 == best[engine.minutes[0, 1 + best].argmin()]
        chosen.add(action)
    assert len(chosen) > 2


def test_dmexclp_follows_demand_as_it_moves():
    rates = np.zeros((2, 1, 12))
    rates[0, 0, 1] = rates[1, 0, 3] = 2
    scenario = town(demand={"rates": rates, "patterns": [0, 1], "period_minutes": 300})
    for engine, action in watch(scenario, "dmexclp:busy=0.5,cover=1"):
        assert action - 1 == (1, 3)[int(engine.now[0] // 300) % 2]


def test_dmexclp_beats_returning_home_on_the_county():
    county = load_scenario("county", days=3)
    home, dynamic = (validation_means(county, p, replications=3) for p in ("closest", "dmexclp"))
    assert dynamic["on_time"] > home["on_time"]


def nested_table(scenario):
    """Return how many units the policy's table wants at each station: [free units, stations]."""
    order = load_policy("compliance:busy=0.4").listed(scenario)
    return np.array([np.bincount(order[:free], minlength=5) for free in range(6)])


def test_each_row_of_the_nested_table_adds_the_best_station():
    scenario = mixed_town(4)
    table = nested_table(scenario)
    for free in range(5):
        before, after = (np.arange(5).repeat(row) for row in table[free : free + 2])
        best = max(expected_coverage(scenario, [*before, station], 0.4) for station in range(5))
        assert len(after) == free + 1
        assert expected_coverage(scenario, after, 0.4) == pytest.approx(best)


def test_a_users_table_is_met_with_the_least_driving(tmp_path):
    table = {1: [4], 2: [0, 1], 3: [2, 3, 3], 4: [0, 1, 2, 4], 5: [0, 1, 2, 3, 4]}
    rows = [f"{free},s{station}" for free, stations in table.items() for station in stations]
    (tmp_path / "table.csv").write_text("\n".join(["free,station", *rows]))
    scenario, policy = town(5), load_policy(f"compliance:table={tmp_path / 'table.csv'}")
    minutes, most_moves = scenario.travel.typical(sirens=False), 0
    for engine, action in watch(scenario, policy):
        if engine.kind[0] != Kind.MOVE_UP:
            continue
        free = free_units(engine)
        at, bound = engine.units[0]["zone"][free], engine.units[0]["destination"][free]
        if engine.moves[0] == 0:
            plan = np.where(policy.sites[0, free] < 0, bound, policy.sites[0, free])
            plans = np.array([plan, *permutations(table[len(free)])])
            driving = (minutes[at, plans] * (plans != bound)).sum(axis=1)
            assert driving[0] == pytest.approx(driving.min(), abs=0.01)
        if action == 0:
            assert sorted(bound) == table[len(free)]
            most_moves = max(most_moves, engine.moves[0])
    assert most_moves > 1


def test_a_freed_unit_keeps_a_nested_table_met():
    scenario = town(6)
    table = nested_table(scenario)
    posts = 0
    for engine, action in watch(scenario, "compliance:busy=0.4"):
        if engine.turn[0] == Kind.POST:
            bound = [*engine.units[0]["destination"][free_units(engine)], action - 1]
            assert np.bincount(bound, minlength=5).tolist() == table[len(bound)].tolist()
            posts += 1
    assert posts > 50


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,s9", "line 2: Unknown station 's9'"),
        ("1.5,s0", "line 2: free must be a whole number"),
        ("1,s0\n1,s1", "line 3: 1 free unit.s. cannot fill 2 places"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, rows, message):
    (tmp_path / "table.csv").write_text(f"free,station\n{rows}\n")
    with pytest.raises(InputError, match=message):
        simulate(town(), f"compliance:table={tmp_path / 'table.csv'}")


def test_the_chart_for_dispatchers_is_not_taken_for_the_table(tmp_path):
    (tmp_path / "chart.csv").write_text("free units,s0,s1\n1,1,\n2,1,1\n")
    with pytest.raises(InputError, match=r"Give the table\.csv"):
        simulate(town(), f"compliance:table={tmp_path / 'chart.csv'}")


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("dmexclp:busy=1", "busy must be at least 0 and below 1"),
        ("mexclp:cover=0", "No station reaches any call in 0 minutes"),
        ("dmexclp:cover=5/6", "cover has 2 values"),
        ("compliance:busy=0.3,table=t.csv", "are for making a table"),
        ("compliance+dmexclp", "both take post decisions"),
    ],
)
def test_bad_settings_are_refused(policy, message):
    with pytest.raises(InputError, match=message):
        simulate(town(), policy)
