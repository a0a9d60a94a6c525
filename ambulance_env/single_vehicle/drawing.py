"""Lay a network out on the page, and draw it with matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.graph import search
from ambulance_env.single_vehicle.network import Network

MAX_LABELS = 60
_LANDMARKS = 30
_MAX_RELAXED = 300


def is_line(network: Network) -> bool:
    """Return whether the network is one road with its nodes listed in order."""
    return np.array_equal(search(network.graph, 0).steps, np.arange(network.size))


def layout(network: Network) -> Array:
    """Return where to draw each node, [nodes, 2]: as given, or else found from the distances."""
    if network.positions is not None:
        return network.positions
    if is_line(network):
        return np.column_stack([np.arange(network.size), np.zeros(network.size)])
    small = network.size <= _MAX_RELAXED
    landmarks = np.linspace(0, network.size - 1, network.size if small else _LANDMARKS).round()
    steps = np.array([search(network.graph, int(node)).steps for node in landmarks], float).T
    # This is classical multidimensional scaling, on the distances to the landmarks.
    squares = steps**2 - (steps**2).mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    places = vectors[:, :2] * np.sqrt(sizes[:2])
    return _relax(places, steps) if small else places


def _relax(places: Array, steps: Array) -> Array:
    """Return `places` improved by stress majorisation, given the steps between all nodes."""
    # Classical scaling lays some nodes on top of each other, and this parts them.
    weights = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    places = places + np.random.default_rng(0).normal(0, 0.1, places.shape)
    for _ in range(150):
        apart = np.linalg.norm(places[:, None] - places, axis=2)
        pull = weights * steps / np.maximum(apart, 1e-9)
        places = inverse @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    return places


def draw_network(axes: Axes, network: Network, places: Array, shades: Array, label: str) -> None:
    """Draw the links, the nodes, the hospitals and, on a small network, the nodes' names.

    Args:
        axes: Where to draw.
        network: The network.
        places: Where each node goes, [nodes, 2].
        shades: The value that colours each node, [nodes].
        label: What those values are, for the colour bar.
    """
    area = node_area(network)
    axes.add_collection(LineCollection(list(places[network.links]), colors="0.75", zorder=0))
    x, y = places.T
    dots = axes.scatter(x, y, c=shades, s=area, cmap="YlGn", edgecolors="0.5", lw=area / 500)
    axes.figure.colorbar(dots, ax=axes, label=label, location="bottom", shrink=0.6, aspect=40)
    if network.hospitals:
        x, y = places[list(network.hospitals)].T
        axes.scatter(x, y, s=area + 160, marker="s", fc="none", ec="red", label="hospital")
    if network.size <= MAX_LABELS:
        for name, place in zip(network.nodes, places, strict=True):
            axes.annotate(
                name[:20],
                place,
                xytext=(0, 12),
                textcoords="offset points",
                ha="center",
                fontsize=7,
                parse_math=False,
            )
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def node_area(network: Network) -> float:
    """Return the area of a node's dot in square points, which is less on a large network."""
    return float(np.clip(4000 / network.size, 2, 120))
