"""One replication that follows reports from a real service in place of its own events.

The decisions are the simulator's own. Where it would draw a duration, the mean stands in until
a report corrects it.
"""

import math
from typing import Any

import numpy as np

from ambulance_env.engine.arrivals import open_call
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.decisions import carry_out, next_decision
from ambulance_env.engine.driving import drive, enter_period, locate, travel_minutes
from ambulance_env.engine.jobs import (
    assign,
    come_to_rest,
    go_off_duty,
    leave_call,
    mean_minutes,
    must_turn_out,
    note_freed,
    status_ends,
)
from ambulance_env.engine.queue import dequeue, enqueue
from ambulance_env.engine.state import (
    CALL,
    NOTHING,
    ROUNDING,
    Draw,
    Kind,
    Purpose,
    Sim,
    Sims,
    Status,
    sim_at,
)
from ambulance_env.native.kernel import kernel
from ambulance_env.native.struct import link
from ambulance_env.scenario.values import Array

REMEMBERED = 1000  # the latest calls, which a policy may look back on
_FIRST_ROOM = 65_536  # calls
_SOME_DAY = 1e300  # the engine stops asking once it knows that no call is to come
_LISTED = 1 << Kind.DISPATCH | 1 << Kind.NEXT_CALL
_CLOCKS = ("now", "start", "next_review", "next_timer")
_FROM_SCENARIO = ("home", "advanced", "pace", "shift_start", "shift_minutes", "shift_every")


class Live:
    """Takes over a new engine of size 1. The clock reads minutes after some Monday 00:00."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self._sim = engine, engine._state[0]
        width = max(engine.candidates.shape[1], engine.nearest + 2)
        for name in ("candidates", "zones", "minutes"):
            engine._own[name] = np.zeros((1, width), engine._own[name].dtype)
        engine._adopt(engine._state, engine._own)
        self._set_room(_FIRST_ROOM)
        link(engine._state, "recorded", engine._shared["recorded"][:0], shared=True)
        self._sim["warm_up"] = 0.0
        self._sim["next_arrival"], self._sim["end"] = _SOME_DAY, math.inf
        self._sim["next_review"] = math.inf
        self._timed = Kind.MOVE_UP in engine.decisions and self._sim["move_up_interval"] > 0
        self._sim["next_timer"] = -math.inf if self._timed else math.inf
        self.units = units = engine.units[0]
        self.site_zones: Array = engine._shared["site_zones"]
        units["site"], units["call"], units["on_shift"] = units["home"], NOTHING, True
        units["zone"] = units["destination"] = self.site_zones[units["home"]]
        engine._own["due"][:] = math.inf

    def _set_room(self, room: int) -> None:
        """Start empty tables, with room for so many calls."""
        for name, dtype in (("calls", CALL), ("waiting", np.int64)):
            self.engine._own[name] = np.zeros((1, room), dtype)
            link(self.engine._state, name, self.engine._own[name], shared=False)
        self.calls = self.engine._own["calls"][0]

    def _set_calls(self, places: Any, calls: Array, waiting: Any, arrived: int) -> None:
        self.calls[places] = calls
        self.engine._own["waiting"][0, : len(waiting)] = waiting
        self._sim["waiting_count"], self._sim["arrived"] = len(waiting), arrived

    def open_calls(self) -> Array:
        """The calls that wait or have a unit, oldest first."""
        taken = self.units["call"]
        return np.union1d(self.engine.waiting(0), taken[taken != NOTHING])

    def make_room(self, calls: int) -> Array | None:
        """Drop old, finished calls if the table is short. Returns the numbers the rest had."""
        arrived, taken = self._sim["arrived"], self.units["call"]
        if arrived + calls <= len(self.calls):
            return None
        kept = np.union1d(self.open_calls(), np.arange(max(0, arrived - REMEMBERED), arrived))
        taken[:] = np.where(taken == NOTHING, NOTHING, np.searchsorted(kept, taken))
        records, waiting = self.calls[kept], np.searchsorted(kept, self.engine.waiting(0))
        self._set_room(max(_FIRST_ROOM, 2 * (len(kept) + calls)))
        self._set_calls(np.arange(len(kept)), records, waiting, len(kept))
        return kept

    def move_clock(self, now: float, offset: float) -> None:
        """`offset` takes the clock to local time, as when summer time has begun."""
        _move_clock(self.engine.sims, now, offset)

    @property
    def next_time(self) -> float:
        """When a decision next falls due if nothing is reported."""
        return float(min(self._sim[name] for name in ("next_review", "next_shift", "next_timer")))

    def open_call(self, priority: int, zone: int, delay: float) -> int:
        """Returns its number. Its record may then be given other needs."""
        return _open(self.engine.sims, priority, zone, delay)

    def cancel(self, call: int) -> None:
        """Free the units on their way to a call, and send no more."""
        going = (self.units["call"] == call) & (self.units["status"] == Status.TO_SCENE)
        for unit in np.flatnonzero(going):
            self.report(int(unit), Status.IDLE)
        _withdraw(self.engine.sims, call)

    def report(
        self,
        unit: int,
        status: Status,
        zone: int = NOTHING,
        call: int = NOTHING,
        destination: int = NOTHING,
    ) -> None:
        """A unit's status, with its zone if known, its call if on one, and where it moves to."""
        _report(self.engine.sims, unit, int(status), zone, call, destination)

    def depart(self, index: int) -> None:
        """A unit sets out only now, sooner or later than expected."""
        own, unit, now = self.engine._own, self.units[index], self._sim["now"]
        unit["expected"] = own["due"][0, index] = unit["expected"] + now - own["departs"][0, index]
        unit["located"] = own["departs"][0, index] = now
        unit["zone"] = unit["origin"]

    def next_decision(self) -> bool:
        """Units and calls are listed in full even if the policy leaves them to the default."""
        return _next_decision(self.engine.sims)

    def carry_out(self, action: int) -> None:
        _carry_out(self.engine.sims, action)

    def due_at_hospital(self, unit: int) -> float:
        """For a unit on its way to a scene."""
        return _due_at_hospital(self.engine.sims, unit)

    def state(self) -> dict[str, Any]:
        """All that `restore` needs between instants, as plain lists and numbers."""
        own, places = self.engine._own, self.open_calls()
        calls, kept = self.calls[places], set(self.units.dtype.names) - set(_FROM_SCENARIO)
        return {
            **{name: self._sim[name].item() for name in (*_CLOCKS, "arrived")},
            "units": {name: self.units[name].tolist() for name in sorted(kept)},
            "departs": own["departs"][0].tolist(),
            "due": own["due"][0, : len(self.units)].tolist(),
            "open": places.tolist(),
            "calls": {name: calls[name].tolist() for name in calls.dtype.names},
            "waiting": self.engine.waiting(0).tolist(),
        }

    def restore(self, state: dict[str, Any]) -> None:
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
        sim["busy"] = np.count_nonzero(units["call"] != NOTHING)
        sim["kind"] = sim["turn"] = Kind.NONE
        sim["end_freed"] = sim["moves"] = sim["move_up_due"] = 0
        # The state may come from another policy, or from before travel was estimated again.
        units["matrix"] %= len(self.engine._shared["travel"])
        units["site"][units["site"] >= len(self.site_zones)] = NOTHING
        if not self._timed or sim["next_timer"] == math.inf:
            sim["next_timer"] = -math.inf if self._timed else math.inf


