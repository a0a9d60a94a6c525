"""Features that sum over the zones: for the fleet as it stands, and after each action.

Each function is given the fleet's forecasts and, for each action, the new forecast of the one
unit that it changes. It builds the fleet's field once, and swaps that unit's part for each action.
"""

import math
from typing import Any

import numpy as np

from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.state import Sim
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import (
    WIDTH,
    Lanes,
    fill,
    greater,
    lesser,
    load,
    store,
    total,
    where_less,
)
from ambulance_env.observations.forecasts import NEVER
from ambulance_env.observations.layout import BOUND, Forecast, Layout
from ambulance_env.spatial.preparedness import dagum, level_sum, lowest_level, pair_sum

NOW, SOON, LATER = 0, 1, 2
_FARTHEST = 4  # targets; a zone with no unit nearer counts as this far


@kernel(inline=True)
def clipped(value: Any) -> Any:
    number, bound = np.float32(value), np.float32(BOUND)
    number = number if number < bound else bound
    return number if number > -bound else -bound


@kernel(inline=True)
def _clear(row: Any, value: float) -> None:
    for at in range(0, len(row), WIDTH):
        store(row, at, fill(value))


@kernel(inline=True)
def _slowness(sim: Sim, forecast: Forecast) -> Lanes:
    return fill(sim.sirens_factor * sim.units[forecast.unit].pace)


@kernel(inline=True)
def _place(forecast: Forecast, when: int) -> tuple[int, float]:
    if when == NOW:
        return forecast.zone, forecast.share
    if when == SOON:
        return forecast.soon_zone, forecast.soon_share
    return forecast.later_zone, forecast.later_share


@kernel(inline=True)
def _closeness(minutes: Any, at: int, slowness: Lanes) -> Lanes:
    return fill(1) / (fill(1) + load(minutes, at) * slowness)


@kernel(inline=True)
def _aggregates(sim: Sim, layout: Layout, old: Forecast, new: Forecast, changes: bool) -> Any:
    """The four, each times the number of districts."""
    sums, levels = layout.scratch[0], layout.scratch[1]
    inverse_shares, slowness = layout.inverse_shares[sim.pattern], _slowness(sim, old)
    lost = layout.travel[sim.sirens_matrix, old.zone]
    gained = layout.travel[sim.sirens_matrix, new.later_zone]
    for at in range(0, len(levels), WIDTH):
        level = load(sums, at)
        if changes and old.available:
            level = greater(level - _closeness(lost, at, slowness), fill(0))
        if changes and new.available:
            level += _closeness(gained, at, slowness)
        store(levels, at, level * load(inverse_shares, at))
    count = np.float32(layout.districts[sim.pattern])
    whole, equal = level_sum(levels), pair_sum(levels) / count
    return lowest_level(levels, inverse_shares) * count, equal, dagum(whole, equal), whole


@kernel
def preparedness(sim: Sim, layout: Layout, fleet: Any, after: Any, out: Any) -> None:
    sums = layout.scratch[0]
    _clear(sums, 0)
    available = 0
    for forecast in fleet:
        if forecast.available:
            minutes = layout.travel[sim.sirens_matrix, forecast.zone]
            for at in range(0, len(sums), WIDTH):
                store(sums, at, load(sums, at) + _closeness(minutes, at, _slowness(sim, forecast)))
            available += 1
    before = _aggregates(sim, layout, fleet[0], fleet[0], False)
    for k in range(4):
        root = math.sqrt(before[k]) / layout.districts[sim.pattern]
        out[layout.preparedness + layout.to_context + k] = clipped(root)
    tiny, units = np.float32(1e-9), np.float32(available)
    a, b, c, d = before
    scales = units / (a + tiny), units / (b + tiny), units / (c + tiny), units / (d + tiny)
    for action in range(sim.count):
        new = after[action]
        if new.unit >= 0:
            left = _aggregates(sim, layout, fleet[new.unit], new, True)
            row = out[action * layout.columns + layout.preparedness :]
            for k in range(4):
                row[k] = clipped((left[k] - before[k]) * scales[k])


@kernel(inline=True)
def _cover(minutes: Lanes, ramp: tuple[Lanes, Lanes]) -> Lanes:
    """1 well within reach, and 0 well beyond."""
    return lesser(greater(ramp[0] - minutes * ramp[1], fill(0)), fill(1))


@kernel(inline=True)
def _ramp(sim: Sim, layout: Layout, forecast: Forecast) -> tuple[Lanes, Lanes]:
    return fill(0.5 + layout.reach / layout.fade), _slowness(sim, forecast) * fill(1 / layout.fade)


@kernel(inline=True)
def _count_cover(sim: Sim, layout: Layout, fleet: Any, when: int, counts: Any) -> None:
    _clear(counts, 0)
    for forecast in fleet:
        zone, share = _place(forecast, when)
        if share > 0:
            minutes, ramp = layout.travel[sim.sirens_matrix, zone], _ramp(sim, layout, forecast)
            for at in range(0, len(counts), WIDTH):
                store(counts, at, load(counts, at) + fill(share) * _cover(load(minutes, at), ramp))


