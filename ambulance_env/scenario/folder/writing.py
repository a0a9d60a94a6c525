"""Write a scenario folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ambulance_env.files import whole_folder
from ambulance_env.scenario.fields import ScenarioFields
from ambulance_env.scenario.folder.settings import write_settings
from ambulance_env.scenario.folder.sheets import write_sheet
from ambulance_env.scenario.geography import Place, Travel, Zones
from ambulance_env.scenario.service import Ambulance, Shift
from ambulance_env.scenario.values import Array

Columns = dict[str, Any]


def write_folder(scenario: ScenarioFields, folder: Path) -> None:
    """Write a new folder, whole or not at all. A folder with files in it is refused."""
    with whole_folder(folder) as draft:
        _write(scenario, draft)


def _write(scenario: ScenarioFields, folder: Path) -> None:
    """Write each table into an empty folder, and then the scenario.toml that names them."""
    zones = scenario.zones.labels
    tables = {
        "zones": _zones(scenario.zones),
        "stations": _places(scenario.stations, zones),
        "hospitals": _places(scenario.hospitals, zones),
        "handover_by_hour": _handover_by_hour(scenario.hospitals),
        "fleet": _fleet(scenario.fleet, zones),
        "calls": _calls(scenario),
    }
    settings = {
        "name": scenario.name,
        "description": scenario.description,
        "synthetic": scenario.synthetic,
        "caveats": list(scenario.caveats),
        **{n: write_sheet(folder / f"{n}.csv", table) for n, table in tables.items() if table},
        "horizon": dict(scenario.horizon),
        "operations": dict(scenario.operations),
        "limits": scenario.limits.settings() or None,
        "travel": _travel(scenario.travel, folder),
        "demand": _demand(scenario, folder),
        "priorities": [priority.settings() for priority in scenario.priorities],
        "standards": [standard.settings() for standard in scenario.standards],
    }
    write_settings(folder, settings)


def _named(positions: Array, names: Sequence[str]) -> Array:
    """Return the name at each position, and None where the position is NaN."""
    return np.array([*names, None], object)[np.nan_to_num(positions, nan=-1).astype(int)]


def _zones(zones: Zones) -> Columns:
    """Return the columns of zones.csv."""
    x, y = ("longitude", "latitude") if zones.geographic else ("x", "y")
    names = {"name": zones.names} if zones.names else {}
    hospitals = {"hospital": zones.hospitals} if zones.hospitals else {}
    return {"index": range(len(zones)), **names, x: zones.x, y: zones.y, **hospitals}


def _places(places: Sequence[Place], zones: Sequence[str]) -> Columns:
    """Return the columns of stations.csv or hospitals.csv, or none if there are no places."""
    columns: Columns = {"name": [p.name for p in places], "zone": [zones[p.zone] for p in places]}
    for name in ("handover_factor", "capacity", "bays"):
        if any(name in place.settings() for place in places):
            columns[name] = [getattr(place, name) for place in places]
    return columns if places else {}


def _handover_by_hour(hospitals: Sequence[Place]) -> Columns:
    """Return the columns of handover_by_hour.csv, or none if no hospital's handover varies."""
    rows = [(h.name, *pair) for h in hospitals for pair in enumerate(h.handover_by_hour)]
    return dict(zip(("hospital", "hour", "factor"), zip(*rows, strict=True), strict=False))


def _fleet(fleet: Sequence[Ambulance], zones: Sequence[str]) -> Columns:
    """Return the columns of fleet.csv."""
    columns: Columns = {
        "name": [unit.name for unit in fleet],
        "station": [unit.station for unit in fleet],
        "zone": [None if unit.zone is None else zones[unit.zone] for unit in fleet],
        "advanced": [int(unit.advanced) for unit in fleet],
        "pace": [unit.pace for unit in fleet],
    }
    for name in Shift.model_fields:
        columns[f"shift_{name}"] = [getattr(unit.shift, name, None) for unit in fleet]
    return columns


def _calls(scenario: ScenarioFields) -> Columns:
    """Return the columns of calls.csv, with names for indices, or none without recorded calls."""
    names = {
        "zone": scenario.zones.labels,
        "priority": [priority.name for priority in scenario.priorities],
        "hospital": [hospital.name for hospital in scenario.hospitals],
    }
    columns = {} if scenario.calls is None else scenario.calls.settings()
    return columns | {name: _named(columns[name], names[name]) for name in names if name in columns}


def _travel(travel: Travel, folder: Path) -> dict[str, Any]:
    """Write the travel matrices, and return the settings of the [travel] section."""
    settings = travel.settings()
    for name in ("sirens", "normal"):
        if name in settings:
            np.save(folder / f"travel-{name}.npy", settings[name], allow_pickle=False)
            settings[name] = f"travel-{name}.npy"
    return settings


def _demand(scenario: ScenarioFields, folder: Path) -> dict[str, Any]:
    """Write demand.csv and any profile.csv, and return the settings of the [demand] section."""
    demand = scenario.demand
    priorities = [priority.name for priority in scenario.priorities]
    pattern, zone, priority = np.nonzero(demand.rates.transpose(0, 2, 1))
    rates = {
        **({"pattern": pattern} if len(demand.rates) > 1 else {}),
        "zone": _named(zone, scenario.zones.labels),
        "priority": _named(priority, priorities),
        "calls_per_hour": demand.rates[pattern, priority, zone],
    }
    settings = {"rates": write_sheet(folder / "demand.csv", rates)}
    if demand.profile.tolist() != [[1.0]]:
        period, priority = np.indices(demand.profile.shape).reshape(2, -1)
        profile = {
            "period": period,
            **({"priority": _named(priority, priorities)} if priority.any() else {}),
            "factor": demand.profile.ravel(),
        }
        settings["profile"] = write_sheet(folder / "profile.csv", profile)
    if demand.patterns.tolist() != [0]:
        settings["patterns"] = demand.patterns.tolist()
    return settings | demand.settings(exclude={"rates", "profile", "patterns"})
