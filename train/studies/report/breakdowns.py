"""Break a policy's results down by zone, by hour and by crew."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ambulance_env.evaluation.fairness import matching_zones
from ambulance_env.evaluation.groups import Groups
from ambulance_env.evaluation.measures import Records
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

HOURS = 24


class Tally(NamedTuple):
    """What a `Breakdown` needs of one replication."""

    zone_calls: Array
    zone_minutes: Array
    hour_calls: Array
    hour_minutes: Array
    busy_minutes: Array
    duty_minutes: Array


def tallier(baseline: Scenario, scenario: Scenario) -> Callable[[Records], Tally]:
    """Return the function that tallies a scenario's replications, by the zones of a baseline."""
    return partial(_tally, matching_zones(scenario.zones, baseline.zones), len(baseline.zones))


def _tally(zone_of: Array, count: int, run: Records) -> Tally:
    calls = run.counted
    zones = zone_of[calls["zone"]]
    hours = ((run.start + calls["time"]) // 60 % HOURS).astype(int)
    return Tally(
        np.bincount(zones, minlength=count),
        np.bincount(zones, calls["response"], count),
        np.bincount(hours, minlength=HOURS),
        np.bincount(hours, calls["response"], HOURS),
        run.units["busy_minutes"].copy(),
        run.units["duty_minutes"].copy(),
    )


class Breakdown:
    """One policy's results by zone, by hour and by unit, from the tally of each replication.

    Attributes:
        zones: Its calls by zone.
        hours: Its calls by hour of the day.
        utilisation: The busy share of each unit that was ever on duty. [units]
    """

    def __init__(self, tallies: Sequence[Tally]) -> None:
        stacked = Tally(*map(np.array, zip(*tallies, strict=True)))
        self.zones = Groups(stacked.zone_calls, stacked.zone_minutes)
        self.hours = Groups(stacked.hour_calls, stacked.hour_minutes)
        busy, duty = stacked.busy_minutes.sum(axis=0), stacked.duty_minutes.sum(axis=0)
        self.utilisation: Array = busy[duty > 0] / duty[duty > 0]
