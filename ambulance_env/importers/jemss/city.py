"""Turn a JEMSS model into a scenario."""

from pathlib import Path
from typing import Any

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.jemss.calls import CallSource, generated, listed
from ambulance_env.importers.jemss.config import Config
from ambulance_env.importers.jemss.distributions import duration, minutes
from ambulance_env.importers.jemss.expressions import parse
from ambulance_env.importers.jemss.tables import PRIORITIES, Table, Tables
from ambulance_env.importers.jemss.travel import Driving, read_driving
from ambulance_env.importers.zoning import Zoning, make_zones
from ambulance_env.scenario import (
    Ambulance,
    Calls,
    Demand,
    Horizon,
    Limits,
    Place,
    Priority,
    Scenario,
    Zones,
)
from ambulance_env.scenario.values import MAX_ZONES, Array

DEFAULT_ZONES = 500
_NAMES = ("high", "medium", "low")
_RULES = {
    "decision/callQueueing": "addCallToQueueSortPriorityThenTime!",
    "decision/dispatch": "findNearestDispatchableAmb!",
    "decision/moveUp/module": "none",
}


def import_jemss(
    sim_config: str | Path, *, max_zones: int = DEFAULT_ZONES, name: str = "jemss"
) -> tuple[Scenario, list[str]]:
    """Make a scenario from a city model of the JEMSS simulator.

    Args:
        sim_config: The model's sim_config.xml, in the JEMSS repository or in its city's own folder.
        max_zones: The most zones to group the demand into. Each station and hospital also gets a
            zone of its own.
        name: The scenario's name.

    Returns:
        The scenario, and notes on what it could not take over from the model.

    Raises:
        InputError: If a file is missing or malformed, the model needs something that a scenario
            cannot express, or `max_zones` is out of range.
    """
    notes: list[str] = []
    config = Config(Path(sim_config), "simConfig")
    stations, hospitals, ambulances, targets = (
        Tables(config.file(f"simFiles/{title}"))[title]
        for title in ("stations", "hospitals", "ambulances", "priorities")
    )
    if targets.priorities("priority") != list(range(len(PRIORITIES))):
        raise InputError(f"{targets.path} must list priorities 1, 2 and 3, in that order.")
    sites = np.vstack((stations.points(), hospitals.points()))
    if not 1 <= max_zones <= MAX_ZONES - len(sites):
        raise InputError(f"--max-zones must be from 1 to {MAX_ZONES - len(sites):,}.")
    source = _call_source(config, len(hospitals), notes)
    driving = read_driving(config, targets, notes)
    ranks = np.flatnonzero(source.rates.any(axis=1))
    priorities = _priorities(config, targets, source, driving, ranks)
    horizon = _horizon(config, source.days, notes)

    weights = source.rates.sum(axis=0)
    zone, centre = make_zones(source.points * driving.km_per_degree, weights, max_zones)
    own = np.arange(len(sites))
    zoning = Zoning(np.r_[zone, len(centre) + own], np.r_[centre, len(zone) + own])
    points, weights = np.vstack((source.points, sites)), np.r_[weights, np.ones(len(sites))]
    station_places = _with_capacity(_places(stations, "station", len(centre)), stations)
    fleet = _fleet(ambulances, station_places)
    x, y = points[zoning.centre].round(6).T
    rates = [np.bincount(zone, source.rates[rank], len(x)) for rank in ranks]
    scenario = Scenario(
        name=name,
        description=f"Imported from a JEMSS model, with demand in {len(centre)} zones.",
        zones=Zones(x=x, y=y, geographic=True),
        travel=driving.travel(points, weights, zoning),
        demand=Demand(rates=np.round(rates, 9)),
        calls=_recorded(source, zone, ranks),
        priorities=priorities,
        stations=station_places,
        hospitals=_places(hospitals, "hospital", len(centre) + len(stations)),
        fleet=fleet,
        horizon=horizon,
        limits=Limits(station_capacity=not stations.has("capacity")),
    )
    return scenario, notes + _left_out(config, stations)


def _call_source(config: Config, hospitals: int, notes: list[str]) -> CallSource:
    """Read the model's list of calls or its generator, whichever it has."""
    if bool(config.get("simFiles/calls")) == bool(config.get("simFiles/callGenConfig")):
        raise InputError(f"{config.where('simFiles')}: give calls or callGenConfig, and not both.")
    if config.get("simFiles/calls"):
        return listed(Tables(config.file("simFiles/calls")), hospitals)
    notes.append("JEMSS's seeds are not used: the calls have its distributions, not its draws.")
    return generated(Config(config.file("simFiles/callGenConfig"), "genConfig"), notes)


def _recorded(source: CallSource, zone: Array, ranks: Array) -> Calls | None:
    """Return the listed calls, if any, given each one's zone and the priorities that are kept."""
    if source.recorded is None:
        return None
    priority = np.searchsorted(ranks, source.recorded["priority"])
    return Calls(**source.recorded | {"zone": zone, "priority": priority})


