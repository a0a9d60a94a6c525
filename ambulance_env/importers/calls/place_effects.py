"""How drives differ from place to place, as one linear mixed model.

A drive takes the time that its distance suggests, times a factor for its route over a `Network`,
plus random effects of its two ends: each zone's way to the main roads, each area, and each pair of
areas. All are fitted together, so that none takes what another explains better. The size of each
kind of effect is estimated too, by empirical Bayes, and noise alone leaves it near 0.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr
from scipy.spatial import KDTree

from ambulance_env.importers.calls.network import Network
from ambulance_env.importers.calls.tracking import ERROR_FLOOR_MINUTES
from ambulance_env.importers.zoning import make_zones
from ambulance_env.scenario.values import Array

_NODES_OF_A_DISTRICT = 8
_NEAREST_CENTRES = 4
# A pair has quirks of its own, so however many drives it has, they count for at most this many.
_MOST_DRIVES_OF_A_PAIR = 8
_FIRST_LINK_SD, _FIRST_MINUTES_SD, _FIRST_SHARE_SD = 0.1, 0.2, 0.02
_SHORT_DRIVE_MINUTES = 1.0  # On shorter drives the effects fade to nothing.
_MOST_GROWTH = 2.0
_SD_PER_ERROR = 1.2
_STEP_SHARE = 0.7
_SOLVER_ITERATIONS = 50
_LEAST_FACTOR = 0.25


class Drives(NamedTuple):
    """Recorded drives. Each array has shape [drives]."""

    origin: Array
    zone: Array
    minutes: Array
    """As they would have been with lights and sirens, at an average hour."""
    error: Array
    """The typical error of each, in minutes."""


class _Pattern(NamedTuple):
    """A kind of effect: one for each pair of a group of origins and a group of destinations."""

    origins: sparse.csr_array
    """How much each zone belongs to each group, of shape [zones, groups]."""
    destinations: sparse.csr_array
    both_ways: bool
    """Whether a drive in the opposite direction has the same effect."""
    proportional: bool
    """Whether the effect is a share of the drive's length, and not a number of minutes."""

    def scale(self, minutes: Array) -> Array:
        """Return the minutes that an effect of 1 adds to drives of these lengths."""
        size = minutes + ERROR_FLOOR_MINUTES if self.proportional else 1
        return size * np.minimum(minutes / _SHORT_DRIVE_MINUTES, 1)

    def design(self, origin: Array, zone: Array) -> tuple[sparse.csr_array, Array]:
        """Return the drives' weights, [drives, effects], on the effects at these flat positions."""
        rows, cells, weights = [], [], []
        for start, end in ((origin, zone), (zone, origin))[: 1 + self.both_ways]:
            # Every zone belongs to equally many groups.
            (down, down_weight), (across, across_weight) = (
                (groups.indices.reshape(len(at), -1), groups.data.reshape(len(at), -1))
                for groups, at in ((self.origins[start], start), (self.destinations[end], end))
            )
            cell = down[:, :, None].astype(int) * self.destinations.shape[1] + across[:, None]
            rows.append(np.repeat(np.arange(len(start)), cell[0].size))
            cells.append(cell.ravel())
            weights.append((down_weight[:, :, None] * across_weight[:, None]).ravel())
        column, used = pd.factorize(np.concatenate(cells))
        return sparse.csr_array((np.concatenate(weights), (np.concatenate(rows), column))), used

    def everywhere(self, effects: Array, used: Array) -> Array:
        """Return the sum of the effects on each pair of zones, of shape [zones, zones]."""
        shape = self.origins.shape[1], self.destinations.shape[1]
        table = sparse.csr_array((effects.astype(np.float32), divmod(used, shape[1])), shape)
        total = self.origins @ (self.destinations @ table.T).toarray().T
        return total + total.T if self.both_ways else total


