"""What both kinds of road file are read into, and what OpenStreetMap's tags mean for driving."""

import re
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ambulance_env.scenario.values import Array

# The roads that an ambulance may use, with our km/h for those that have no speed limit.
DEFAULT_KMH = {
    "motorway": 100.0,
    "motorway_link": 60.0,
    "trunk": 80.0,
    "trunk_link": 50.0,
    "primary": 60.0,
    "primary_link": 45.0,
    "secondary": 50.0,
    "secondary_link": 40.0,
    "tertiary": 45.0,
    "tertiary_link": 35.0,
    "unclassified": 40.0,
    "road": 40.0,
    "busway": 40.0,
    "residential": 30.0,
    "service": 20.0,
    "living_street": 10.0,
}
FASTEST_KMH = 160.0
_KM_PER_MILE = 1.609344
_LEAST_POSTED_SHARE = 0.1
_LIMIT = re.compile(r"(?<![\w:.,-])(\d+(?:[.,]\d+)?)\s*(mph)?", re.IGNORECASE)


@dataclass
class Streets:
    """Nodes in degrees, and one-way arcs. NaN stands for a length or a speed that is not given."""

    longitude: list[float] = field(default_factory=list)
    latitude: list[float] = field(default_factory=list)
    tails: list[int] = field(default_factory=list)
    heads: list[int] = field(default_factory=list)
    highways: list[str] = field(default_factory=list)
    kmh: list[float] = field(default_factory=list)
    km: list[float] = field(default_factory=list)
    clipped: int = 0
    """How many ways cite nodes which the file does not hold."""

    def add_arc(self, tail: int, head: int, highway: str, kmh: float, km: float = np.nan) -> None:
        """Add a one-way stretch of road of the class `highway`, from node `tail` to node `head`."""
        self.tails.append(tail)
        self.heads.append(head)
        self.highways.append(highway)
        self.kmh.append(kmh)
        self.km.append(km)

    def speeds(self) -> Array:
        """Return each arc's km/h: its own, else its class's median, else its class's default."""
        kmh, highways = np.array(self.kmh), np.array(self.highways, dtype=object)
        for highway in set(self.highways):
            alike = highways == highway
            posted = kmh[alike & ~np.isnan(kmh)]
            typical = len(posted) >= _LEAST_POSTED_SHARE * alike.sum()
            kmh[alike & np.isnan(kmh)] = np.median(posted) if typical else DEFAULT_KMH[highway]
        return kmh


@cache
def speed_limit(maxspeed: str) -> float:
    """Return the mean km/h of the limits in a `maxspeed` tag, or NaN if none is believable."""
    limits = [
        float(number.replace(",", ".")) * (_KM_PER_MILE if mph else 1)
        for number, mph in _LIMIT.findall(maxspeed)
    ]
    limits = [kmh for kmh in limits if 0 < kmh <= FASTEST_KMH]
    return sum(limits) / len(limits) if limits else np.nan
