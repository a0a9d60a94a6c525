"""Move the times on the dispatcher's board when the clock turns out to have been wrong."""

import math
from dataclasses import dataclass
from typing import Any

from .clock import Clock
from .store import Store
from .timekeeping import JUMP, Evidence, last_right_time

_UNIT_TIMES = ("located", "expected", "busy_since", "duty_since")
_CALL_TIMES = ("time", "ready", "review", "dispatched", "closed")
_CREW_TIMES = ("overtime_since", "break_closes", "moved_at")


def evidence_in_history(clock: Clock, store: Store) -> Evidence:
    """Work out what the clock rests on, for a database of the first release, which did not say."""

    def last_request_before(minute: float) -> float | None:
        found = store.last_request_before(minute + clock.offset)
        return None if found is None else found - clock.offset

    began = min((span["start"] - clock.offset for span in store.rows("spans")), default=clock.now)
    last_event = last_request_before(math.inf)
    if clock.now - began <= JUMP:
        return Evidence(steady_since=began, last_event=last_event)
    before_jump = last_request_before(clock.now - JUMP)
    return Evidence(clock.now, began if before_jump is None else before_jump, last_event)


@dataclass(frozen=True)
class Correction:
    """A mapping from minutes on a wrong clock to minutes on the right one.

    What was recorded on the wrong clock keeps its age, and what came before it keeps its time.

    Attributes:
        right_until: The last reading that was right, or None if none is known to have been.
        wrong_after: Times on record above this come from the wrong clock.
        shift: The minutes to add to those times.
        origin_shift: The minutes to add to the others, which is 0 unless the origin has moved.
    """

    right_until: float | None
    wrong_after: float
    shift: float
    origin_shift: float

    @classmethod
    def between(cls, wrong: Clock, evidence: Evidence, right: Clock) -> "Correction":
        """Return the correction from a wrong clock, which rested on `evidence`, to a right one."""
        minute = wrong.minutes(right.latest)
        right_until = last_right_time(evidence, minute) if wrong.now - minute > JUMP else None
        wrong_after = -math.inf if right_until is None else minute + JUMP / 2
        return cls(right_until, wrong_after, right.now - wrong.now, right.now - minute)

    def __call__(self, minute: float) -> float:
        """Return a time on record as the right clock has it."""
        return minute + (self.shift if minute > self.wrong_after else self.origin_shift)

    def applied_to(self, state: dict[str, Any]) -> dict[str, Any]:
        """Return a copy of what `Live.state` gave, with every time in it corrected."""
        units, calls, now = dict(state["units"]), dict(state["calls"]), state["now"] + self.shift
        crews = dict(state.get("crews", {}))  # Only a scenario with limits has them.
        for table, names in ((units, _UNIT_TIMES), (calls, _CALL_TIMES), (crews, _CREW_TIMES)):
            for name in names if table else ():
                table[name] = [self(minute) for minute in table[name]]
        # Shifts, the move-up timer and the queue's next review are worked out afresh.
        units["shift_change"] = [-math.inf] * len(state["departs"])
        drives = zip(state["departs"], state["due"], strict=True)
        return state | {
            "now": now,
            "units": units,
            "calls": calls,
            "crews": crews,
            "departs": [self(departs) for departs in state["departs"]],
            "due": [self(departs) + (due - departs) for departs, due in drives],
            "next_review": now if state["waiting"] else math.inf,
            "next_timer": math.inf,
        }
