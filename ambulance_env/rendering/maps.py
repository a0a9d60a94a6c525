"""Drawing zones, stations and hospitals with matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from ambulance_env.rendering.layout import Layout
from ambulance_env.rendering.symbols import HOSPITAL, MUTED, STATION, Symbol
from ambulance_env.scenario.model import Scenario


class Map:
    """One view of a scenario's zones, stations and hospitals.

    Args:
        axes: Where to draw it.
        scenario: The service.
        layout: Its layout.
        view: The index of the view in `layout.views`.
        size: The size of a symbol in points. It is less on a map that has a close-up.

    Attributes:
        zones: The zones' polygons. Colour them with `zones.set_facecolor`.
    """

    def __init__(
        self, axes: Axes, scenario: Scenario, layout: Layout, view: int, size: float
    ) -> None:
        self.axes = axes
        has_close_up = view + 1 < len(layout.views)
        self.size = 0.7 * size if has_close_up else size
        width = float(np.clip(8 / np.sqrt(len(layout.points)), 0.25, 2))
        self.zones = PolyCollection(layout.outlines, edgecolors="white", linewidths=width)
        axes.add_collection(self.zones)
        (left, bottom), (right, top) = layout.views[view]
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xticks=[], yticks=[])
        axes.spines[:].set(visible=view > 0, color=MUTED, linewidth=0.8)
        if has_close_up:
            corner, opposite = layout.views[view + 1]
            axes.add_patch(Rectangle(corner, *opposite - corner, fc="none", ec=MUTED, lw=0.8))
        for symbol, places in ((STATION, scenario.stations), (HOSPITAL, scenario.hospitals)):
            self.marks(symbol).set_data(*layout.points[[place.zone for place in places]].T)

    def marks(self, symbol: Symbol) -> Line2D:
        """Add an empty layer of one symbol above the others, and return it for `set_data`."""
        return self.axes.add_line(Line2D([], [], zorder=3, **marker(symbol, self.size)))


def add_maps(
    figure: Figure, area: tuple[float, ...], scenario: Scenario, layout: Layout, size: float
) -> list[Map]:
    """Draw every view side by side, within the figure's (left, bottom, right, top) `area`."""
    ratios = [np.clip(np.divide(*np.ptp(view, axis=0)), 0.3, 2) for view in layout.views]
    edges: Any = dict(zip(("left", "bottom", "right", "top"), area, strict=True))
    grid = figure.add_gridspec(1, len(ratios), width_ratios=ratios, wspace=0.04, **edges)
    return [
        Map(figure.add_subplot(grid[view]), scenario, layout, view, size)
        for view in range(len(ratios))
    ]


def marker(symbol: Symbol, size: float) -> dict[str, Any]:
    """Return the arguments with which a `Line2D` draws a symbol of so many points."""
    return {
        "linestyle": "none",
        "marker": symbol.marker,
        "markersize": size * symbol.size,
        "markerfacecolor": symbol.fill,
        "markeredgecolor": symbol.edge,
        "markeredgewidth": size * symbol.outline,
    }
