"""What is reported about a finished replication. Everything follows from its records."""

import math
from typing import NamedTuple

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.reward import SURVIVAL_INTERCEPT, SURVIVAL_SLOPE
from ambulance_env.scenario.values import Array

OBJECTIVE_MEASURES = {
    "response_time": "mean_response",
    "on_time": "on_time",
    "survival": "survival",
}


class Records(NamedTuple):
    """One replication, as structured arrays; `engine/state.py` describes the fields."""

    calls: Array
    """Every call, with `counted` false in the warm-up."""
    trips: Array
    units: Array
    days: float
    """The time counted."""
    start: float
    """Minutes after Monday 00:00 at which the replication's clock read 0."""

    @property
    def counted(self) -> Array:
        return self.calls[np.searchsorted(self.calls["counted"], True) :]


def records(engine: Engine, index: int) -> Records:
    """Views of the engine's arrays, which hold until it is reset."""
    return Records(
        engine.calls(index),
        engine.trips(index),
        engine.units[index],
        engine.counted_days(index),
        float(engine.start[index]),
    )


def call_measures(calls: Array) -> dict[str, float]:
    count = len(calls)
    if not count:
        names = ("mean_response", "p90_response", "on_time", "survival", "rejected")
        return {"calls": 0} | dict.fromkeys(names, math.nan)
    response = np.sort(calls["response"])
    below, between = divmod(0.9 * (count - 1), 1)
    low, high = response[int(below)], response[min(int(below) + 1, count - 1)]
    odds = np.exp(-SURVIVAL_INTERCEPT - SURVIVAL_SLOPE * response)
    return {
        "calls": count,
        "mean_response": float(response.sum()) / count,
        "p90_response": float(low + (high - low) * between),
        "on_time": int(np.count_nonzero(calls["on_time"])) / count,
        "survival": float((odds / (1 + odds)).sum()) / count,
        "rejected": int(np.count_nonzero(calls["rejected"])) / count,
    }


def loss(measured: dict[str, float], objective: str) -> float:
    """What the objective makes least: the minutes, the share late, or minus the survival."""
    value = measured[OBJECTIVE_MEASURES[objective]]
    return {"response_time": value, "on_time": 1 - value, "survival": -value}[objective]


def fleet_measures(replication: Records) -> dict[str, float]:
    def per(field: str, amount: float) -> float:
        return float(replication.units[field].sum()) / amount if amount > 0 else math.nan

    days = replication.days
    return {
        "utilisation": per("busy_minutes", float(replication.units["duty_minutes"].sum())),
        "relocations_per_day": per("relocations", days),
        "relocation_minutes_per_day": per("relocation_minutes", days),
        "driven_minutes_per_day": per("driven_minutes", days),
    }


def measures(replication: Records) -> dict[str, float]:
    return call_measures(replication.counted) | fleet_measures(replication)
