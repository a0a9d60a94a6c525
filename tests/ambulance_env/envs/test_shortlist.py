import pickle

import numpy as np
import pytest

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import Kind
from ambulance_env.observations.observer import Observer
from ambulance_env.observations.shortlist import Shortlist
from ambulance_env.scenario import Scenario, load_scenario

CITY = load_scenario("metropolis")
FEATURES = ("service", "coverage", "outlook")


def decisions(length, steps=40):
    """Yield an engine and its observer at each step of random shortlisted actions."""
    engine = Engine(CITY, 6, decisions="dispatch,post,move_up", nearest=6, stations_only=True)
    engine.reset()
    observer, random = (
        Observer(engine, "candidates", FEATURES, 20, None, Shortlist.in_place(length)),
        np.random.default_rng(0),
    )
    for _ in range(steps):
        yield engine, observer
        masks = observer.observe()[1]
        engine.step((random.random(masks.shape) * masks).argmax(axis=1))


def test_shortlisted_rows_are_the_full_observations_and_the_rest_are_zero():
    full = None
    for engine, observer in decisions(6):
        full = full or Observer(engine, "candidates", FEATURES, 20)
        (seen, masks), (whole, legal) = observer.observe(), full.observe()
        end = observer.rows * len(observer.row_names)
        rows = whole[:, :end].reshape(*masks.shape, -1) * masks[..., None]
        np.testing.assert_array_equal(seen, np.hstack([rows.reshape(6, -1), whole[:, end:]]))
        most = np.select([engine.turn == Kind.MOVE_UP, engine.kind == Kind.POST], [1 + 3, 1 + 6], 6)
        np.testing.assert_array_equal(masks.sum(axis=1), np.minimum(most, legal.sum(axis=1)))
        assert masks[:, 0].all()


def test_a_copy_keeps_its_shortlist():
    *_, (_, observer) = decisions(2, steps=10)
    np.testing.assert_equal(pickle.loads(pickle.dumps(observer)).observe(), observer.observe())


@pytest.mark.parametrize("bare", [1, 3, 4])
def test_a_move_up_keeps_the_site_whose_calls_no_unit_covers(bare):
    # Five stations in a line, 20 minutes apart. All but one have a unit, and the first has two.
    places = np.arange(5)
    scenario = Scenario(
        zones={"x": places, "y": 0 * places},
        travel={"sirens": 20.0 * abs(places[:, None] - places)},
        demand=np.full((1, 5), 0.1),
        priorities=[{"name": "urgent", "target": 8, "on_scene": 10}],
        stations=[{"name": f"s{zone}", "zone": zone} for zone in places],
        fleet=[{"station": f"s{zone}"} for zone in [0, *places[places != bare]]],
        operations={"move_up_interval": 1},
        horizon={"days": 1},
    )
    engine = Engine(scenario, decisions="move_up", stations_only=True)
    engine.reset()
    observer = Observer(engine, features=FEATURES, shortlist=Shortlist.in_place(1))
    engine.step([1])  # One of the first station's two units is to move.
    assert engine.zones[0, observer.observe()[1][0].nonzero()[0]].tolist() == [0, bare]
