"""Finding the units that were taken from one call for a more urgent one.

A log mostly keeps only a call's last dispatch. A unit that was sent earlier and then diverted seems
to have been idle, and to have reached its new call from its station, however far away that is.
"""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.jobs import ENOUGH_CALLS, SAME_INSTANT, coincide, under_way
from ambulance_env.importers.calls.log import CallLog
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.values import Array

# Where some call is nearly always overdue, calls are being held, and that is no sign of a unit.
_MOST_SHARE_IN_DOUBT = 0.75


def find_reassignments(jobs: pd.DataFrame, log: CallLog) -> set[tuple[int, int]]:
    """Find the priorities that take units from others on the way to the scene.

    It shows in either of two ways. A call gets its unit late, and at the very instant of a more
    urgent dispatch, far more often than by chance. Or a named unit is stood down just as it is
    sent to a more urgent call.

    Args:
        jobs: As `list_jobs` gives them.
        log: The log that they come from.

    Returns:
        The pairs of a priority and one that it takes units from.
    """
    pairs, priority = _stood_down_for(jobs, log), jobs.priority.to_numpy()
    for urgent in np.unique(priority):
        together, chance = (_replaced(jobs, urgent, offset) for offset in (0, 7))
        for lower in np.unique(priority[together & (priority > urgent)]):
            own = priority == lower
            if (together & own).sum() >= ENOUGH_CALLS + 3 * (chance & own).sum():
                pairs.add((int(urgent), int(lower)))
    return pairs


def reassigned(jobs: pd.DataFrame, scenario: Scenario) -> Array:
    """Mark the jobs that may be on either side of a reassignment, and so are not ordinary.

    Args:
        jobs: Their `time`, `start`, `end`, `delay` and `priority`.
        scenario: Says which priorities take units from which.

    Returns:
        A mask of the jobs.
    """
    starts, priority = jobs.start.to_numpy(), jobs.priority.to_numpy()
    marked, from_idle = np.zeros(len(jobs), bool), _from_idle(jobs)
    for urgent, lower in _divertible(jobs, scenario).items():
        replaced = _replaced(jobs, urgent) & lower
        takers = coincide(starts, starts[replaced]) | _while_overdue(jobs, lower)
        marked |= replaced | (from_idle & (priority == urgent) & takers)
    return marked


def beside_unseen_drives(jobs: pd.DataFrame, scenario: Scenario) -> Array:
    """Mark the jobs at whose start a unit that seems idle may have been on its way to a call."""
    lower = np.zeros(len(jobs), bool)
    for each in _divertible(jobs, scenario).values():
        lower |= each
    return _while_overdue(jobs, lower)


def _divertible(jobs: pd.DataFrame, scenario: Scenario) -> dict[int, Array]:
    """Return, for each priority that takes units, a mask of the jobs that it may take them from."""
    names = np.array([priority.name for priority in scenario.priorities])
    return {
        rank: np.isin(names, priority.reassign_from)[jobs.priority]
        for rank, priority in enumerate(scenario.priorities)
        if priority.reassign_from
    }


def _while_overdue(jobs: pd.DataFrame, chosen: Array) -> Array:
    """Mark the jobs that began while one of the chosen was past its usual time of dispatch."""
    due = jobs.time + jobs.delay.groupby(jobs.priority).transform("median")
    starts, chosen = jobs.start.to_numpy(), chosen & jobs.delay.notna().to_numpy()
    marked = under_way(due.to_numpy()[chosen], starts[chosen], starts) > 0
    return marked & (marked.mean() <= _MOST_SHARE_IN_DOUBT)


def _from_idle(jobs: pd.DataFrame) -> Array:
    """Mark the jobs with a time of dispatch at which no other job ended."""
    # Units that are freed together take waiting calls together, which is no reassignment.
    return jobs.delay.notna().to_numpy() & ~coincide(jobs.start.to_numpy(), np.sort(jobs.end))


def _replaced(jobs: pd.DataFrame, urgent: int, offset: float = 0.0) -> Array:
    """Mark the jobs that began late, `offset` minutes before one of this priority."""
    starts, from_idle = jobs.start.to_numpy(), _from_idle(jobs)
    late = from_idle & (jobs.delay > jobs.delay.quantile(0.5) + SAME_INSTANT).to_numpy()
    return late & coincide(starts + offset, starts[from_idle & (jobs.priority == urgent)])


def _stood_down_for(jobs: pd.DataFrame, log: CallLog) -> set[tuple[int, int]]:
    """Return the pairs of priorities between which named units were often diverted."""
    rows = log.responses
    rows = rows[(rows.unit != "") & rows.on_scene.isna() & rows.closed.notna()]
    stood_down = pd.DataFrame(
        {
            "unit": pd.Series(rows.unit.to_numpy(), dtype=object),
            "start": (rows.time + rows.closed).to_numpy(),
            "lower": log.calls.priority.to_numpy()[rows.incident],
        }
    ).sort_values("start")
    sent = jobs[["unit", "start", "priority"]].astype({"unit": object})
    both = pd.merge_asof(stood_down, sent, on="start", by="unit", tolerance=1, direction="nearest")
    counts = both[both.priority < both.lower].groupby(["priority", "lower"]).size()
    calls = np.bincount(log.calls.priority)
    return {
        (int(urgent), int(lower))
        for (urgent, lower), count in counts.items()
        if count >= max(ENOUGH_CALLS, 0.01 * calls[lower])
    }
