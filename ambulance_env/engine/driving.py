"""Travel times, drives, and where a driving unit is."""

import math

from ambulance_env.engine.reward import counted_minutes
from ambulance_env.engine.state import NOTHING, STAGES, Purpose, Sim, Status, Unit
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, lane_numbers, least, lesser, load, where_less
from ambulance_env.native.times import set_time


@kernel
def enter_period(sim: Sim) -> None:
    """Look up the travel times and the demand that hold now."""
    time = sim.start + sim.now + 1e-7  # so that rounding cannot leave it in the period just ended
    travel, demand = int(time / sim.travel_period_minutes), int(time / sim.demand_period_minutes)
    sim.sirens_matrix = travel % sim.travel_periods
    sim.normal_matrix = sim.sirens_matrix + sim.normal_offset
    sim.sirens_factor = sim.travel_factors[travel % len(sim.travel_factors)]
    sim.normal_factor = sim.sirens_factor * sim.normal_scale
    sim.demand_period = demand % len(sim.patterns)
    sim.pattern = sim.patterns[sim.demand_period]
    ends = min((travel + 1) * sim.travel_period_minutes, (demand + 1) * sim.demand_period_minutes)
    sim.next_period = ends - sim.start


@kernel(inline=True)
def mode(sim: Sim, sirens: bool) -> tuple[int, float]:
    """The matrix and its factor, with lights and sirens or without."""
    if sirens:
        return sim.sirens_matrix, sim.sirens_factor
    return sim.normal_matrix, sim.normal_factor


@kernel(inline=True)
def travel_minutes(sim: Sim, origin: int, destination: int, sirens: bool) -> float:
    """Expected, setting out now, at the usual pace."""
    matrix, factor = mode(sim, sirens)
    return sim.travel[matrix, origin, destination] * factor


@kernel(inline=True)
def waypoint(sim: Sim, matrix: int, origin: int, destination: int, done: float) -> int:
    """Where a drive is when a share of it is `done`, to the nearest of its stages."""
    stage = int(done * STAGES + 0.5)
    if stage <= 0 or origin == destination:
        return origin
    if stage >= STAGES:
        return destination
    # An entry holds its drive and its zone in one word, so threads can share the table.
    zones = sim.travel.shape[1]
    route = (matrix * zones + destination) * zones + origin + 1
    slot = (route * STAGES + stage) & (len(sim.waypoints) - 1)
    entry = sim.waypoints[slot]
    if entry >> 16 != route:
        entry = route << 16 | _best_fit(sim, matrix, origin, destination, stage / STAGES)
        sim.waypoints[slot] = entry
    return entry & 0xFFFF


@kernel
def _best_fit(sim: Sim, matrix: int, origin: int, destination: int, done: float) -> int:
    """The zone that best fits the time driven and the time left."""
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


@kernel(inline=True)
def is_driving(unit: Unit) -> bool:
    return (
        unit.status == Status.MOVING
        or unit.status == Status.TO_SCENE
        or unit.status == Status.TO_HOSPITAL
    )


@kernel(inline=True)
def share_driven(sim: Sim, index: int) -> float:
    departs = sim.departs[index]
    return (sim.now - departs) / (sim.due[index] - departs) if sim.now > departs else 0.0


@kernel(inline=True)
def locate(sim: Sim, index: int) -> int:
    """The unit's zone now."""
    unit = sim.units[index]
    if unit.status != Status.IDLE and unit.located < sim.now and is_driving(unit):
        done = share_driven(sim, index)
        unit.zone = waypoint(sim, unit.matrix, unit.origin, unit.destination, done)
        unit.located = sim.now
    return unit.zone


@kernel(inline=True)
def drive(sim: Sim, index: int, zone: int, sirens: bool, delay: float, noise: float) -> float:
    """Send a unit on from where it is, after a delay. Returns the expected driving minutes."""
    unit = sim.units[index]
    unit.matrix, factor = mode(sim, sirens)
    if unit.status == Status.TO_HOSPITAL:  # The same time, from a row that stays in the cache.
        minutes = sim.travel_to[unit.matrix, zone, unit.zone] * factor * unit.pace
    else:
        minutes = sim.travel[unit.matrix, unit.zone, zone] * factor * unit.pace
    unit.origin, unit.destination, unit.located = unit.zone, zone, sim.now
    sim.departs[index] = sim.now + delay
    set_time(sim.due, index, sim.now + delay + minutes * noise)
    return minutes


@kernel(inline=True)
def end_drive(sim: Sim, index: int, completed: bool) -> None:
    """Account for a drive that ends now, at `unit.zone`."""
    unit = sim.units[index]
    start = min(sim.departs[index], sim.now)
    minutes = counted_minutes(sim, start, sim.now)
    unit.driven_minutes += minutes
    if unit.purpose == Purpose.RELOCATION:
        unit.relocation_minutes += minutes
    if len(sim.trips):
        _record_trip(sim, index, start, completed)


@kernel
def _record_trip(sim: Sim, index: int, start: float, completed: bool) -> None:
    unit, trip = sim.units[index], sim.trips[sim.trip_count]
    trip.unit, trip.purpose, trip.completed = index, unit.purpose, completed
    trip.call = unit.call if unit.purpose <= Purpose.TRANSPORT else NOTHING
    trip.origin, trip.destination = unit.origin, unit.zone
    trip.start, trip.end = start, sim.now
    sim.trip_count += 1


@kernel
def stop_short(sim: Sim, index: int) -> None:
    locate(sim, index)
    end_drive(sim, index, False)
