"""A scenario as the flat arrays and numbers that the engine reads."""

import math
from typing import Any

import numpy as np

from ambulance_env.engine.limits.tables import limit_fields, overrides
from ambulance_env.engine.state import (
    DURATION,
    FAR,
    LAYER,
    PRIORITY,
    STAGES,
    UNIT,
    AfterJob,
    Distribution,
    Draw,
    Queue,
)
from ambulance_env.errors import InputError
from ambulance_env.remembering import remembered
from ambulance_env.scenario.demand import Priority
from ambulance_env.scenario.geography import Travel
from ambulance_env.scenario.hospitals import nearest_hospitals
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import MAX_CALLS, Array
from ambulance_env.spatial.rows import padded

_DURATIONS = (Draw.DISPATCH_DELAY, Draw.TURN_OUT, Draw.ON_SCENE, Draw.HANDOVER)
_NEVER = 1e15  # the length of a period that does not change
_MOST_WAYPOINTS = 2**21


def shared_fields(scenario: Scenario) -> dict[str, Any]:
    """Return every field of `Sim` that comes from the scenario, by name."""
    return remembered(scenario, "fields", lambda: _shared_fields(scenario))


def _shared_fields(scenario: Scenario) -> dict[str, Any]:
    operations, horizon = scenario.operations, scenario.horizon
    site_zones = _sites_and_homes(scenario)[0]
    return {
        **_travel(scenario.travel),
        **_demand(scenario),
        **_priorities(scenario),
        **limit_fields(scenario, site_zones),
        "recorded": _recorded(scenario),
        "site_zones": site_zones,
        "hospital_zones": np.array([place.zone for place in scenario.hospitals], np.int32),
        "handover_factors": _handover_factors(scenario),
        "handover_target": operations.handover_target,
        "nearest_hospital": nearest_hospitals(scenario),
        "after_job": AfterJob[operations.after_job.upper()],
        "queue": Queue[operations.queue.upper()],
        "dispatch_on_the_way": operations.dispatch_on_the_way,
        "instant_relocation": operations.instant_relocation,
        "move_up_after_dispatch": operations.move_up_after_dispatch,
        "move_up_interval": operations.move_up_interval or 0.0,
        "hold_minutes": operations.hold_minutes,
        "max_hold": operations.max_hold,
        "rejection_minutes": operations.rejection_minutes,
        "warm_up": horizon.warm_up_days * MINUTES_PER_DAY,
        "horizon_minutes": (horizon.days or math.inf) * MINUTES_PER_DAY,
        "horizon_calls": horizon.calls or MAX_CALLS,
        "earliest_start": horizon.start,
        "random_start": horizon.random_start,
    }


def travel_tables(travel: Travel) -> tuple[Array, Array, Array]:
    """Return `Sim`'s `travel`, `travel_to` and `waypoints`, which engines on one map share."""
    return remembered(travel, "matrices", lambda: _matrices(travel))


def _matrices(travel: Travel) -> tuple[Array, Array, Array]:
    given = [*travel.sirens, *(() if travel.normal is None else travel.normal)]
    zones = len(given[0])
    outward, inward = (padded((len(given), zones, zones), FAR) for _ in range(2))
    for index, matrix in enumerate(given):
        outward[index, :, :zones], inward[index, :, :zones] = matrix, matrix.T
    waypoints = min(_MOST_WAYPOINTS, 1 << (outward.size * STAGES).bit_length())
    return outward, inward, np.zeros(waypoints, np.int64)


def _travel(travel: Travel) -> dict[str, Any]:
    outward, inward, waypoints = travel_tables(travel)
    changes = len(travel.sirens) > 1 or len(travel.factors) > 1
    return {
        "travel": outward,
        "travel_to": inward,
        "waypoints": waypoints,
        "travel_periods": len(travel.sirens),
        "travel_factors": np.array(travel.factors),
        "travel_period_minutes": travel.period_minutes if changes else _NEVER,
        "normal_offset": 0 if travel.normal is None else len(travel.sirens),
        "normal_scale": travel.normal_factor,
        "noise": travel.noise,
    }


