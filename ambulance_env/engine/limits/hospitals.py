"""The queue at a hospital that takes only so many handovers at once, first come first served.

The queue has no state of its own. A unit is in it if it is at the hospital and its status has no
end yet, and it came at the time `located`.
"""

import math

from ambulance_env.engine.state import NOTHING, Sim, Status
from ambulance_env.native.deferred import deferred
from ambulance_env.native.kernel import kernel


@kernel(inline=True)
def _is_at(sim: Sim, index: int, hospital: int) -> bool:
    """Return whether a unit is at this hospital, in a bay or queueing for one."""
    unit = sim.units[index]
    return unit.status == Status.AT_HOSPITAL and sim.calls[unit.call].hospital == hospital


@deferred
def handovers_to_wait(sim: Sim, hospital: int) -> float:
    """Return a unit's expected wait for a bay, in mean handovers, if it arrived now."""
    ahead = 1 - sim.bays[hospital]
    for index in range(len(sim.units)):
        ahead += _is_at(sim, index, hospital)
    return ahead / sim.bays[hospital] if ahead > 0 else 0.0


@deferred
def first_in_queue(sim: Sim, hospital: int) -> int:
    """Return the unit that has waited longest for one of a hospital's bays, or NOTHING."""
    first, came = NOTHING, math.inf
    for index in range(len(sim.units)):
        is_queueing = _is_at(sim, index, hospital) and sim.due[index] == math.inf
        if is_queueing and sim.units[index].located < came:
            first, came = index, sim.units[index].located
    return first
