"""The paper's examples. docs/background/move-up.md says which of their settings are ours."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.network import Network

# fmt: off
_TABLE_3 = (
    0.0048, 0.0239, 0.0359, 0.0431, 0.0321, 0.0074, 0.0005, 7.421e-05, 0.0119, 0.0335,
    0.0093, 0.0119, 0.0048, 0.0002, 0.0005, 7.181e-05, 0.0192, 0.0048, 0.0008, 7.421e-05,
    0.0349, 0.0048, 0.0115, 0.0718, 0.0958, 0.1196, 0.0503, 0.0239, 0.0287, 0.0007,
    0.0682, 0.1053, 0.1341, 0.0007, 0.0048,
)
# fmt: on
# Recovered by search from the call probabilities and the rewards of the paper's Table 1.
_ROADS = (
    (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 7),
    (13, 14, 15, 16, 17, 18, 19, 21),
    (18, 20, 22, 23),
    (5, 24, 25, 26, 27, 28, 29, 16),
    (7, 30, 31, 32, 33, 34, 35, 18),
)


def _names(size: int) -> tuple[str, ...]:
    """Return the names "1", "2", ..., by which the paper knows its nodes."""
    return tuple(str(number) for number in range(1, size + 1))


def _numbered(
    roads: Iterable[Iterable[int]], calls: Sequence[float] | Array, **settings: Any
) -> Network:
    """Return a network from each road's nodes (numbered from 1) and each node's call share."""
    links = np.array([link for road in roads for link in pairwise(road)]) - 1
    return Network(
        nodes=_names(len(calls)), links=links, call_probability=np.asarray(calls), **settings
    )


def _line(size: int, towns: Iterable[tuple[float, float, float]], **settings: Any) -> Network:
    """Build a network that is a single road through some towns.

    Args:
        size: The number of nodes.
        towns: Each town's central node, standard deviation in nodes, and share of the calls. The
            calls that are left over are spread evenly along the road.
        **settings: The other fields of `Network`.

    Returns:
        The network.
    """
    along = np.arange(1, size + 1)
    calls: Array = np.zeros(size)
    for centre, spread, share in towns:
        bell = np.exp(-0.5 * ((along - centre) / spread) ** 2)
        calls += share * bell / bell.sum()
    return _numbered([along], calls + (1 - calls.sum()) / size, **settings)


def line_30_next_call() -> Network:
    """Return the paper's Example 1: a line of 30 nodes with two towns, and no hospital."""
    return _line(30, [(5, 2, 0.4), (20, 2.5, 0.5)], calls_per_hour=3, target_minutes=4)


def network_35() -> Network:
    """Return the paper's Example 2: 35 nodes on five roads, and no hospital."""
    return _numbered(_ROADS, _TABLE_3, calls_per_hour=6, target_minutes=2)


def line_30() -> Network:
    """Return the first example of the paper's section 3.5: 30 nodes, with a hospital at node 24."""
    towns = [(6, 2, 0.55), (26, 2, 0.35)]
    return _line(30, towns, calls_per_hour=3, target_minutes=3, hospitals=[23])


def line_250() -> Network:
    """Return the second example of section 3.5: 250 nodes, with a hospital at node 100."""
    ramp = np.linspace(1, 2, 250)
    return _numbered(
        [range(1, 251)], ramp / ramp.sum(), calls_per_hour=2, target_minutes=8, hospitals=[99]
    )


def random_network(size: int, seed: int, **settings: Any) -> Network:
    """Return a random tree plus `size` / 2 random links, so a node has about three neighbours."""
    random = np.random.default_rng(seed)
    later = np.arange(1, size)
    tree = np.column_stack([random.integers(later), later])
    links = np.vstack([tree, random.integers(size, size=(size // 2, 2))])
    calls = random.dirichlet(np.ones(size))
    return Network(nodes=_names(size), links=links, call_probability=calls, **settings)
