import json
from itertools import combinations_with_replacement

import numpy as np
import pytest

from ambulance_env import InputError, evaluate, load_scenario, simulate
from tests.reference.examples import line, town
from tests.train.studies.whatif.service import service
from train import plan
from train.studies.planning import searching

QUICK = {"effort": 0.002, "replications": 10, "workers": 1}


def small(seed, capacity=None):
    """Three units and four stations, all at random on a line."""
    random = np.random.default_rng(seed)
    zones = sorted(random.choice(11, 4, replace=False).tolist())
    return line(
        None,
        [{"station": f"S{zones[0 if capacity is None else unit]}"} for unit in range(3)],
        [{"target": 3, "on_scene": {"distribution": "exponential", "mean": 12}}],
        demand=random.dirichlet(np.ones(11)) * 4,
        stations=[{"name": f"S{zone}", "zone": zone, "capacity": capacity} for zone in zones],
        horizon={"days": 3},
    )


@pytest.mark.parametrize(
    ("seed", "objective", "capacity"),
    [
        (0, "response_time", None),
        (1, "on_time", None),
        (2, "on_time", 1),
        (3, "response_time", None),
    ],
)
def test_the_plan_is_the_optimum_of_exhaustive_search(seed, objective, capacity):
    scenario = small(seed, capacity)
    losses = {}
    for homes in combinations_with_replacement([s.name for s in scenario.stations], 3):
        if capacity is None or len(set(homes)) == 3:
            placed = scenario.replace(fleet=[{"station": home} for home in homes])
            calls = simulate(placed, replications=60, seed=9)
            calls = np.concatenate([run.calls for run in calls])
            losses[homes] = (
                -calls["on_time"].mean() if objective == "on_time" else calls["response"].mean()
            )
    made = plan(scenario, objective=objective, **QUICK | {"effort": 0.01})
    assert sorted(unit.station for unit in made.scenario.fleet) == sorted(
        min(losses, key=losses.get)
    )
    assert made.search["local_optimum"]


def test_the_folder_is_the_plan_and_the_gain_is_on_other_calls(cli, tmp_path, monkeypatch):
    streams = set()
    reset = searching.Planner.run

    def run(*arguments):
        from ambulance_env.engine.batch import Engine

        real = Engine.reset
        with monkeypatch.context() as patch:
            patch.setattr(Engine, "reset", lambda *a, **k: (streams.add(a[3]), real(*a, **k)))
            return reset(*arguments)

    monkeypatch.setattr(searching.Planner, "run", run)
    before = service(homes=(0,) * 6)
    before = before.replace(fleet=[u.replace(name=f"M{n}") for n, u in enumerate(before.fleet)])
    before.save(tmp_path / "town")
    flags = ("--effort", 0.002, "--replications", 10, "--workers", 1, "--json")
    found = cli("plan", tmp_path / "town", "--out", out := tmp_path / "plan", *flags).json
    assert streams == {"validation"}

    after = load_scenario(out)
    assert after.replace(fleet=before.fleet) == before
    assert after.unit_names == before.unit_names
    old, new = (evaluate(one, replications=10).outcomes[0].samples for one in (before, after))
    for name in ("on_time", "mean_response"):
        assert found["change"][name]["mean"] == pytest.approx((new[name] - old[name]).mean())
    assert found["change"]["on_time"]["low"] > 0 > found["change"]["mean_response"]["high"]
    assert json.loads((out / "plan.json").read_text())["change"] == found["change"]
    assert "R01 goes from 6 to " in (out / "report.html").read_text("utf-8")
    assert "R01,kept,6," in (out / "changes.csv").read_text("utf-8-sig")
    assert cli("plan", tmp_path / "town", "--out", out).code == 2


def test_the_plan_is_the_same_for_any_number_of_workers(monkeypatch):
    monkeypatch.setattr("ambulance_env.evaluation.workers._SECONDS_PER_FORK", 0)
    one, three = (plan(service(), **QUICK | {"workers": workers}) for workers in (1, 3))
    assert (one.scenario, one.search) == (three.scenario, three.search)


def two_villages(**settings):
    stations = [{"name": "Middle", "zone": 5}]
    fleet, demand = [{"station": "Middle"}] * 2, [1] + [0] * 9 + [1]
    return line(None, fleet, [{"target": 2}], **{"demand": demand, "stations": stations} | settings)


@pytest.mark.parametrize(
    ("table", "stations"),
    [
        ("name,x,y\nWest,0,0\nNear,4,0\nEast,10,0\n", ["Middle", "West", "East"]),
        ("Site;Zone\nWest;0\nNear;4\nEast;10\n", ["Middle", "West", "East"]),
        ("name,x,y\nWest,0,0\nmiddle,5,0\nEast,10,0\n", ["West", "East"]),
    ],
)
def test_the_sites_by_the_calls_are_opened(tmp_path, table, stations):
    (sites := tmp_path / "sites.csv").write_text(table)
    after = plan(two_villages(), sites=sites, open=2, **QUICK).scenario
    assert [station.name for station in after.stations] == stations
    assert sorted(after.home_zones) == [0, 10]


