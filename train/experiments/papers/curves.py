"""A figure of small line charts that share their axes' labels and one legend."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from train.output import write_figure

_DOTTED = ("paper", "target")


def plot_curves(
    path: Path,
    title: str,
    x: tuple[str, Sequence[float]],
    y_label: str,
    panels: Mapping[str, Mapping[str, ArrayLike]],
) -> Path:
    """Save a figure of line charts.

    Args:
        path: The image file.
        title: The figure's title.
        x: The label of the horizontal axis, and the values along it.
        y_label: The label of the vertical axis.
        panels: For each chart's title, each line's values at `x` by its label. A line labelled
            "NAME (paper)" is dotted, in the colour of NAME.

    Returns:
        The path.
    """
    columns = 2 if len(panels) == 4 else len(panels)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(max(9, 4 * columns), 1.4 + 3.2 * rows), layout="constrained")
    colours: dict[str, str] = {}
    for number, (name, lines) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, number, title=name)
        for label, values in lines.items():
            colour = colours.setdefault(label.removesuffix(" (paper)"), f"C{len(colours)}")
            style = ":" if any(word in label for word in _DOTTED) else ".-"
            axes.plot(x[1], values, style, color=colour, label=label)
        axes.set(xlabel=x[0], ylabel=y_label)
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=(1, 2, 5, 10)))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    across = len(labels) if len(labels) < 6 else 3
    figure.legend(handles, labels, loc="outside lower center", ncols=across, frameon=False)
    figure.suptitle(title)
    return write_figure(path, figure)
