"""Improve a priority list, a nested compliance table or station values by simulation.

All three are an ordered list of stations, so one local search serves them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path

import numpy as np

from agents.relocation.coverage import Coverage
from agents.relocation.station_lists import ListSettings
from agents.screening import for_screening
from agents.tuning import name_and_settings, variants_of
from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import JOINER, load_policy
from ambulance_env.evaluation.comparison import Meter
from ambulance_env.evaluation.measures import Records, judged_level
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.search import local_search, replication_loss
from ambulance_env.evaluation.simulation import prepare
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.model import Scenario
from train.output import write_csv

Order = tuple[int, ...]
Move = tuple[str, int, int]
"""("replace", entry, station), or ("move", entry, the place in the list that it goes to)."""

_CALLS = 15e6  # that a search of effort 1 simulates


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
    place = check_search(policy, out, effort)
    loss = partial(replication_loss, objective, judged_level(scenario, objective, priority))
    written: set[str] = set()

    def keep(text: str, done: float) -> None:
        if text not in written:
            written.add(text)
            write_csv(out, _settings(text, place).rows(scenario))
        if meter:
            meter("Searching the table", done)

    short, calls = for_screening(scenario), _CALLS * effort
    found = searched_policy(
        short, policy, loss, calls=calls, seed=seed, workers=workers, progress=keep
    )
    keep(found, 1.0)
    texts, making = JOINER.split(found), {each.name for each in fields(ListSettings)}
    name, settings = name_and_settings(texts[place])
    own = [f"{key}={value}" for key, value in settings.items() if key not in making]
    texts[place] = f"{name}:{','.join([*own, f'table={out}'])}"
    return "+".join(texts)


def searched_policy(
    scenario: Scenario,
    policy: str,
    loss: Callable[[Records], float],
    *,
    calls: float,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> str:
    """Improve a policy's list of stations for any loss.

    Args:
        scenario: The service, best as `for_screening` returns it.
        policy: The policy as text, as for `search_table`.
        loss: Returns what is to be minimised, from one replication. It may run in a worker.
        calls: About how many calls to simulate in all.
        seed: Picks the calls.
        workers: The most processes to use.
        progress: Is given the best text so far and the share of the calls spent, often.

    Returns:
        The policy's text, with the best `order` that was found.
    """
    place = _place_of_list(policy)
    scenario, settings = prepare(scenario, load_policy(policy)), _settings(policy, place)
    problem = _Lists(scenario, JOINER.split(policy.strip()), place, settings.coverage(scenario))
    found = local_search(
        problem,
        [tuple(settings.listed(scenario).tolist())],
        loss,
        calls=calls,
        seed=seed,
        workers=workers,
        progress=lambda order, done: progress(problem.text(order), done) if progress else None,
    )
    return problem.text(found.solution)


def _settings(policy: str, place: int) -> ListSettings:
    """Return the one of some joined policies that has the list."""
    part = load_policy(JOINER.split(policy.strip())[place])
    assert isinstance(part, ListSettings)
    return part


def _place_of_list(policy: str) -> int:
    """Return which of some joined policies has a list to search, or raise InputError."""
    for place, part in enumerate(map(load_policy, JOINER.split(policy.strip()))):
        if isinstance(part, ListSettings) and not part.table:
            return place
    raise InputError(
        f"{policy} has no table to search. Give compliance, priority-list or station-values, "
        "without a table of your own."
    )


def check_search(policy: str, out: Path, effort: float) -> int:
    """Return which of some joined policies has the list, or raise InputError."""
    place = _place_of_list(policy)
    if not 0 < effort < math.inf:
        raise InputError(f"The effort must be above 0, not {effort:g}.")
    if out.exists():
        raise InputError(f"{out} already exists. Choose another file for the table.")
    if set(",+") & set(str(out)):
        raise InputError(f"A policy's text cannot name {out}. Choose a path with no , or + in it.")
    return place


@dataclass(frozen=True)
class _Lists:
    """The problem for `local_search`. Each entry keeps its value, whichever station takes it."""

    scenario: Scenario
    parts: list[str]
    place: int
    coverage: Coverage

    def text(self, order: Order) -> str:
        """Return the policies joined, with this list."""
        parts = self.parts.copy()
        (parts[self.place],) = variants_of(parts[self.place], {"order": [order]})
        return "+".join(parts)

    def build(self, solution: Order) -> tuple[Scenario, Policy]:
        """Return the scenario, and the prepared policy with this list."""
        policy = load_policy(self.text(solution))
        prepare(self.scenario, policy)
        return self.scenario, policy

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