def zone_rates(scenario: Scenario) -> Array:
    """Return the mean calls per hour of all priorities together, as [pattern, zone]."""
    demand = scenario.demand
    return (demand.rates * demand.schedule()[1].mean(axis=0)[:, None]).sum(axis=1)


def share_tables(rates: Array) -> tuple[Array, Array, Array]:
    """Return `Sim`'s `shares`, `inverse_shares` and `demand_zones`, from [pattern, zone] rates."""
    shares, inverse = padded(rates.shape), padded(rates.shape)
    totals = rates.sum(axis=1, keepdims=True)
    np.divide(rates, totals, out=shares[:, : rates.shape[1]], where=rates > 0)
    np.divide(1, shares, out=inverse, where=shares > 1e-12)
    return shares, inverse, np.count_nonzero(inverse, axis=1).astype(np.int32)


def _demand(scenario: Scenario) -> dict[str, Any]:
    demand, zones = scenario.demand, len(scenario.zones)
    cdf = demand.rates.cumsum(axis=2)
    cdf = np.divide(cdf, cdf[..., -1:], out=np.ones_like(cdf), where=cdf[..., -1:] > 0)
    steps = np.arange(max(2 * zones, 512)) / max(2 * zones, 512)
    guide = [[np.searchsorted(row, steps, side="right") for row in pattern] for pattern in cdf]

    zone_shares = padded(cdf.shape)
    zone_shares[..., :zones] = np.diff(cdf, prepend=0)
    shares, inverse, demand_zones = share_tables(zone_rates(scenario))
    return {
        "rates": np.ascontiguousarray(demand.by_period().cumsum(axis=1) / 60),
        "patterns": np.ascontiguousarray(demand.schedule()[0], np.int32),
        "demand_period_minutes": demand.period_minutes if demand.periods > 1 else _NEVER,
        "arrival_step": demand.arrival_step,
        "rescaled_by": demand.rescaled_by,
        "zone_cdf": np.ascontiguousarray(cdf),
        "zone_guide": np.array(guide, np.int32),
        "shares": shares,
        "zone_shares": zone_shares,
        "inverse_shares": inverse,
        "demand_zones": demand_zones,
    }


def blur(scenario: Scenario, priority: Priority, more_variance: float = 0.0) -> float:
    """Return the width of a uniform error with the variance of a response near the target."""
    driving = priority.reach**2 * math.expm1(scenario.travel.noise**2)
    return math.sqrt(12 * (driving + priority.turn_out.variance + more_variance))


def _priorities(scenario: Scenario) -> dict[str, Any]:
    priorities = scenario.priorities
    names = [priority.name for priority in priorities]
    rows = np.zeros(len(names), PRIORITY)
    durations = np.zeros((len(names), len(_DURATIONS)), DURATION)
    units_cdf = np.ones((len(names), max(len(priority.units) for priority in priorities)))
    quantiles: list[float] = []
    for level, (row, priority) in enumerate(zip(rows, priorities, strict=True)):
        for field in ("target", "weight", "transport", "advanced", "sirens", "hold", "reject"):
            row[field] = getattr(priority, field)
        row["no_trip"] = priority.no_trip
        row["deadline"] = priority.target if priority.deadline is None else priority.deadline
        row["most_urgent"] = level == 0
        row["overrides"] = overrides(scenario, level)
        row["blur"] = blur(scenario, priority)
        row["escalate_after"] = priority.escalate_after or math.inf
        row["max_wait"] = math.inf if priority.max_wait is None else priority.max_wait
        row["reassign_from"] = sum(1 << names.index(name) for name in set(priority.reassign_from))
        row["reassignable"] = any(priority.name in other.reassign_from for other in priorities)
        units_cdf[level, : len(priority.units)] = np.cumsum(priority.units)
        units_cdf[level, np.flatnonzero(priority.units)[-1] :] = 1
        for draw in _DURATIONS:
            given = getattr(priority, draw.name.lower())
            a = b = 0.0
            if given.distribution == "lognormal":
                variance = math.log1p((given.sd / given.mean) ** 2)
                a, b = math.log(given.mean) - variance / 2, math.sqrt(variance)
            elif given.distribution == "weibull":
                a, b = given.mean / math.gamma(1 + 1 / given.shape), 1 / given.shape
            elif given.distribution == "empirical":
                a, b = len(quantiles), len(given.quantiles) - 1
                quantiles += given.quantiles
            durations[level, draw] = Distribution[given.distribution.upper()], given.expected, a, b
    return {
        "priorities": rows,
        "durations": durations,
        "quantiles": np.array(quantiles, np.float64),
        "units_cdf": units_cdf,
    }


