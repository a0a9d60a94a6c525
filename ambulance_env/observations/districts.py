"""Districts: groups of zones, over which features are quicker to sum."""

from typing import Any

import numpy as np

from ambulance_env.engine.batch import require_count
from ambulance_env.engine.lanes import padded
from ambulance_env.engine.state import FAR
from ambulance_env.engine.tables import share_tables, travel_tables, zone_rates
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array


def membership(scenario: Scenario, most: int) -> Array:
    """[zones, districts]: each zone's share of its district's calls."""
    from ambulance_env.importers.zoning import make_zones

    demand = scenario.demand.rates.sum(axis=(0, 1))
    zones = np.flatnonzero(demand)
    district = make_zones(scenario.zones.planar()[zones], demand[zones], most).zone
    shares = np.zeros((len(demand), district.max() + 1))
    shares[zones, district] = demand[zones] / np.bincount(district, demand[zones])[district]
    return shares


def district_tables(scenario: Scenario, most: int | None) -> dict[str, Any]:
    """The tables of `Layout`."""
    rates = zone_rates(scenario)
    if most is None or require_count("districts", most) >= len(scenario.zones):
        travel = travel_tables(scenario.travel)[0]
    else:
        members, sirens = membership(scenario, most), scenario.travel.sirens
        travel = padded((*sirens.shape[:2], members.shape[1]), FAR)
        travel[:, :, : members.shape[1]] = sirens @ members
        rates = rates @ (members > 0)
    shares, inverse, counts = share_tables(rates)
    return {"travel": travel, "shares": shares, "inverse_shares": inverse, "districts": counts}
