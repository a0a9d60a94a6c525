import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial import ConvexHull

from ambulance_env.rendering.layout import fan_out, lay_out
from ambulance_env.scenario.catalogue import load_scenario


def zones_at(x, y):
    return load_scenario("grid-uniform").replace(zones={"x": x, "y": y})


@pytest.mark.parametrize("columns", [5, 25], ids=["grid", "line"])
def test_evenly_spaced_zones_are_unit_squares(columns):
    layout = lay_out(zones_at(*np.divmod(np.arange(25), columns)))
    for point, outline in zip(layout.points, layout.outlines, strict=True):
        assert np.abs(outline - point).max() == pytest.approx(0.5)
        assert ConvexHull(outline).volume == pytest.approx(1)
    assert len(layout.views) == 1


def test_land_belongs_to_the_nearest_zone():
    random = np.random.default_rng(0)
    layout = lay_out(zones_at(*random.normal(size=(2, 25))))
    probes = random.uniform(*layout.views[0], (2000, 2))
    nearest = np.linalg.norm(probes[:, None] - layout.points, axis=2).argmin(axis=1)
    for zone, outline in enumerate(layout.outlines):
        assert set(nearest[Path(outline).contains_points(probes)]) <= {zone}
        assert Path(outline).contains_point(layout.points[zone])


def test_zones_at_one_place_are_drawn_apart():
    layout = lay_out(zones_at(np.zeros(25), np.zeros(25)))
    assert len(np.unique(layout.points, axis=0)) == 25
    assert all(ConvexHull(outline).volume > 0 for outline in layout.outlines)


def test_only_coinciding_points_fan_out():
    offsets = fan_out(np.array([[0, 0], [1, 1], [0, 0], [0, 0]]))
    assert not offsets[:2].any()
    assert np.linalg.norm(offsets[[2, 3, 2]] - offsets[[0, 0, 3]], axis=1).min() >= 1


def test_a_dense_core_gets_a_close_up_of_most_calls():
    scenario = load_scenario("county")
    layout = lay_out(scenario)
    low, high = layout.views[1]
    inside = ((layout.points >= low) & (layout.points <= high)).all(axis=1)
    demand = scenario.demand.by_zone().sum(axis=0)
    assert demand[inside].sum() / demand.sum() >= 0.6
