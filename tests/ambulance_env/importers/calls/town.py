"""A made-up service whose truth is known, and whose log is written without the engine."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls import LogFormat, import_calls
from ambulance_env.scenario import generate_city

STATIONS = pd.DataFrame({"name": ["West", "East"], "lat": [52.0, 52.0], "lon": [4.95, 5.05]})
HOSPITALS = pd.DataFrame({"name": ["General"], "lat": [52.01], "lon": [5.0]})
TIMES = ["Received", "Dispatched", "En Route", "On Scene", "Cleared"]
START_MINUTES, MINUTES_PER_KM, SLOW = 2.0, 1.2, 1.5


def km_from_station(lat, lon):
    east = (np.asarray(lon)[:, None] - STATIONS.lon.to_numpy()) * 111.195 * np.cos(np.radians(52))
    return np.hypot(east, (np.asarray(lat)[:, None] - 52) * 111.195).min(axis=1)


def make_log(calls=60, days=3, start="2021-06-14", seed=0):
    """Units always start from the nearest station. Priority 2 is driven `SLOW` times slower."""
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform((51.96, 4.9), (52.04, 5.1), (calls, 2)).round(5).T
    priority = rng.integers(1, 3, calls)
    drive = (START_MINUTES + MINUTES_PER_KM * km_from_station(lat, lon)) * SLOW ** (priority - 1)
    steps = [
        np.sort(rng.uniform(0, days * 1440, calls)),
        rng.uniform(1, 3, calls),
        np.ones(calls),
        drive,
        rng.uniform(30, 70, calls),
    ]
    seconds = (60 * np.cumsum(steps, axis=0)).astype("m8[s]")
    times = dict(zip(TIMES, np.datetime64(start) + seconds, strict=True))
    numbers = np.arange(calls) + 1000
    return pd.DataFrame(
        {"Incident": numbers, "Priority": priority, **times, "Lat": lat, "Lon": lon}
    )


def plain_city(seed, **traits):
    """Generate a small city with two priorities, whose units are all alike and always on duty."""
    plain = dict.fromkeys(("day_shifts", "basic_units", "second_unit", "misplaced_homes"), 0)
    plain |= {"priorities": 2, "reassignment": False, "limits": False, "zones": 80}
    plain |= {"dispatch_delay": 1, "turn_out": 0.8, "travel_noise": 0.15}
    return generate_city(seed, **plain | traits)


def write(path, frame, **options):
    frame.to_csv(path, index=False, **options)
    return path


def load(folder, log, stations=STATIONS, form=None, **options):
    """Import frames or files, with no calibration unless asked."""
    options = {"calibrate": False, "log": log, "stations": stations} | options
    for name, value in options.items():
        if isinstance(value, pd.DataFrame):
            options[name] = write(folder / f"{name}.csv", value)
    return import_calls(**options, form=LogFormat(**form or {}))
