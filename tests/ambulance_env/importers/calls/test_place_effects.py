"""Trips between some zones reveal the roads between others."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ambulance_env.importers.calls.place_effects import Drives, PlaceEffects

RANDOM = np.random.default_rng(0)
POINTS = RANDOM.uniform(-5, 5, (80, 2))
STRAIGHT = cdist(POINTS, POINTS) + 0.1
# Every recorded trip starts in one of the first 15 zones.
ORIGIN, ZONE = RANDOM.integers(0, 15, 4000), RANDOM.integers(0, 80, 4000)
NOISE = RANDOM.lognormal(-0.005, 0.1, 4000)


def fitted(minutes, points=POINTS):
    seen, places = minutes[ORIGIN, ZONE] * NOISE, PlaceEffects(points)
    drives = Drives(ORIGIN, ZONE, seen, error=0.1 * minutes[ORIGIN, ZONE])
    for _ in range(7):
        factors = places.refit(drives, STRAIGHT)
    return STRAIGHT * factors


def test_a_river_with_one_bridge_holds_for_pairs_with_no_trip():
    to_bridge = np.hypot(*(POINTS - (0, 4)).T)
    across = np.not_equal.outer(POINTS[:, 0] > 0, POINTS[:, 0] > 0)
    true = np.where(across, np.add.outer(to_bridge, to_bridge), STRAIGHT)
    before, after = (np.abs(each - true)[15:, 15:].mean() for each in (STRAIGHT, fitted(true)))
    assert after < before * 2 / 3


def test_a_zone_that_is_slow_to_reach_is_also_slow_to_leave():
    lane = 2.0 * (np.arange(80) % 8 == 7)
    true = STRAIGHT + lane + lane[:, None]
    unseen = np.ix_(np.arange(15, 80, 8), np.arange(16, 80, 8))
    assert (fitted(true) - STRAIGHT)[unseen].mean() == pytest.approx(2, abs=0.5)


def test_noise_alone_makes_no_roads():
    assert fitted(STRAIGHT) == pytest.approx(STRAIGHT, rel=0.03)


@pytest.mark.parametrize(
    "points",
    [POINTS * (1, 0), POINTS.round(-1), POINTS[np.arange(80) % 40]],
    ids=["line", "one place", "twins"],
)
def test_zones_may_be_in_a_line_or_in_one_place(points):
    assert np.isfinite(fitted(1.5 * STRAIGHT, points)).all()
