"""A scenario on the page. Zones are only points, so each gets the land that is nearest to it."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree, Voronoi

from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_TURN = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_OUTWARD = np.column_stack([np.cos(_TURN), np.sin(_TURN)])


class Layout(NamedTuple):
    """Where everything goes on the page, in the zones' units, or in km if they are geographic.

    Attributes:
        points: The centre of each zone, [zones, 2].
        outlines: The polygon of each zone, [corners, 2].
        views: The boxes to show, each [[left, bottom], [right, top]]. The first is the whole map. A
            second is a close-up, if most calls are close together.
    """

    points: Array
    outlines: list[Array]
    views: list[Array]


def lay_out(scenario: Scenario) -> Layout:
    """Return the outlines and the views of a scenario's zones."""
    points = scenario.zones.planar()
    points = points - points.min(axis=0)
    distinct = np.unique(points, axis=0)
    gaps = KDTree(distinct).query(distinct, 2)[0][:, 1] if len(distinct) > 1 else np.ones(1)
    gap = float(np.median(gaps))
    points = points + fan_out(points) * gap / 4
    reach = 1.2 * float(np.percentile(gaps, 95))
    margin = gap / 2 if np.allclose(gaps, gap, rtol=0.05) else reach  # A grid has straight edges.
    box = np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
    return Layout(points, _outlines(points, box, reach), [box, *_close_up(scenario, points, box)])


def fan_out(points: Array) -> Array:
    """Return offsets, [points, 2], that spread coinciding points about 1 apart in a spiral."""
    seen: dict[tuple[float, ...], int] = {}
    ranks = np.zeros(len(points))
    for index, point in enumerate(map(tuple, points)):
        ranks[index] = seen[point] = seen.get(point, -1) + 1
    angles, radii = ranks * _GOLDEN_ANGLE, np.where(ranks, 0.6 * np.sqrt(ranks + 2), 0)
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _outlines(points: Array, box: Array, reach: float) -> list[Array]:
    """Return Voronoi cells, cut off at the box and at `reach` so that empty land stays blank."""
    # Four distant points close every cell, even if the zones lie on a line.
    distant = box.mean(axis=0) + 4 * np.ptp(box, axis=0).max() * _OUTWARD[2::4]
    diagram = Voronoi(np.vstack([points, distant]))
    outlines = []
    for point, region in zip(points, diagram.point_region, strict=False):
        corners = diagram.vertices[diagram.regions[region]] - point
        corners = corners[np.argsort(np.arctan2(*corners.T))]
        limits = np.full(len(_OUTWARD), reach)
        limits[::4] = np.minimum(reach, [*(box[1] - point), *(point - box[0])])
        for side in np.flatnonzero((corners @ _OUTWARD.T > limits).any(axis=0)):
            corners = _cut(corners, corners @ _OUTWARD[side] - limits[side])
        outlines.append(corners + point)
    return outlines


def _cut(corners: Array, beyond: Array) -> Array:
    """Return the part of a convex polygon within a line, given how far beyond it each corner is."""
    kept = []
    for this in range(len(corners)):
        last = this - 1
        if (beyond[last] > 0) != (beyond[this] > 0):
            share = beyond[last] / (beyond[last] - beyond[this])
            kept.append(corners[last] + share * (corners[this] - corners[last]))
        if beyond[this] <= 0:
            kept.append(corners[this])
    return np.array(kept)


def _close_up(scenario: Scenario, points: Array, box: Array) -> list[Array]:
    """Return a box round the middle 60% of the demand, if that is far smaller than the map."""
    demand = scenario.demand.by_zone().sum(axis=0)
    centre = np.quantile(points, 0.5, axis=0, weights=demand, method="inverted_cdf")
    away = np.abs(points - centre).max(axis=1)
    half = 1.15 * np.quantile(away, 0.6, weights=demand, method="inverted_cdf")
    worthwhile = 2 * half < 0.35 * np.ptp(box, axis=0).max() and (away <= half).sum() >= 30
    return [np.array([centre - half, centre + half])] if worthwhile else []
