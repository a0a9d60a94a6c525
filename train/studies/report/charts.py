"""The report's charts. Draw and save them within `chart_style`."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler
from matplotlib.ticker import EngFormatter

from ambulance_env.evaluation.groups import Estimates
from ambulance_env.rendering.layout import Layout
from ambulance_env.rendering.maps import add_maps
from ambulance_env.rendering.names import shortened
from ambulance_env.rendering.symbols import FAINT, INK, MUTED
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from train.studies.report.breakdowns import HOURS
from train.studies.report.learning import Learning
from train.studies.report.replay import points_on
from train.studies.report.study import Study

# The baseline's grey, then Okabe and Ito's colours for colour-blind readers.
_COLOURS = ("#4a5561", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ((5, 2), (), (7, 1.5, 1, 1.5), (1, 1.2), (9, 2), (3, 1.2), (4, 1, 1, 1, 1, 1))
_GAIN_AND_LOSS = LinearSegmentedColormap.from_list(
    "change",
    [
        (0, "#08458a"),
        (0.3, "#5aa2d4"),
        (0.5, "#b3d7f0"),
        (0.5, "#fdd5a3"),
        (0.7, "#f29440"),
        (1, "#a63603"),
    ],
)
_UNCLEAR = "#ededeb"  # lighter than any change


def colour(index: int) -> str:
    """Return the colour that the policy at this place in the comparison has in every chart."""
    return _COLOURS[index % len(_COLOURS)]


def _line(index: int) -> dict[str, Any]:
    """Return the colour and dashes of the policy at this place, as arguments for `plot`."""
    dashes = _DASHES[index % len(_DASHES)]
    return {"color": colour(index), "linestyle": (0, dashes) if dashes else "-"}


@contextmanager
def chart_style() -> Iterator[None]:
    """Apply the report's style to the charts that are drawn and saved within the block."""
    lines = [_line(index) for index in range(len(_COLOURS) * len(_DASHES))]
    style: Any = {
        "axes.prop_cycle": cycler(**{key: [line[key] for line in lines] for key in lines[0]}),
        "axes.axisbelow": True,
        "axes.edgecolor": MUTED,
        "axes.grid": True,
        "axes.labelcolor": INK,
        "axes.spines.right": False,
        "axes.spines.top": False,
        "font.size": 9.5,
        "grid.color": FAINT,
        "legend.frameon": False,
        "lines.linewidth": 1.8,
        "svg.fonttype": "none",
        "svg.hashsalt": "ambulance",
        "text.color": INK,
        "text.parse_math": False,
        "xtick.color": MUTED,
        "ytick.color": MUTED,
    }
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # The browser has more.
        yield


