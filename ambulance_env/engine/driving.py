"""Travel times, drives, and where a driving unit is."""

import math

from ambulance_env.engine.reward import counted_minutes
from ambulance_env.engine.state import NOTHING, Purpose, Sim, Sims, Status, sim_at
from ambulance_env.engine.status import is_driving, is_for_call
from ambulance_env.engine.waypoints import waypoint
from ambulance_env.native.arrays import Int32s
from ambulance_env.native.kernel import kernel
from ambulance_env.native.times import set_time


@kernel
def enter_period(sim: Sim) -> None:
    """Look up the travel times, the demand and the handover times that hold now."""
    time = sim.start + sim.now + 1e-7  # so that rounding cannot leave it in the period just ended
    travel, demand = int(time / sim.travel_period_minutes), int(time / sim.demand_period_minutes)
    sim.sirens_matrix = travel % sim.travel_periods
    sim.normal_matrix = sim.sirens_matrix + sim.normal_offset
    sim.sirens_factor = sim.travel_factors[travel % len(sim.travel_factors)]
    sim.normal_factor = sim.sirens_factor * sim.normal_scale
    sim.demand_period = demand % len(sim.patterns)
    sim.pattern = sim.patterns[sim.demand_period]
    ends = min((travel + 1) * sim.travel_period_minutes, (demand + 1) * sim.demand_period_minutes)
    sim.handover_hour = int(time / 60) % len(sim.handover_factors)
    if len(sim.handover_factors) > 1:
        ends = min(ends, (int(time / 60) + 1) * 60.0)
    sim.next_period = ends - sim.start


@kernel(inline=True)
def mode(sim: Sim, sirens: bool) -> tuple[int, float]:
    """Return the travel matrix that holds now, and its factor, with sirens or without."""
    if sirens:
        return sim.sirens_matrix, sim.sirens_factor
    return sim.normal_matrix, sim.normal_factor


@kernel(inline=True)
def travel_minutes(sim: Sim, origin: int, destination: int, sirens: bool) -> float:
    """Return the expected minutes of a drive that starts now, at the usual pace."""
    matrix, factor = mode(sim, sirens)
    return sim.travel[matrix, origin, destination] * factor


@kernel(inline=True)
def share_driven(sim: Sim, index: int) -> float:
    """Return the share of a driving unit's drive that is done, from 0 to 1."""
    departs = sim.departs[index]
    return (sim.now - departs) / (sim.due[index] - departs) if sim.now > departs else 0.0


@kernel(inline=True)
def locate(sim: Sim, index: int) -> int:
    """Return the zone that a unit is in now, and bring its record up to date."""
    unit = sim.units[index]
    if unit.status != Status.IDLE and unit.located < sim.now and is_driving(unit.status):
        done = share_driven(sim, index)
        unit.zone = waypoint(sim, unit.matrix, unit.origin, unit.destination, done)
        unit.located = sim.now
    return unit.zone


@kernel
def write_present_zones(sims: Sims, zones: Int32s) -> None:
    """Fill [replications, units] with the zone that each unit is in now, and change no record."""
    for replication in range(len(sims)):
        sim = sim_at(sims, replication)
        for index in range(len(sim.units)):
            unit = sim.units[index]
            before = unit.zone, unit.located
            zones[replication, index] = locate(sim, index)
            unit.zone, unit.located = before


@kernel(inline=True)
def drive(sim: Sim, index: int, zone: int, sirens: bool, delay: float, noise: float) -> float:
    """Start a unit's drive from its zone to another.

    Args:
        sim: The replication.
        index: The unit's number.
        zone: Where it goes.
        sirens: Whether it drives with lights and sirens.
        delay: The minutes before it sets out.
        noise: The real driving time over the expected.

    Returns:
        The expected minutes of driving.
    """
    unit = sim.units[index]
    unit.matrix, factor = mode(sim, sirens)
    if unit.status == Status.TO_HOSPITAL:  # The same time, from a row that stays in the cache.
        minutes = sim.travel_to[unit.matrix, zone, unit.zone] * factor * unit.pace
    else:
        minutes = sim.travel[unit.matrix, unit.zone, zone] * factor * unit.pace
    unit.origin, unit.destination, unit.located = unit.zone, zone, sim.now
    sim.departs[index], unit.head_start = sim.now + delay, 0.0
    set_time(sim.due, index, sim.now + delay + minutes * noise)
    return minutes


@kernel(inline=True)
def end_drive(sim: Sim, index: int, completed: bool) -> None:
    """Add a drive that ends now, at `unit.zone`, to the unit's totals and to the trips."""
    unit = sim.units[index]
    start = min(sim.departs[index] + unit.head_start, sim.now)
    minutes = counted_minutes(sim, start, sim.now)
    unit.driven_minutes += minutes
    if unit.purpose == Purpose.RELOCATION:
        unit.relocation_minutes += minutes
    if len(sim.trips):
        _record_trip(sim, index, start, completed)


@kernel
def _record_trip(sim: Sim, index: int, start: float, completed: bool) -> None:
    """Add a unit's drive, which ends now, to `sim.trips`."""
    unit, trip = sim.units[index], sim.trips[sim.trip_count]
    trip.unit, trip.purpose, trip.completed = index, unit.purpose, completed
    trip.call = unit.call if is_for_call(unit.purpose) else NOTHING
    trip.origin, trip.destination = unit.origin, unit.zone
    trip.start, trip.end, trip.cleared = start, sim.now, sim.now
    sim.trip_count += 1


@kernel
def stop_short(sim: Sim, index: int) -> None:
    """End a unit's drive in the zone that it has reached."""
    locate(sim, index)
    end_drive(sim, index, False)


@kernel(inline=True)
def come_to_rest(sim: Sim, index: int) -> None:
    """Make a unit idle in the zone where it is."""
    unit = sim.units[index]
    unit.status, unit.destination, unit.expected = Status.IDLE, unit.zone, sim.now
    set_time(sim.due, index, math.inf)
