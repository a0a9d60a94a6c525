"""What the four kinds of decision share: the list of candidates, and the action mask."""

import math

from ambulance_env.engine.limits.sites import mask_sites
from ambulance_env.engine.state import Kind, Sim
from ambulance_env.native.kernel import kernel


@kernel(inline=True)
def is_asked(sim: Sim, kind: int) -> bool:
    """Return whether the driver takes this kind of decision now, and not the default.

    Returns:
        False also in a warm-up on the defaults, and once the last call has its unit.
    """
    if not sim.asked >> kind & 1 or sim.now < sim.ask_from:
        return False
    return sim.waiting_count > 0 or sim.next_arrival < math.inf


@kernel(inline=True)
def append_candidate(sim: Sim, candidate: int, zone: int, minutes: float) -> None:
    """List one more candidate, with its zone and its expected minutes."""
    sim.candidates[sim.count], sim.zones[sim.count] = candidate, zone
    sim.minutes[sim.count] = minutes
    sim.count += 1


@kernel(inline=True)
def mark_legal(sim: Sim) -> None:
    """Set the action mask of a decision whose candidates have just been listed."""
    legal, count = sim.legal, sim.count
    for action in range(len(legal)):
        legal[action] = action < count
    if sim.limited and sim.kind == Kind.POST:
        mask_sites(sim)
