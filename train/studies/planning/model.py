"""A quick model of a fleet's worth, which gives the search its start and ranks its moves.

It is Daskin's expected coverage, summed over several covering times so that it follows the
objective, and worked out for each hour of the day if the fleet has shifts.
"""

from contextlib import suppress

import numpy as np
from scipy.special import ndtri

from agents.relocation.coverage import (
    SAMPLE_MINUTES,
    Coverage,
    busy_fraction,
    call_rates,
    station_zones,
)
from ambulance_env.engine.objective import survival_chance
from ambulance_env.engine.tables import blur
from ambulance_env.errors import InputError
from ambulance_env.machine import require_memory
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import Shift, is_on_duty
from ambulance_env.scenario.values import Array

HOURS = 24
_MOST_BUSY = 0.95
_BANDS, _TARGET_BANDS = 12, 7
_BYTES_PER_PAIR = 10  # of a station and a group of demand


def hours_on_duty(shift: Shift | None) -> Array:
    """Return the share of each hour of the day for which a shift is on duty, [24]."""
    return is_on_duty(shift, SAMPLE_MINUTES).reshape(-1, HOURS, 4).mean(axis=(0, 2))


class CoverageModel:
    """The expected coverage of any placing of a fleet.

    Args:
        scenario: The service, with every station that may be used.
        objective: "on_time", "response_time" or "survival".
        level: The priority to judge by, or None for all.
        hourly: Whether to tell the hours of the day apart. If not, there is one period.

    Attributes:
        work: The mean number of busy units in each period, [periods].
    """

    def __init__(self, scenario: Scenario, objective: str, level: int | None, hourly: bool) -> None:
        stations, zones = len(station_zones(scenario)), len(scenario.zones)
        require_memory(
            _BYTES_PER_PAIR * stations * zones * len(scenario.priorities) * _BANDS,
            f"Planning for {stations:,} sites and {zones:,} zones",
            "List fewer stations or sites.",
        )
        weighted = scenario.replace(
            priorities=[
                priority.replace(weight=float(level in (None, rank)))
                for rank, priority in enumerate(scenario.priorities)
            ]
        )
        reach, demand = [np.zeros((stations, 0), bool)], [np.zeros(0)]
        for cover, weight in _covers(scenario, objective):
            with suppress(InputError):  # No station reaches any call so soon.
                coverage = Coverage.of(weighted, 0, tuple(cover.tolist()))
                reach.append(coverage.reach)
                demand.append(weight * coverage.demand)
        self._reach = np.hstack(reach).astype(np.float32)
        self._demand = np.concatenate(demand).astype(np.float32)
        self._shares = _calls_by_hour(scenario) if hourly else np.ones(1)
        on_duty = sum(hours_on_duty(unit.shift).mean() for unit in scenario.fleet)
        # A job lasts about an hour, so half of its work falls in the next one.
        profile = (self._shares + np.roll(self._shares, 1)) / 2 * len(self._shares)
        self.work: Array = max(busy_fraction(scenario), 0.01) * on_duty * profile

    def gains(self, units: Array, on_duty: Array, load: float = 1) -> tuple[float, Array]:
        """Return the coverage of some units, and what one more would add.

        Args:
            units: How many are on duty at each station, [periods, stations].
            on_duty: How many share the work, [periods].
            load: A factor on the work.

        Returns:
            The coverage, and the gain from a unit at each station, [periods, stations].
        """
        in_reach = units.astype(np.float32) @ self._reach
        busy, less_busy = (
            np.clip(load * self.work / np.maximum(count, 1e-9), 1e-3, _MOST_BUSY)[:, None]
            for count in (on_duty, on_duty + 1)
        )
        missed, less_missed = (
            self._demand * np.exp(np.log(chance, dtype=np.float32) * in_reach)
            for chance in (busy, less_busy)
        )
        # Another unit helps everywhere by taking work from the rest, and more so near its station.
        everywhere = (missed - less_missed).sum(axis=1, keepdims=True)
        gains = everywhere + (1 - less_busy) * (less_missed @ self._reach.T)
        covered = self._demand.sum() - missed.sum(axis=1)
        return float(self._shares @ covered), self._shares[:, None] * gains


def _covers(scenario: Scenario, objective: str) -> list[tuple[Array, float]]:
    """Return some covering times, each [priorities], with what a call within them is worth."""
    priorities = scenario.priorities
    if objective == "on_time":
        reach = np.array([priority.reach for priority in priorities])
        blurs = [blur(scenario, one, one.dispatch_delay.variance) for one in priorities]
        spread = np.maximum(np.divide(blurs, np.sqrt(12)), 0.1 * reach)
        quantiles = ndtri((np.arange(_TARGET_BANDS) + 0.5) / _TARGET_BANDS)
        return [(np.maximum(reach + z * spread, 0), 1 / _TARGET_BANDS) for z in quantiles]
    has_calls = scenario.demand.rates.any(axis=(0, 1))
    minutes = scenario.travel.typical()[station_zones(scenario)][:, has_calls]
    longest = max(2 * minutes.min(axis=0).max(), np.median(minutes))
    edges = minutes.min() + (longest - minutes.min()) * np.linspace(0, 1, _BANDS + 1) ** 2
    delay = priorities[0].dispatch_delay.expected + priorities[0].turn_out.expected
    worth = np.diff(-survival_chance(edges + delay) if objective == "survival" else edges)
    middles = (edges[:-1] + edges[1:]) / 2
    return [(np.full(len(priorities), m), float(w)) for m, w in zip(middles, worth, strict=True)]


def _calls_by_hour(scenario: Scenario) -> Array:
    """Return the share of calls in each hour of the day, [24]."""
    rates = call_rates(scenario, SAMPLE_MINUTES)
    return rates.reshape(-1, HOURS, 4).sum(axis=(0, 2)) / rates.sum()
