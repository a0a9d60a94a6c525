"""Put new measures among the stored ones, so that a page can be brought up to date in parts."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.evaluation.benchmark.standings import Standings, read_references
from ambulance_env.evaluation.benchmark.tasks import TASKS
from train.experiments.results.cases import Case
from train.experiments.results.limits import WITH_LIMITS


def stored_in(folder: Path) -> dict[str, Standings]:
    """Return the standings in a folder of references, by title. A missing folder has none."""
    found = []
    for path in sorted(folder.glob("*.json")):
        try:
            found.append(read_references(path.stem, folder))
        except (ValueError, KeyError, TypeError, AttributeError, OSError) as error:
            raise InputError(
                f"{path} is not a file of references ({error}). Give them a folder of their own."
            ) from error
    return {standings.title: standings for standings in found}


def require_own_titles(cases: Sequence[Case], stored: Collection[str]) -> None:
    """Raise an InputError if two cases would be kept under one title."""
    present = {*stored, *(case.title for case in cases)}
    taken = {name: "" for task, name in WITH_LIMITS.items() if task in present}
    for case in cases:
        if taken.setdefault(case.title, case.scenario.fingerprint) != case.scenario.fingerprint:
            raise InputError(
                f"Two cases are called {case.title}. Change the name in one's scenario.toml, or "
                "measure them apart."
            )


def require_same_calls(stored: Standings | None, title: str, costs: np.ndarray) -> Standings:
    """Return stored standings if `closest` had these [1, replications] costs, or raise an error."""
    if stored is None:
        raise InputError(f"There are no references of {title} to add to. Leave out --only.")
    before = stored.closest.samples["cost"]
    if before.shape != costs.shape or not np.allclose(before, costs, atol=1e-4, equal_nan=True):
        raise InputError(
            f"closest no longer gives its stored results in {title}, so the scenario, --calls or "
            "the engine has changed. Measure all of that case again, without --only."
        )
    return stored


def updated(stored: Standings | None, new: Standings) -> Standings:
    """Return stored standings with the entries of `new` in place of those of the same names."""
    stored = require_same_calls(stored, new.title, new.closest.samples["cost"])
    names = list(dict.fromkeys(entry.name for entry in (*stored.entries, *new.entries)))
    replaced = {entry.name for entry in new.entries}
    entries = [*(entry for entry in stored.entries if entry.name not in replaced), *new.entries]
    entries.sort(key=lambda entry: (not entry.policy, entry.is_variant, names.index(entry.name)))
    hardware = " and ".join(dict.fromkeys([*stored.hardware.split(" and "), new.hardware]))
    return replace(stored, hardware=hardware, entries=tuple(entries))


def for_page(everything: Sequence[Standings]) -> tuple[list[Standings], dict[str, Standings]]:
    """Return the cases with the tasks first, and the standings with limits by their task's name."""
    by_title = {standings.title: standings for standings in everything}
    with_limits = {
        task: by_title.pop(name)
        for task, name in WITH_LIMITS.items()
        if task in by_title and name in by_title
    }
    tasks = [by_title.pop(task.name) for task in TASKS.values() if task.name in by_title]
    return [*tasks, *by_title.values()], with_limits
