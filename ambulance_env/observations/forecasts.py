"""Where and when each unit is expected to be of use, as things stand and after each action."""

from ambulance_env.engine.driving import is_driving, locate, travel_minutes, waypoint
from ambulance_env.engine.jobs import is_available, mean_minutes
from ambulance_env.engine.state import Call, Distribution, Draw, Sim, Status
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.layout import Forecast, Layout

NEVER = 1e6  # minutes


@kernel
def bound_for(sim: Sim, layout: Layout, zone: int, minutes: float, out: Forecast) -> None:
    """The unit is free, and `minutes` from a zone that it will wait in."""
    out.later_zone = out.soon_zone = zone
    out.available = sim.dispatch_on_the_way or minutes == 0
    out.share, out.soon_share, out.later_share, out.wait = out.available, 1.0, 1.0, 0.0
    if not out.available:
        _busy_for(layout, zone, minutes, out)
    elif layout.outlook and minutes > layout.reach:
        done = layout.reach / minutes
        out.soon_zone = waypoint(sim, sim.normal_matrix, out.zone, out.later_zone, done)


@kernel(inline=True)
def _busy_for(layout: Layout, zone: int, minutes: float, out: Forecast) -> None:
    out.later_zone = out.soon_zone = zone
    out.available, out.share, out.wait = False, 0.0, minutes
    out.soon_share = max(0.0, 1 - minutes / (3 * layout.reach))
    out.later_share = 1 / (1 + minutes / (3 * layout.reach))


@kernel
def on_job(
    sim: Sim, layout: Layout, call: Call, status: int, minutes: float, out: Forecast
) -> None:
    """The unit is expected to be `minutes` more in one status of a job."""
    priority, zone = sim.priorities[call.priority], call.zone
    if status == Status.TO_SCENE:
        minutes += mean_minutes(sim, call.priority, Draw.ON_SCENE)
    transport = 1.0 if status >= Status.TO_HOSPITAL else priority.transport
    if transport > 0:
        hospital = sim.hospital_zones[call.hospital]
        if status <= Status.ON_SCENE:
            minutes += transport * travel_minutes(sim, zone, hospital, False)
        if status <= Status.TO_HOSPITAL:
            minutes += transport * mean_minutes(sim, call.priority, Draw.HANDOVER)
        zone = hospital if transport >= 0.5 else zone
    _busy_for(layout, zone, minutes, out)
    if status == Status.TO_SCENE and priority.reassignable:
        out.share = 0.5


@kernel(inline=True)
def _minutes_left(sim: Sim, index: int) -> float:
    """From expected durations only: the drawn ones are not a dispatcher's to know."""
    unit = sim.units[index]
    if is_driving(unit):
        return max(0.0, unit.expected - sim.now)
    draw = Draw.ON_SCENE.value if unit.status == Status.ON_SCENE else Draw.HANDOVER.value
    stay = sim.durations[sim.calls[unit.call].priority, draw]
    if stay.distribution == Distribution.EXPONENTIAL:
        return stay.mean
    return max(stay.mean / 4, unit.expected - sim.now)


@kernel(inline=True)
def as_it_stands(sim: Sim, layout: Layout, index: int, ahead: bool, out: Forecast) -> None:
    """Unless `ahead`, a busy unit is simply absent."""
    unit = sim.units[index]
    out.unit, out.zone, out.minutes = index, unit.zone, 0.0
    if unit.status == Status.IDLE:
        out.later_zone = out.soon_zone = unit.zone
        out.available = is_available(sim, unit)
        out.share, out.soon_share, out.later_share, out.wait = out.available, 1.0, 1.0, 0.0
    elif unit.status == Status.MOVING:
        out.zone = locate(sim, index)
        minutes = max(1e-3, _minutes_left(sim, index))
        out.minutes = minutes
        bound_for(sim, layout, unit.destination, minutes, out)
    elif unit.status == Status.OFF_DUTY or not (ahead and unit.on_shift):
        absent(out)
    else:
        on_job(sim, layout, sim.calls[unit.call], unit.status, _minutes_left(sim, index), out)
        if out.share:
            out.zone = locate(sim, index)


@kernel(inline=True)
def absent(out: Forecast) -> None:
    out.later_zone = out.soon_zone = out.zone
    out.share = out.soon_share = out.later_share = 0.0
    out.available, out.wait = False, NEVER
