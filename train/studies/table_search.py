"""Improve a priority list, a nested compliance table or station values by simulation.

All three are an ordered list of stations, so one local search serves them.
"""

import copy
import math
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path

import numpy as np

from agents.relocation.coverage import Coverage
from agents.relocation.station_lists import ListSettings
from agents.tuning import as_text
from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import JOINER, load_policy
from ambulance_env.evaluation.comparison import Meter
from ambulance_env.evaluation.measures import judged_level
from ambulance_env.evaluation.policy import Combined, Policy
from ambulance_env.evaluation.search import local_search, replication_loss
from ambulance_env.evaluation.simulation import prepare
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from train.output import write_csv

Order = tuple[int, ...]
Move = tuple[str, int, int]
"""("replace", entry, station), or ("move", entry, the place in the list that it goes to)."""

_CALLS = 15e6  # that a search of effort 1 simulates
_DAYS = 7  # of one replication


def search_table(
    scenario: ScenarioLike,
    policy: str,
    out: str | Path,
    *,
    objective: str = "response_time",
    priority: str | None = None,
    effort: float = 1.0,
    seed: int = 0,
    workers: int | None = None,
    meter: Meter | None = None,
) -> str:
    """Improve a policy's list of stations by hill climbing on common validation calls.

    Args:
        scenario: A built-in scenario's name, a scenario's folder or a `Scenario`.
        policy: `compliance`, `priority-list` or `station-values` as text, perhaps joined to others.
            The search starts from the list that its parameters make.
        out: The new CSV file to write the table in. If the search is stopped, it has the best yet.
        objective: "response_time", "on_time" or "survival".
        priority: Judge by the calls of this priority alone.
        effort: A factor on the number of calls to simulate.
        seed: Picks the calls.
        workers: The most processes to use. The result is the same for any number.
        meter: Is told the share of the search that is done.

    Returns:
        The text of the policy that reads `out`.

    Raises:
        InputError: If an argument is wrong, or `out` exists.
    """
    out, scenario = Path(out), load_scenario(scenario)
    place, parts = check_search(policy, out, effort)
    level = judged_level(scenario, objective, priority)
    texts, searched = JOINER.split(policy.strip()), parts.pop(place)
    assert isinstance(searched, ListSettings)
    scenario = prepare(scenario.in_short_replications(_DAYS), load_policy(policy))
    start, values = searched.listed(scenario)
    coverage = Coverage.of(scenario, searched.busy, searched.cover)
    problem, written = _Lists(scenario, searched, tuple(parts), values, coverage), set[Order]()

    def keep(order: Order, done: float) -> None:
        if order not in written:
            written.add(order)
            write_csv(out, problem.using(order).rows(scenario))
        if meter:
            meter("Searching the table", done)

    found = local_search(
        problem,
        [tuple(start.tolist())],
        partial(replication_loss, objective, level),
        calls=_CALLS * effort,
        seed=seed,
        workers=workers,
        progress=keep,
    )
    keep(found.solution, 1.0)
    own = [each.name for each in fields(searched)[len(fields(ListSettings)) :]]
    settings = [*(f"{name}={as_text(getattr(searched, name))}" for name in own), f"table={out}"]
    texts[place] = f"{texts[place].partition(':')[0]}:{','.join(settings)}"
    return "+".join(texts)


def check_search(policy: str, out: Path, effort: float) -> tuple[int, list[Policy]]:
    """Return which of some joined policies has the list, and all of them; or raise InputError."""
    parts = [load_policy(text) for text in JOINER.split(policy.strip())]
    places = [n for n, one in enumerate(parts) if isinstance(one, ListSettings) and not one.table]
    if not places:
        raise InputError(
            f"{policy} has no table to search. Give compliance, priority-list or station-values, "
            "without a table of your own."
        )
    if not 0 < effort < math.inf:
        raise InputError(f"The effort must be above 0, not {effort:g}.")
    if out.exists():
        raise InputError(f"{out} already exists. Choose another file for the table.")
    if set(",+") & set(str(out)):
        raise InputError(f"A policy's text cannot name {out}. Choose a path with no , or + in it.")
    return places[0], parts


@dataclass(frozen=True)
class _Lists:
    """The problem for `local_search`. Each entry keeps its value, whichever station takes it."""

    scenario: Scenario
    searched: ListSettings
    others: tuple[Policy, ...]
    values: Array
    coverage: Coverage

    def using(self, order: Order) -> ListSettings:
        """Return a copy of the searched policy that works from this list."""
        policy = copy.copy(self.searched)
        policy.use(np.array(order), self.values)
        return policy

    def build(self, solution: Order) -> tuple[Scenario, Policy]:
        """Return the scenario, and the policies joined, with this list."""
        policy = self.using(solution)
        assert isinstance(policy, Policy)
        return self.scenario, Combined((*self.others, policy)) if self.others else policy

    def moves(self, solution: Order) -> list[Move]:
        """Return every move, with first those that lose the least expected coverage at an entry."""
        units, losses = np.zeros(len(self.coverage.reach), int), dict[Move, float]()
        has_room = np.bincount(solution, minlength=len(units)) < self.coverage.capacities
        for entry, current in enumerate(solution):
            gains = self.coverage.gains(units)
            lost = 1 - gains / (gains.max() or 1)
            for station in np.flatnonzero(has_room).tolist():
                if station != current:
                    losses["replace", entry, station] = lost[station]
            for later in range(entry + 1, len(solution)):
                if solution[later] != current:
                    losses["move", later, entry] = lost[solution[later]]
                    losses["move", entry, later] = lost[solution[later]]
            units[current] += 1
        return sorted(losses, key=losses.__getitem__)

    def apply(self, solution: Order, move: Move) -> Order:
        """Return the list after a move."""
        (kind, entry, target), order = move, list(solution)
        if kind == "replace":
            order[entry] = target
        else:
            order.insert(target, order.pop(entry))
        return tuple(order)
