"""Where a JEMSS model's calls come from: a generator's settings or a list."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.jemss.config import Config
from ambulance_env.importers.jemss.distributions import duration, shares
from ambulance_env.importers.jemss.rasters import Raster, read_raster
from ambulance_env.importers.jemss.tables import PRIORITIES, Tables
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

_POINTS = 40_000
_DURATIONS = {
    "dispatch_delay": ("dispatchDelay",),
    "on_scene": ("onSceneDuration",),
    "handover": ("handoverDuration", "transferDuration"),
}
_TRANSPORT = ("transport", "transfer")


@dataclass(frozen=True)
class CallSource:
    """A model's calls, before they are grouped into zones.

    Attributes:
        points: The longitude and latitude of each place where calls arise, [points, 2].
        rates: Calls per hour, [priorities, points].
        job: The fields of `Priority` that all priorities share, such as `on_scene`.
        days: How long the calls go on, warm-up included.
        recorded: For a list of calls, its columns as `Calls` names them, with one call at each
            point.
    """

    points: Array
    rates: Array
    job: dict[str, Any]
    days: float
    recorded: dict[str, Array] | None = None


def generated(config: Config, notes: list[str]) -> CallSource:
    """Return the calls that a gen_config.xml describes, adding to `notes` what is approximated."""

    def entry(*names: str) -> tuple[str, str]:
        elements = [f"sim/callDistributions/{name}" for name in names]
        return config.entry(next(filter(config.get, elements), elements[0]))

    gap = duration(*entry("interarrivalTime"))
    if not gap.expected:
        raise InputError(f"{entry('interarrivalTime')[1]}: the mean must be above 0.")
    if gap.distribution != "exponential":
        notes.append("Times between calls are not exponential; calls are Poisson at the same rate.")
    job: dict[str, Any] = {name: duration(*entry(*names)) for name, names in _DURATIONS.items()}
    job["transport"] = shares(*entry(*_TRANSPORT), range(2))[1]
    mix = shares(*entry("priority"), range(1, len(PRIORITIES) + 1))
    points, weights = _density(config).points(_POINTS)
    rates = np.outer(mix, weights / weights.sum()) * 60 / gap.expected
    return CallSource(points, rates, job, _days(config, gap.expected))


def _density(config: Config) -> Raster:
    """Return the generator's raster of call density or, with none, its map as a single cell."""

    def box() -> Array:
        return np.array(
            [[config.number(f"sim/map/{a}{end}") for a in "xy"] for end in ("Min", "Max")]
        )

    if not config.get("sim/callDensityRaster/filename"):
        return Raster(box().mean(axis=0)[None], np.ones(1), np.ptp(box(), axis=0))
    crop = config.get("sim/callDensityRaster/cropRaster").lower() in ("true", "1")
    return read_raster(config.file("sim/callDensityRaster/filename"), box() if crop else None)


def _days(config: Config, gap: float) -> float:
    """Return how many days the generator runs, given the mean minutes between calls."""
    if config.get("sim/numCalls"):
        return config.number("sim/numCalls") * gap / MINUTES_PER_DAY
    end = "maxCallArrivalTime" if config.get("sim/maxCallArrivalTime") else "minLastCallArrivalTime"
    start = config.number("sim/startTime") if config.get("sim/startTime") else 0
    return config.number(f"sim/{end}") - start


def listed(tables: Tables, hospitals: int) -> CallSource:
    """Return the calls of a JEMSS call list, for a model with so many `hospitals`."""
    table = tables["calls"]
    start = tables["miscData"].numbers("startTime")[0]
    days = table.numbers("arrivalTime", least=start) - start
    order = days.argsort(kind="stable")
    hospital = table.numbers("hospitalIndex", -1, hospitals, np.int64)
    columns = {
        "time": days * MINUTES_PER_DAY,
        "priority": np.array(table.priorities("priority")),
        "transport": table.numbers(table.name(*_TRANSPORT), most=1),
        "hospital": np.where(hospital < 1, np.nan, hospital - 1),
    }
    job: dict[str, Any] = {"transport": round(columns["transport"].mean(), 6)}
    for name, names in _DURATIONS.items():
        columns[name] = table.numbers(table.name(*names)) * MINUTES_PER_DAY
        job[name] = Duration(mean=round(columns[name].mean(), 5))
    columns = {name: column[order].round(6) for name, column in columns.items()}
    # The run ends just after the last call, which would otherwise fall outside it.
    length = days.max() + 1 / MINUTES_PER_DAY
    rates = (columns["priority"] == np.arange(len(PRIORITIES))[:, None]) / (24 * length)
    return CallSource(table.points()[order], rates, job, length, columns)