def _places(table: Table, kind: str, first_zone: int) -> tuple[Place, ...]:
    """Return stations or hospitals in consecutive zones, numbered unless all have names."""
    names = table.text("name") if table.has("name") else []
    if len(set(names) - {""}) < len(table):
        names = [f"{kind}-{row + 1}" for row in range(len(table))]
    return tuple(Place(name=name, zone=zone) for zone, name in enumerate(names, first_zone))


def _with_capacity(stations: tuple[Place, ...], table: Table) -> tuple[Place, ...]:
    """Return the stations with the capacities that their table gives, if it gives any."""
    if not table.has("capacity"):
        return stations
    capacities = table.numbers("capacity", 0, 10**9, np.int64).tolist()
    return tuple(s.replace(capacity=n) for s, n in zip(stations, capacities, strict=True))


def _fleet(table: Table, stations: tuple[Place, ...]) -> tuple[Ambulance, ...]:
    """Return the ambulances at their stations. JEMSS's class 1 is advanced, and class 2 basic."""
    homes = table.positions("stationIndex", len(stations))
    classes = table.positions("class", 2) if table.has("class") else np.zeros(len(table))
    return tuple(
        Ambulance(station=stations[home].name, advanced=bool(kind == 0))
        for home, kind in zip(homes, classes, strict=True)
    )


def _priorities(
    config: Config, targets: Table, source: CallSource, driving: Driving, ranks: Array
) -> tuple[Priority, ...]:
    """Return the priorities at these ranks, from 0, which are those that have calls."""
    target = targets.numbers(targets.name("targetResponseDuration", "targetResponseTime"))
    pairs, job = _redispatch(config), source.job | _turn_out(config)
    return tuple(
        Priority(
            name=_NAMES[rank],
            target=minutes(target[rank]),
            sirens=driving.sirens[rank],
            reassign_from=tuple(_NAMES[lower] for lower in ranks if (lower, rank) in pairs),
            **job,
        )
        for rank in ranks
    )


def _redispatch(config: Config) -> set[tuple[int, int]]:
    """Return the pairs of priority ranks (from, to) between which a unit may be redispatched."""
    if not config.get("simFiles/redispatch"):
        return {(1, 0), (2, 0)}
    tables = Tables(config.file("simFiles/redispatch"))
    table = tables.get("redispatchConditions")
    if not table or not tables["miscData"].numbers("allowRedispatch")[0]:
        return set()
    ends = zip(
        table.priorities("fromCallPriority"), table.priorities("toCallPriority"), strict=True
    )
    pairs = {pair for pair, on in zip(ends, table.numbers("allowRedispatch"), strict=True) if on}
    for taken, given in pairs:
        if taken <= given:
            raise InputError(
                f"{table.path} redispatches from {PRIORITIES[taken]} to {PRIORITIES[given]}. A "
                "unit can only be taken for a more urgent call, so remove that row."
            )
    return pairs


def _turn_out(config: Config) -> dict[str, Any]:
    """Return a priority's `turn_out` by field name, if the model has a mobilisation delay."""
    if not config.get("simFiles/mobilisationDelay"):
        return {}
    table = Tables(config.file("simFiles/mobilisationDelay"))["mobilisationDelay"]
    if not table.numbers("use")[0]:
        return {}
    return {"turn_out": duration(table.text("distribution")[0], table.where(0, "distribution"))}


def _horizon(config: Config, days: float, notes: list[str]) -> Horizon:
    """Return the warm-up and the days counted, for a model whose calls last so many `days`."""
    warm_up, periods, repeats = 0.0, [days], False
    if config.get("simFiles/statsControl"):
        table = Tables(config.file("simFiles/statsControl"))["params"]
        warm_up = table.numbers("warmUpDuration")[0]
        repeats = bool(table.numbers("doCyclePeriodDurations")[0])
        where = table.where(0, "periodDurations")
        given = parse(table.text("periodDurations")[0], where)
        if not isinstance(given, list) or not given or min(given) <= 0:
            raise InputError(f"{where}: must be a list of days, such as [14].")
        periods = given
    if days <= warm_up:
        raise InputError(f"{config.path}: the calls end before the warm-up of {warm_up:g} days.")
    if repeats or len(periods) > 1:
        notes.append("Statistics are kept for whole replications, not for periods within one.")
    counted = days - warm_up if repeats else min(sum(periods), days - warm_up)
    return Horizon(days=round(counted, 6), warm_up_days=warm_up)


def _left_out(config: Config, stations: Table) -> list[str]:
    """Return a note on each part of the model that the scenario does not have."""
    notes = [
        f"{element} is {config.get(element)!r}, which is not imported: choose a policy instead."
        for element, usual in _RULES.items()
        if config.get(element) not in ("", usual)
    ]
    if stations.has("capacity"):
        notes.append(
            "Station capacities are recorded and, as in JEMSS's simulation, not enforced. To "
            "enforce them, set station_capacity = true under [limits] in scenario.toml."
        )
    if config.get("simFiles/demand") or config.get("simFiles/demandCoverage"):
        notes.append(
            "The demand and coverage files are not read: policies expect the calls' rates."
        )
    return notes
