"""A log's priorities, put in order of urgency."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ambulance_env.errors import InputError, unknown
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.scenario.values import MAX_PRIORITIES, Array
from ambulance_env.tables.cells import is_blank, name_key
from ambulance_env.tables.labels import code_key, commonest_spellings

UNSTATED = "unstated"
_SCALES = (
    "highest critical veryhigh high medium moderate normal low verylow lowest",
    "purple red orange amber yellow green blue white",
    "h m l",
    "echo delta charlie bravo alpha omega",
    "lifethreatening immediate critical emergency emergent urgent lessurgent nonlifethreatening "
    "nonemergency nonemergent nonurgent routine scheduled",
)
_ENOUGH_RESPONSES = 30
"""A priority with fewer recorded responses has no say in which way a scale runs."""
_FEWEST_RESPONSES = 5
"""A priority with fewer cannot be placed by its mean response."""


def rank_priorities(
    cells: Sequence[str], response: Array, order: Sequence[str], report: Report
) -> tuple[Array, list[str]]:
    """Put a log's priorities in order, as the user gave it or as the log suggests.

    Args:
        cells: Each call's priority, as written.
        response: Each call's response in minutes, or NaN: [calls].
        order: The user's list from the most urgent, which may be empty or leave some out.
        report: Is told the order that was guessed, and why.

    Returns:
        Each call's rank, from 0 for the most urgent [calls], and the name of each rank.

    Raises:
        InputError: If there are too many priorities, or nothing shows their order.
    """
    names = _priority_names(cells)
    values = pd.Series([names[cell] for cell in cells], dtype=object)
    present = set(names.values()) - {UNSTATED}
    members = _members(order, present)
    rest = sorted(present.difference(*members.values()), key=_natural_key)
    if len(members) + len(rest) >= MAX_PRIORITIES:
        raise InputError(
            f"The log has {len(present):,} priorities ({some(sorted(present))}), and the limit is "
            f"{MAX_PRIORITIES - 1}. Choose another column with --column priority=NAME, or none "
            "with --column priority=, or join them as in --priority-order 1+2,3."
        )
    if order and rest:
        report.assumed.append(f"Priorities left out of the order come last: {some(rest)}.")
    elif len(rest) > 1:
        rest, reason = _guess_order(rest, pd.Series(response), values)
        report.guessed.append(
            f"Priorities from the most urgent are {', '.join(rest)}, {reason}. "
            "--priority-order changes that."
        )
    members |= {name: [name] for name in rest}
    if blanks := (values == UNSTATED).sum():
        members.setdefault(UNSTATED, []).append(UNSTATED)
        report.assumed.append(f"{blanks:,} calls with no priority come last, as {UNSTATED!r}.")
    ranks = {name: rank for rank, group in enumerate(members.values()) for name in group}
    return values.map(ranks).to_numpy(int), list(members)


def _priority_names(cells: Sequence[str]) -> dict[str, str]:
    """Return the name for each way in which a priority is written. 01 and 1.0 are named 1."""
    names = {}
    for cell, usual in commonest_spellings(cells).items():
        key = code_key(cell)
        names[cell] = UNSTATED if is_blank(cell) else key if key.isdigit() else usual
    return names


def _members(order: Sequence[str], present: set[str]) -> dict[str, list[str]]:
    """Return the log's priorities that each entry of the order stands for."""
    unclaimed = {code_key(name): name for name in present}
    members = {}
    for entry in dict.fromkeys(order):
        keys = [code_key(part) for part in (entry, *entry.split("+"))]
        members[entry] = [unclaimed.pop(key) for key in keys if key in unclaimed]
    if order and present and not any(members.values()):
        raise unknown("priority", order[0], sorted(present))
    return members


def _natural_key(name: str) -> list[str]:
    """Return a sort key that puts P2 before P10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())]


def _guess_order(
    names: list[str], response: pd.Series, priority: pd.Series
) -> tuple[list[str], str]:
    """Return the names, given in natural order, from the most urgent, and the reason for that."""
    words = {name: name_key(name).replace("priority", "") for name in names}
    for scale in map(str.split, _SCALES):
        if set(words.values()) <= set(scale):
            return sorted(names, key=lambda name: scale.index(words[name])), "by their meaning"
    # The longest responses are cut short, so that one mistyped time cannot move a priority.
    responses = response.clip(upper=response.quantile(0.99)).groupby(priority)
    counts, medians, means = responses.agg(["count", "median", "mean"]).loc[names].to_numpy().T
    rising, falling = _votes(counts, medians)
    numbered = [bool(re.search(r"\d", name)) for name in names]
    coded = all(len(name) == 1 or number for name, number in zip(names, numbered, strict=True))
    # Letters may be a scale, as A to E are, or initials. Letters among numbers are no one scale.
    one_scale = all(numbered) or (coded and not any(numbered) and not (rising and falling))
    measured = counts >= (_FEWEST_RESPONSES if coded else _ENOUGH_RESPONSES)
    if not one_scale and measured.sum() > 1:
        ranked = np.lexsort((means, ~measured))
        minutes = ", ".join(f"{mean:.1f}" for mean in means[ranked][: measured.sum()])
        return [names[at] for at in ranked], f"by how soon they were reached ({minutes} minutes)"
    if coded and falling > 2 * rising:
        return names[::-1], "since the higher ones were reached sooner"
    if coded:
        return (
            names,
            "since the lower ones were reached sooner" if rising > falling else "by custom",
        )
    raise InputError(
        f"The log does not show which of its priorities is the most urgent. List them from the "
        f'most urgent, as in --priority-order "{",".join(names)}".'
    )


def _votes(counts: Array, medians: Array) -> tuple[float, float]:
    """Count the pairs of calls in which the later priority is the slower, and clearly the quicker.

    Every pair of calls votes, so that a rare class of stand-bys cannot turn a scale round.

    Args:
        counts: How many responses each priority has: [priorities].
        medians: Their median minutes: [priorities].

    Returns:
        The votes for a scale that runs from the most urgent, and for one that runs to it.
    """
    voters = np.where(counts >= _ENOUGH_RESPONSES, counts, 0)
    pairs = np.triu(np.outer(voters, voters), 1)
    return pairs[medians[:, None] < medians].sum(), pairs[medians[:, None] > 1.1 * medians].sum()
