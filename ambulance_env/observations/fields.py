"""The features that sum over the map: for the fleet as it is now, and after each action.

The kernels `preparedness`, `coverage` and `distance` all take these arguments.

- `fleet`, [units], is the forecast of every unit.
- `after`, [rows], is each action's new forecast of the one unit that it changes. Its `unit` is
  negative if there is none.
- `out`, [size], is one replication's observation, which starts as zeros.

Each writes the fleet's present value to the context, and to each row the change that its action
would make.
"""

import math
from typing import Any

import numpy as np

from ambulance_env.engine.state import Sim
from ambulance_env.native.arrays import Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.forecasts import NEVER
from ambulance_env.observations.layout import BOUND, Forecast, Forecasts, Layout
from ambulance_env.spatial.aggregates import dagum, misery, pair_sum, scaled_misery
from ambulance_env.spatial.coverage import Ramp, add_cover, coverage_after_move, soft_ramp
from ambulance_env.spatial.nearest import mean_nearest_after_move, note_two_nearest
from ambulance_env.spatial.rows import Row, dot, row_sum, set_row
from ambulance_env.spatial.supply import add_supply, levels_after_move

NOW, SOON, LATER = 0, 1, 2  # the three times that a `Forecast` describes
_FARTHEST = 4  # the cap on the time from the nearest unit, in multiples of the most urgent target
_OFFSET = 1.0  # the minutes added to each travel time in preparedness, since that may be 0


@kernel(inline=True)
def clipped(value: float | np.float32) -> np.float32:
    """Return a feature as a float32 within the bounds of the observation space."""
    number, bound = np.float32(value), np.float32(BOUND)
    number = number if number < bound else bound
    return number if number > -bound else -bound


@kernel(inline=True)
def _slowness(sim: Sim, forecast: Forecast) -> float:
    """Return the factor on the travel matrix's minutes, for the traffic and the crew's pace."""
    return sim.sirens_factor * sim.units[forecast.unit].pace


@kernel(inline=True)
def ramp_of(sim: Sim, layout: Layout, forecast: Forecast) -> Ramp:
    """Return how a unit's cover falls with the minutes in its row of `layout.travel`."""
    return soft_ramp(layout.reach, layout.fade, _slowness(sim, forecast))


@kernel(inline=True)
def _presence(sim: Sim, layout: Layout, forecast: Forecast, when: int) -> tuple[float, Row]:
    """Return a unit's weight in coverage at time `when`, and its minutes to each district then."""
    share, zone = forecast.later_share, forecast.later_zone
    if when == NOW:
        share, zone = forecast.share, forecast.zone
    elif when == SOON:
        share, zone = forecast.soon_share, forecast.soon_zone
    return share, layout.travel[sim.sirens_matrix, zone]


@kernel(inline=True)
def _aggregates(
    sim: Sim, layout: Layout, old: Forecast, new: Forecast, moves: bool
) -> tuple[float, float, float, float]:
    """Compute Lee's (2011) aggregates of preparedness, from the supply in `layout.scratch[0]`.

    If `moves` is true, one unit's forecast first changes from `old` to `new`.

    Returns:
        The minimum (misery), Sen's, Dagum's and the mean, each times the number of districts.
    """
    supply, levels = layout.scratch[0], layout.scratch[1]
    inverse_shares = layout.inverse_shares[sim.pattern]
    before, after = (
        layout.travel[sim.sirens_matrix, old.zone],
        layout.travel[sim.sirens_matrix, new.later_zone],
    )
    move = moves and old.available, before, moves and new.available, after
    levels_after_move(supply, move, _slowness(sim, old), _OFFSET, inverse_shares, levels)
    count: Any = np.float32(layout.districts[sim.pattern])
    average, sen = row_sum(levels), pair_sum(levels, layout.sorting) / count
    lowest, mean = misery(levels, inverse_shares), average
    if len(layout.zone_factors):
        busiest, summed = layout.zone_factors[sim.pattern, 0], layout.zone_factors[sim.pattern, 1]
        lowest, mean = scaled_misery(levels, busiest), dot(levels, summed)
    return lowest * count, sen, dagum(average, sen), mean


@kernel(inline=True)
def preparedness(
    sim: Sim, layout: Layout, fleet: Forecasts, after: Forecasts, out: Float32s
) -> None:
    """Write Lee's four aggregates of preparedness.

    The context gets sqrt(aggregate / districts). A row gets the relative change in the aggregate,
    times the number of units available.
    """
    supply, available = layout.scratch[0], 0
    set_row(supply, 0.0)
    for unit in fleet:
        if unit.available:
            add_supply(
                supply, layout.travel[sim.sirens_matrix, unit.zone], _slowness(sim, unit), _OFFSET
            )
            available += 1
    before = _aggregates(sim, layout, fleet[0], fleet[0], False)
    for k in range(4):
        root = math.sqrt(before[k]) / layout.districts[sim.pattern]
        out[layout.preparedness + layout.to_context + k] = clipped(root)
    tiny, units = np.float32(1e-9), np.float32(available)
    a, b, c, d = before
    scales = units / (a + tiny), units / (b + tiny), units / (c + tiny), units / (d + tiny)
    for row in range(len(after)):
        new = after[row]
        if new.unit >= 0:
            left = _aggregates(sim, layout, fleet[new.unit], new, True)
            features = out[row * layout.columns + layout.preparedness :]
            for k in range(4):
                features[k] = clipped((left[k] - before[k]) * scales[k])


