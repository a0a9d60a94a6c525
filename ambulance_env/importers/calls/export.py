"""Writing the call log that a simulated service would leave."""

from pathlib import Path

import numpy as np
import pandas as pd

from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import PolicyLike
from ambulance_env.evaluation.measures import Records
from ambulance_env.evaluation.simulation import simulate
from ambulance_env.files import guard_cell, require_unused, whole_folder
from ambulance_env.importers.calls.options import STAGES
from ambulance_env.importers.calls.replay import stage_times
from ambulance_env.importers.calls.travel import MINUTES_PER_KM
from ambulance_env.scenario import Scenario, load_scenario
from ambulance_env.scenario.catalogue import ScenarioLike
from ambulance_env.scenario.geography import KM_PER_DEGREE
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

DEFAULT_DAYS = 90.0
_FIRST_MONDAY = np.datetime64("2024-01-01T00:00:00")
# A scenario on a plane is put in the middle of the Atlantic, where nobody takes it for a real city.
_PLANE_LON, _PLANE_LAT = -30.0, 10.0
_WIDEST_KM = 1000.0


def export_log(
    scenario: ScenarioLike,
    folder: str | Path,
    *,
    days: float | None = None,
    policy: PolicyLike = "closest",
    seed: int = 0,
) -> dict[str, int]:
    """Simulate a scenario, and write its log in a form that `import_calls` reads as it is.

    The folder gets calls.csv, with a row for each unit that reached a scene, stations.csv and,
    if the scenario has hospitals, hospitals.csv.

    Args:
        scenario: A scenario, a built-in name or a folder.
        folder: The new folder to write.
        days: The length of the log. By default 90 days, or all of a scenario's recorded calls.
        policy: Who decides, in any form that `evaluate` takes.
        seed: The same seed gives the same log.

    Returns:
        The numbers of `calls`, `rows`, `stations`, `hospitals` and `ambulances` written.

    Raises:
        InputError: If the folder is in use, or no call came in so short a time.
    """
    require_unused(Path(folder))
    city = load_scenario(scenario)
    if days is not None or city.calls is None:
        city = city.with_days(DEFAULT_DAYS if days is None else days)
    run = simulate(city, policy, seed=seed, stream="validation", trips=True)[0]
    if not len(run.counted):
        raise InputError(f"No call came in {run.days:g} days. Ask for more with --days.")
    places = _degrees(city)
    tables = {"calls": _log_rows(city, run, places), "stations": _stations(city, places)}
    if city.hospitals:
        names, zones = zip(*((place.name, place.zone) for place in city.hospitals), strict=True)
        tables["hospitals"] = _named_places(list(names), places.iloc[list(zones)])
    with whole_folder(Path(folder)) as draft:
        for name, table in tables.items():
            table.to_csv(draft / f"{name}.csv", index=False, encoding="utf-8-sig")
    return {
        "calls": len(run.counted),
        "rows": len(tables["calls"]),
        "stations": len(tables["stations"]),
        "hospitals": len(city.hospitals),
        "ambulances": len(city.fleet),
    }


def _degrees(city: Scenario) -> pd.DataFrame:
    """Return each zone's `lat` and `lon`. A plane is taken to be in km unless it is vast."""
    lon, lat = city.zones.x, city.zones.y
    if not city.zones.geographic:
        km = city.zones.planar() - city.zones.planar().mean(axis=0)
        if (width := np.ptp(km, axis=0).max()) > _WIDEST_KM:
            km *= min(city.travel.typical().max() / MINUTES_PER_KM, _WIDEST_KM) / width
        lon = _PLANE_LON + km[:, 0] / (KM_PER_DEGREE * np.cos(np.radians(_PLANE_LAT)))
        lat = _PLANE_LAT + km[:, 1] / KM_PER_DEGREE
    return pd.DataFrame({"lat": lat, "lon": lon}).round(6)


def _named_places(names: list[str], places: pd.DataFrame) -> pd.DataFrame:
    """Return a table of `name`, `lat` and `lon`."""
    return places.assign(name=list(map(guard_cell, names)))[["name", "lat", "lon"]]


def _stations(city: Scenario, places: pd.DataFrame) -> pd.DataFrame:
    """Return the stations with their `ambulances`. A unit's home zone counts as a station too."""
    zones = {station.name: station.zone for station in city.stations}
    homes = [unit.station or f"zone {city.zones.labels[unit.zone or 0]}" for unit in city.fleet]
    zones |= dict(zip(homes, city.home_zones.tolist(), strict=True))
    table = _named_places(list(zones), places.iloc[list(zones.values())])
    return table.assign(ambulances=[homes.count(name) for name in zones])


def _log_rows(city: Scenario, run: Records, places: pd.DataFrame) -> pd.DataFrame:
    """Return calls.csv. A call that was rejected has a row with no unit and no stages."""
    counted = np.flatnonzero(run.calls["counted"])
    rows = pd.DataFrame({"call": counted}).merge(stage_times(run), how="left", on="call")
    calls = run.calls[rows.call]
    # Whole weeks of warm-up are dropped from the dates, so that each call keeps its weekday.
    week = 7 * MINUTES_PER_DAY
    offset = run.start - (run.start + calls["time"][0]) // week * week

    def stamps(minutes: Array) -> Array:
        return _FIRST_MONDAY + np.floor(60 * (minutes + offset) + 1e-4).astype("m8[s]")

    def named(names: list[str], positions: Array) -> Array:
        return np.array([*map(guard_cell, names), ""], object)[positions]

    hospital = np.where(rows.at_hospital.notna(), calls["hospital"], -1)
    return pd.DataFrame(
        {
            "incident": rows.call - counted[0] + 1,
            "received": stamps(calls["time"]),
            "priority": named([priority.name for priority in city.priorities], calls["priority"]),
            **{axis: places[axis].to_numpy()[calls["zone"]] for axis in places},
            "unit": named(city.unit_names, rows.unit.fillna(-1).to_numpy(int)),
            **{stage: stamps(rows[stage].to_numpy()) for stage in STAGES},
            "hospital": named([place.name for place in city.hospitals], hospital),
        }
    )
