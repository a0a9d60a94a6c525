"""How one policy did: its measures in each replication, overall and by priority."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ambulance_env.evaluation.fairness import (
    Areas,
    Loss,
    area_of,
    largest_loss,
    matching_zones,
    worst_served_response,
)
from ambulance_env.evaluation.groups import Groups
from ambulance_env.evaluation.measures import Records, call_measures, fleet_measures, share_within
from ambulance_env.scenario.geography import Zones
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

Samples = dict[str, Array]
"""For each measure, its value in each replication. [replications]"""


@dataclass(frozen=True)
class Outcome:
    """How one policy did.

    Attributes:
        policy: The policy's name or, in a what-if, the case's.
        samples: Each measure's value in each replication.
        by_priority: The same for the calls of each priority, by its name.
        minutes: The response times at which `reached` is given. [points]
        reached: The share of all calls that were reached within each of `minutes`. [points]
        masked_actions: How many of an agent's actions were masked, and so replaced by the default.
        areas: The responses by area, unless they were not kept.
        about: More keys for its entry in a summary, such as a what-if's `case` and `notes`.
    """

    policy: str
    samples: Samples
    by_priority: dict[str, Samples]
    minutes: Array
    reached: Array
    masked_actions: int = 0
    areas: Areas | None = None
    about: dict[str, Any] = field(default_factory=dict)

    def largest_loss(self, baseline: "Outcome") -> Loss | None:
        """Return the area that loses most against a baseline, or None if none clearly loses."""
        return largest_loss(self.areas, baseline.areas) if self.areas and baseline.areas else None


def spell_masked(count: int) -> str:
    """Return the sentence that tells of an agent's masked actions."""
    return f"{count:,} of its actions were masked, and got the default instead."


class Measured(NamedTuple):
    """What an `Outcome` needs of one replication."""

    overall: dict[str, float]
    by_priority: list[dict[str, float]]
    reached: Array
    """How many calls were reached within each of `Measurer.minutes`. [points]"""
    area_calls: Array
    area_minutes: Array


class Measurer:
    """Measures a scenario's replications one by one, and gathers them into an `Outcome`.

    Args:
        scenario: The service, whose priorities, standards and areas are measured.
        zones: The zones that the calls are in, if they are those of a changed scenario.
    """

    def __init__(self, scenario: Scenario, zones: Zones | None = None) -> None:
        self._scenario, areas = scenario, area_of(scenario)
        self._area_count = int(areas.max()) + 1
        self._area_of = areas if zones is None else areas[matching_zones(zones, scenario.zones)]
        self._priorities = [priority.name for priority in scenario.priorities]
        self._within = {s.measure: s.within for s in scenario.standards if s.within is not None}
        self.minutes = np.linspace(0, 4 * max(1, *(p.target for p in scenario.priorities)), 161)

    def _call_measures(self, calls: Array, ordered: Array | None = None) -> dict[str, float]:
        """Return the usual measures of some calls, and the shares that the standards ask about."""
        shares = {name: share_within(calls, minutes) for name, minutes in self._within.items()}
        return call_measures(calls, ordered) | shares

    def measure(self, run: Records) -> Measured:
        """Return the measures of one replication's counted calls, and of its fleet."""
        calls = run.counted
        responses = np.ascontiguousarray(calls["response"])
        ordered = np.sort(responses)
        overall = self._call_measures(calls, ordered)
        by_priority = [overall]
        if (levels := len(self._priorities)) > 1:
            by_priority = [
                self._call_measures(calls[calls["priority"] == p]) for p in range(levels)
            ]
        served = np.sort(responses[~calls["rejected"]]) if overall["rejected"] else ordered
        reached = served.searchsorted(self.minutes + 1e-6)
        areas, count = self._area_of.take(calls["zone"]), self._area_count
        by_area = np.bincount(areas, None, count), np.bincount(areas, responses, count)
        return Measured(overall | fleet_measures(run), by_priority, reached, *by_area)

    def outcome(self, policy: str, measured: Sequence[Measured]) -> Outcome:
        """Return the outcome of the named policy, from the measures of all its replications."""
        samples = _columns([each.overall for each in measured])
        by_priority = {
            name: _columns([each.by_priority[level] for each in measured])
            for level, name in enumerate(self._priorities)
        }
        calls = max(samples["calls"].sum(), 1)
        reached = np.sum([each.reached for each in measured], axis=0) / calls
        by_area = Groups(
            np.array([each.area_calls for each in measured]),
            np.array([each.area_minutes for each in measured]),
        )
        samples["worst_served_response"] = worst_served_response(by_area)
        areas = Areas(self._scenario, by_area)
        return Outcome(policy, samples, by_priority, self.minutes, reached, areas=areas)


def outcome_of(policy: str, scenario: Scenario, runs: Iterable[Records]) -> Outcome:
    """Return the outcome of the named policy, from the records of its replications."""
    measurer = Measurer(scenario)
    return measurer.outcome(policy, [measurer.measure(run) for run in runs])


def _columns(rows: list[dict[str, float]]) -> Samples:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