def test_under_a_policy_that_posts_units_only_the_sites_are_searched(tmp_path):
    (sites := tmp_path / "sites.csv").write_text("name,zone\nWest,0\nNear,4\nEast,10\n")
    scenario = two_villages(demand=[1] + [0] * 9 + [2])
    made = plan(scenario, sites=sites, open=1, policy="closest+dmexclp:cover=5", **QUICK)
    assert [station.name for station in made.scenario.stations] == ["Middle", "East"]
    assert made.search["tried"] <= 6  # each site, with the other unit there or in the middle


def test_a_site_in_degrees_keeps_its_capacity_and_only_it_gets_a_zone(tmp_path):
    (sites := tmp_path / "sites.csv").write_text(
        "Name,Latitude,Longitude,Capacity\nCentre,52.036,4.352,2\nSea,52.12,4.2,\n"
    )
    before = service({"Corner": (52.0, 4.301)}, (0,) * 6)
    after = plan(before, sites=sites, open=1, **QUICK).scenario
    assert [(one.name, one.capacity) for one in after.stations[1:]] == [("Centre", 2)]
    assert [unit.station for unit in after.fleet].count("Centre") == 2
    assert len(after.zones) == len(before.zones) + 1


def busy_afternoons(**settings):
    demand = {"rates": np.full(11, 0.5), "profile": [0.2] * 11 + [2] * 12 + [0.2]}
    return two_villages(demand=demand, horizon={"days": 3}, **settings)


def test_shifts_follow_the_calls_within_the_budget_and_beat_a_flat_roster():
    found = plan(busy_afternoons(), hours=680, **QUICK).summary()
    assert found["hours"] == 672
    assert np.mean(found["on_duty"][11:23]) > 5 > 3 > np.mean(found["on_duty"][:11])
    assert min(found["on_duty"]) >= 1
    assert found["change_from_flat"]["mean_response"]["high"] < 0
    assert [result["case"] for result in found["results"]][1:] == ["the plan", "a flat roster"]


@pytest.mark.parametrize(
    ("settings", "arguments"),
    [({"stations": [{"name": "Middle", "zone": 5, "capacity": 5}]}, {}), ({}, {"ambulances": 5})],
)
def test_shifts_keep_to_the_places_and_the_vehicles(settings, arguments):
    made = plan(busy_afternoons(**settings), hours=672, shift_hours=8, **arguments, **QUICK)
    assert made.summary()["vehicles"] == 5
    assert {unit.shift.minutes for unit in made.scenario.fleet} == {480}


def test_replayed_calls_measure_a_plan_that_was_made_without_them():
    before = town(("types", "shifts"))
    made = plan(before, policy="composite", **QUICK)
    assert made.scenario.calls == before.calls
    kinds = [[(u.advanced, u.shift) for u in one.fleet] for one in (before, made.scenario)]
    assert kinds[0] == kinds[1]
    assert made.summary()["results"][1]["calls"] == 10 * len(before.calls)


def test_ctrl_c_keeps_the_best_plan_so_far(cli, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ambulance_env.evaluation.search._Search._race", interrupt)
    two_villages(stations=[{"name": "Middle", "zone": 5}, {"name": "West", "zone": 0}]).save(
        tmp_path / "line"
    )
    done = cli("plan", tmp_path / "line", "--out", tmp_path / "plan", "--effort", 0.002)
    assert done.code == 130
    assert len(load_scenario(tmp_path / "plan").fleet) == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"open": 1}, "--sites and --open together"),
        ({"sites": "sites.csv", "open": 4}, "3 site"),
        ({"sites": "sites.csv", "open": 3}, "2 units to staff"),
        ({"sites": "sites.csv", "open": 0}, "--open must be"),
        ({"hours": 100}, "from 168"),
        ({"hours": float("nan")}, "from 168"),
        ({"hours": 336, "shift_hours": 24}, "below 24"),
        ({"hours": 1000}, "no room for"),
        ({"ambulances": 4}, "3 place"),
        ({"objective": "ontime"}, "Did you mean 'on_time'"),
        ({"priority": "Z"}, "Unknown priority"),
        ({"effort": 0}, "--effort"),
    ],
)
def test_an_impossible_plan_is_refused(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sites.csv").write_text("name,x,y\nA,0,0\nB,4,0\nC,10,0\n")
    stations = [{"name": "Middle", "zone": 5, "capacity": 2}]
    scenario = two_villages(stations=[*stations, {"name": "West", "zone": 0, "capacity": 1}])
    with pytest.raises(InputError, match=cause):
        plan(scenario, **QUICK | arguments)


def test_a_policy_that_would_undo_the_plan_is_refused():
    with pytest.raises(InputError, match="chooses the homes itself"):
        plan(service(homes=(0,) * 6), policy="closest+mexclp", **QUICK)
