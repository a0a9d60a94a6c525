"""The response time within which each priority's calls are on time."""

import math
from collections.abc import Mapping, Sequence

from ambulance_env.errors import InputError, unknown
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.tables.labels import find_labels

URGENT_TARGET, OTHER_TARGET = 9.0, 15.0


def parse_targets(flags: Sequence[str]) -> dict[str, float]:
    """Read the values of `--target`.

    Args:
        flags: Each is PRIORITY=MINUTES, with the minutes as 8, 8.5 or 8:59.

    Returns:
        The minutes by the priority's name.

    Raises:
        InputError: If one is in another form, or a priority is given twice.
    """
    targets = {}
    for flag in flags:
        name, _, text = (part.strip() for part in flag.rpartition("="))
        minutes, _, seconds = text.replace(",", ".").partition(":")
        try:
            value = float(minutes) + float(seconds or 0) / 60
        except ValueError:
            value = math.nan
        if not name or math.isnan(value):
            raise InputError(f"Write --target as PRIORITY=MINUTES, such as 1=8, not {flag!r}.")
        if name in targets:
            raise InputError(f"--target gives priority {name!r} twice. Keep one.")
        targets[name] = value
    return targets


def targets_by_rank(targets: Mapping[str, float], priorities: Sequence[str]) -> dict[int, float]:
    """Match targets to a log's priorities, whatever their case.

    Args:
        targets: Minutes by the priority's name.
        priorities: The log's priorities, most urgent first.

    Returns:
        Minutes by the priority's position.

    Raises:
        InputError: If a name is none of the log's, or the minutes are impossible.
    """
    ranks = find_labels(list(map(str, targets)), priorities).tolist()
    for rank, (name, minutes) in zip(ranks, targets.items(), strict=True):
        if rank < 0:
            raise InputError(f"--target: {unknown('priority', str(name), priorities)}")
        if not 0 < minutes <= 7 * MINUTES_PER_DAY:
            raise InputError(f"--target {name} must be above 0 minutes and at most a week.")
    return dict(zip(ranks, targets.values(), strict=True))


def with_targets(scenario: Scenario, targets: Mapping[int, float], report: Report) -> Scenario:
    """Give each priority its target by position, or else the usual one for how it is driven."""
    priorities = scenario.priorities
    if unset := [priority.name for rank, priority in enumerate(priorities) if rank not in targets]:
        report.assumed.append(
            f"On time is within {URGENT_TARGET:g} minutes with lights and sirens and "
            f"{OTHER_TARGET:g} without (priority {some(unset)}). --target PRIORITY=MINUTES sets "
            "your service's own."
        )
    usual = {True: URGENT_TARGET, False: OTHER_TARGET}
    return scenario.replace(
        priorities=[
            priority.replace(target=targets.get(rank, usual[priority.sirens]))
            for rank, priority in enumerate(priorities)
        ]
    )
