"""What is reported about a finished replication. Everything follows from its records."""

import math
from typing import NamedTuple

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.objective import survival_chance
from ambulance_env.engine.state import ROUNDING
from ambulance_env.errors import unknown
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

OBJECTIVE_MEASURES = {
    "response_time": "mean_response",
    "on_time": "on_time",
    "survival": "survival",
}
MEASURES = (
    *("calls", "mean_response", "p90_response", "on_time", "survival", "rejected"),
    *("utilisation", "relocations_per_day", "relocation_minutes_per_day", "driven_minutes_per_day"),
    *("breaks_missed_per_day", "overtime_hours_per_day", "hospital_hours_lost_per_day"),
)
"""The names that `measures` gives, in order."""


class Records(NamedTuple):
    """What happened in one replication. Times are minutes from its start.

    docs/reference/records.md lists the fields of the three structured arrays.

    Attributes:
        calls: [calls] Every call, with `counted` false in the warm-up.
        trips: [trips] Every drive, if they were recorded.
        units: [units] Each unit's totals after the warm-up.
        days: The length of the replication, less the warm-up.
        start: The minutes after Monday 00:00 at which it began.
    """

    calls: Array
    trips: Array
    units: Array
    days: float
    start: float

    @property
    def counted(self) -> Array:
        """The calls after the warm-up."""
        return self.calls[np.searchsorted(self.calls["counted"], True) :]


def records(engine: Engine, index: int) -> Records:
    """Return one replication's records, as read-only views that hold until the next reset."""
    return Records(
        engine.calls(index),
        engine.trips(index),
        engine.units[index],
        engine.counted_days(index),
        float(engine.start[index]),
    )


def call_measures(calls: Array, ordered: Array | None = None) -> dict[str, float]:
    """Return the number of some calls, their mean and 90th percentile response, and shares.

    Args:
        calls: [calls] Their records.
        ordered: [calls] Their responses in rising order, if those are at hand.

    Returns:
        The measures by name.
    """
    count = len(calls)
    if not count:
        names = ("mean_response", "p90_response", "on_time", "survival", "rejected")
        return {"calls": 0} | dict.fromkeys(names, math.nan)
    response = np.sort(calls["response"]) if ordered is None else ordered
    below, between = divmod(0.9 * (count - 1), 1)
    low, high = response[int(below)], response[min(int(below) + 1, count - 1)]
    return {
        "calls": count,
        "mean_response": float(response.sum()) / count,
        "p90_response": float(low + (high - low) * between),
        "on_time": int(np.count_nonzero(calls["on_time"])) / count,
        "survival": float(survival_chance(response).sum()) / count,
        "rejected": int(np.count_nonzero(calls["rejected"])) / count,
    }


def share_within(calls: Array, minutes: float) -> float:
    """Return the share of some calls that a unit reached within so many minutes."""
    reached = (calls["response"] <= minutes + ROUNDING) & ~calls["rejected"]
    return int(np.count_nonzero(reached)) / len(calls) if len(calls) else math.nan


def judged_level(scenario: Scenario, objective: str, priority: str | None) -> int | None:
    """Check what a search is to judge by, and return the number of its priority.

    Args:
        scenario: The service.
        objective: One of `OBJECTIVE_MEASURES`.
        priority: The name of the priority whose calls alone count, or None for all calls.

    Returns:
        The priority's place among the scenario's, or None for all calls.

    Raises:
        InputError: If the objective or the priority is unknown.
    """  # noqa: DOC501 (`unknown` makes an InputError)
    names = [each.name for each in scenario.priorities]
    if objective not in OBJECTIVE_MEASURES:
        raise unknown("objective", objective, OBJECTIVE_MEASURES)
    if priority is not None and priority not in names:
        raise unknown("priority", priority, names)
    return None if priority is None else names.index(priority)


def loss(measured: dict[str, float], objective: str) -> float:
    """Return the measure that an objective minimises: minutes, share late or minus survival."""
    value = measured[OBJECTIVE_MEASURES[objective]]
    return {"response_time": value, "on_time": 1 - value, "survival": -value}[objective]


def fleet_measures(replication: Records) -> dict[str, float]:
    """Return the fleet's utilisation, and its totals for a day, such as of relocations."""

    def total(field: str) -> float:
        return math.fsum(units[field].tolist())  # quicker than NumPy's sum, for so few

    def per(field: str, amount: float) -> float:
        return total(field) / amount if amount > 0 else math.nan

    units, days = replication.units, replication.days
    return {
        "utilisation": per("busy_minutes", total("duty_minutes")),
        "relocations_per_day": per("relocations", days),
        "relocation_minutes_per_day": per("relocation_minutes", days),
        "driven_minutes_per_day": per("driven_minutes", days),
        "breaks_missed_per_day": per("breaks_missed", days),
        "overtime_hours_per_day": per("overtime_minutes", 60 * days),
        "hospital_hours_lost_per_day": per("hospital_minutes_lost", 60 * days),
    }


def measures(replication: Records) -> dict[str, float]:
    """Return every measure of a replication, by name."""
    return call_measures(replication.counted) | fleet_measures(replication)
