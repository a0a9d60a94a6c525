"""The generated county, with every limit on. Its map, its fleet and its calls are `county`'s.

The break is as in London and Scotland, and the standards are England's. All else is ours.
"""

import math
from collections import Counter

from ambulance_env.scenario.county import county
from ambulance_env.scenario.geography import Place
from ambulance_env.scenario.hospitals import handover_loads
from ambulance_env.scenario.limits import Break, Limits
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.standards import Standard

_LIMITS = Limits(
    breaks=(Break(minutes=45, earliest=240, latest=480),),
    end_of_shift_minutes=30,
    drive_home=True,
    max_relocations=3,
    max_relocation_minutes=20,
    minutes_between_relocations=60,
)
_STANDARDS = (
    Standard(priority="1", mean=7),
    Standard(priority="1", p90=15),
    Standard(priority="2", mean=18),
    Standard(priority="2", p90=40),
    Standard(priority="3", share=0.9, within=120),
)
# From midnight. The mean is 1, so that only the queue adds to the time at hospital.
_HANDOVER_BY_HOUR = (1.0,) * 3 + (0.8,) * 8 + (1.0,) * 5 + (1.2,) * 8


def _hospitals(plain: Scenario) -> list[Place]:
    """Return the hospitals, each with its mean load in bays plus the square root of that."""
    return [
        hospital.replace(bays=math.ceil(load + load**0.5), handover_by_hour=_HANDOVER_BY_HOUR)
        for hospital, load in zip(plain.hospitals, handover_loads(plain), strict=True)
    ]


def county_limits() -> Scenario:
    """Generate `county-limits`, in which each station has one place more than its own units."""
    plain = county()
    homes = Counter(unit.station for unit in plain.fleet)
    return plain.replace(
        name="county-limits",
        description="The county with full stations, breaks, shifts, few moves and hospital queues.",
        stations=[station.replace(capacity=homes[station.name] + 1) for station in plain.stations],
        hospitals=_hospitals(plain),
        limits=_LIMITS,
        standards=_STANDARDS,
    )