@kernel(inline=True)
def _come_on_duty(sim: Sim, index: int) -> None:
    unit = sim.units[index]
    unit.site, unit.zone = unit.home, sim.site_zones[unit.home]
    unit.duty_since, unit.on_shift, unit.needs_call = sim.now, True, True
    note_freed(sim, index)
    come_to_rest(sim, index)


@kernel(inline=True)
def _follow_roster(sim: Sim, index: int) -> None:
    """Unlike the simulator's, this allows for a report that has overruled the roster."""
    unit = sim.units[index]
    into = (sim.start + sim.now + ROUNDING - unit.shift_start) % unit.shift_every
    rostered = into < unit.shift_minutes
    if unit.shift_change <= sim.now + ROUNDING:
        unit.on_shift = rostered
        if rostered and unit.status == Status.OFF_DUTY:
            _come_on_duty(sim, index)
        elif not rostered and unit.status <= Status.MOVING:
            go_off_duty(sim, index)
    left = (unit.shift_minutes if rostered else unit.shift_every) - into
    unit.shift_change = sim.now + ROUNDING + left
    sim.next_shift = min(sim.next_shift, unit.shift_change)


@kernel
def _move_clock(sims: Sims, now: float, offset: float) -> None:
    sim = sim_at(sims, 0)
    sim.now, sim.start, sim.next_shift = now, offset, math.inf
    enter_period(sim)
    for index in range(len(sim.units)):
        if sim.units[index].shift_minutes:
            _follow_roster(sim, index)
        else:
            sim.units[index].shift_change = math.inf
    if sim.next_timer <= now:
        step, last = sim.move_up_interval, now if math.isinf(sim.next_timer) else sim.next_timer
        sim.next_timer = last + step * (1 + (now - last) // step)
        sim.move_up_due = True


@kernel
def _open(sims: Sims, priority: int, zone: int, delay: float) -> int:
    sim = sim_at(sims, 0)
    index = sim.arrived
    open_call(sim, index, priority, zone)
    sim.calls[index].ready += delay
    enqueue(sim, index, sim.calls[index].ready)
    sim.arrived += 1
    return index


@kernel
def _withdraw(sims: Sims, index: int) -> None:
    sim = sim_at(sims, 0)
    call = sim.calls[index]
    if call.assigned < call.needed:
        dequeue(sim, index)
    call.needed = call.assigned


@kernel(inline=True)
def _leave_job(sim: Sim, index: int) -> None:
    """A call that the unit has not reached waits for another."""
    unit = sim.units[index]
    call, unreached = sim.calls[unit.call], unit.status == Status.TO_SCENE
    if unreached:
        leave_call(sim, index)
    else:
        unit.zone = unit.destination
    unit.status = Status.AT_HOSPITAL  # The last status of a job.
    status_ends(sim, index)
    if unreached:
        call.closed = math.nan


@kernel(inline=True)
def _forget_draws(sim: Sim, index: int, turns_out: bool) -> None:
    """Time a response that has just been assigned by what is expected of it."""
    unit = sim.units[index]
    turn_out = mean_minutes(sim, sim.calls[unit.call].priority, Draw.TURN_OUT)
    sim.departs[index], sim.due[index] = sim.now + turns_out * turn_out, unit.expected


@kernel(inline=True)
def _join_job(sim: Sim, index: int, call_index: int) -> None:
    call = sim.calls[call_index]
    if call.assigned == call.needed:
        call.needed += 1
        enqueue(sim, call_index, sim.now)
    turns_out = must_turn_out(sim, index)
    assign(sim, index, call_index)
    _forget_draws(sim, index, turns_out)


@kernel(inline=True)
def _set_out(sim: Sim, index: int, status: int, destination: int, sirens: bool) -> None:
    unit = sim.units[index]
    unit.status = status
    unit.expected = sim.now + drive(sim, index, destination, sirens, 0.0, 1.0)


@kernel(inline=True)
def _report_job(sim: Sim, index: int, status: int, zone: int) -> None:
    unit = sim.units[index]
    call = sim.calls[unit.call]
    if status == Status.TO_SCENE:
        if zone != NOTHING:
            unit.zone = zone
            _set_out(sim, index, status, call.zone, sim.priorities[call.priority].sirens)
        return
    if unit.status == Status.TO_SCENE:
        status_ends(sim, index)
    if status == Status.ON_SCENE:
        return
    hospital = sim.hospital_zones[call.hospital]
    if unit.status == status and unit.destination == hospital and zone == NOTHING:
        return
    call.transported, unit.purpose = True, Purpose.TRANSPORT
    unit.zone = unit.zone if zone == NOTHING else zone
    _set_out(sim, index, Status.TO_HOSPITAL.value, hospital, False)
    if status == Status.AT_HOSPITAL:
        status_ends(sim, index)


@kernel(inline=True)
def _report_free(sim: Sim, index: int, status: int, zone: int, destination: int) -> None:
    unit = sim.units[index]
    if status == Status.IDLE:
        unit.zone = unit.destination = unit.destination if zone == NOTHING else zone
        if unit.status == Status.MOVING:
            status_ends(sim, index)
    elif zone != NOTHING or unit.status != Status.MOVING or destination != unit.destination:
        unit.zone = unit.zone if zone == NOTHING else zone
        unit.needs_site = False
        unit.needs_call = unit.needs_call and sim.dispatch_on_the_way
        _set_out(sim, index, status, destination, False)


@kernel
def _report(sims: Sims, index: int, status: int, zone: int, call: int, destination: int) -> None:
    sim = sim_at(sims, 0)
    unit = sim.units[index]
    locate(sim, index)
    if unit.status == Status.OFF_DUTY and status != Status.OFF_DUTY:
        _come_on_duty(sim, index)
    if unit.call != NOTHING and unit.call != call:
        _leave_job(sim, index)
    if call != NOTHING:
        if unit.call != call:
            _join_job(sim, index, call)
        _report_job(sim, index, status, zone)
    elif unit.status != Status.OFF_DUTY:
        if status == Status.OFF_DUTY:
            go_off_duty(sim, index)
        else:
            _report_free(sim, index, status, zone, destination)


@kernel
def _next_decision(sims: Sims) -> bool:
    sim = sim_at(sims, 0)
    asked = sim.asked
    sim.asked |= _LISTED
    found = next_decision(sim)
    sim.asked = asked
    return found


@kernel
def _carry_out(sims: Sims, action: int) -> None:
    sim = sim_at(sims, 0)
    responds = sim.kind <= Kind.NEXT_CALL and sim.candidates[action] >= 0
    index = sim.candidates[action] if sim.kind == Kind.DISPATCH else sim.unit
    turns_out = responds and must_turn_out(sim, index)
    carry_out(sim, action)
    if responds:
        _forget_draws(sim, index, turns_out)


@kernel
def _due_at_hospital(sims: Sims, index: int) -> float:
    sim = sim_at(sims, 0)
    unit = sim.units[index]
    call = sim.calls[unit.call]
    driving = travel_minutes(sim, call.zone, sim.hospital_zones[call.hospital], False) * unit.pace
    return unit.expected + mean_minutes(sim, call.priority, Draw.ON_SCENE) + driving
