"""Districts: groups of zones, over which features are quicker to sum."""

from typing import Any

import numpy as np

from ambulance_env.engine.batch import require_count
from ambulance_env.engine.state import FAR
from ambulance_env.engine.tables import share_tables, travel_tables, zone_rates
from ambulance_env.native.simd import padded
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array


def district_of(scenario: Scenario, most: int) -> Array:
    """[zones]: each one's district. A zone without calls may be in any."""
    if require_count("districts", most) >= len(scenario.zones):
        return np.arange(len(scenario.zones))
    from ambulance_env.importers.zoning import make_zones

    demand = scenario.demand.rates.sum(axis=(0, 1))
    zones, district = np.flatnonzero(demand), np.zeros(len(demand), np.int64)
    district[zones] = make_zones(scenario.zones.planar()[zones], demand[zones], most).zone
    return district


def membership(scenario: Scenario, district: Array) -> Array:
    """[zones, districts]: each zone's share of its district's calls."""
    demand = scenario.demand.rates.sum(axis=(0, 1))
    zones, shares = np.flatnonzero(demand), np.zeros((len(demand), district.max() + 1))
    shares[zones, district[zones]] = demand[zones] / np.bincount(district, demand)[district[zones]]
    return shares


def district_tables(scenario: Scenario, districts: int | Array | None) -> dict[str, Any]:
    """The tables of `Layout`, for so many districts or for each zone's."""
    rates, zones = zone_rates(scenario), len(scenario.zones)
    if not isinstance(districts, np.ndarray):
        districts = district_of(scenario, zones if districts is None else districts)
    if np.array_equal(districts, np.arange(zones)):
        travel = travel_tables(scenario.travel)[0]
    else:
        members, sirens = membership(scenario, districts), scenario.travel.sirens
        travel = padded((*sirens.shape[:2], members.shape[1]), FAR)
        travel[:, :, : members.shape[1]] = sirens @ members
        rates = rates @ (members > 0)
    shares, inverse, counts = share_tables(rates)
    return {"travel": travel, "shares": shares, "inverse_shares": inverse, "districts": counts}