def _recorded(scenario: Scenario) -> Array:
    calls = scenario.calls
    table = np.full((0 if calls is None else len(calls), Draw.ZONE + 1), np.nan)
    table[:, Draw.PRIORITY] = 0
    for name, column in calls or ():
        if column is not None and name != "draw_index":
            table[:, Draw[name.upper()]] = column
    return table


def layers_and_draw_indices(scenario: Scenario) -> tuple[Array, Array]:
    """Return one replication's `layers` and `draw_indices`, which most scenarios leave empty."""
    calls, factor = scenario.calls, scenario.demand.rescaled_by
    if calls is None and factor != 1:
        return np.zeros(math.ceil(factor), LAYER), np.arange(call_capacity(scenario))
    given = () if calls is None or calls.draw_index is None else calls.draw_index
    return np.zeros(0, LAYER), np.array(given, np.int64)


def _handover_factors(scenario: Scenario) -> Array:
    """Return the factor on handover times, [hours, hospitals], with one row if it never changes."""
    by_hour = [hospital.handover_by_hour or (1.0,) for hospital in scenario.hospitals]
    table = np.ones((max(map(len, by_hour), default=1), len(by_hour)))
    for column, (hospital, factors) in enumerate(zip(scenario.hospitals, by_hour, strict=True)):
        table[:, column] = hospital.handover_factor * np.resize(factors, len(table))
    return table


def _sites_and_homes(scenario: Scenario) -> tuple[Array, list[int]]:
    """Return the zones of the sites and then of any other homes, and each unit's among them."""
    zones = scenario.site_zones.tolist()
    stations = {station.name: site for site, station in enumerate(scenario.stations)}
    homes = []
    for unit in scenario.fleet:
        if unit.station is None and unit.zone not in zones:
            zones.append(unit.zone)
        homes.append(zones.index(unit.zone) if unit.station is None else stations[unit.station])
    return np.array(zones, np.int32), homes


def fleet_rows(scenario: Scenario) -> Array:
    """Return the units' records, with what the scenario says of each filled in."""
    rows = np.zeros(len(scenario.fleet), UNIT)
    rows["home"] = _sites_and_homes(scenario)[1]
    for row, unit in zip(rows, scenario.fleet, strict=True):
        row["advanced"], row["pace"] = unit.advanced, unit.pace
    return rows


def most_units_needed(scenario: Scenario) -> int:
    """Return a bound on the number of units that one call can need."""
    most = max(len(priority.units) for priority in scenario.priorities)
    if scenario.calls is not None and scenario.calls.units is not None:
        most = max(most, int(np.nan_to_num(scenario.calls.units).max(initial=0)))
    return most


def call_capacity(scenario: Scenario) -> int:
    """Return how many calls a replication needs room for, or raise InputError if too many."""
    if scenario.calls is not None:
        return len(scenario.calls)
    demand, horizon = scenario.demand, scenario.horizon
    minutes = (horizon.warm_up_days + (horizon.days or 0)) * MINUTES_PER_DAY
    rates = demand.by_period().sum(axis=1) / 60
    cycle = demand.periods * demand.period_minutes
    expected = min(rates.max() * minutes, rates.mean() * (minutes + cycle))
    if expected > MAX_CALLS:
        raise InputError(
            f"One replication would have about {expected:,.0f} calls, and the limit is "
            f"{MAX_CALLS:,}. Use fewer days and more replications."
        )
    # Nine standard deviations to spare.
    return int(expected + 9 * math.sqrt(expected)) + 32 + (horizon.calls or 0)
