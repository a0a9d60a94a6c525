"""Make a plan, measure it on calls that the search never saw, and write it to a folder."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ambulance_env.checks import require_count
from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import PolicyLike, load_policy, policy_name
from ambulance_env.evaluation.comparison import REPLICATIONS, Comparison, Meter
from ambulance_env.evaluation.intervals import interval
from ambulance_env.evaluation.parallel import require_memory_for
from ambulance_env.files import whole_folder
from ambulance_env.scenario.capacity import most_on_duty
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.load import warn_if_overloaded
from ambulance_env.scenario.model import Scenario
from train.output import write_csv, write_json
from train.studies.planning import differences
from train.studies.planning.roster import hours_a_week
from train.studies.planning.searching import Planner, Request
from train.studies.planning.sites import read_site_list
from train.studies.report.case_answer import FLAT_ROSTER, THE_PLAN
from train.studies.report.study import Study, require_room, run_study
from train.studies.whatif.study import AS_IT_IS, case_row

_MOST_ROWS = 3  # the service as it is, the plan and a flat roster


@dataclass(frozen=True)
class Plan:
    """A plan, and how it does on calls that the search never saw.

    Attributes:
        scenario: The service under the plan.
        study: All that its report shows.
        search: What was optimised, and what the search took.
    """

    scenario: Scenario
    study: Study
    search: dict[str, Any]

    @property
    def comparison(self) -> Comparison:
        """The service as it is, the plan and, if shifts were planned, a flat roster."""
        return self.study.comparison

    def summary(self) -> dict[str, Any]:
        """Describe the plan and its gain.

        Returns:
            What `ambulance plan --json` prints. `change` has the paired difference from the
            service as it is in each measure, with its 95% interval.
        """
        summary, fleet = self.comparison.summary(), self.scenario.fleet
        _, planned, *flat = self.comparison.outcomes
        change = summary["results"][1]["change"]
        from_flat = [
            {name: interval(planned.samples[name] - one.samples[name]) for name in change}
            for one in flat
        ]
        return {
            "change": change,
            "change_from_flat": from_flat[0] if flat else None,
            "vehicles": most_on_duty(fleet),
            "hours": round(hours_a_week(fleet), 2),
            "on_duty": differences.on_duty_by_hour(self.scenario),
            "stations": differences.station_rows(self.comparison.scenario, self.scenario),
            "search": self.search,
        } | summary

    def save(self, folder: str | Path, workers: int | None = None) -> None:
        """Write a new scenario folder, with plan.json, changes.csv and report.html in it.

        Args:
            folder: The folder to write, whole or not at all.
            workers: The most processes to draw the report with.

        Raises:
            InputError: If the folder exists and is not empty.
        """
        from train.studies.report.page import write_report

        summary = self.summary()
        with whole_folder(Path(folder)) as draft:
            self.scenario.save(draft)
            write_json(draft / "plan.json", summary)
            write_csv(draft / "changes.csv", summary["stations"])
            write_report(self.study, draft / "report.html", workers)


def plan(
    scenario: ScenarioLike,
    *,
    ambulances: int | None = None,
    hours: float | None = None,
    shift_hours: int = 12,
    sites: str | Path | None = None,
    open: int | None = None,
    policy: PolicyLike = "closest",
    objective: str = "on_time",
    priority: str | None = None,
    effort: float = 1.0,
    days: float | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    workers: int | None = None,
    meter: Meter | None = None,
    progress: Callable[[Scenario], None] | None = None,
) -> Plan:
    """Choose the fleet's homes and, if asked, the stations to open and the shifts to work.

    Args:
        scenario: A built-in scenario's name, a scenario's folder or a `Scenario`.
        ambulances: The size of the fleet, if not the scenario's own. With `hours` it is also the
            most that may be on duty at once.
        hours: Plan daily shifts too, within so many vehicle hours a week.
        shift_hours: The length of those shifts.
        sites: A table of places where a station could be. Any of the scenario's own stations that
            it lists may close.
        open: How many of the `sites` are to be open.
        policy: The policy that the service runs under.
        objective: "on_time", "response_time" or "survival".
        priority: Judge by the calls of this priority alone.
        effort: A factor on the number of calls that the search simulates.
        days: The days counted in each replication, if not the scenario's own.
        replications: How many independent runs measure the gain.
        seed: Picks the calls.
        workers: The most processes to use, by default one for each core. The plan is the same for
            any number.
        meter: Is told what is being done, and the share of it that is done.
        progress: Is given the scenario of each plan that is the best so far.

    Returns:
        The plan, which `save` writes to a folder.

    Raises:
        InputError: If an argument or the table of sites is wrong, or no plan is possible.
    """
    require_count("The seed", seed, least=0)
    if (sites is None) != (open is None):
        raise InputError("Give --sites and --open together: the places, and how many to open.")
    before = load_scenario(scenario, ambulances=ambulances, days=days)
    require_memory_for([before] * _MOST_ROWS, replications)
    require_room(before, replications, _MOST_ROWS)
    request = Request(
        [] if sites is None else read_site_list(Path(sites), before),
        0 if open is None else require_count("--open", open),
        hours,
        shift_hours,
        ambulances,
        objective,
        priority,
        effort,
    )
    planner = Planner(before, load_policy(policy), request)
    planned = planner.run(seed, workers, meter, progress)
    warn_if_overloaded(planned.scenario)

    notes = differences.spell_differences(before, planned.scenario, hours is not None)
    notes += planned.notes
    if before.calls is not None:
        notes.append("The search used calls generated from the demand, and not the recorded ones.")
    rows = [(AS_IT_IS, before, []), (THE_PLAN, planned.scenario, notes)]
    if planned.flat:
        rows.append((FLAT_ROSTER, planned.flat, [differences.spell_hours(planned.flat)]))
    cases = [case_row(name, one, policy, policy_name(policy), said) for name, one, said in rows]
    study = run_study(cases, replications=replications, seed=seed, workers=workers, meter=meter)
    search = {"objective": objective, "priority": priority} | planned.search
    return Plan(planned.scenario, study, search)
