"""Daskin's expected coverage: the sum over zones of demand x (1 - busy ** units in reach).

Cover may also be gradual. It is then a weighted sum of all-or-nothing covers with different limits.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ambulance_env.engine.batch import pilot_run
from ambulance_env.engine.state import ROUNDING
from ambulance_env.errors import InputError
from ambulance_env.evaluation.measures import fleet_measures, records
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

from ..rules.lee import by_priority

SAMPLE_MINUTES = np.arange(7.5, 28 * MINUTES_PER_DAY, 15)
"""The middle of each quarter of an hour in four weeks, over which shifts are averaged."""

_MOST_BUSY = 0.9  # As it nears 1, a tenth unit at a station is worth as much as the first.
_USUAL_SHARE = 0.7
_FADE_STEPS = 6
_DELAY_STEPS = 20


def busy_fraction(scenario: Scenario) -> float:
    """Return the fleet's utilisation in a short run of the default rules, on simulated calls."""
    measured = fleet_measures(records(pilot_run(scenario), 0))
    return round(min(_MOST_BUSY, measured["utilisation"]), 2)


def cover_minutes(scenario: Scenario) -> Array:
    """Return for each priority the minutes of driving that its target leaves after the delays."""
    return np.array([priority.reach for priority in scenario.priorities])


def binding_cover(scenario: Scenario) -> Array:
    """Return `cover_minutes`, shortened wherever most calls are reached well within the target.

    Under a limit that nearly every placement meets, all of them would look equally good.
    """
    usual = np.quantile(records(pilot_run(scenario), 0).counted["response"], _USUAL_SHARE)
    delays = [each.dispatch_delay.expected + each.turn_out.expected for each in scenario.priorities]
    # Some station must still reach each call, or else there might be nothing to cover.
    nearest = scenario.travel.typical()[station_zones(scenario)].min(axis=0)
    least = np.average(nearest, weights=scenario.demand.by_zone().sum(axis=0))
    return np.minimum(cover_minutes(scenario), np.maximum(usual - np.array(delays), least))


def call_rates(scenario: Scenario, minutes: Array) -> Array:
    """Return the calls an hour, never quite 0, at some times in `minutes` after Monday 00:00."""
    demand = scenario.demand
    rates = demand.by_period().sum(axis=1)
    return rates[(minutes // demand.period_minutes).astype(int) % len(rates)] + 1e-12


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
        fade: float = 0.0,
        delay_cost: float = 0.0,
    ) -> "Coverage":
        """Return a scenario's model of coverage.

        Args:
            scenario: The service.
            busy: The chance that a unit is busy; by default `busy_fraction`.
            cover: The longest drive that covers a call, or one for each priority; by default
                `cover_minutes`.
            fade: Cover falls from 1 to 0 between `1 - fade` and `1 + fade` times that drive.
            delay_cost: What each minute less of driving is worth, where cover is worth 1.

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
        if not (0 <= fade <= 1 and 0 <= delay_cost < math.inf):
            raise InputError("fade must be from 0 to 1, and delay_cost at least 0.")
        stations, reaches, demands = station_zones(scenario), [], []
        for priority, calls, limit in zip(
            scenario.priorities, scenario.demand.by_zone(), minutes, strict=True
        ):
            drives = scenario.travel.typical(priority.sirens)[stations]
            for step, worth in _steps(limit, fade, delay_cost, float(drives.max())):
                reaches.append(drives <= step + ROUNDING)
                demands.append(calls * priority.weight * worth)
        reach, demand = np.hstack(reaches), np.concatenate(demands)
        matters = reach.any(axis=0) & (demand > 0)
        if not matters.any():
            longest = f"{minutes.max():g} minutes"
            raise InputError(f"No station reaches any call in {longest}. Give a longer cover.")
        reach, weights = reach[:, matters], [[p.weight] for p in scenario.priorities]
        # Sorting each column as a few bytes is far quicker than `np.unique(axis=1)`.
        packed = np.ascontiguousarray(np.packbits(reach, axis=0).T)
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        shares = np.bincount(group, demand[matters]) / (scenario.demand.by_zone() * weights).sum()
        reach = reach[:, first]
        return cls(
            busy, minutes, reach, shares, scenario.capacities if scenario.stations else math.inf
        )

    def gains(self, units: Array) -> Array:
        """Return the coverage that one more unit would add at each station, given those there."""
        counts = units.astype(float) @ self._reach
        discounts = self.busy ** np.arange(units.sum() + 1)
        return self._reach @ (self.demand * (1 - self.busy) * discounts[counts.astype(int)])

    @cached_property
    def _reach(self) -> Array:
        return self.reach.astype(float)


def _steps(
    limit: float, fade: float, delay_cost: float, longest: float
) -> list[tuple[float, float]]:
    """Return gradual cover as steps: each one's minutes, and what a drive within them is worth."""
    steps = [(limit, 1.0)]
    if fade:
        middles = (2 * np.arange(_FADE_STEPS) + 1) / _FADE_STEPS - 1
        steps = [(limit * (1 + fade * middle), 1 / _FADE_STEPS) for middle in middles]
    if delay_cost:
        edges = longest * np.linspace(0, 1, _DELAY_STEPS + 1) ** 2  # Most drives are short.
        steps += [((low + high) / 2, delay_cost * (high - low)) for low, high in pairwise(edges)]
    return steps
