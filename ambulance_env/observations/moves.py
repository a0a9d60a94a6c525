"""Which relocations look promising, by the coverage that they add for the drive."""

import math

from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.limits.sites import may_relocate_to
from ambulance_env.engine.state import Sim
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.fields import LATER, count_cover, ramp_of
from ambulance_env.observations.layout import Forecasts, Layout
from ambulance_env.spatial.coverage import softly_covered_demand, unmet_demand


@kernel(inline=True)
def gain_for_drive(sim: Sim, layout: Layout, gain: float, minutes: float) -> float:
    """Return a relocation's score: a longer drive shrinks a gain in cover, and deepens a loss."""
    delay = 1 + (0.0 if sim.instant_relocation else minutes / layout.reach)
    return gain / delay if gain > 0 else gain * delay


@kernel(inline=True)
def likely_moves(sim: Sim, layout: Layout, fleet: Forecasts, after: Forecasts) -> None:
    """Give each unit of a move-up the site where it would add most coverage for the drive.

    The site's zone goes in the row's `later_zone`, and the drive in its `minutes`.
    """
    counts, unmet = layout.scratch[0], layout.scratch[1]
    count_cover(sim, layout, fleet, LATER, counts)
    for new in after:
        if new.unit < 0:
            continue
        old = fleet[new.unit]
        own, ramp = layout.travel[sim.sirens_matrix, old.later_zone], ramp_of(sim, layout, old)
        unmet_demand(counts, (1.0, own), ramp, layout.shares[sim.pattern], unmet)
        staying, best = softly_covered_demand(own, ramp, unmet), -math.inf
        new.later_zone, new.minutes = old.later_zone, 0.0
        for site in range(sim.site_count):
            zone = sim.site_zones[site]
            if zone == old.later_zone or (sim.limited and not may_relocate_to(sim, old.unit, site)):
                continue
            gain = (
                softly_covered_demand(layout.travel[sim.sirens_matrix, zone], ramp, unmet) - staying
            )
            minutes = travel_minutes(sim, old.zone, zone, False) * sim.units[old.unit].pace
            score = gain_for_drive(sim, layout, gain, minutes)
            if score > best:
                best, new.later_zone, new.minutes = score, zone, minutes
