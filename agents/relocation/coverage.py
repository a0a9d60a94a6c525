"""Daskin's expected coverage: the sum over zones of demand x (1 - busy ** units in reach)."""

import math
from dataclasses import dataclass

import numpy as np

from ambulance_env.engine.batch import pilot_run
from ambulance_env.engine.state import ROUNDING
from ambulance_env.errors import InputError
from ambulance_env.evaluation.measures import fleet_measures, records
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from ..rules.lee import by_priority

_MOST_BUSY = 0.9  # As it nears 1, a tenth unit at a station is worth as much as the first.


def busy_fraction(scenario: Scenario) -> float:
    """Return the fleet's utilisation in a short run of the default rules, on simulated calls."""
    measured = fleet_measures(records(pilot_run(scenario), 0))
    return round(min(_MOST_BUSY, measured["utilisation"]), 2)


def cover_minutes(scenario: Scenario) -> Array:
    """Return for each priority the minutes of driving that its target leaves after the delays."""
    return np.array([priority.reach for priority in scenario.priorities])


def station_zones(scenario: Scenario) -> Array:
    """Return the zones of the stations or, if there are none, of every site."""
    return scenario.site_zones[: len(scenario.stations) or None]


@dataclass(frozen=True)
class Coverage:
    """Demand, grouped by the set of stations that reach it in time."""

    busy: float
    minutes: Array
    """[priorities] the longest drive that covers a call."""
    reach: Array
    """[stations, groups]"""
    demand: Array
    """[groups] shares of all calls, weighted by priority."""
    capacities: Array | float = math.inf
    """[stations] the most units at each."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        busy: float | None = None,
        cover: float | tuple[float, ...] | None = None,
    ) -> "Coverage":
        """Return a scenario's model of coverage.

        Args:
            scenario: The service.
            busy: The chance that a unit is busy; by default `busy_fraction`.
            cover: The longest drive that covers a call, or one for each priority; by default
                `cover_minutes`.

        Returns:
            The model.

        Raises:
            InputError: If a value is out of range, or no station covers any call.
        """
        if busy is None:
            busy = busy_fraction(scenario)
        elif not 0 <= busy < 1:
            raise InputError(f"busy must be at least 0 and below 1, not {busy!r}.")
        minutes = (
            cover_minutes(scenario) if cover is None else by_priority("cover", cover, scenario)
        )
        stations, priorities = station_zones(scenario), scenario.priorities
        reach = np.hstack(
            [
                scenario.travel.typical(priority.sirens)[stations] <= limit + ROUNDING
                for priority, limit in zip(priorities, minutes, strict=True)
            ]
        )
        demand = (scenario.demand.by_zone() * [[p.weight] for p in priorities]).ravel()
        matters = reach.any(axis=0) & (demand > 0)
        if not matters.any():
            longest = f"{minutes.max():g} minutes"
            raise InputError(f"No station reaches any call in {longest}. Give a longer cover.")
        reach, group = np.unique(reach[:, matters], axis=1, return_inverse=True)
        shares = np.bincount(group.ravel(), demand[matters]) / demand.sum()
        return cls(
            busy, minutes, reach, shares, scenario.capacities if scenario.stations else math.inf
        )

    def gains(self, units: Array) -> Array:
        """Return the coverage that one more unit would add at each station, given those there."""
        return self.reach @ (self.demand * (1 - self.busy) * self.busy ** (units @ self.reach))
