"""Where each unit is expected to be in each view of the future, and whether it will be free."""

from typing import Any

from numpy.typing import NDArray

from ambulance_env.engine.driving import locate, mode
from ambulance_env.engine.state import Call, Sim, Status
from ambulance_env.engine.status import is_free
from ambulance_env.engine.waypoints import waypoint
from ambulance_env.native.kernel import kernel
from ambulance_env.native.struct import Float32, Int32, dtype_of
from ambulance_env.observations.forecasts import as_it_stands, on_job
from ambulance_env.observations.layout import Forecast, Layout

from .city import VIEWS, City

_RESTRICTED = 0.3  # how much of a unit a crew counts for, while the limits keep it from most calls


class Sighting:
    """One unit in one view."""

    zone: Int32
    free: Float32  # the chance that it is on duty and has finished its present job
    aboard: Float32  # the chance that its crew is still driving, and so needs no turn-out


SIGHTING = dtype_of(Sighting)
Track = NDArray[Any]
"""[VIEWS] One unit's records of `Sighting`."""


@kernel(inline=True)
def _chance_over(minutes: float, ahead: float) -> float:
    """Return the chance that what is expected to take so many minutes is over by a view."""
    ratio = minutes / ahead
    return max(0.0, 1.05 / (1 + ratio * ratio * ratio) - 0.05)  # At 0 a unit is skipped.


@kernel(inline=True)
def track_drive(sim: Sim, city: City, origin: int, site: int, minutes: float, out: Track) -> None:
    """Track a free unit that is `minutes` from the zone `site`, where it will wait."""
    for view in range(VIEWS):
        ahead, seen = city.view_minutes[view], out[view]
        arrived = _chance_over(minutes, ahead)
        seen.zone, seen.free, seen.aboard = site, 1.0, 1 - arrived
        if not sim.dispatch_on_the_way:
            seen.free, seen.aboard = arrived, 0.0
        elif minutes > ahead:
            seen.zone = waypoint(sim, sim.normal_matrix, origin, site, ahead / minutes)


@kernel(inline=True)
def _track_wait(city: City, zone: int, minutes: float, out: Track) -> None:
    """Track a unit that is expected to be free in a zone after so many minutes."""
    for view in range(VIEWS):
        seen = out[view]
        seen.zone, seen.free, seen.aboard = (
            zone,
            _chance_over(minutes, city.view_minutes[view]),
            0.0,
        )


@kernel
def track_response(
    sim: Sim,
    layout: Layout,
    city: City,
    index: int,
    call: Call,
    minutes: float,
    job: Forecast,
    out: Track,
) -> None:
    """Track a unit that is `minutes` from a call. On its way, a more urgent call may take it."""
    on_job(sim, layout, call, Status.TO_SCENE.value, minutes, job)
    _track_wait(city, job.later_zone, job.wait, out)
    takeable = city.takeable[call.priority]
    if takeable:
        matrix, origin = mode(sim, sim.priorities[call.priority].sirens)[0], locate(sim, index)
        for view in range(VIEWS):
            ahead, seen = city.view_minutes[view], out[view]
            on_way = takeable * (1 - _chance_over(minutes, ahead))
            if on_way > seen.free:
                seen.zone = waypoint(sim, matrix, origin, call.zone, ahead / minutes)
                seen.free, seen.aboard = on_way, 1.0


@kernel(inline=True)
def allow_for_roster(sim: Sim, city: City, index: int, out: Track) -> None:
    """Take a unit out of the views after its shift, and discount one that the limits hold back."""
    unit = sim.units[index]
    for view in range(VIEWS):
        if not unit.on_shift or unit.shift_change < sim.now + city.view_minutes[view]:
            out[view].free = 0.0
        elif unit.restrictions:
            out[view].free *= _RESTRICTED


@kernel(inline=True)
def track_as_it_stands(
    sim: Sim, layout: Layout, city: City, index: int, forecast: Forecast, out: Track
) -> None:
    """Track a unit before any action. `forecast` is room to work in."""
    unit = sim.units[index]
    as_it_stands(sim, layout, index, forecast)
    if not unit.on_shift:
        _track_wait(city, sim.site_zones[unit.home], unit.shift_change - sim.now, out)
        return
    if is_free(unit.status):
        track_drive(sim, city, forecast.zone, forecast.later_zone, forecast.minutes, out)
    elif unit.status == Status.TO_SCENE:
        call, minutes = sim.calls[unit.call], max(0.0, unit.expected - sim.now)
        track_response(sim, layout, city, index, call, minutes, forecast, out)
    else:
        _track_wait(city, forecast.later_zone, forecast.wait, out)
    allow_for_roster(sim, city, index, out)
