"""Pictures of a validation."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from train.output import write_figure
from train.studies.validation.comparison import Validation
from train.studies.validation.measures import Group
from train.studies.validation.verdict import Groups

_COLOURS = {"recorded": "#444444", "simulated": "#0072b2"}
_MOST_LABELS = 40


def save_plots(validation: Validation, folder: Path) -> None:
    """Write a picture of each of the validation's tables into a folder."""
    summary = validation.summary()
    figures = {
        "by-priority.png": _by_priority(validation),
        "by-hour.png": _by_hour(summary["by_hour"]),
        "by-area.png": _by_area(summary["by_area"]),
    }
    for key, label in (("by_units_busy", "Units busy"), ("by_distance", "Km from a station")):
        if summary[key]:
            figures[f"{key.replace('_', '-')}.png"] = _by_band(summary[key], label)
    for name, figure in figures.items():
        write_figure(folder / name, figure)


def _figure(width: float, height: float) -> Figure:
    """Return an empty figure of this size in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def _by_priority(validation: Validation) -> Figure:
    """Draw the share of each priority's calls that is reached within each time."""
    groups = sorted(validation.calls.groupby("priority").indices.items())
    across = min(len(groups), 4)
    down = -(-len(groups) // across)
    figure = _figure(4 * across, 3.4 * down)
    for at, (rank, rows) in enumerate(groups, 1):
        axes = figure.add_subplot(down, across, at)
        samples = {
            "recorded": validation.calls.on_scene.to_numpy()[rows],
            "simulated": validation.simulated[:, rows].ravel(),
        }
        longest = max(1, *(np.quantile(sample, 0.99) for sample in samples.values()))
        minutes = np.linspace(0, longest, 400)
        for name, sample in samples.items():
            reached = np.searchsorted(np.sort(sample), minutes, "right") / len(sample)
            axes.plot(minutes, 100 * reached, color=_COLOURS[name], label=name)
        name = validation.scenario.priorities[rank].name
        axes.set_title(f"Priority {name:.30} ({len(rows):,} calls)", parse_math=False)
        axes.set(xlabel="Response (min)", ylabel="Calls reached (%)", ylim=(0, 100))
        _finish(axes)
    return figure


def _by_hour(hours: Groups) -> Figure:
    """Draw the mean and the 90th percentile through the day."""
    figure = _figure(8, 4)
    axes = figure.add_subplot()
    for measure, style, label in (("mean", "-", "mean"), ("p90", "--", "90th percentile")):
        for name, colour in _COLOURS.items():
            values = [_side(hour, name)[measure] for hour in hours.values()]
            axes.plot(list(map(int, hours)), values, style, color=colour, label=f"{name} {label}")
    axes.set(xlabel="Hour of the call", ylabel="Response (min)", xticks=range(0, 24, 3))
    axes.set_ylim(bottom=0)
    _finish(axes)
    return figure


def _by_band(bands: Groups, label: str) -> Figure:
    """Draw the mean response in each band of load or of distance."""
    figure = _figure(6, 4)
    axes = figure.add_subplot()
    for name, colour in _COLOURS.items():
        means = [_side(band, name)["mean"] for band in bands.values()]
        axes.plot(list(bands), means, "o-", color=colour, label=name)
    axes.set(xlabel=label, ylabel="Mean response (min)")
    axes.set_ylim(bottom=0)
    _finish(axes)
    return figure


def _side(group: Group, name: str) -> dict[str, float]:
    """Return a group's recorded or simulated measures."""
    return group["recorded"] if name == "recorded" else group["simulated"]


def _by_area(areas: Groups) -> Figure:
    """Draw the mean response around each of the busiest stations."""
    busiest = sorted(areas, key=lambda name: -areas[name]["calls"])[:_MOST_LABELS]
    figure = _figure(7, 1.5 + 0.25 * len(busiest))
    axes = figure.add_subplot()
    for (name, colour), marker in zip(_COLOURS.items(), "oD", strict=True):
        means = [_side(areas[area], name)["mean"] for area in busiest]
        axes.plot(means, range(len(busiest)), marker, color=colour, label=name, alpha=0.8)
    labels = [f"{area:.30} ({areas[area]['calls']:,})" for area in busiest]
    axes.set_yticks(range(len(busiest)), labels, parse_math=False)
    axes.set(xlabel="Mean response (min)", ylabel="Nearest station (calls)")
    axes.set_xlim(left=0)
    axes.invert_yaxis()
    _finish(axes)
    return figure


def _finish(axes: Axes) -> None:
    """Add the grid and the legend."""
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
