"""A JEMSS model's roads and ways of driving on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.jemss.config import Config
from ambulance_env.importers.jemss.tables import PRIORITIES, Table, Tables
from ambulance_env.importers.roads.network import Network
from ambulance_env.importers.zoning import Zoning
from ambulance_env.scenario.geography import Travel
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

_ABOVE_ZERO = 1e-9


@dataclass(frozen=True)
class Mode:
    """One way of driving: the roads with their times, and the speed off them in km/h."""

    network: Network
    off_road_kmh: float


@dataclass(frozen=True)
class Driving:
    """How a model's units drive.

    Attributes:
        km_per_degree: The km in a degree of longitude, and in one of latitude.
        modes: The mode `sirens` and, if it differs, `normal`.
        sirens: Whether each priority's response is with lights and sirens.
    """

    km_per_degree: Array
    modes: dict[str, Mode]
    sirens: list[bool]

    def travel(self, points: Array, weights: Array, zoning: Zoning) -> Travel:
        """Return the times between zones of `points`, [points, 2], as means by their `weights`."""
        km = points * self.km_per_degree
        matrices: dict[str, Any] = {
            name: mode.network.zone_minutes(km, weights, zoning, mode.off_road_kmh)
            for name, mode in self.modes.items()
        }
        return Travel(**matrices)


def read_driving(config: Config, priorities: Table, notes: list[str]) -> Driving:
    """Read a model's roads and travel modes, adding to `notes` what has to be simplified."""
    area = Tables(config.file("simFiles/map"))["map"]
    scale = np.array([area.numbers(name, _ABOVE_ZERO)[0] for name in ("xScale", "yScale")])
    travel = Tables(config.file("simFiles/travel"))
    speeds = travel["travelModes"].numbers("offRoadSpeed", _ABOVE_ZERO) / 24
    mode_of = _modes(travel, len(speeds), notes)
    response = mode_of
    if priorities.has("responseTravelPriority"):
        response = [mode_of[rank] for rank in priorities.priorities("responseTravelPriority")]
    normal = mode_of[-1]
    sirens = next((mode for mode in response if mode != normal), normal)
    for name, mode in zip(PRIORITIES, response, strict=True):
        if mode not in (sirens, normal):
            notes.append(
                f"A scenario has two travel modes, so {name} drives in mode {sirens + 1}, "
                f"not {mode + 1}."
            )
    used = {"sirens": sirens} | ({} if normal == sirens else {"normal": normal})
    networks = _networks(config, scale, list(used.values()))
    if cut_off := (~networks[0].connected).sum():
        notes.append(f"{cut_off:,} nodes are cut off from the main network and are not used.")
    modes = {
        name: Mode(network, speeds[mode])
        for (name, mode), network in zip(used.items(), networks, strict=True)
    }
    return Driving(scale, modes, [mode != normal or normal == sirens for mode in response])


def _modes(travel: Tables, count: int, notes: list[str]) -> list[int]:
    """Return the index of each priority's travel mode, in the first travel set."""
    timing = travel["travelSetsTiming"].numbers("travelSetIndex")
    if len(set(timing)) > 1:
        notes.append(f"Travel sets change with time; set {timing[0]:g} is used throughout.")
    sets = travel["travelSets"]
    rows = zip(
        sets.numbers("travelSetIndex"),
        sets.priorities("priority"),
        sets.positions("travelModeIndex", count),
        strict=True,
    )
    modes = {rank: int(mode) for index, rank, mode in rows if index == timing[0]}
    if len(modes) < len(PRIORITIES):
        raise InputError(f"{travel.path}: travel set {timing[0]:g} needs all three priorities.")
    return [modes[rank] for rank in sorted(modes)]


def _networks(config: Config, scale: Array, modes: list[int]) -> list[Network]:
    """Return the road network with the times of each of these modes, and its nodes in km."""
    nodes = Tables(config.file("simFiles/nodes"))["nodes"]
    places, access = nodes.points() * scale, np.ones(len(nodes), bool)
    if nodes.has("offRoadAccess"):
        access = nodes.numbers("offRoadAccess", most=1) > 0
    tables = Tables(config.file("simFiles/arcs"))
    arcs, form = tables["arcs"], tables["miscData"].text("arcForm")[0]
    if form not in ("directed", "undirected"):
        raise InputError(f"{tables.path}: arcForm must be directed or undirected, not {form!r}.")
    tails, heads = (arcs.positions(end, len(nodes)) for end in ("fromNode", "toNode"))
    minutes = [arcs.numbers(f"mode_{mode + 1}") * MINUTES_PER_DAY for mode in modes]
    if form == "undirected":
        tails, heads = np.r_[tails, heads], np.r_[heads, tails]
        minutes = [np.tile(times, 2) for times in minutes]
    return [Network(places, access, tails, heads, times) for times in minutes]
