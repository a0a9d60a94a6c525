"""Lee's uniform grid under the closest-unit rule, as one would write it in SimPy."""

import random
from collections.abc import Iterator
from typing import Any, NamedTuple

from ambulance_env.errors import import_extra

simpy = import_extra("simpy", "bench")

SIDE = 5
_CELLS = [divmod(zone, SIDE) for zone in range(SIDE**2)]
_MINUTES = [[abs(r - row) + abs(c - column) for r, c in _CELLS] for row, column in _CELLS]


class Call(NamedTuple):
    """A call has a time, in minutes, and a zone."""

    time: float
    zone: int


class Grid:
    """A call gets the closest idle unit, and a freed unit takes the nearest waiting call."""

    def __init__(self, ambulances: int, seed: int) -> None:
        self.env = simpy.Environment()
        self.random = random.Random(seed)
        self.idle = list(range(ambulances))  # The units are alike, so only their zones are kept.
        self.waiting: list[Call] = []
        self.responses: list[float] = []

    def arrivals(self, calls: int) -> Iterator[Any]:
        """Make calls arrive at one a minute, and send each a unit or queue it."""
        for _ in range(calls):
            yield self.env.timeout(self.random.expovariate(1))
            call = Call(self.env.now, self.random.randrange(SIDE**2))
            if self.idle:
                zone = min(self.idle, key=_MINUTES[call.zone].__getitem__)
                self.idle.remove(zone)
                self.env.process(self.job(zone, call))
            else:
                self.waiting.append(call)

    def job(self, zone: int, call: Call) -> Iterator[Any]:
        """Drive a unit from a zone to a call, serve it, and take the next call or go idle."""
        yield self.env.timeout(_MINUTES[zone][call.zone])
        self.responses.append(self.env.now - call.time)
        yield self.env.timeout(self.random.expovariate(1))
        if self.waiting:
            nearest = min(self.waiting, key=lambda other: _MINUTES[call.zone][other.zone])
            self.waiting.remove(nearest)
            self.env.process(self.job(call.zone, nearest))
        else:
            self.idle.append(call.zone)


def responses(ambulances: int, seed: int, calls: int = 1000) -> list[float]:
    """Return the response time of each call of one replication, in minutes."""
    grid = Grid(ambulances, seed)
    grid.env.process(grid.arrivals(calls))
    grid.env.run()
    return grid.responses
