"""A plain, slow model of an ambulance service, written from the papers and not from the engine.

It replays a scenario's calls, which must hold every duration. Nothing in it is random.
"""

import contextlib
import math
from dataclasses import dataclass, field, fields

import numpy as np
import simpy

from tests.reference.formulas import closest


@dataclass(eq=False)
class Call:
    index: int
    time: float
    zone: int
    priority: int
    dispatch_delay: float
    turn_out: float
    on_scene: float
    transport: bool
    handover: float
    advanced: bool
    units: int
    hospital: float
    crews: list = field(default_factory=list)
    response: float = math.nan
    unit: int = -1
    closed: float = math.nan
    reassignments: int = 0
    out_of_time: bool = False
    rejected: bool = False


@dataclass
class Drive:
    origin: int
    destination: int
    matrix: np.ndarray
    start: float
    minutes: float


class Unit:
    def __init__(self, service, index, ambulance, home):
        self.service, self.env = service, service.env
        self.index, self.ambulance, self.home = index, ambulance, home
        self.place = home
        self.call = self.drive = self.activity = self.busy_since = None
        self.at_rest = self.on_shift = True
        self.reached = False
        self.jobs, self.arrivals = [], []

    @property
    def free(self):
        return self.on_shift and self.call is None

    def zone(self):
        """While driving, the zone that best fits the time driven and left, in sixteenths."""
        drive = self.drive
        if drive is None or drive.origin == drive.destination or drive.start == self.env.now:
            return self.place
        whole = drive.matrix[drive.origin, drive.destination]
        done = int(16 * (self.env.now - drive.start) / drive.minutes + 0.5) / 16
        if done in (0, 1):
            return drive.destination if done else drive.origin
        driven = whole * done
        behind, ahead = drive.matrix[drive.origin], drive.matrix[:, drive.destination]
        return int(np.argmin((behind - driven) ** 2 + (ahead - (whole - driven)) ** 2))

    def minutes_to(self, call):
        priority = self.service.scenario.priorities[call.priority]
        travel = self.service.matrix(priority.sirens)[self.zone(), call.zone]
        return self.at_rest * priority.turn_out.expected + travel * self.ambulance.pace

    def stop(self):
        self.place, self.drive = self.zone(), None
        activity, self.activity = self.activity, None
        if activity and activity.is_alive and activity is not self.env.active_process:
            activity.interrupt()

    def begin(self, steps):
        def until_interrupted():
            with contextlib.suppress(simpy.Interrupt):
                yield from steps

        self.activity = self.env.process(until_interrupted())

    def travel(self, destination, sirens=False, turn_out=0):
        """At the speeds that hold when the crew is sent."""
        matrix = self.service.matrix(sirens)
        if self.at_rest:
            yield self.env.timeout(turn_out)
        minutes = matrix[self.place, destination] * self.ambulance.pace
        self.at_rest = False
        self.drive = Drive(self.place, destination, matrix, self.env.now, minutes)
        yield self.env.timeout(minutes)
        self.place, self.drive = destination, None
        self.arrivals.append((self.env.now, destination))

    def send(self, call):
        self.stop()
        if self.call is None:
            self.busy_since = self.env.now
        self.call, self.reached = call, False
        call.crews.append(self)
        self.begin(self.job(call))

    def job(self, call):
        sirens = self.service.scenario.priorities[call.priority].sirens
        yield from self.travel(call.zone, sirens, call.turn_out)
        self.reached = True
        if math.isnan(call.response):
            call.response, call.unit = self.env.now - call.time, self.index
        yield self.env.timeout(call.on_scene)
        if call.transport:
            yield from self.travel(self.service.hospital(call).zone)
            yield from self.hand_over(call)
        call.closed, self.call = self.env.now, None
        self.jobs.append((self.busy_since, self.env.now))
        yield from self.come_free()

    def hand_over(self, call):
        yield self.env.timeout(call.handover)

    def come_free(self):
        at_once = self.service.operations.dispatch_on_the_way
        if self.on_shift and not (at_once and self.service.take_waiting_call(self)):
            yield from self.wait_at(self.service.post(self))

    def wait_at(self, zone):
        if zone is not None:
            yield from self.travel(zone)
        self.at_rest = True
        self.service.take_waiting_call(self)

    def work_shifts(self, shift):
        """A crew finishes its job after hours, and starts each shift at home."""
        if shift is None:
            return
        into = (self.service.start - shift.start) % shift.every
        self.on_shift = into < shift.minutes
        while True:
            if self.on_shift:
                yield self.env.timeout(shift.minutes - into)
                self.on_shift, into = False, shift.minutes
                if self.call is None:
                    self.stop()
            yield self.env.timeout(shift.every - into)
            self.on_shift, into = True, 0
            if self.call is None:
                self.place, self.at_rest = self.home, True
                self.service.take_waiting_call(self)