@kernel(inline=True)
def _covered(
    sim: Sim, layout: Layout, counts: Any, old: Forecast, new: Forecast, when: int
) -> tuple[float, float, float]:
    """The shares of demand that one, two and three units cover."""
    old_zone, old_share = _place(old, when)
    new_zone, new_share = _place(new, when)
    lost, gained = (
        layout.travel[sim.sirens_matrix, old_zone],
        layout.travel[sim.sirens_matrix, new_zone],
    )
    ramp = _ramp(sim, layout, old)
    shares = layout.shares[sim.pattern]
    one, two, three = fill(0), fill(0), fill(0)
    for at in range(0, len(counts), WIDTH):
        change = fill(-old_share) * _cover(load(lost, at), ramp)
        if new_share:
            change += fill(new_share) * _cover(load(gained, at), ramp)
        count, share = load(counts, at) + change, load(shares, at)
        one += share * lesser(count, fill(1))
        two += share * lesser(count, fill(2))
        three += share * lesser(count, fill(3))
    return total(one), total(two - one), total(three - two)


@kernel
def coverage(
    sim: Sim, layout: Layout, fleet: Any, after: Any, out: Any, when: int, first: int
) -> None:
    counts = layout.scratch[0]
    _count_cover(sim, layout, fleet, when, counts)
    before = _covered(sim, layout, counts, fleet[0], fleet[0], when)
    for k in range(3):
        out[first + layout.to_context + k] = before[k]
    for action in range(sim.count):
        new = after[action]
        if new.unit >= 0:
            left = _covered(sim, layout, counts, fleet[new.unit], new, when)
            for k in range(3):
                change = (left[k] - before[k]) * np.float32(len(fleet))
                out[action * layout.columns + first + k] = clipped(change)


@kernel(inline=True)
def _head_start(forecast: Forecast, when: int) -> tuple[int, float]:
    """The zone to measure from and the minutes to add; SOON waits for a busy unit's job."""
    if when == NOW:
        return forecast.zone, 0.0 if forecast.available else NEVER
    return forecast.later_zone, forecast.wait if when == SOON or forecast.wait == NEVER else 0.0


@kernel(inline=True)
def _mean_nearest(sim: Sim, layout: Layout, old: Forecast, new: Forecast, when: int) -> float:
    old_zone, old_wait = _head_start(old, when)
    new_zone, new_wait = _head_start(new, when)
    lost, gained = (
        layout.travel[sim.sirens_matrix, old_zone],
        layout.travel[sim.sirens_matrix, new_zone],
    )
    slowness = _slowness(sim, old)
    shares, mean = layout.shares[sim.pattern], fill(0)
    for at in range(0, len(shares), WIDTH):
        first, second = load(layout.scratch[0], at), load(layout.scratch[1], at)
        rest = where_less(first, load(lost, at) * slowness + fill(old_wait), first, second)
        mean += load(shares, at) * lesser(rest, load(gained, at) * slowness + fill(new_wait))
    return total(mean)


@kernel
def distance(
    sim: Sim, layout: Layout, fleet: Any, after: Any, out: Any, when: int, column: int
) -> None:
    """The minutes from the nearest unit to the next call, on average."""
    first, second = layout.scratch[0], layout.scratch[1]
    _clear(first, _FARTHEST * layout.minutes)
    _clear(second, _FARTHEST * layout.minutes)
    for forecast in fleet:
        zone, wait = _head_start(forecast, when)
        if wait < _FARTHEST * layout.minutes:
            row, slowness = layout.travel[sim.sirens_matrix, zone], _slowness(sim, forecast)
            for at in range(0, len(first), WIDTH):
                minutes, best = load(row, at) * slowness + fill(wait), load(first, at)
                store(first, at, lesser(best, minutes))
                store(second, at, lesser(load(second, at), greater(best, minutes)))
    before = _mean_nearest(sim, layout, fleet[0], fleet[0], when)
    out[column + layout.to_context] = before / layout.minutes
    for action in range(sim.count):
        new = after[action]
        if new.unit >= 0:
            change = _mean_nearest(sim, layout, fleet[new.unit], new, when) - before
            out[action * layout.columns + column] = clipped(change * len(fleet) / layout.minutes)


@kernel
def likely_moves(sim: Sim, layout: Layout, fleet: Any, after: Any) -> None:
    """For each unit that could move up, the site where it adds most cover for the drive.

    The site goes in `later_zone`, and the drive in `minutes`.
    """
    counts, worth = layout.scratch[0], layout.scratch[1]
    _count_cover(sim, layout, fleet, LATER + 0, counts)
    shares = layout.shares[sim.pattern]
    for action in range(1, sim.count):
        old, new = fleet[sim.candidates[action]], after[action]
        own, ramp, kept = (
            layout.travel[sim.sirens_matrix, old.later_zone],
            _ramp(sim, layout, old),
            fill(0),
        )
        for at in range(0, len(counts), WIDTH):
            cover = _cover(load(own, at), ramp)
            others = load(counts, at) - cover
            # Near exp(-others): the chance that the other units in reach are all busy.
            need = load(shares, at) / (fill(1) + others + others * others * fill(0.5))
            store(worth, at, need)
            kept += need * cover
        staying, best = total(kept), -math.inf
        new.later_zone, new.minutes = old.later_zone, 0.0
        for site in range(sim.site_count):
            zone = sim.site_zones[site]
            if zone == old.later_zone:
                continue
            there, gained = layout.travel[sim.sirens_matrix, zone], fill(0)
            for at in range(0, len(counts), WIDTH):
                gained += load(worth, at) * _cover(load(there, at), ramp)
            minutes = travel_minutes(sim, old.zone, zone, False) * sim.units[old.unit].pace
            delay = 1 + (0.0 if sim.instant_relocation else minutes / layout.reach)
            gain = total(gained) - staying
            score = gain / delay if gain > 0 else gain * delay
            if score > best:
                best, new.later_zone, new.minutes = score, zone, minutes
