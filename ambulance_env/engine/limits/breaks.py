"""A crew's breaks: falling due, beginning, being interrupted and being missed."""

import math

from ambulance_env.engine.driving import come_to_rest
from ambulance_env.engine.state import ROUNDING, Sim, Status
from ambulance_env.native.deferred import deferred
from ambulance_env.native.kernel import kernel


@kernel(inline=True)
def begin_break(sim: Sim, index: int) -> None:
    """Start an idle crew's break, or what an interruption has left of it."""
    unit, crew = sim.units[index], sim.crews[index]
    unit.status, unit.expected = Status.ON_BREAK, sim.now + crew.break_left
    crew.break_closes = math.inf


@deferred
def leave_break(sim: Sim, index: int) -> None:
    """Make a crew that is on its break idle. It is still owed whatever is left of the break."""
    left = sim.units[index].expected - sim.now
    sim.crews[index].break_left = left if left > ROUNDING else 0.0
    come_to_rest(sim, index)


@kernel(inline=True)
def forfeit_break(sim: Sim, index: int) -> None:
    """End any break that a crew is taking or is owed, and count it as missed unless it is whole."""
    unit, crew = sim.units[index], sim.crews[index]
    if unit.status == Status.ON_BREAK:
        leave_break(sim, index)
    if crew.break_left and sim.warm_up <= sim.now <= sim.end:
        unit.breaks_missed += 1
    crew.break_left, crew.break_closes = 0.0, math.inf