@kernel(inline=True)
def count_cover(sim: Sim, layout: Layout, fleet: Forecasts, when: int, counts: Row) -> None:
    """Fill `counts` with the number of units that cover each district at one time."""
    set_row(counts, 0.0)
    for unit in fleet:
        share, minutes = _presence(sim, layout, unit, when)
        if share > 0:
            add_cover(counts, minutes, ramp_of(sim, layout, unit), share)


@kernel(inline=True)
def _covered(
    sim: Sim, layout: Layout, old: Forecast, new: Forecast, when: int
) -> tuple[float, float, float]:
    """Return the shares of demand covered 1, 2 and 3 times if a unit's `old` becomes `new`."""
    move = _presence(sim, layout, old, when) + _presence(sim, layout, new, when)
    ramp, demand = ramp_of(sim, layout, old), layout.shares[sim.pattern]
    return coverage_after_move(layout.scratch[0], move, ramp, demand)


@kernel(inline=True)
def coverage(
    sim: Sim,
    layout: Layout,
    fleet: Forecasts,
    after: Forecasts,
    out: Float32s,
    when: int,
    column: int,
) -> None:
    """Write the shares of demand that one, two and three units cover at time `when`.

    `when` is NOW, SOON or LATER, and the three features start at `column`. A row gets the change
    times the size of the fleet.
    """
    count_cover(sim, layout, fleet, when, layout.scratch[0])
    before = _covered(sim, layout, fleet[0], fleet[0], when)
    for k in range(3):
        out[column + layout.to_context + k] = before[k]
    for row in range(len(after)):
        new = after[row]
        if new.unit >= 0:
            left = _covered(sim, layout, fleet[new.unit], new, when)
            for k in range(3):
                change = (left[k] - before[k]) * np.float32(len(fleet))
                out[row * layout.columns + column + k] = clipped(change)


@kernel(inline=True)
def _departure(sim: Sim, layout: Layout, forecast: Forecast, when: int) -> tuple[float, Row]:
    """Give the delay before a unit could set out for a call, and its times from where it would.

    With NOW, only an available unit can set out. Otherwise a unit starts from where its drive or
    job ends: with SOON after the time that its job has left, and with LATER at once.

    Returns:
        The delay in minutes, or NEVER; and the travel matrix's minutes to each district.
    """
    delay = forecast.wait if when == SOON or forecast.wait == NEVER else 0.0
    if when == NOW:
        delay = 0.0 if forecast.available else NEVER
    return delay, layout.travel[
        sim.sirens_matrix, forecast.zone if when == NOW else forecast.later_zone
    ]


@kernel(inline=True)
def _mean_nearest(sim: Sim, layout: Layout, old: Forecast, new: Forecast, when: int) -> float:
    """Return the mean minutes from the nearest unit to a call if a unit's `old` becomes `new`."""
    move = _departure(sim, layout, old, when) + _departure(sim, layout, new, when)
    first, second, demand = layout.scratch[0], layout.scratch[1], layout.shares[sim.pattern]
    return mean_nearest_after_move(first, second, move, _slowness(sim, old), demand)


@kernel(inline=True)
def distance(
    sim: Sim,
    layout: Layout,
    fleet: Forecasts,
    after: Forecasts,
    out: Float32s,
    when: int,
    column: int,
) -> None:
    """Write to `column` the mean time from the nearest unit to the next call.

    The time is in multiples of the most urgent target, and `_departure` says what `when` means
    here. A row gets the change times the size of the fleet.
    """
    first, second, farthest = layout.scratch[0], layout.scratch[1], _FARTHEST * layout.minutes
    set_row(first, farthest)
    set_row(second, farthest)
    for unit in fleet:
        delay, minutes = _departure(sim, layout, unit, when)
        if delay < farthest:
            note_two_nearest(first, second, minutes, _slowness(sim, unit), delay)
    before = _mean_nearest(sim, layout, fleet[0], fleet[0], when)
    out[column + layout.to_context] = before / layout.minutes
    for row in range(len(after)):
        new = after[row]
        if new.unit >= 0:
            change = _mean_nearest(sim, layout, fleet[new.unit], new, when) - before
            out[row * layout.columns + column] = clipped(change * len(fleet) / layout.minutes)
