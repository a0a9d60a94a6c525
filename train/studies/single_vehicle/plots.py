"""Pictures of one-vehicle policies and of learning them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from agents.moveup import MoveUpPolicy, Solution
from ambulance_env.single_vehicle.drawing import draw_network, is_line, layout, node_area
from train.output import write_figure
from train.studies.single_vehicle.learning import LEARNERS, Learned

NEXT_CALL_VALUE = "V: chance of reaching the next call in time"
LONG_RUN_VALUE = "relative value (calls in time)"


def plot_solutions(
    path: Path, solutions: Mapping[str, Solution], value: str, start: str | None = None
) -> Path:
    """Save a figure with a panel for each solution: a profile for a line, and otherwise a map.

    Args:
        path: The image file.
        solutions: The solutions on one network, by the titles of their panels.
        value: The label of the values: `NEXT_CALL_VALUE` or `LONG_RUN_VALUE`.
        start: The name of a node whose path is to stand out on a map.

    Returns:
        The path.
    """
    line = is_line(next(iter(solutions.values())).policy.network)
    figure = Figure(figsize=(9, (3.6 if line else 7) * len(solutions)), layout="constrained")
    for row, (title, solution) in enumerate(solutions.items(), 1):
        axes = figure.add_subplot(len(solutions), 1, row)
        if line:
            _draw_profile(axes, solution, value)
        else:
            _draw_map(axes, solution, value, start)
        axes.set_title(title, parse_math=False)
    return write_figure(path, figure)


def _draw_profile(axes: Axes, solution: Solution, value: str) -> None:
    """Plot coverage and values along a line, with the directions of travel and standby nodes."""
    network = solution.policy.network
    nodes = np.arange(network.size)
    axes.plot(nodes, network.coverage, color="0.35", label="r: share of calls within reach")
    # Long-run values have no natural zero, so they get a scale of their own.
    scale = axes if value == NEXT_CALL_VALUE else axes.twinx()
    curves = scale.plot(nodes, solution.values, "--", color="seagreen", label=value)
    if scale is not axes:
        scale.set_ylabel(value, color="seagreen")
    heading = solution.policy.next_node - nodes
    shown = nodes % max(1, network.size // 40) == 0
    for chosen, marker in ((heading > 0, ">"), (heading < 0, "<")):
        axes.plot(nodes[chosen & shown], network.coverage[chosen & shown], marker, color="0.35")
    waits = heading == 0
    axes.plot(nodes[waits], network.coverage[waits], "o", color="royalblue", ms=10, label="standby")
    for rank, hospital in enumerate(network.hospitals):
        axes.axvline(hospital, color="red", lw=1, label=None if rank else "hospital")
    ticks = nodes[:: 1 if network.size <= 30 else network.size // 12]
    names = [network.nodes[node][:20] for node in ticks]
    axes.set_xticks(ticks, names, parse_math=False, rotation=90 * (max(map(len, names)) > 3))
    axes.set(xlabel="node", ylabel="probability")
    handles = axes.get_legend_handles_labels()[0] + ([] if scale is axes else curves)
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=4)


def _draw_map(axes: Axes, solution: Solution, value: str, start: str | None) -> None:
    """Draw a network shaded by value, with its moves, standby nodes and the path from `start`."""
    policy, network = solution.policy, solution.policy.network
    places = layout(network)
    draw_network(axes, network, places, solution.values, value)
    _draw_moves(axes, policy, places)
    waits = policy.next_node == np.arange(network.size)
    area = node_area(network) + 60
    x, y = places[waits].T
    axes.scatter(x, y, s=area, fc="none", ec="royalblue", lw=2.5, label="standby")
    if start is not None:
        route = places[[network.index(name) for name in policy.path(start)]]
        axes.plot(*route.T, color="orange", lw=8, alpha=0.5, zorder=0, label="path")
    axes.legend(markerscale=0.7)


def _draw_moves(axes: Axes, policy: MoveUpPolicy, places: np.ndarray) -> None:
    """Draw an arrow along the link that the policy takes from each node."""
    moving = policy.next_node != np.arange(len(places))
    along = (places[policy.next_node] - places)[moving]
    tails = places[moving] + 0.25 * along
    width = 0.003 * np.sqrt(node_area(policy.network) / 120)
    axes.quiver(*tails.T, *along.T, angles="xy", scale_units="xy", scale=2, width=width)


def plot_learning(path: Path, runs: Sequence[Learned], benchmarks: Mapping[str, float]) -> Path:
    """Save the runs' learning curves, with a level line at each benchmark's share."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.add_subplot()
    curves = {}
    for run in runs:
        colour = f"C{list(LEARNERS).index(run.learner)}"
        (curves[LEARNERS[run.learner]],) = axes.plot(run.steps, run.shares, ".-", color=colour)
    for (name, share), style in zip(benchmarks.items(), ("-", "--", ":"), strict=False):
        curves[name] = axes.axhline(share, color="0.4", ls=style, lw=1, zorder=0)
    axes.set(xscale="log", xlabel="environment steps", ylabel="exact share of the optimal reward")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(curves.values(), curves, loc="outside lower center", ncols=len(curves))
    return write_figure(path, figure)
