"""One replication that follows reports from a real service in place of its own events.

The decisions are the simulator's own. Where it would draw a duration, the mean stands in until
a report corrects it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.limits.tables import crew_rows
from ambulance_env.engine.reports import (
    apply_report,
    expected_at_hospital,
    find_decision,
    follow_advice,
    open_reported_call,
    set_clock,
    withdraw_call,
)
from ambulance_env.engine.state import CALL, NOTHING, Kind, Status
from ambulance_env.native.struct import link
from ambulance_env.scenario.values import Array

REMEMBERED = 1000  # the latest calls, which a policy may look back on
_FIRST_ROOM = 65_536  # calls
_SOME_DAY = 1e300  # the engine stops asking once it knows that no call is to come
_CLOCKS = ("now", "start", "next_review", "next_timer")
_FROM_SCENARIO = ("home", "advanced", "pace", "shift_start", "shift_minutes", "shift_every")
_OF_LIMITS = ("restrictions", "hospital_minutes_lost", "overtime_minutes", "breaks_missed")


class Live:
    """The driver of a new engine of size 1. Its clock reads minutes after some Monday 00:00."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self._sim = engine, engine._state[0]
        width = max(engine.candidates.shape[1], engine.nearest + 2)
        for name in ("candidates", "legal", "zones", "minutes"):
            engine._own[name] = np.zeros((1, width), engine._own[name].dtype)
        engine._adopt(engine._state, engine._own)
        self._set_room(_FIRST_ROOM)
        link(engine._state, "recorded", engine._shared["recorded"][:0], shared=True)
        self._travel_factors = engine._shared["travel_factors"].copy()  # Others share the original.
        link(engine._state, "travel_factors", self._travel_factors, shared=True)
        self._sim["warm_up"] = 0.0
        self._sim["next_arrival"], self._sim["end"] = _SOME_DAY, math.inf
        self._sim["next_review"] = math.inf
        self._timed = Kind.MOVE_UP in engine.decisions and self._sim["move_up_interval"] > 0
        self._sim["next_timer"] = -math.inf if self._timed else math.inf
        self.units = units = engine._own["units"][0]
        self._crews, self._new_crews = engine._own["crews"][0], crew_rows(engine.scenario)
        self._limits = engine.scenario.limits.settings() if self._sim["limited"] else None
        self.site_zones: Array = engine._shared["site_zones"]
        units["site"], units["call"], units["on_shift"] = units["home"], NOTHING, True
        units["zone"] = units["destination"] = self.site_zones[units["home"]]
        engine._own["due"][:] = math.inf

    def _set_room(self, room: int) -> None:
        """Start empty tables, with room for so many calls."""
        tables = {
            "calls": np.zeros((1, room), CALL),
            "waiting": np.zeros((1, room), np.int64),
            "attended": np.zeros((1, room, -(-len(self.engine.scenario.fleet) // 8)), np.uint8),
        }
        for name, table in tables.items():
            self.engine._own[name] = table
            link(self.engine._state, name, table, shared=False)
        self.calls, self._attended = tables["calls"][0], tables["attended"][0]

    def _set_calls(
        self,
        places: Sequence[int] | Array,
        calls: Array,
        waiting: Sequence[int] | Array,
        arrived: int,
    ) -> None:
        self.calls[places] = calls
        self.engine._own["waiting"][0, : len(waiting)] = waiting
        self._sim["waiting_count"], self._sim["arrived"] = len(waiting), arrived

    def open_calls(self) -> Array:
        """Return the numbers of the calls that wait or have a unit, oldest first."""
        taken = self.units["call"]
        return np.union1d(self.engine.waiting(0), taken[taken != NOTHING])

    def make_room(self, calls: int) -> Array | None:
        """Make room for more calls. If that drops old ones, return the others' former numbers."""
        arrived, taken = self._sim["arrived"], self.units["call"]
        if arrived + calls <= len(self.calls):
            return None
        kept = np.union1d(self.open_calls(), np.arange(max(0, arrived - REMEMBERED), arrived))
        taken[:] = np.where(taken == NOTHING, NOTHING, np.searchsorted(kept, taken))
        records, waiting = self.calls[kept], np.searchsorted(kept, self.engine.waiting(0))
        attended = self._attended[kept]
        self._set_room(max(_FIRST_ROOM, 2 * (len(kept) + calls)))
        self._attended[: len(kept)] = attended
        self._set_calls(np.arange(len(kept)), records, waiting, len(kept))
        return kept

    def move_clock(self, now: float, offset: float, traffic: float = 1.0) -> None:
        """Set the clock, and the factor on the usual driving times that `traffic` now makes.

        Adding `offset` minutes gives local time, as when summer time begins.
        """
        np.multiply(self.engine._shared["travel_factors"], traffic, out=self._travel_factors)
        set_clock(self.engine.sims, now, offset)

    @property
    def next_time(self) -> float:
        """The time at which a decision next falls due if nothing is reported."""
        return float(min(self._sim[name] for name in ("next_review", "next_shift", "next_timer")))

    def open_call(self, priority: int, zone: int, delay: float) -> int:
        """Queue a new call and return its number. Its record may then be given other needs."""
        return open_reported_call(self.engine.sims, priority, zone, delay)

    def cancel(self, call: int) -> None:
        """Free the units on their way to a call, and send no more."""
        going = (self.units["call"] == call) & (self.units["status"] == Status.TO_SCENE)
        for unit in np.flatnonzero(going):
            self.report(int(unit), Status.IDLE)
        withdraw_call(self.engine.sims, call)

    def report(
        self,
        unit: int,
        status: Status,
        zone: int = NOTHING,
        call: int = NOTHING,
        destination: int = NOTHING,
    ) -> None:
        """Take a unit's status, with its zone if known, its call if any, and where it moves to."""
        apply_report(self.engine.sims, unit, int(status), zone, call, destination)

    def depart(self, index: int) -> None:
        """Restart the clock of a unit's response, since it has said that it sets out only now."""
        own, unit, now = self.engine._own, self.units[index], self._sim["now"]
        unit["expected"] = own["due"][0, index] = unit["expected"] + now - own["departs"][0, index]
        unit["located"] = own["departs"][0, index] = now
        unit["zone"], unit["head_start"] = unit["origin"], 0.0

    def next_decision(self) -> bool:
        """Set up the next decision, with all its candidates, and return whether there is one."""
        return find_decision(self.engine.sims)

    def carry_out(self, action: int) -> None:
        """Carry out one legal action of the pending decision."""
        follow_advice(self.engine.sims, action)

    def due_at_hospital(self, unit: int) -> float:
        """Return when a unit that is bound for a scene should have its patient at hospital."""
        return expected_at_hospital(self.engine.sims, unit)

    def state(self) -> dict[str, Any]:
        """Return all that `restore` needs between instants, as plain lists and numbers."""
        own, places = self.engine._own, self.open_calls()
        calls, kept = (
            self.calls[places],
            set(self.units.dtype.names) - {*_FROM_SCENARIO, *_OF_LIMITS},
        )
        return {
            **self._state_of_limits(),
            **{name: self._sim[name].item() for name in (*_CLOCKS, "arrived")},
            "units": {name: self.units[name].tolist() for name in sorted(kept)},
            "departs": own["departs"][0].tolist(),
            "due": own["due"][0, : len(self.units)].tolist(),
            "open": places.tolist(),
            "calls": {name: calls[name].tolist() for name in calls.dtype.names},
            "waiting": self.engine.waiting(0).tolist(),
            "attended": self._attended[places].tolist(),
        }

    def _state_of_limits(self) -> dict[str, Any]:
        if self._limits is None:
            return {}
        kept = sorted(set(self._crews.dtype.names) - set(_FROM_SCENARIO))
        return {
            "limits": self._limits,
            "crews": {name: self._crews[name].tolist() for name in kept},
            "restrictions": self.units["restrictions"].tolist(),
        }

    def _restore_limits(self, state: dict[str, Any]) -> None:
        """Put the crews as they were or, if the state had other limits, start them afresh."""
        self._crews[:], status = self._new_crews, self.units["status"]
        if self._limits is not None and state.get("limits") == self._limits:
            self.units["restrictions"] = state["restrictions"]
            for name, column in state["crews"].items():
                self._crews[name] = column
            return
        self.units["restrictions"] = 0
        self.units["shift_change"][status == Status.GOING_HOME] = -math.inf
        status[status == Status.GOING_HOME] = Status.MOVING
        status[status == Status.ON_BREAK] = Status.IDLE

    def restore(self, state: dict[str, Any]) -> None:
        """Go back to a `state`, which may come from an earlier process."""
        sim, units = self._sim, self.units
        calls = np.zeros(len(state["open"]), CALL)
        for table, columns in ((units, state["units"]), (calls, state["calls"])):
            for name, column in columns.items():
                table[name] = column
        for name in ("departs", "due"):
            self.engine._own[name][0, : len(units)] = state[name]
        for name in _CLOCKS:
            sim[name] = state[name]
        if state["arrived"] > len(self.calls):
            self._set_room(state["arrived"])
        self._set_calls(state["open"], calls, state["waiting"], state["arrived"])
        self._attended[state["open"]] = state.get("attended") or 0  # The first release kept none.
        self._restore_limits(state)
        sim["busy"] = np.count_nonzero(units["call"] != NOTHING)
        sim["kind"] = sim["turn"] = Kind.NONE
        sim["end_freed"] = sim["moves"] = sim["move_up_due"] = 0
        # The state may come from another policy, or from before travel was estimated again.
        units["matrix"] %= len(self.engine._shared["travel"])
        units["site"][units["site"] >= len(self.site_zones)] = NOTHING
        if not self._timed or sim["next_timer"] == math.inf:
            sim["next_timer"] = -math.inf if self._timed else math.inf
