"""The cover bound, after Maxwell, Ni, Tong, Henderson, Topaloglu and Hunter (2014).

It is a first-come queue with no map, in which the free units are always placed as well as they
could be, both for reaching the next call in time and for finishing its job soon.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.errors import InputError
from ambulance_env.evaluation.intervals import interval
from ambulance_env.evaluation.measures import Records
from ambulance_env.evaluation.simulation import each_replication
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.service import is_on_duty
from ambulance_env.scenario.values import Array
from train.studies.bound.best_placements import BestPlacements, best_placements
from train.studies.bound.first_come import serve_in_order


@dataclass(frozen=True)
class CoverBound:
    """An estimate of the most calls that any relocation policy could have on time.

    Attributes:
        scenario: The service.
        on_time: [replications] The bound on the share of calls, for each replication's arrivals.
        closest: [replications] The share that `closest` has on time in the same replications.
        broken_assumptions: How the scenario differs from what the proof assumes. If there is any
            such way, the figure is a yardstick that a policy could exceed.
    """

    scenario: Scenario
    on_time: Array
    closest: Array
    broken_assumptions: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Return the figures with their 95% intervals, as `ambulance bound --json` prints them."""
        return {
            "scenario": self.scenario.name,
            "replications": len(self.on_time),
            "on_time": interval(self.on_time),
            "closest": interval(self.closest),
            "gap": interval(self.on_time - self.closest),
            "broken_assumptions": list(self.broken_assumptions),
        }


def cover_bound(scenario: ScenarioLike, *, replications: int = 100, seed: int = 0) -> CoverBound:
    """Estimate the most calls that any relocation policy could have on time.

    Args:
        scenario: A built-in scenario's name, a scenario's folder or a `Scenario`.
        replications: How many independent runs to average over.
        seed: Picks the calls, which arrive when those of `evaluate` do with the same seed.

    Returns:
        The bound, beside the share that `closest` has on time.

    Raises:
        InputError: If an argument is wrong, or no replication has a call.
    """
    scenario = load_scenario(scenario)
    require_count("The number of replications", replications)
    random = np.random.default_rng(require_count("The seed", seed, least=0))
    tables = best_placements(scenario)
    shares = [
        (_mean_score(scenario, run, tables, random), run.counted["on_time"].mean())
        for run in each_replication(scenario, replications=replications, seed=seed)
        if len(run.counted)
    ]
    if not shares:
        raise InputError("No replication had a call. Use more days.")
    on_time, closest = np.transpose(shares)
    return CoverBound(scenario, on_time, closest, broken_assumptions(scenario))


def without_turn_out(scenario: Scenario) -> Scenario | None:
    """Return the service with every crew always aboard, or None if it has no turn-out to lose."""
    if not any(priority.turn_out.expected for priority in scenario.priorities):
        return None
    return scenario.replace(priorities=[each.replace(turn_out=0) for each in scenario.priorities])


def _mean_score(
    scenario: Scenario, run: Records, tables: BestPlacements, random: np.random.Generator
) -> float:
    """Put one replication's calls through the queue, and return the counted ones' mean score."""
    order = np.argsort(run.calls["ready"], kind="stable")
    times, draws = run.calls["ready"][order], random.random(len(order))
    servers = _on_duty(scenario, run.start + times).clip(min=1)
    free, waits = serve_in_order(times, servers, draws, tables)
    late = tables.on_time_after[np.searchsorted(tables.waits, waits, side="right") - 1]
    scores = np.where(free > 0, tables.on_time[free], late * (waits <= tables.waits[-1]))
    return float(scores[run.calls["counted"][order]].mean())


def _on_duty(scenario: Scenario, times: Array) -> Array:
    """Return how many crews are on their shifts at each time, in minutes after Monday 00:00."""
    count = np.zeros(len(times), int)
    for unit in scenario.fleet:
        count += is_on_duty(unit.shift, times)
    return count


def broken_assumptions(scenario: Scenario) -> tuple[str, ...]:
    """Return a sentence for each way in which a scenario is not what the bound's proof assumes."""
    demand, travel, operations = scenario.demand, scenario.travel, scenario.operations
    priorities = scenario.priorities
    found = {
        "The calls are recorded, and the bound takes them to follow the demand.": (
            scenario.calls is not None
        ),
        "Demand changes with time, and the bound uses its average over the map.": (
            len(set(demand.patterns.tolist())) > 1 or np.ptp(demand.profile, axis=1).any()
        ),
        "Travel or handover changes with time, and the bound uses the average.": (
            len(travel.sirens) > 1
            or len(set(travel.factors)) > 1
            or any(place.handover_by_hour for place in scenario.hospitals)
        ),
        "Crews work shifts, and the bound lets none work overtime.": (
            any(unit.shift for unit in scenario.fleet)
        ),
        "Units may respond from the road or from other places than stations.": (
            bool(scenario.stations)
            and (
                operations.dispatch_on_the_way
                or operations.after_job == "stay"
                or operations.sites == "zones"
            )
        ),
        "A crew that is already aboard needs no turn-out, and the bound always counts one.": (
            any(each.turn_out.expected for each in priorities)
        ),
        "Waiting calls are not served in the order of their arrival.": (
            operations.queue == "nearest" or (operations.queue == "priority" and priorities[1:])
        ),
        "Calls may be held, rejected or lose their unit to another call.": any(
            each.hold or each.reject or each.reassign_from or each.max_wait is not None
            for each in priorities
        ),
    }
    return tuple(sentence for sentence, holds in found.items() if holds)
