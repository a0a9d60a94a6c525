"""Search for a plan: its homes and stations first, and then the starts of its shifts."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.errors import InputError
from ambulance_env.evaluation.comparison import Meter
from ambulance_env.evaluation.measures import judged_level
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.search import Found, local_search, replication_loss
from ambulance_env.evaluation.simulation import prepare
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.load import offered_load
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY, Ambulance
from ambulance_env.scenario.values import MAX_AMBULANCES
from train.studies.planning.model import HOURS, CoverageModel
from train.studies.planning.placement import Placement
from train.studies.planning.roster import SHORTEST_SHIFT_HOURS, Crews, Roster, flat_shifts
from train.studies.planning.sites import Site, with_sites

_CALLS = 40e6  # that a search of effort 1 simulates
_CALLS_UNDER_DECISIONS = 15e6  # Such a policy takes longer over each call.
_FLAT_SHARE = 0.35  # of the budget, if shifts are planned
_CALLS_IN_A_REPLICATION = 2000
_CALLS_IN_A_BATCHED_REPLICATION = 300  # Many short ones share the cost of a policy's steps.


@dataclass(frozen=True)
class Request:
    """What is to be planned. `plan` describes the fields."""

    sites: list[Site]
    opened: int
    hours: float | None
    shift_hours: int
    vehicles: int | None
    objective: str
    priority: str | None
    effort: float

    def check(self, scenario: Scenario) -> None:
        """Raise an InputError if the request is wrong, or does not fit the scenario."""
        judged_level(scenario, self.objective, self.priority)
        if not 0 < self.effort <= 10_000:
            raise InputError(f"--effort must be above 0 and at most 10,000, not {self.effort!r}.")
        if self.opened > len(self.sites):
            raise InputError(f"--open is {self.opened}, but {len(self.sites)} site(s) are listed.")
        if require_count("--shift-hours", self.shift_hours, SHORTEST_SHIFT_HOURS) >= HOURS:
            raise InputError("--shift-hours must be below 24. For none, leave out --hours.")
        most = 7 * self.shift_hours * MAX_AMBULANCES
        if self.hours is not None and not 7 * HOURS <= self.hours <= most:
            raise InputError(
                f"--hours is vehicle hours a week, from 168 (one unit round the clock) to "
                f"{most:,}, and not {self.hours:g}."
            )


@dataclass(frozen=True)
class Planned:
    """A plan as a scenario, with notes on the travel times of its new stations.

    Attributes:
        scenario: The service under the plan.
        notes: The notes.
        flat: With shifts, the best plan found that has as many units on duty at every hour.
        search: What the search took, for the summary.
    """

    scenario: Scenario
    notes: list[str]
    flat: Scenario | None
    search: dict[str, Any]


class Planner:
    """One search for a plan.

    Args:
        scenario: The service as it is.
        policy: The policy that the plan is to run under.
        request: What is to be planned.

    Raises:
        InputError: If the request is wrong or impossible, or the policy chooses homes itself.
    """

    def __init__(self, scenario: Scenario, policy: Policy, request: Request) -> None:
        request.check(scenario)
        if prepare(scenario, policy).fleet != scenario.fleet:
            raise InputError("This policy chooses the homes itself. Plan without mexclp.")
        # Where units are sent elsewhere after a job, a home matters only at the start of a shift.
        goes_home = scenario.operations.after_job == "home" and "post" not in policy.decisions
        has_shifts = request.hours is not None or any(unit.shift for unit in scenario.fleet)
        if not (goes_home or has_shifts or request.sites):
            warnings.warn(
                "Units need not go home after a job, with this policy and this scenario's "
                "after_job, so their homes may matter little.",
                stacklevel=3,
            )
        self._scenario, self._request = scenario, request
        searched = _for_search(with_sites(scenario, request.sites)[0], policy)
        roster = Roster(searched, self._shifts())
        if request.opened > len(roster.crews):
            raise InputError(
                f"--open is {request.opened}, and there are {len(roster.crews)} units to staff "
                "those stations. Open fewer, or add units."
            )
        level = judged_level(scenario, request.objective, request.priority)
        hourly = any(kind.shift for kind in roster.kinds)
        model = CoverageModel(searched, request.objective, level, hourly)
        listed = {site.name for site in request.sites}
        optional = frozenset(at for at, one in enumerate(searched.stations) if one.name in listed)
        sites_only = bool(optional) and not (goes_home or has_shifts)
        self._problem = Placement(
            searched, policy, roster, model, optional, request.opened, sites_only
        )
        self._loss = partial(replication_loss, request.objective, level)
        self._calls = request.effort * (_CALLS_UNDER_DECISIONS if policy.decisions else _CALLS)

    def _shifts(self) -> list[Ambulance] | None:
        """Return the units of a flat roster within the budget of hours, or None without one."""
        request = self._request
        if request.hours is None:
            return None
        hours_a_day = math.floor(request.hours / 7 + 1e-9)
        if request.vehicles and hours_a_day > HOURS * request.vehicles:
            hours_a_day = HOURS * request.vehicles
            warnings.warn(
                f"{request.vehicles} ambulances can work only {7 * hours_a_day:,} hours a week.",
                stacklevel=4,
            )
        return flat_shifts(self._scenario.fleet, hours_a_day, request.shift_hours)

    def run(
        self,
        seed: int,
        workers: int | None,
        meter: Meter | None,
        progress: Callable[[Scenario], None] | None,
    ) -> Planned:
        """Search, and return the plan.

        Args:
            seed: Picks the calls.
            workers: The most processes to use.
            meter: Is told how far the search has got.
            progress: Is given each plan that is the best so far.

        Returns:
            The plan.

        Raises:
            InputError: If the stations have too little room, or the fleet cannot keep up.
        """
        problem, with_shifts = self._problem, self._request.hours is not None
        search: Callable[..., Found[Crews]] = partial(
            local_search, loss=self._loss, seed=seed, workers=workers
        )

        told: set[Crews] = set()

        def note(stage: str, best: Crews, fraction: float) -> None:
            if progress and best not in told:
                told.add(best)
                progress(self._scenario_of(best)[0])
            if meter:
                meter(stage, fraction)

        starts = problem.starts()
        if not (problem.optional or with_shifts) and self._keeps_its_fleet():
            standing = tuple(sorted(problem.roster.crews))
            starts = list(dict.fromkeys([standing, problem.improved(standing), *starts]))
        if (load := offered_load(problem.scenario_with(starts[0]))) >= 1.5:
            raise InputError(
                f"Demand is about {load:.1f} times what this fleet can serve, so no plan can keep "
                "up with it. Give more --ambulances or --hours."
            )
        calls = self._calls * (_FLAT_SHARE if with_shifts else 1)
        found = [search(problem, starts, calls=calls, progress=partial(note, "Planning homes"))]
        if with_shifts:
            problem = replace(problem, retimes=True, vehicles=self._request.vehicles or np.inf)
            flat = found[0].solution
            starts = list(dict.fromkeys([flat, problem.improved(flat), *problem.starts()]))
            calls = max(self._calls - found[0].calls, 1)
            found += [
                search(problem, starts, calls=calls, progress=partial(note, "Planning shifts"))
            ]
        return Planned(
            *self._scenario_of(found[-1].solution),
            self._scenario_of(found[0].solution)[0] if with_shifts else None,
            {
                "tried": sum(each.tried for each in found),
                "calls": sum(each.calls for each in found),
                "local_optimum": found[-1].is_local_optimum,
            },
        )

    def _keeps_its_fleet(self) -> bool:
        """Return whether the fleet as it stands is a plan, as it is unless some wait in zones."""
        scenario = self._scenario
        return not scenario.stations or all(unit.station for unit in scenario.fleet)

    def _scenario_of(self, crews: Crews) -> tuple[Scenario, list[str]]:
        """Return the service under a plan, and notes on the travel times of its new stations."""
        searched = self._problem.scenario_with(crews)
        kept = {station.name for station in searched.stations}
        sites = [site for site in self._request.sites if site.name in kept]
        scenario, notes = with_sites(self._scenario, sites)
        stations = [station for station in scenario.stations if station.name in kept]
        return scenario.replace(stations=stations, fleet=searched.fleet), notes


def _for_search(scenario: Scenario, policy: Policy) -> Scenario:
    """Return the scenario in short replications, with generated calls in place of recorded ones."""
    if (calls := scenario.calls) is not None:
        days = float(np.ptp(calls.time)) / MINUTES_PER_DAY
        priorities = []
        for rank, priority in enumerate(scenario.priorities):
            own = (0 * calls.zone if calls.priority is None else calls.priority) == rank
            changes: dict[str, object] = {}
            for name in ("dispatch_delay", "turn_out", "on_scene", "handover", "transport"):
                column = getattr(calls, name)
                if column is not None and len(known := column[own & ~np.isnan(column)]):
                    quantiles = np.quantile(known, np.linspace(0, 1, 201)).tolist()
                    drawn = Duration(distribution="empirical", quantiles=quantiles)
                    changes[name] = float(np.mean(known > 0)) if name == "transport" else drawn
            priorities.append(priority.replace(**changes))
        scenario = scenario.replace(calls=None, priorities=priorities)
        if days >= 1:
            scenario = scenario.with_calls_per_day(len(calls) / days)
    length = _CALLS_IN_A_BATCHED_REPLICATION if policy.decisions else _CALLS_IN_A_REPLICATION
    if scenario.calls_per_replication <= 2 * length:
        return scenario
    days = max(2, length / scenario.demand.calls_per_day)
    horizon = scenario.horizon
    if not horizon.days:  # It counts calls, whose number is not tied to the days of the week.
        scenario = scenario.with_days(
            scenario.calls_per_replication / scenario.demand.calls_per_day
        )
    warm_up = min(horizon.warm_up_days, 1) or min(0.25, scenario.horizon.days or 1)
    scenario = scenario.replace(horizon=scenario.horizon.replace(warm_up_days=warm_up))
    return scenario.in_short_replications(days)
