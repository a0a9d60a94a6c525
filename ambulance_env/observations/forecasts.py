"""Where and when each unit is expected to be of use, as things stand and after each action.

Each kernel fills in the `Forecast` that it is given as `out`, from expected times alone.
"""

from ambulance_env.engine.draws import mean_minutes
from ambulance_env.engine.driving import locate, travel_minutes
from ambulance_env.engine.jobs import mean_handover
from ambulance_env.engine.state import Call, Distribution, Draw, Sim, Status
from ambulance_env.engine.status import is_available, is_driving, is_transporting, is_with_call
from ambulance_env.engine.waypoints import waypoint
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.layout import Forecast, Layout

NEVER = 1e6  # the minutes until a unit that is absent can set out


@kernel
def bound_for(sim: Sim, layout: Layout, zone: int, minutes: float, out: Forecast) -> None:
    """Forecast a free unit that is `minutes` from the `zone` where it will wait."""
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
    """Forecast a unit that will be free in `zone` after `minutes`, which reduce its shares."""
    out.later_zone = out.soon_zone = zone
    out.available, out.share, out.wait = False, 0.0, minutes
    out.soon_share = max(0.0, 1 - minutes / (3 * layout.reach))
    out.later_share = 1 / (1 + minutes / (3 * layout.reach))


@kernel
def on_job(
    sim: Sim, layout: Layout, call: Call, status: int, minutes: float, out: Forecast
) -> None:
    """Forecast a unit that has `minutes` left in one `status` of a job, then the later stages."""
    priority, zone = sim.priorities[call.priority], call.zone
    if status == Status.TO_SCENE:
        minutes += mean_minutes(sim, call.priority, Draw.ON_SCENE)
    transport = 1.0 if is_transporting(status) else priority.transport
    if transport > 0:
        hospital = sim.hospital_zones[call.hospital]
        if is_with_call(status):
            minutes += transport * travel_minutes(sim, zone, hospital, False)
        if status != Status.AT_HOSPITAL:
            minutes += transport * mean_handover(sim, call)
        zone = hospital if transport >= 0.5 else zone
    _busy_for(layout, zone, minutes, out)
    if status == Status.TO_SCENE and priority.reassignable:
        out.share = 0.5


@kernel(inline=True)
def _minutes_left(sim: Sim, index: int) -> float:
    """Return the expected minutes left in a unit's status, without reading the drawn duration."""
    unit = sim.units[index]
    if is_driving(unit.status):
        return max(0.0, unit.expected - sim.now)
    draw = Draw.ON_SCENE.value if unit.status == Status.ON_SCENE else Draw.HANDOVER.value
    call = sim.calls[unit.call]
    stay = sim.durations[call.priority, draw]
    mean = stay.expected if unit.status == Status.ON_SCENE else mean_handover(sim, call)
    if stay.distribution == Distribution.EXPONENTIAL:
        return mean
    return max(mean / 4, unit.expected - sim.now)


@kernel(inline=True)
def as_it_stands(sim: Sim, layout: Layout, index: int, out: Forecast) -> None:
    """Forecast a unit before any action. Unless `layout.looks_ahead`, a busy one is absent."""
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
    elif unit.status == Status.OFF_DUTY or not (layout.looks_ahead and unit.on_shift):
        absent(out)
    elif unit.status >= Status.ON_BREAK.value:  # or on its way home, where a new crew takes over
        _busy_for(layout, unit.destination, max(0.0, unit.expected - sim.now), out)
    else:
        on_job(sim, layout, sim.calls[unit.call], unit.status, _minutes_left(sim, index), out)
        if out.share:
            out.zone = locate(sim, index)


@kernel(inline=True)
def absent(out: Forecast) -> None:
    """Forecast a unit that adds no coverage at any time, such as one that is off duty."""
    out.later_zone = out.soon_zone = out.zone
    out.share = out.soon_share = out.later_share = 0.0
    out.available, out.wait = False, NEVER