class PlaceEffects:
    """The effects of place in one city. Each call of `refit` goes on from the last.

    Args:
        points: The zones on a plane, in km, of shape [zones, 2].
    """

    def __init__(self, points: Array) -> None:
        self._network = network = Network(points)
        nodes, districts = network.nodes, _district_centres(network.nodes)
        own = sparse.eye_array(len(points), dtype=np.float32, format="csr")
        anywhere = sparse.csr_array(np.ones((len(points), 1), np.float32))
        area, district = _memberships(points, nodes), _memberships(points, districts)
        self._patterns = (
            _Pattern(anywhere, own, both_ways=True, proportional=False),
            _Pattern(anywhere, own, both_ways=False, proportional=False),
            _Pattern(anywhere, district, both_ways=False, proportional=True),
            _Pattern(district, anywhere, both_ways=False, proportional=True),
            _Pattern(district, district, both_ways=True, proportional=True),
            _Pattern(district, own, both_ways=True, proportional=True),
            _Pattern(area, area, both_ways=True, proportional=True),
        )
        # The log of a link's slowness is a sum of effects: its own, its area's and its district's.
        middles = (nodes[network.ends[0]] + nodes[network.ends[1]]) / 2
        self._links = (
            sparse.eye_array(len(middles), format="csr"),
            _memberships(middles, nodes),
            _memberships(middles, districts),
        )
        self._slowness = np.zeros(len(middles))
        first = [_FIRST_SHARE_SD if p.proportional else _FIRST_MINUTES_SD for p in self._patterns]
        self._sds = np.array([_FIRST_LINK_SD] * len(self._links) + first)
        self._random = np.random.default_rng(0)
        self._factors = np.ones((len(points),) * 2, np.float32)

    def refit(self, drives: Drives, plain: Array) -> Array:
        """Improve the fit by one Gauss-Newton step, and find the routes anew.

        Args:
            drives: The recorded drives.
            plain: The minutes with no effect of place, of shape [zones, zones].

        Returns:
            The factors on `plain`, of the same shape.
        """
        plain, network = np.maximum(plain, np.float32(0.01)), self._network
        origin, zone, minutes, precision = _by_pair(drives, plain * self._factors)
        usual = plain[origin, zone]

        def excess() -> Array:
            return precision * (minutes - usual * network.factors()[origin, zone])

        designs, used = zip(*(p.design(origin, zone) for p in self._patterns), strict=True)
        ends = [
            design * (precision * pattern.scale(usual))[:, None]
            for pattern, design in zip(self._patterns, designs, strict=True)
        ]
        slopes = (network.slopes(origin, zone) * (precision * usual)[:, None]).tocsr()
        model = _Ridge([slopes @ links for links in self._links] + ends, self._sds)
        effects = model.solve(excess() + slopes @ self._slowness)
        self._sds = model.better_sds(effects, self._random)
        slowness = sum(links @ each for links, each in zip(self._links, effects, strict=False))
        self._slowness += _STEP_SHARE * (slowness - self._slowness)
        network.set_slowness(self._slowness)

        # The step has changed some routes, so the ends are fitted again to what is left.
        effects = _Ridge(ends, self._sds[len(self._links) :]).solve(excess())
        factors = network.factors()
        for pattern, each, cells in zip(self._patterns, effects, used, strict=True):
            factors += pattern.everywhere(each, cells) * pattern.scale(plain) / plain
        self._factors = np.maximum(factors, _LEAST_FACTOR)
        return self._factors


class _Ridge:
    """A regression with errors of variance 1, on several kinds of normal random effect.

    Args:
        designs: For each kind, the weights of shape [observations, effects].
        sds: The standard deviation of each kind.
    """

    def __init__(self, designs: list[sparse.csr_array], sds: Array) -> None:
        self._sds = sds
        self._splits = np.cumsum([design.shape[1] for design in designs])[:-1]
        scaled = [(design * sd).tocsr() for design, sd in zip(designs, sds, strict=True)]
        self._design = sparse.hstack(scaled, "csr")

    def solve(self, observed: Array) -> list[Array]:
        """Return the posterior mean of each kind's effects."""
        design = self._design
        operator = LinearOperator(design.shape, design.dot, design.T.dot, dtype=float)
        found = lsqr(operator, observed, 1, atol=1e-3, btol=1e-3, iter_lim=_SOLVER_ITERATIONS)[0]
        return [x * sd for x, sd in zip(np.split(found, self._splits), self._sds, strict=True)]

    def better_sds(self, effects: list[Array], random: np.random.Generator) -> Array:
        """Take a step of MacKay's fixed-point iteration towards the likeliest `sds`.

        Data are drawn from the model as it stands. A kind of effect grows if the fit to the real
        data has more of it than the fit to those, and shrinks if it has less.

        Args:
            effects: What `solve` found for the real data.
            random: The source of the drawn data.

        Returns:
            The standard deviation of each kind.
        """
        rows, columns = self._design.shape
        drawn = self.solve(self._design @ random.normal(size=columns) + random.normal(size=rows))
        seen, due = (np.array([x @ x for x in each]) + self._sds**2 for each in (effects, drawn))
        return self._sds * np.sqrt(np.clip(seen / due, 1 / _MOST_GROWTH**2, _MOST_GROWTH**2))


def _by_pair(drives: Drives, expected: Array) -> tuple[Array, Array, Array, Array]:
    """Return each pair's origin, zone, robust mean minutes, and 1 over that mean's error."""
    due, error = expected[drives.origin, drives.zone], _SD_PER_ERROR * drives.error
    # These are the weights of Student's t, so that a stray record does not set a zone's time.
    weight = 1 / (1 + ((drives.minutes - due) / (2 * error)) ** 2 / 3)
    codes, pair = np.unique(drives.origin * len(expected) + drives.zone, return_inverse=True)
    count, precision = np.bincount(pair, weight), np.bincount(pair, weight / error**2)
    minutes = np.bincount(pair, drives.minutes * weight / error**2) / precision
    capped = precision / (1 + count / _MOST_DRIVES_OF_A_PAIR)
    return *divmod(codes, len(expected)), minutes, np.sqrt(capped)


def _district_centres(nodes: Array) -> Array:
    """Return the centres of districts, which are small where the nodes are dense."""
    count = -(-len(nodes) // _NODES_OF_A_DISTRICT)
    return nodes[make_zones(nodes, np.ones(len(nodes)), count).centre]


def _memberships(points: Array, centres: Array) -> sparse.csr_array:
    """Share each point among its nearest centres, as [points, centres] with rows of length 1."""
    count = min(_NEAREST_CENTRES, len(centres))
    km, nearest = KDTree(centres).query(points, k=np.arange(count) + 1)
    closeness = np.exp(-2 * (km / np.maximum(km[:, -1:], 1e-9)) ** 2)
    closeness /= np.linalg.norm(closeness, axis=1, keepdims=True)
    cells = np.repeat(np.arange(len(points)), count), nearest.ravel()
    return sparse.csr_array((closeness.ravel(), cells), (len(points), len(centres)), np.float32)
