"""A scenario's limits as the arrays that the engine reads, and the kernels that it calls."""

import math
from typing import Any

import numpy as np

from ambulance_env.engine.limits.breaks import leave_break
from ambulance_env.engine.limits.crews import review_crews
from ambulance_env.engine.limits.hospitals import first_in_queue, handovers_to_wait
from ambulance_env.engine.limits.sites import allowed_default, count_places, is_too_far, mask_sites
from ambulance_env.engine.state import BREAK, CREW, LIMITS, Restriction
from ambulance_env.native.deferred import addresses
from ambulance_env.scenario.limits import Limits
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array


def has_limits(scenario: Scenario) -> bool:
    """Return whether a scenario limits its stations or its crews."""
    only_qualify = {"station_capacity", "crew_minutes", "crew_starts"}
    only_qualify |= {"break_priorities", "end_of_shift_priorities"}
    return bool(scenario.limits.settings(only_qualify) or np.isfinite(scenario.capacities).any())


def limit_fields(scenario: Scenario, site_zones: Array) -> dict[str, Any]:
    """Return the fields of `Sim` that come from the limits, given the zones of all its sites."""
    limited, bays = has_limits(scenario), []
    kernels: dict[str, Any] = {}
    if limited:
        kernels |= addresses(review_crews, leave_break)
        kernels |= addresses(count_places, is_too_far, allowed_default, mask_sites)
    if any(hospital.bays for hospital in scenario.hospitals):
        bays = [hospital.bays or math.inf for hospital in scenario.hospitals]
        kernels |= addresses(handovers_to_wait, first_in_queue)
    return kernels | {
        "limited": limited,
        "limits": _limits_row(scenario.limits),
        "breaks": _breaks(scenario),
        "capacities": _capacities(scenario, site_zones),
        "bays": np.array(bays, np.float64),
    }


def _limits_row(limits: Limits) -> Array:
    row = np.zeros(1, LIMITS)
    for name in LIMITS.names or ():
        row[name] = math.inf if getattr(limits, name) is None else getattr(limits, name)
    return row


def _breaks(scenario: Scenario) -> Array:
    """Return each crew's breaks, and then one that never falls due, [units, breaks + 1]."""
    table = np.zeros((len(scenario.fleet), len(scenario.limits.breaks) + 1), BREAK)
    table["due"] = math.inf
    for index, unit in enumerate(scenario.fleet):
        for number, row in enumerate(scenario.limits.breaks_of(index, unit)):
            table[index, number] = row
    return table


def _capacities(scenario: Scenario, site_zones: Array) -> Array:
    """Return the places at each site. Nobody may wait outside a station to get round its limit."""
    stations = scenario.capacities
    capped = site_zones[: len(stations)][np.isfinite(stations)]
    others = np.where(np.isin(site_zones[len(stations) :], capped), 0, math.inf)
    return np.concatenate([stations, others])


def overrides(scenario: Scenario, level: int) -> int:
    """Return the `Restriction`s that do not keep a crew from the calls of one priority."""
    limits, name = scenario.limits, scenario.priorities[level].name
    exempt = {
        Restriction.BREAK: limits.break_priorities,
        Restriction.SHIFT_ENDING: limits.end_of_shift_priorities,
    }
    return sum(
        bit for bit, names in exempt.items() if (level == 0 if names is None else name in names)
    )


def crew_rows(scenario: Scenario) -> Array:
    """Return the crews' records as they are before their first review, [units]."""
    rows = np.zeros(len(scenario.fleet), CREW)
    shifts = [scenario.limits.shift_of(index, unit) for index, unit in enumerate(scenario.fleet)]
    rows["shift_start"], rows["shift_minutes"], rows["shift_every"] = np.transpose(shifts)
    rows["changed"], rows["review"] = math.nan, -math.inf
    rows["overtime_since"] = rows["break_closes"] = math.inf
    return rows
