"""How a relocation policy allows for breaks and for the drive home after a shift."""

from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.limits.sites import is_in_range
from ambulance_env.engine.roster import latest_start
from ambulance_env.engine.state import Sim, Status, Unit
from ambulance_env.engine.status import is_posted
from ambulance_env.native.kernel import kernel

_SHIFT_LEFT_PER_MINUTE = 3.0  # of the drive home; tuned on Auckland, Edmonton and the county


@kernel(inline=True)
def is_in_place(unit: Unit) -> bool:
    """Return whether a unit covers its destination. One on a break soon will, so it counts."""
    return is_posted(unit) or unit.status == Status.ON_BREAK


@kernel(inline=True)
def is_far_from_home(sim: Sim, index: int, zone: int) -> bool:
    """Return whether too little of a shift is left to make up for a drive home from a zone."""
    if not (sim.limited and sim.limits[0].drive_home):
        return False
    crew, home = sim.crews[index], sim.site_zones[sim.units[index].home]
    left = latest_start(sim, crew.shift_start, crew.shift_every) + crew.shift_minutes - sim.now
    return zone != home and _SHIFT_LEFT_PER_MINUTE * travel_minutes(sim, zone, home, False) > left


@kernel(inline=True)
def is_worth_moving(sim: Sim, index: int, site: int) -> bool:
    """Return whether a relocation is short enough, and leaves the crew near enough to home."""
    return is_in_range(sim, index, site) and not is_far_from_home(sim, index, sim.site_zones[site])
