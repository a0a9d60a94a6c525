"""Plot each method's gain on time against its relocations a day, with a panel for each city."""

import math
import re
from collections.abc import Sequence

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ambulance_env.evaluation.benchmark.standings import Entry, Standings
from ambulance_env.rendering.names import printable, shortened
from train.experiments.results.measuring import CAPPED, STOCK_PPO
from train.experiments.results.rules import GENERALIST

_BOUND = "Cover bound (a yardstick)"
# What learns is in warm colours with full markers, and the rules in cool ones with hollow markers.
_LEARNED = {
    GENERALIST: ("Generalist, as it ships", "#c1121f", "o"),
    "Q-learning": ("Q-learning", "#e66100", "D"),
    "PPO": ("PPO", "#e9a800", "^"),
    STOCK_PPO: ("Stock MaskablePPO", "#a9745b", "v"),
}
_RULES = {
    "closest+ddsm": ("DDSM", "#0b5cad", "o"),
    "closest+station-values": ("Station values", "#1b9e9e", "D"),
    "closest+compliance": ("Compliance table", "#5e3c99", "s"),
    "closest+dmexclp": ("DMEXCLP", "#333333", "^"),
    "closest+priority-list": ("Priority list", "#6f8fa6", "v"),
    "closest+dynaroc": ("DYNAROC", "#888888", "X"),
}


@rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False})
def frontier_chart(cities: Sequence[Standings]) -> Figure:
    """Draw the cities, each of which must have a bound, and a legend in the panel after them."""
    columns = min(3, len(cities) + 1)
    rows = math.ceil((len(cities) + 1) / columns)
    figure = Figure(figsize=(3 * columns, 2.5 * rows + 0.4), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for panel, city in zip(panels, cities, strict=False):
        _draw(panel, city)
    for panel in panels[len(cities) :]:
        panel.set_axis_off()
    lines = {line.get_label(): line for panel in panels for line in panel.lines}
    names = [_BOUND, *(name for name, *_ in (_LEARNED | _RULES).values() if name in lines)]
    legend = panels[len(cities)].legend(
        [lines[name] for name in names], names, loc="center", frameon=False, labelspacing=0.3
    )
    legend.set_in_layout(False)
    figure.supxlabel("Relocations a day", fontsize="medium")
    figure.supylabel("Calls on time: points gained over closest-unit dispatch", fontsize="medium")
    return figure


def points_of(city: Standings, method: str) -> list[tuple[float, float]]:
    """Return a method's relocations a day and points gained, at each price of a relocation.

    A rule that was both tuned and searched is shown as whichever validated better.
    """
    own = [entry for entry in city.entries if entry.name.removesuffix(", tuned") == method]
    own += [entry for entry in city.entries if entry.name == f"{method}, searched"]
    whole = sorted((e for e in own if not e.is_variant), key=lambda e: e.validation_cost or 0)

    def point(entry: Entry) -> tuple[float, float]:
        return entry.mean("relocations_per_day"), 100 * city.change(entry, "on_time")["mean"]

    others = [entry for entry in own if entry.is_variant]
    others += [entry for entry in city.entries if (method, entry.name) == ("Q-learning", CAPPED)]
    return [point(entry) for entry in (*whole[:1], *others)]


def _name(city: Standings) -> str:
    """Return a city's title as a name: "Auckland" for Auckland-v0, and "My City" for my-city."""
    name = re.sub(r"-v\d+$", "", printable(city.title))
    name = name.replace("-", " ").title() if name.islower() else name
    return shortened(name, 18) + " (synthetic)" * city.synthetic


def _draw(panel: Axes, city: Standings) -> None:
    assert city.bound
    panel.axhline(0, color="#bbbbbb", linewidth=0.8)
    panel.axhline(100 * city.bound["gap"]["mean"], color="black", linestyle="--", label=_BOUND)
    for method, (name, colour, marker) in reversed((_LEARNED | _RULES).items()):
        if points := points_of(city, method):
            face = colour if method in _LEARNED else "white"
            style = {"color": colour, "marker": marker, "markerfacecolor": face, "markersize": 5.5}
            line = "-" if len(points) > 1 else "none"
            panel.plot(*zip(*sorted(points), strict=True), label=name, linestyle=line, **style)  # type: ignore[arg-type]
    on_time = f"{city.closest.mean('on_time'):.0%}"
    panel.set_title(f"{_name(city)}, from {on_time}", fontsize=9.5, fontweight="bold")
    panel.locator_params(nbins=5, integer=True)
