"""The plain model of service.py under the limits of docs/reference/limits.md, as SimPy processes.

Every unit's home is a station, and stations are the only sites.
"""

import math
from functools import partial

import simpy

from tests.reference.service import Service, Unit


class Crew(Unit):
    def __init__(self, service, index, ambulance, home):
        super().__init__(service, index, ambulance, home)
        self.limits, self.stations = service.scenario.limits, service.scenario.stations
        self.station = self.home_station = next(s for s in self.stations if s.zone == home)
        self.owed, self.window_closes, self.resting_since = 0, math.inf, None
        self.winding_down = self.homeward = False
        self.late_since, self.moves = None, []
        # What happened: the times of missed breaks and of relocations, and spans of time.
        self.missed, self.relocations, self.overtime, self.at_hospital = [], [], [], []

    def takes(self, call):
        names = [priority.name for priority in self.service.scenario.priorities]

        def among(listed):
            return names[call.priority] in (names[:1] if listed is None else listed)

        if self.homeward or (self.owed and not among(self.limits.break_priorities)):
            return False
        return not self.winding_down or among(self.limits.end_of_shift_priorities)

    def stop(self):
        super().stop()
        if self.resting_since is not None:
            self.owed -= self.env.now - self.resting_since
            self.resting_since = None

    def send(self, call):
        super().send(call)
        self.station = None

    def look_for_work(self):
        if self.free:
            self.service.take_waiting_call(self)

    def hand_over(self, call):
        hospital, came, minutes = self.service.hospital(call), self.env.now, call.handover
        if math.isnan(minutes):
            hours = hospital.handover_by_hour or (1,)
            minutes = self.service.scenario.priorities[call.priority].handover.mean
            minutes *= hospital.handover_factor * hours[self.service.period(60) % len(hours)]
        with self.service.bays[hospital.name].request() as bay:
            yield bay
            yield self.env.timeout(minutes)
        self.at_hospital.append((came, self.env.now))

    # Stations.

    def minutes_away(self, station):
        return self.service.matrix(sirens=False)[self.zone(), station.zone] * self.ambulance.pace

    def has_room(self, station):
        others = sum(unit.station is station for unit in self.service.units if unit is not self)
        return station.capacity is None or others < station.capacity

    def may_wait_at(self, station):
        if station is None:
            return not self.owed
        in_time = self.env.now + self.minutes_away(station) <= self.window_closes
        return self.has_room(station) and in_time

    def come_free(self):
        if self.homeward:
            yield from self.go_home()
        elif not self.on_shift:
            self.sign_off()
        elif not (
            self.service.operations.dispatch_on_the_way and self.service.take_waiting_call(self)
        ):
            yield from self.find_station()

    def find_station(self):
        station = self.service.station_for(self)
        if not self.may_wait_at(station):
            station = min(filter(self.has_room, self.stations), key=self.minutes_away)
        yield from self.settle_at(station)

    def settle_at(self, station):
        self.station = station
        if station:
            yield from self.travel(station.zone)
        self.arrive()

    def arrive(self):
        self.at_rest = True
        if self.owed:
            self.rest()
        self.look_for_work()

    def may_move(self):
        most, gap = self.limits.max_relocations, self.limits.minutes_between_relocations
        if not self.free or self.owed or self.homeward or len(self.moves) == most:
            return False
        return not self.moves or self.env.now - self.moves[-1] >= gap

    def may_move_to(self, station):
        longest = self.limits.max_relocation_minutes or math.inf
        return self.has_room(station) and self.minutes_away(station) <= longest

    def move_to(self, station):
        self.moves.append(self.env.now)
        self.relocations.append(self.env.now)
        self.station = station
        self.begin(self.settle_at(station))

    # Breaks.

    def rest(self):
        def until_rested():
            yield self.env.timeout(self.owed)
            self.owed, self.resting_since = 0, None
            self.look_for_work()

        self.window_closes, self.resting_since = math.inf, self.env.now
        self.begin(until_rested())

    def break_falls_due(self, minutes, window):
        self.lose_break()
        self.owed, self.window_closes = minutes, self.env.now + window
        if self.free and not self.homeward and self.drive is None:
            if self.station:
                self.rest()
            else:
                self.begin(self.find_station())

    def window_ends(self):
        if self.window_closes < math.inf:
            self.lose_break()
            self.look_for_work()

    def lose_break(self):
        if self.resting_since is not None:
            self.stop()
        if self.owed > 1e-6:
            self.missed.append(self.env.now)
        self.owed, self.window_closes = 0, math.inf

    # Shifts.

    def work_shifts(self, shift):
        limits = self.limits
        start = limits.crew_starts[self.index % len(limits.crew_starts)]
        length = every = limits.crew_minutes
        if shift:
            start, length, every = shift.start, shift.minutes, shift.every
        day = [(length - limits.end_of_shift_minutes, partial(setattr, self, "winding_down", True))]
        turn = self.index * (math.sqrt(5) - 1) / 2 % 1
        for rest in limits.breaks:
            latest = min(rest.latest, length - rest.minutes)
            due = rest.earliest + turn * rest.spread * (latest - rest.earliest)
            day.append((due, partial(self.break_falls_due, rest.minutes, latest - due)))
            day.append((latest, self.window_ends))
        day += [(length, self.shift_ends), *([(every, self.shift_begins)] if shift else [])]
        began = -((self.service.start - start) % every)
        self.on_shift = -began < length
        self.winding_down = self.on_shift and -began >= day[0][0]
        self.station = self.station if self.on_shift else None
        while True:
            for minute, happen in sorted(day, key=lambda event: event[0]):
                if began + minute >= 0:
                    yield self.env.timeout(max(0, began + minute - self.env.now))
                    happen()
            began += every

    def shift_ends(self):
        self.lose_break()
        self.winding_down, self.moves = False, []
        self.on_shift = self.ambulance.shift is None
        if self.on_shift and not self.limits.drive_home:
            self.look_for_work()
            return
        self.late_since, self.homeward = self.env.now, self.limits.drive_home
        if self.call is None:
            self.stop()
            self.station = None
            self.begin(self.come_free())

    def go_home(self):
        if self.place != self.home:
            yield from self.travel(self.home)
        self.sign_off()
        if self.on_shift:
            self.sign_on()

    def sign_off(self):
        self.overtime.append((self.late_since, self.env.now))
        self.late_since, self.homeward = None, False

    def shift_begins(self):
        self.on_shift = True
        if self.late_since is None:
            self.sign_on()
        elif not self.homeward:
            self.sign_off()

    def sign_on(self):
        self.place, self.at_rest = self.home, self.has_room(self.home_station)
        if self.at_rest:
            self.station = self.home_station
            self.arrive()
        else:
            self.begin(self.come_free())


class LimitedService(Service):
    """With `restless`, crews go as far as they may: after each job, and when the timer rings."""

    unit_type = Crew

    def __init__(self, scenario, restless=False):
        super().__init__(scenario)
        self.restless = restless
        self.bays = {h.name: simpy.Resource(self.env, h.bays or 10**6) for h in scenario.hospitals}

    def run(self):
        if self.restless:
            self.env.process(self.move_up())
        return super().run()

    def can_serve(self, unit, call):
        return unit.takes(call) and super().can_serve(unit, call)

    def station_for(self, unit):
        allowed = list(filter(unit.may_wait_at, self.scenario.stations))
        if self.restless and allowed:
            return max(allowed, key=unit.minutes_away)
        return None if self.operations.after_job == "stay" else unit.home_station

    def move_up(self):
        yield self.env.timeout(0)  # after the crews have looked at their rosters
        while True:
            for unit in self.units:
                if unit.may_move() and unit.drive is None:
                    others = [s for s in self.scenario.stations if s.zone != unit.place]
                    if allowed := list(filter(unit.may_move_to, others)):
                        unit.move_to(max(allowed, key=unit.minutes_away))
            yield self.env.timeout(self.operations.move_up_interval)