def _pair(height: float = 3.8) -> tuple[Figure, Axes, Axes]:
    """Return a figure, and its left and right axes, which share their x axis."""
    figure = Figure(figsize=(10, height), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    return figure, left, right


def _legend(figure: Figure, lines: Sequence[Any], names: Sequence[str]) -> None:
    labels = [shortened(name, 36) for name in names]
    figure.legend(lines, labels, loc="outside upper left", ncols=3, handlelength=3.2)


def hours_chart(study: Study) -> Figure:
    """Draw mean response by hour of the day, and each policy's change from the first."""
    figure, level, change = _pair()
    baseline = study.breakdowns[0].hours
    # An hour that few replications run into would be mostly noise.
    hours = np.where(baseline.calls >= baseline.calls.max() / 12, np.arange(HOURS) + 0.5, np.nan)
    for index, breakdown in enumerate(study.breakdowns):
        level.plot(hours, breakdown.hours.mean().mean, marker=".", **_line(index))
        mean, half = breakdown.hours.change(baseline)
        change.plot(hours, mean, **_line(index))
        change.fill_between(hours, mean - half, mean + half, fc=colour(index), alpha=0.15)
    level.set(ylabel="Mean response (minutes)")
    change.set(ylabel=f"Change from the first {study.comparison.kind} (minutes)")
    for axes in (level, change):
        axes.set(xlabel="Hour of the day", xlim=(0, HOURS), xticks=range(0, HOURS + 1, 3))
    _legend(figure, level.lines, study.names)
    return figure


def crews_chart(study: Study) -> Figure:
    """Draw a row for each policy, with a dot at each crew's utilisation."""
    count = len(study.breakdowns)
    figure = Figure(figsize=(10, 0.8 + 0.42 * count), layout="constrained")
    axes = figure.subplots()
    for index, breakdown in enumerate(study.breakdowns):
        busy = 100 * np.sort(breakdown.utilisation)
        rows = index + 0.16 * (np.arange(len(busy)) % 3 - 1)  # so that equal dots stay apart
        axes.scatter(busy, rows, s=30, color=colour(index), alpha=0.8, linewidths=0)
    axes.set_yticks(range(count), [shortened(name, 36) for name in study.names], color=INK)
    axes.set(xlabel="Time on jobs (% of time on duty)", ylim=(count - 0.5, -0.5))
    axes.set_xlim(left=0)
    axes.grid(visible=False, axis="y")
    return figure


def learning_chart(runs: dict[str, Learning], policies: Sequence[str]) -> Figure:
    """Draw validation results against training steps, with the rules' levels for comparison.

    Args:
        runs: The curves of runs that had the same validation calls, by policy.
        policies: All the policies of the report, so that each keeps its line from the other charts.

    Returns:
        The figure.
    """
    figure, *panels = _pair(4.1)
    rules = next(iter(runs.values())).rules
    names = [*policies, *(name for name in rules if name not in policies)]
    measures = (("mean_response", 1, "Mean response (minutes)"), ("on_time", 100, "On time (%)"))
    for axes, (measure, scale, label) in zip(panels, measures, strict=True):
        lines = []
        for name, run in runs.items():
            line = _line(names.index(name))
            values = [scale * getattr(point, measure) for point in run.curve]
            lines += axes.plot([p.steps for p in run.curve], values, marker="o", ms=4, **line)
            kept = scale * getattr(run.best, measure)
            axes.scatter(run.best.steps, kept, s=130, fc="none", ec=line["color"], lw=1.3)
        for name, level in rules.items():
            line = _line(names.index(name))
            lines.append(axes.axhline(scale * getattr(level, measure), lw=1.1, **line))
        # An untrained network can be so poor that it would flatten all the other lines.
        trained = [point for run in runs.values() for point in run.shown]
        levels = [scale * getattr(point, measure) for point in (*trained, *rules.values())]
        if room := np.ptp(levels or [0]) / 2:
            bottom, top = axes.get_ylim()
            axes.set_ylim(max(bottom, min(levels) - room), min(top, max(levels) + room))
        axes.set(xlabel="Training steps", ylabel=label)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    _legend(figure, lines, [*runs, *rules])
    return figure


def zones_chart(
    baseline: Scenario, scenario: Scenario, layout: Layout, change: Estimates, limit: float
) -> Figure:
    """Map each zone's clear change in mean response, and any places that were opened or closed.

    Args:
        baseline: The scenario whose zones are drawn.
        scenario: The one whose stations and hospitals are drawn.
        layout: The baseline's layout.
        change: The change in each of its zones.
        limit: The minutes either way that the colours span.

    Returns:
        The figure.
    """
    points = points_on(layout, baseline, scenario)
    before, after = _places(baseline, layout.points), _places(scenario, points)
    layout = layout._replace(points=points)
    figure = Figure(figsize=(10, 5.8) if len(layout.views) > 1 else (4.3, 4.9))
    colours = ScalarMappable(Normalize(-limit, limit), _GAIN_AND_LOSS)
    shades = colours.to_rgba(np.nan_to_num(change.mean))
    faces = [s if clear else _UNCLEAR for s, clear in zip(shades, change.is_clear, strict=True)]
    for drawn in add_maps(figure, (0.01, 0.16, 0.99, 0.99), scenario, layout, size=7):
        drawn.zones.set_facecolor(faces)
        for marker, places, others in (("o", after, before), ("x", before, after)):
            changed = [place for key, place in places.items() if key not in others]
            style: Any = {
                "ls": "none",
                "marker": marker,
                "ms": 13,
                "mfc": "none",
                "mec": INK,
                "mew": 1.6,
            }
            drawn.axes.add_line(Line2D(*np.reshape(changed, (-1, 2)).T, zorder=4, **style))
    width = 3.6 / figure.get_figwidth()
    bar = figure.add_axes((0.5 - width / 2, 0.11, width, 0.022))
    key = figure.colorbar(colours, cax=bar, orientation="horizontal", extend="both")
    key.set_label("← faster     change in mean response (minutes)     slower →")
    key.ax.spines[:].set_visible(False)
    return figure


def _places(scenario: Scenario, points: Array) -> dict[tuple[object, ...], Array]:
    """Return the point of each station and hospital, by its kind and coordinates."""
    x, y = scenario.zones.x, scenario.zones.y
    return {
        (kind, x[place.zone], y[place.zone]): points[place.zone]
        for kind, places in enumerate((scenario.stations, scenario.hospitals))
        for place in places
    }
