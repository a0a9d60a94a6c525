"""A small town in degrees, whose stations have zones of their own, as after an import."""

import numpy as np
from scipy.spatial.distance import cdist

from ambulance_env.scenario import Scenario, Zones

STATIONS = {"R01": (52.01, 4.31), "Saint-André; Nord": (52.05, 4.32), "St. Mary's": (52.02, 4.38)}
STATIONS |= {"Harbour East": (52.06, 4.39), "Harbour West": (52.035, 4.35)}


def minutes(zones):
    """Two minutes to get going, and then a km a minute."""
    km = cdist(zones.planar(), zones.planar())
    return (2 + km) * ~np.diag(np.arange(len(km)) >= 49)


def service(stations=STATIONS, homes=(0, 0, 0, 1, 2, 3, 4), **changes):
    lat, lon = np.reshape(np.meshgrid(np.linspace(52, 52.07, 7), np.linspace(4.3, 4.4, 7)), (2, -1))
    y, x = np.hstack([[lat, lon], np.transpose(list(stations.values()))])
    zones, names = Zones(x=x, y=y, geographic=True), list(stations)
    job = {"turn_out": 1, "transport": 0.6}
    job["on_scene"] = {"distribution": "lognormal", "mean": 20, "sd": 8}
    job["handover"] = {"distribution": "empirical", "quantiles": [2, 10, 18, 50]}
    settings = {
        "name": "town",
        "zones": zones,
        "travel": minutes(zones),
        "demand": np.tile(np.r_[np.full(49, 0.04), np.zeros(len(names))], (2, 1)),
        "priorities": [{"name": "1", "target": 7, **job}, {"name": "2", "target": 12, **job}],
        "stations": [{"name": name, "zone": 49 + at} for at, name in enumerate(names)],
        "hospitals": [{"name": "City General", "zone": 24}, {"name": "Leigh Hospital", "zone": 6}],
        "fleet": [{"station": names[home]} for home in homes],
        "horizon": {"days": 3, "warm_up_days": 0.2},
    }
    return Scenario(**settings | changes)
