"""How the worst-served areas fare, and which area loses most by a change.

A zone can have too few calls to judge by, so zones are pooled into compact areas. The worst of many
noisy means is still too extreme, so each measure also allows for having been picked out.
"""

from typing import NamedTuple, TypedDict

import numpy as np

from ambulance_env.evaluation.groups import NOISE, Groups
from ambulance_env.evaluation.intervals import Interval
from ambulance_env.observations.districts import district_of
from ambulance_env.scenario.geography import Zones
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

WORST_SERVED_SHARE = 0.05
MOST_AREAS = 100
_FEWEST_CALLS = 30  # in an area over all replications, for a loss there to be claimed


class Loss(TypedDict):
    """A clear rise in the mean response of one area.

    Attributes:
        area: Where it is, in words.
        zones: The labels of its zones.
        share_of_calls: The share of all calls that come from it.
        before: Its mean response in the baseline, in minutes.
        change: The rise, with a 95% interval that allows for the number of areas.
    """

    area: str
    zones: list[str]
    share_of_calls: float
    before: float
    change: Interval


class Areas(NamedTuple):
    """Responses by area, with the map that the areas are drawn on."""

    scenario: Scenario
    responses: Groups


def area_of(scenario: Scenario) -> Array:
    """Return each zone's area, [zones]. A zone with no demand joins the nearest that has some."""
    area = district_of(scenario, MOST_AREAS)
    has_calls = scenario.demand.rates.any(axis=(0, 1))
    if len(area) > MOST_AREAS and not has_calls.all():
        points = scenario.zones.planar()
        area[~has_calls] = area[has_calls][_nearest(points[~has_calls], points[has_calls])]
    return area


def matching_zones(zones: Zones, baseline: Zones) -> Array:
    """Return for each zone the baseline's own one or else its nearest, as an index, [zones]."""
    matches, both = np.arange(len(zones)), min(len(zones), len(baseline))
    differs = matches >= both
    differs[:both] = (zones.x[:both] != baseline.x[:both]) | (zones.y[:both] != baseline.y[:both])
    if differs.any():
        points = baseline.planar(zones.x[differs], zones.y[differs])
        matches[differs] = _nearest(points, baseline.planar())
    return matches


def _nearest(points: Array, among: Array) -> Array:
    from scipy.spatial import KDTree  # Small scenarios need not wait for the import.

    return KDTree(among).query(points)[1]


def worst_served_response(areas: Groups) -> Array:
    """Estimate the mean response in the slowest areas that have a twentieth of the calls.

    The areas that count in one replication are ranked on the replications before it. So an area
    that was merely unlucky does not inflate the result, and the samples are uncorrelated, which
    they would not be if each were ranked on all the others. Later ones, which are ranked on more
    calls, weigh more. Where calls are too few to rank by, the estimate errs low.

    Args:
        areas: The responses by area.

    Returns:
        A sample for each replication, in minutes, whose mean is the estimate. It is NaN if there
        are no other replications to rank by.
    """
    if (replications := len(areas.counts)) < 2:
        return np.full(replications, np.nan)
    # The first replication has none before it, and is ranked on the second.
    counts, minutes = (np.vstack([each[1], each.cumsum(axis=0)[:-1]]) for each in areas)
    # Rounded, so that the order of a sum cannot break a tie.
    order = np.argsort(-(minutes / np.maximum(counts, 1)).round(9), axis=1, kind="stable")

    def ranked(values: Array) -> Array:
        return np.take_along_axis(values, order, axis=1)

    others = ranked(counts)
    room = WORST_SERVED_SHARE * others.sum(axis=1, keepdims=True) - (others.cumsum(axis=1) - others)
    weights = np.clip(room / np.maximum(others, 1), 0, 1)  # The last area counts in part.
    weights *= np.arange(1, replications + 1)[:, None]
    calls, total = ((weights * ranked(each)).sum(axis=1) for each in areas)
    if not calls.any():
        return np.full(len(calls), np.nan)
    # The ratio estimator, linearised, so that a replication with no call there still counts.
    mean = total.sum() / calls.sum()
    return mean + (total - mean * calls) / calls.mean()


def largest_loss(areas: Areas, baseline: Areas) -> Loss | None:
    """Return the area whose mean response surely rises by most, or None if none clearly rises."""
    before = baseline.responses
    change = areas.responses.change(before, jointly=True)
    enough = np.minimum(areas.responses.calls, before.calls) >= _FEWEST_CALLS
    at_least = np.nan_to_num(change.mean - change.half) * enough
    if at_least[worst := int(at_least.argmax())] <= NOISE:
        return None
    scenario, mean, half = baseline.scenario, float(change.mean[worst]), float(change.half[worst])
    zones = np.flatnonzero(area_of(scenario) == worst)
    if (has_demand := scenario.demand.rates.sum(axis=(0, 1))[zones] > 0).any():
        zones = zones[has_demand]
    labels = scenario.zones.labels
    return {
        "area": _describe(scenario, zones),
        "zones": [labels[zone] for zone in zones],
        "share_of_calls": float(before.calls[worst] / before.calls.sum()),
        "before": float(before.mean().mean[worst]),
        "change": {"mean": mean, "low": mean - half, "high": mean + half},
    }


def _describe(scenario: Scenario, zones: Array) -> str:
    """Name an area by its busiest zone and the nearest station, as `around zone 7 (near R06)`."""
    busiest = int(zones[scenario.demand.by_zone().sum(axis=0)[zones].argmax()])
    label = scenario.zones.labels[busiest]
    where = ("around " if len(zones) > 1 else "in ") + (
        f"zone {label}" if label.isdigit() else label
    )
    if not scenario.stations:
        return where
    minutes = scenario.travel.sirens[0, [station.zone for station in scenario.stations], busiest]
    return f"{where} (near {scenario.stations[minutes.argmin()].name})"
