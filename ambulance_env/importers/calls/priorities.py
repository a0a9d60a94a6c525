"""A log's priorities, put in order of urgency."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ambulance_env.errors import InputError, unknown
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.scenario.values import MAX_PRIORITIES, Array
from ambulance_env.tables.cells import is_blank, name_key
from ambulance_env.tables.labels import code_key

UNSTATED = "unstated"
_SCALES = (
    "highest critical veryhigh high medium moderate normal low verylow lowest",
    "purple red orange amber yellow green blue white",
    "echo delta charlie bravo alpha omega",
    "lifethreatening immediate critical emergency emergent urgent lessurgent nonlifethreatening "
    "nonemergency nonemergent nonurgent routine scheduled",
)
_ENOUGH_RESPONSES = 30


def rank_priorities(
    cells: Sequence[str], response: Array, order: Sequence[str], report: Report
) -> tuple[Array, list[str]]:
    """Each call's rank, and the priorities' names from the most urgent."""
    names = _names(cells)
    values = pd.Series([names[cell] for cell in cells], dtype=object)
    present = set(names.values()) - {UNSTATED}
    members = _members(order, present)
    rest = sorted(present.difference(*members.values()), key=_natural)
    if len(members) + len(rest) >= MAX_PRIORITIES:
        raise InputError(
            f"The log has {len(present):,} priorities ({some(sorted(present))}), and the limit is "
            f"{MAX_PRIORITIES - 1}. Choose another column with --column priority=NAME, or none "
            "with --column priority=, or join them as in --priority-order 1+2,3."
        )
    if order and rest:
        report.assumed.append(f"Priorities left out of the order come last: {some(rest)}.")
    elif len(rest) > 1:
        rest, reason = _guess_order(rest, pd.Series(response).groupby(values))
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


def _names(cells: Sequence[str]) -> dict[str, str]:
    """One name for all the spellings of a priority: the commonest."""
    spellings: dict[str, str] = {}
    names = {}
    for cell in pd.Series(cells, dtype=object).value_counts().index:
        key = code_key(cell)
        name = spellings.setdefault(key, key if key.isdigit() else cell)
        names[cell] = UNSTATED if is_blank(cell) else name
    return names


def _members(order: Sequence[str], present: set[str]) -> dict[str, list[str]]:
    """The log's priorities that each entry of the order stands for."""
    unclaimed = {code_key(name): name for name in present}
    members = {}
    for entry in dict.fromkeys(order):
        keys = [code_key(part) for part in (entry, *entry.split("+"))]
        members[entry] = [unclaimed.pop(key) for key in keys if key in unclaimed]
    if order and present and not any(members.values()):
        raise unknown("priority", order[0], sorted(present))
    return members


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())]


def _guess_order(
    names: list[str], responses: "pd.api.typing.SeriesGroupBy"
) -> tuple[list[str], str]:
    for scale in map(str.split, _SCALES):
        words = {name: name_key(name).replace("priority", "") for name in names}
        if set(words.values()) <= set(scale):
            return sorted(names, key=lambda name: scale.index(words[name])), "by their meaning"
    counts = responses.count()[names].to_numpy()
    counts = np.where(counts >= _ENOUGH_RESPONSES, counts, 0)
    medians = responses.median()[names].fillna(np.inf).to_numpy()
    if all(len(name) == 1 or re.search(r"\d", name) for name in names):
        # Every pair of calls votes, so a rare class of stand-bys cannot turn the scale round.
        pairs = np.triu(np.outer(counts, counts), 1)
        rising = pairs[medians[:, None] < medians].sum()
        falling = pairs[medians[:, None] > 1.1 * medians].sum()
        if falling > 2 * rising:
            return names[::-1], "since the higher ones were reached sooner"
        return (
            names,
            "since the lower ones were reached sooner" if rising > falling else "by custom",
        )
    if np.count_nonzero(counts) > 1:
        ranked = np.lexsort((medians, counts == 0))
        return [names[at] for at in ranked], "by how soon they were reached"
    raise InputError(
        f"The log does not show which of its priorities is the most urgent. List them from the "
        f'most urgent, as in --priority-order "{",".join(names)}".'
    )
