"""Which zone a drive passes through, worked out from the travel matrix alone."""

import math

from ambulance_env.engine.state import STAGES, Sim
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, lane_numbers, least, lesser, load, where_less


@kernel(inline=True)
def waypoint(sim: Sim, matrix: int, origin: int, destination: int, done: float) -> int:
    """Return the zone where a drive is once a share of it is `done`, to the nearest stage."""
    stage = int(done * STAGES + 0.5)
    if stage <= 0 or origin == destination:
        return origin
    if stage >= STAGES:
        return destination
    # A cache entry holds its route and its zone in one word, so threads can share the table.
    zones = sim.travel.shape[1]
    route = (int(matrix) * zones + int(destination)) * zones + int(origin) + 1
    slot = (route * STAGES + stage) & (len(sim.waypoints) - 1)
    entry = sim.waypoints[slot]
    if entry >> 16 != route:
        entry = route << 16 | _best_fit(sim, matrix, origin, destination, stage / STAGES)
        sim.waypoints[slot] = entry
    return entry & 0xFFFF


@kernel
def _best_fit(sim: Sim, matrix: int, origin: int, destination: int, done: float) -> int:
    """Return the zone whose times from the origin and to the destination fit best."""
    outward, onward = sim.travel[matrix, origin], sim.travel_to[matrix, destination]
    whole = outward[destination]
    driven, left = fill(whole * done), fill(whole * (1 - done))
    best, best_zone, zone = fill(math.inf), fill(0), lane_numbers()
    for at in range(0, len(outward), WIDTH):
        behind, ahead = load(outward, at) - driven, load(onward, at) - left
        misfit = behind * behind + ahead * ahead
        best_zone = where_less(misfit, best, zone, best_zone)
        best = lesser(misfit, best)
        zone += fill(WIDTH)
    return int(least(where_less(fill(least(best)), best, fill(math.inf), best_zone)))
