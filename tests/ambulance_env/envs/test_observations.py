"""Features against their plain formulas."""

import gymnasium as gym
import numpy as np
import pytest

import ambulance_env  # noqa: F401
from ambulance_env.engine.state import Status
from ambulance_env.scenario import load_scenario
from tests.reference.examples import line
from tests.reference.formulas import AGGREGATES, preparedness

DISPATCH = "Ambulance/Dispatch-v0"
EVERYTHING = ("service", "preparedness", "coverage", "distance", "outlook")


def named(env, observation):
    observer = env.unwrapped.task.observer
    end = observer.rows * len(observer.row_names)
    rows = observation[:end].reshape(observer.rows, -1)
    context = dict(zip(observer.context_names, observation[end:], strict=False))
    return dict(zip(observer.row_names, rows.T, strict=True)), context


def plain_levels(minutes, shares):
    """On the grid the target, and so the unit of time and the reach, is 2 minutes."""
    levels = {name: of(preparedness(minutes, shares)) for name, of in AGGREGATES.items()}
    covering = np.clip(0.5 + (2 - minutes) / 0.5, 0, 1).sum(axis=0)
    for before, times in enumerate(("once", "twice", "thrice")):
        levels[f"covered_{times}"] = shares @ np.clip(covering - before, 0, 1)
    return levels | {"nearest": shares @ minutes.min(axis=0, initial=8) / 2}


def test_rows_hold_what_each_unit_would_leave_behind():
    scenario = load_scenario("grid-cornered")
    minutes, shares = scenario.travel.sirens[0], scenario.demand.rates.ravel() / 60
    env = gym.make(DISPATCH, scenario=scenario, features=EVERYTHING)
    engine, (observation, info) = env.unwrapped.engine, env.reset(seed=0)
    for step in range(60):
        rows, context = named(env, observation)
        zones = engine.zones[0, : engine.count[0]]
        now = plain_levels(minutes[zones], shares)
        assert context["nearest"] == pytest.approx(now["nearest"], abs=1e-5)
        assert context["covered_twice"] == pytest.approx(now["covered_twice"], abs=1e-5)
        assert context["sen"] == pytest.approx(np.sqrt(now["sen"] / 25), abs=1e-5)
        assert context["available"] == len(zones) / 8
        np.testing.assert_array_equal(rows["legal"], info["action_mask"])
        for action, zone in enumerate(zones):
            assert rows["cost"][action] == pytest.approx(
                minutes[zone, engine.calls(0)[-1]["zone"]] / 2
            )
            for name, left in plain_levels(minutes[np.delete(zones, action)], shares).items():
                scale = len(zones) / now[name] if name in AGGREGATES else 8
                expected = np.clip((left - now[name]) * scale, -10, 10)
                assert rows[name][action] == pytest.approx(expected, abs=1e-4), name
        observation, *_, info = env.step(step % len(zones))


def test_a_post_shows_the_drive_and_where_it_ends():
    stations = [{"name": "west", "zone": 0}, {"name": "middle", "zone": 5}]
    calls = {"time": [0, 100], "zone": [9, 9]}
    scenario = line(calls, [{"station": "west"}], stations=stations)
    env = gym.make(DISPATCH, scenario=scenario, decisions="post", features=EVERYTHING)
    rows, context = named(env, env.reset(seed=0)[0])
    assert context["post"] == 1
    np.testing.assert_allclose(rows["minutes"], np.array([9, 9, 4]) / 5)
    # The mean distance along the line is 46/11 from zone 9, 55/11 from 0 and 30/11 from 5.
    np.testing.assert_allclose(rows["nearest_later"], np.array([9, 9, -16]) / 11 / 5, atol=1e-6)
    np.testing.assert_allclose(rows["nearest"], 0, atol=1e-6)


@pytest.mark.parametrize("observation", ["candidates", "zones", "raw"])
def test_nothing_shows_the_drawn_length_of_a_job_or_a_future_call(observation):
    def seen(on_scene, third_zone):
        calls = {"time": [0, 6, 7], "zone": [2, 8, third_zone], "on_scene": [on_scene, 1, 1]}
        scenario = line(calls, [{"zone": 0}, {"zone": 9}, {"zone": 5}])
        env = gym.make(DISPATCH, scenario=scenario, observation=observation, features=EVERYTHING)
        return [env.reset(seed=0)[0], env.step(0)[0]]

    np.testing.assert_array_equal(seen(5, 1), seen(500, 10))


def test_raw_has_positions_and_statuses():
    scenario = line({"time": [0, 2], "zone": [8, 3]}, [{"zone": 4}, {"zone": 0}])
    env = gym.make(DISPATCH, scenario=scenario, observation="raw")
    env.reset(seed=0)
    rows, context = named(env, env.step(0)[0])
    np.testing.assert_allclose(rows["x"], [0.6, 0])
    np.testing.assert_allclose(rows["status"] * 6, [Status.TO_SCENE, Status.IDLE], rtol=1e-6)
    assert (context["dispatch"], context["x"]) == (1, pytest.approx(0.3))


def test_zones_adds_levels_and_counts():
    env = gym.make(DISPATCH, observation="zones")
    levels, counts = env.reset(seed=0)[0][-50:].reshape(2, 25)
    minutes = env.unwrapped.scenario.travel.sirens[0, :8]
    np.testing.assert_allclose(
        np.expm1(levels) * 25, preparedness(minutes, np.full(25, 0.04)), 1e-5
    )
    np.testing.assert_array_equal(counts, np.arange(25) < 8)


def test_districts_stay_near_the_zones():
    def context(districts):
        env = gym.make(DISPATCH, scenario="county", features="coverage", districts=districts)
        return named(env, env.reset(seed=0)[0])[1]

    exact, coarse = context(None), context(96)
    assert coarse["covered_once"] != exact["covered_once"]
    assert coarse["covered_once"] == pytest.approx(exact["covered_once"], abs=0.05)


def test_recent_calls_tell_the_pattern():
    env = gym.make("Ambulance/Aggregate-v0", scenario="grid-centred", window=900, memory=900)
    env.reset(seed=0)
    *_, concentration, spread, remembered = env.step(0)[0]
    # Two calls share a zone with chance 0.4^2 + 0.6^2 / 24; the others are 2.5 from the centre.
    assert concentration**2 == pytest.approx(0.175, abs=0.03)
    assert spread == pytest.approx(0.6 * 2.5 / 2.4, abs=0.06)
    assert remembered == 1


def test_with_noise_the_cost_is_near_the_chance_of_being_late():
    from scipy.stats import norm

    zones = np.arange(11)
    travel = {"sirens": abs(zones[:, None] - zones), "noise": 0.2}
    fleet = [{"zone": zone} for zone in (1, 4, 5, 6, 10)]
    scenario = line({"time": [0], "zone": [0]}, fleet, travel=travel)
    env = gym.make(DISPATCH, scenario=scenario, objective="on_time", smooth=True)
    costs = named(env, env.reset(seed=0)[0])[0]["cost"]
    late = norm.sf(np.log(5 / np.array([1, 4, 5, 6, 10])), loc=-0.02, scale=0.2)
    np.testing.assert_allclose(costs, late, atol=0.11)
    assert env.step(3)[1] == pytest.approx(1 - costs[3])
