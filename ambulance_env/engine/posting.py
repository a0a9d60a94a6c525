"""Sending a free unit to a site, and turning round one that is already on its way to another."""

from ambulance_env.engine.driving import come_to_rest, drive, end_drive, stop_short
from ambulance_env.engine.roster import ask_review, note_freed
from ambulance_env.engine.state import NOTHING, Purpose, Sim, Status
from ambulance_env.native.kernel import kernel
from ambulance_env.native.times import set_time


@kernel(inline=True)
def reach_site(sim: Sim, index: int) -> None:
    """Stop a unit at its site, where it may be the first chance for a waiting call."""
    come_to_rest(sim, index)
    if sim.units[index].restrictions:
        ask_review(sim, index)
    if not sim.dispatch_on_the_way:
        sim.units[index].needs_call = True
        note_freed(sim, index)


@kernel(inline=True)
def _apart(sim: Sim, matrix: int, origin: int, destination: int) -> float:
    """Return the matrix's minutes between two zones, but 0 within one."""
    return 0.0 if origin == destination else sim.travel[matrix, origin, destination]


@kernel
def head_start_towards(sim: Sim, index: int, zone: int) -> float:
    """Return a moving unit's head start to `zone`, from the zone that it has been located in.

    The unit is really a little past that zone or short of it. That stretch counts towards the
    new drive as far as the two routes run together, and the rest must be driven back. Without
    this, a unit that is redirected often enough would never leave its zone.

    Returns:
        The head start in minutes, which is negative if the unit has further to go.
    """
    unit = sim.units[index]
    matrix, old, slowness = unit.matrix, unit.destination, sim.normal_factor * unit.pace
    if unit.origin == old:
        return 0.0
    here, whole = unit.zone, sim.due[index] - sim.departs[index]
    left = sim.due[index] - sim.now
    left = sim.travel[matrix, unit.origin, old] * left / whole if whole > 0 else left / slowness
    past = _apart(sim, matrix, here, old) - left
    towards, stretch = (old, past) if past > 0 else (unit.origin, -past)
    new = _apart(sim, sim.normal_matrix, here, zone)
    shared = (_apart(sim, matrix, here, towards) + new - _apart(sim, matrix, towards, zone)) / 2
    shared = min(max(shared, 0.0), new)
    return min(stretch, 2 * shared - stretch) * slowness


@kernel(inline=True)
def post(sim: Sim, index: int, site: int) -> None:
    """Send a free unit to a site. Unless it has just finished a job, that is a relocation."""
    unit = sim.units[index]
    relocation, head_start = not unit.needs_site, 0.0
    unit.needs_site = False
    if relocation:
        if site == NOTHING or sim.site_zones[site] == unit.destination:
            return
        if sim.warm_up <= sim.now <= sim.end:
            unit.relocations += 1
            sim.cost += sim.relocation_cost
        if sim.limited:
            sim.crews[index].relocations += 1
            sim.crews[index].moved_at = sim.now
        if unit.status == Status.MOVING:
            stop_short(sim, index)
            head_start = head_start_towards(sim, index, sim.site_zones[site])
    unit.site = site
    if site == NOTHING:
        reach_site(sim, index)
        return
    unit.status = Status.MOVING
    unit.purpose = Purpose.RELOCATION if relocation else Purpose.RETURN
    minutes = drive(sim, index, sim.site_zones[site], False, 0.0, 1.0)
    if relocation and sim.instant_relocation:
        minutes = 0.0
        set_time(sim.due, index, sim.now)
    elif head_start:
        unit.head_start = min(head_start, minutes)
        minutes -= unit.head_start
        sim.departs[index] = sim.now - unit.head_start
        set_time(sim.due, index, sim.now + minutes)
    unit.expected = sim.now + minutes
    if sim.due[index] == sim.now:
        unit.zone = unit.destination
        if unit.origin != unit.zone:
            end_drive(sim, index, True)
        reach_site(sim, index)