class Service:
    """`rule(service, call, units)` picks a unit, and `post(unit)` the zone where it waits."""

    unit_type = Unit

    def __init__(self, scenario, rule=closest, post=None):
        self.scenario, self.operations, self.rule = scenario, scenario.operations, rule
        self.post = post or self.usual_post
        self.env, self.start = simpy.Environment(), scenario.horizon.start
        self.waiting = []
        self.units = [
            self.unit_type(self, index, ambulance, int(scenario.home_zones[index]))
            for index, ambulance in enumerate(scenario.fleet)
        ]
        names = [f.name for f in fields(Call) if f.name in type(scenario.calls).model_fields]
        rows = zip(*(getattr(scenario.calls, name).tolist() for name in names), strict=True)
        self.calls = [Call(index, *row) for index, row in enumerate(rows)]

    def run(self):
        for unit in self.units:
            self.env.process(unit.work_shifts(unit.ambulance.shift))
        self.env.run(self.env.all_of([self.env.process(self.arrive(c)) for c in self.calls]))
        while self.waiting or any(unit.call for unit in self.units):
            self.env.step()
        return self

    def period(self, minutes):
        return int((self.start + self.env.now) // minutes)

    def matrix(self, sirens):
        travel = self.scenario.travel
        period = self.period(travel.period_minutes)
        matrices = travel.sirens if sirens or travel.normal is None else travel.normal
        factor = travel.factors[period % len(travel.factors)]
        factor *= 1 if sirens else travel.normal_factor
        return matrices[period % len(matrices)].astype(float) * factor

    @property
    def shares(self):
        demand = self.scenario.demand
        pattern = demand.patterns[self.period(demand.period_minutes) % len(demand.patterns)]
        rates = demand.rates[pattern].sum(axis=0)
        return rates / rates.sum()

    def hospital(self, call):
        if not math.isnan(call.hospital):
            return self.scenario.hospitals[int(call.hospital)]
        names = self.scenario.priorities[call.priority].hospitals
        suitable = [h for h in self.scenario.hospitals if not names or h.name in names]
        return min(suitable, key=lambda h: self.scenario.travel.typical(False)[call.zone, h.zone])

    def usual_post(self, unit):
        return None if self.operations.after_job == "stay" else unit.home

    def level(self, call):
        """Andersson and Värbrand's pseudo priority."""
        level, waited = call.priority, self.env.now - call.time
        while level and waited >= (self.scenario.priorities[level].escalate_after or math.inf):
            waited -= self.scenario.priorities[level].escalate_after
            level -= 1
        return level

    def can_serve(self, unit, call):
        if not unit.on_shift or (call.advanced and not unit.ambulance.advanced):
            return False
        if unit in call.crews:
            return False
        if unit.call is None:
            return self.operations.dispatch_on_the_way or unit.drive is None
        priorities = self.scenario.priorities
        theirs = priorities[self.level(unit.call)].name
        return not unit.reached and theirs in priorities[self.level(call)].reassign_from

    def arrive(self, call):
        yield self.env.timeout(call.time)
        yield self.env.timeout(call.dispatch_delay)
        self.dispatch(call)
        if (longest := self.scenario.priorities[call.priority].max_wait) is not None:
            yield self.env.timeout(max(0, call.time + longest - self.env.now))
            call.out_of_time = True
            if not call.crews and not call.rejected:
                self.dispatch(call)

    def reject(self, call):
        call.rejected, call.closed = True, self.env.now
        call.response = self.env.now - call.time + self.operations.rejection_minutes

    def dispatch(self, call):
        if call in self.waiting:
            self.waiting.remove(call)
        displaced = []
        while len(call.crews) < call.units:
            units = [unit for unit in self.units if self.can_serve(unit, call)]
            if not units:
                if call.out_of_time and not call.crews:
                    self.reject(call)
                else:
                    self.waiting.append(call)
                break
            unit = self.rule(self, call, sorted(units, key=lambda u: u.minutes_to(call)))
            if unit.call:
                unit.call.crews.remove(unit)
                unit.call.reassignments += 1
                displaced.append(unit.call)
            unit.send(call)
        for other in sorted(set(displaced), key=lambda c: (self.level(c), c.index)):
            self.dispatch(other)

    def take_waiting_call(self, unit):
        order = {
            "priority": lambda call: (self.level(call), call.index),
            "nearest": lambda call: (self.level(call), unit.minutes_to(call), call.index),
            "oldest": lambda call: call.index,
        }[self.operations.queue]
        calls = [call for call in self.waiting if self.can_serve(unit, call)]
        if calls:
            unit.send(call := min(calls, key=order))
            if len(call.crews) == call.units:
                self.waiting.remove(call)
            else:
                self.env.process(self.find_the_rest(call))
        return bool(calls)

    def find_the_rest(self, call):
        yield self.env.timeout(0)  # after the other units that come free now
        self.dispatch(call)
