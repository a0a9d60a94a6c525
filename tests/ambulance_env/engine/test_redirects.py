"""A unit that is redirected keeps the ground that it has covered between zones."""

import itertools

import numpy as np
import pytest

from ambulance_env import Engine, Kind, Purpose, Status
from ambulance_env.scenario import Scenario


def redirected(points, targets, every=1.0, minutes=200):
    """Send one unit from zone 0 to each of `targets` in turn, until it stops or time is up."""
    x, y = np.array(points, float).T
    scenario = Scenario(
        zones={"x": x, "y": y},
        travel={"sirens": np.hypot(x[:, None] - x, y[:, None] - y), "normal_factor": 1},
        demand=np.ones(len(x)),
        calls={"time": [1000], "zone": [0]},
        priorities=[{"name": "A", "target": 5}],
        fleet=[{"zone": 0}],
        operations={"move_up_interval": every},
    )
    engine, targets = Engine(scenario, decisions="move_up", record_trips=True), iter(targets)
    engine.reset()
    while engine.now[0] < minutes:
        if engine.kind[0] == Kind.POST:
            engine.step([1 + target if (target := next(targets, None)) is not None else 0])
        elif engine.now[0] and engine.units["status"][0, 0] == Status.IDLE:
            break
        else:
            engine.step([1])
    return engine


@pytest.mark.parametrize("every", [0.5, 1, 3, 7])
def test_turning_between_two_sites_down_one_road_loses_no_time_and_gains_none(every):
    road = [(10 * zone, 0) for zone in range(9)]
    flips = [8, 7] * int(20 / every)
    trips = redirected(road, flips, every).trips(0)
    assert (trips[-1]["destination"], trips[-1]["completed"]) == (7, True)
    assert trips[-1]["end"] == pytest.approx(70, abs=1e-3)
    assert (trips["end"] - trips["start"]).sum() == pytest.approx(70, abs=1e-3)
    assert (trips["purpose"] == Purpose.RELOCATION).all()


@pytest.mark.parametrize("every", [1, 4, 6, 12])
def test_a_unit_that_turns_back_takes_as_long_again(every):
    trips = redirected([(0, 0), (10, 0), (20, 0), (30, 0)], [3, 0], every).trips(0)
    assert (trips[-1]["destination"], trips[-1]["completed"]) == (0, True)
    assert trips[-1]["end"] == pytest.approx(2 * every, abs=1e-3)


def test_a_unit_that_zigzags_makes_headway_and_no_more_than_it_could():
    points = [(10 * x, 10 * y) for x in range(12) for y in range(12)]
    engine = redirected(points, itertools.cycle([11, 132]), minutes=60)
    assert 20 < np.hypot(*points[engine.zones[0, 1]]) < 60


def test_present_zones_follows_a_drive_that_the_unit_s_record_lags_behind():
    x = 10.0 * np.arange(9)
    scenario = Scenario(
        zones={"x": x, "y": 0 * x},
        travel={"sirens": abs(x[:, None] - x)},
        demand=np.ones(9),
        calls={"time": [0, 31], "zone": [8, 1]},
        priorities=[{"name": "A", "target": 5}],
        fleet=[{"zone": 0}, {"zone": 1}],
    )
    engine = Engine(scenario, 2)
    engine.reset()
    engine.step([1, 0])  # Unit 0 sets out from zone 0 in one replication, and unit 1 in the other.
    before = engine.units.copy()
    assert engine.now.tolist() == [31, 31]
    assert engine.present_zones().tolist() == [[3, 1], [0, 4]]  # a zone every 10 minutes
    assert engine.units["zone"].tolist() == [[0, 1], [0, 1]]
    assert (engine.units == before).all()
