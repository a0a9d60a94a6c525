"""Where a generated city's zones, people and water are. The region is about 1 across."""

from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from ambulance_env.scenario.generated.traits import CityTraits, stream
from ambulance_env.scenario.regions import scatter
from ambulance_env.scenario.values import Array

_CANDIDATES_PER_ZONE = 12  # so that enough of them are on land


class Water(NamedTuple):
    """A winding line of water: a coast, a river, or a harbour that ends at its head.

    Attributes:
        kind: As `CityTraits.water`.
        angle: The direction in which it runs, in radians.
        offset: How far to one side of the region's middle it passes.
        phase: Where its bends lie, in radians.
        head: How far along it a harbour begins.
    """

    kind: str
    angle: float
    offset: float
    phase: float
    head: float

    def coordinates(self, points: Array) -> tuple[Array, Array]:
        """Return how far along the line some points lie, and how far to its left, each [points]."""
        x, y = points.T
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        along = x * cos + y * sin
        return along, y * cos - x * sin - self.offset - 0.05 * np.sin(9 * along + self.phase)

    def covers(self, points: Array) -> Array:
        """Return whether each of some points is under water, [points]."""
        along, across = self.coordinates(points)
        if self.kind == "coast":
            return across > 0.05
        if self.kind == "harbour":
            return np.abs(across) < np.minimum(0.35 * (along - self.head), 0.09)
        return (np.abs(across) < 0.015) & (self.kind == "river")

    def divides(self, starts: Array, ends: Array) -> Array:
        """Return whether each straight road, from `starts` to `ends`, crosses water, [roads]."""
        (along, across), (end_along, end_across) = self.coordinates(starts), self.coordinates(ends)
        middle = (along + end_along) / 2
        wet = self.kind == "river" or (self.kind == "harbour") & (middle > self.head)
        return (across * end_across < 0) & wet


class Land(NamedTuple):
    """The zones of a city.

    Attributes:
        points: [zones, 2] Their coordinates.
        shares: [patterns, zones] Their shares of the calls: by night, and by day if that differs.
        rural: [zones] How far each is from a town, from 0 at a centre to 1 in open country.
        water: The water among them.
    """

    points: Array
    shares: Array
    rural: Array
    water: Water


def draw_land(traits: CityTraits, zones: int) -> Land:
    """Lay out so many zones, around towns and over the countryside, clear of the water."""
    water = _draw_water(stream(traits.seed, "shore"), traits.water)
    random = stream(traits.seed, "land")
    stretch = np.array([traits.elongation**0.5, traits.elongation**-0.5])
    centres, sizes = _draw_towns(random, traits.towns, stretch, water)
    radii = 0.17 * np.sqrt(sizes)

    count = _CANDIDATES_PER_ZONE * zones
    town = random.choice(traits.towns, count, p=sizes)
    urban = centres[town] + random.normal(0, 1, (count, 2)) * radii[town, None] * stretch**0.5
    in_country = random.rand(count, 1) < traits.countryside
    points = np.where(in_country, scatter(random, count, *stretch), urban).round(5)
    points = points[~water.covers(points)][:zones]

    radii_out = (np.linalg.norm(points[:, None] - centres, axis=2) / radii).min(axis=1)
    rural = np.minimum(radii_out / 3, 1)
    # A zone's demand is part chance, and part its nearness to a town.
    logs = random.normal(0, 0.25, zones) - rural
    by_night = np.exp(traits.concentration * (logs - logs.mean()) / logs.std())
    shares = [by_night / by_night.sum()]
    if traits.commuting:
        jobs = by_night * np.exp(-np.linalg.norm(points - centres[0], axis=1) / (0.7 * radii[0]))
        shares.append((1 - traits.commuting) * shares[0] + traits.commuting * jobs / jobs.sum())
    return Land(points, np.round(shares, 9), rural, water)


def _draw_water(random: RandomState, kind: str) -> Water:
    """Draw a line of water that passes near the middle of the region."""
    angle, phase = random.uniform(0, 2 * np.pi, 2)
    return Water(kind, angle, random.uniform(-0.05, 0.12), phase, random.uniform(-0.25, 0))


def _draw_towns(
    random: RandomState, count: int, stretch: Array, water: Water
) -> tuple[Array, Array]:
    """Return the towns' centres, [towns, 2], and their shares of the townspeople, [towns]."""
    others = scatter(random, 400, *(0.9 * stretch))
    centres = np.vstack([scatter(random, 1, *(0.25 * stretch)), others[~water.covers(others)]])
    sizes = np.arange(1, count + 1) ** -random.uniform(0.5, 2)  # the rank-size rule
    return centres[:count], sizes / sizes.sum()
