"""Districts: groups of zones, over which features are quicker to sum."""

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.engine.state import FAR
from ambulance_env.engine.tables import share_tables, travel_tables, zone_rates
from ambulance_env.remembering import remembered
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.rows import padded


def district_of(scenario: Scenario, most: int) -> Array:
    """Group the zones into at most `most` districts, and return each zone's district, [zones]."""
    if require_count("districts", most) >= len(scenario.zones):
        return np.arange(len(scenario.zones))
    return remembered(scenario, ("districts", most), lambda: _cluster(scenario, most)).copy()


def _cluster(scenario: Scenario, most: int) -> Array:
    """Cluster the zones that have calls by position and demand. The rest go in district 0."""
    from ambulance_env.importers.zoning import make_zones

    demand = scenario.demand.rates.sum(axis=(0, 1))
    zones, district = np.flatnonzero(demand), np.zeros(len(demand), np.int64)
    district[zones] = make_zones(scenario.zones.planar()[zones], demand[zones], most).zone
    return district


def membership(scenario: Scenario, district: Array) -> Array:
    """Return each zone's share of its district's calls, as [zones, districts]."""
    demand = scenario.demand.rates.sum(axis=(0, 1))
    zones, shares = np.flatnonzero(demand), np.zeros((len(demand), district.max() + 1))
    shares[zones, district[zones]] = demand[zones] / np.bincount(district, demand)[district[zones]]
    return shares


def _groups(scenario: Scenario, districts: int | Array | None) -> Array:
    """Return each zone's district, given that array, their number, or None for one to a zone."""
    if isinstance(districts, np.ndarray):
        return districts
    return district_of(scenario, len(scenario.zones) if districts is None else districts)


def district_tables(scenario: Scenario, districts: int | Array | None) -> dict[str, Array]:
    """Return `Layout`'s tables of travel and demand by name, for districts as in `Observer`."""
    groups = _groups(scenario, districts)
    return remembered(scenario, groups.tobytes(), lambda: _district_tables(scenario, groups))


def _district_tables(scenario: Scenario, districts: Array) -> dict[str, Array]:
    """Sum demand by district, and average travel times over its zones, weighted by their calls."""
    rates, zones = zone_rates(scenario), len(scenario.zones)
    if np.array_equal(districts, np.arange(zones)):
        travel = travel_tables(scenario.travel)[0]
    else:
        members, sirens = membership(scenario, districts), scenario.travel.sirens
        travel = padded((*sirens.shape[:2], members.shape[1]), FAR)
        travel[:, :, : members.shape[1]] = sirens @ members
        rates = rates @ (members > 0)
    shares, inverse, counts = share_tables(rates)
    return {"travel": travel, "shares": shares, "inverse_shares": inverse, "districts": counts}


def zone_factors(scenario: Scenario, districts: int | Array | None) -> Array:
    """Return the factors that estimate the zones' preparedness from that of their districts.

    The zones of a district have about the same supply, so their levels differ by their demand.

    Args:
        scenario: The service.
        districts: A number of districts, or each zone's.

    Returns:
        [pattern, 2, districts, padded] The factors that give the level of the district's busiest
        zone, and the sum of the levels of all its zones. Both are scaled as the districts' own
        misery and average are.
    """
    rates = zone_rates(scenario)
    district = _groups(scenario, districts)
    factors = padded((len(rates), 2, district.max() + 1))
    for (lowest, summed), row in zip(factors, rates, strict=True):
        own, rate = district[row > 0], row[row > 0]
        ratios = np.bincount(own, rate)[own] / rate * len(np.unique(own)) / len(own)
        lowest[own] = np.inf
        np.minimum.at(lowest, own, ratios)
        np.add.at(summed, own, ratios * len(np.unique(own)) / len(own))
    return factors
