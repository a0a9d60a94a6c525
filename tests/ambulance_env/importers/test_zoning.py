import numpy as np
import pytest

from ambulance_env.importers.zoning import centres_of_weight, make_zones


def test_few_distinct_points_are_each_a_zone():
    points = np.array([[0.0, 0], [5, 5], [0, 0], [0, 1e-6]])
    zone, centre = make_zones(points, np.ones(4), 10)
    assert zone[0] == zone[2]
    assert len(set(zone)) == 3
    assert np.array_equal(points[centre][zone], points)


def test_separate_towns_become_separate_zones():
    town = np.repeat(np.arange(4), 50)
    points = np.array([[0, 0], [0, 50], [70, 0], [70, 60]])[town]
    points = points + np.random.default_rng(0).normal(size=(200, 2))
    zone, centre = make_zones(points, np.ones(200), 4)
    assert np.array_equal(town[centre][zone], town)


def test_the_order_of_the_points_does_not_matter():
    random = np.random.default_rng(1)
    points, order = random.random((2000, 2)), random.permutation(2000)
    one = make_zones(points, np.ones(2000), 40)
    other = make_zones(points[order], np.ones(2000), 40)
    assert np.array_equal(one.zone[order], other.zone)
    assert np.array_equal(points[one.centre], points[order][other.centre])


def test_zones_of_an_even_square_are_nearly_as_compact_as_hexagons():
    points = np.random.default_rng(2).random((80_000, 2))
    weights = np.ones(len(points))
    zone, centre = make_zones(points, weights, 100)
    scatter = ((points - centres_of_weight(points, weights, zone)[zone]) ** 2).sum(axis=1).mean()
    assert np.array_equal(zone[centre], np.arange(100))
    assert scatter == pytest.approx(5 / (18 * np.sqrt(3)) / 100, rel=0.1)


def test_zones_are_smaller_where_the_weight_is():
    points = np.random.default_rng(3).random((5000, 2))
    _, centre = make_zones(points, np.where(points[:, 0] < 0.5, 100.0, 1.0), 50)
    assert (points[centre, 0] < 0.5).sum() > 35
