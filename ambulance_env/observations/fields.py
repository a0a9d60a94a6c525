"""Features that sum over the zones: for the fleet as it stands, and after each action.

Each function is given the fleet's prospects and, for each action, the new prospect of the one
unit that it changes. It builds the fleet's field once, and swaps that unit's part for each action.
"""

import math
from typing import Any

from ambulance_env.compiled import kernel
from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.lanes import (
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
from ambulance_env.engine.state import Sim
from ambulance_env.observations.layout import BOUND, Layout
from ambulance_env.observations.prospects import NEVER, Prospect
from ambulance_env.preparedness import average, dagum, misery, sen

SCRATCH_ROWS = 2
NOW, SOON, LATER = 0, 1, 2
_FARTHEST = 4  # targets; a zone with no unit nearer counts as this far


@kernel(inline=True)
def clipped(value: float) -> float:
    return min(max(value, -BOUND), BOUND)


@kernel(inline=True)
def _clear(row: Any, value: float) -> None:
    for at in range(0, len(row), WIDTH):
        store(row, at, fill(value))


@kernel(inline=True)
def _slowness(sim: Sim, prospect: Prospect) -> Lanes:
    return fill(sim.sirens_factor * sim.units[prospect.unit].pace)


@kernel(inline=True)
def _place(prospect: Prospect, when: int) -> tuple[int, float]:
    if when == NOW:
        return prospect.zone, prospect.share
    if when == SOON:
        return prospect.soon_zone, prospect.soon_share
    return prospect.later_zone, prospect.later_share


@kernel(inline=True)
def _add_closeness(
    sim: Sim, prospect: Prospect, zone: int, sign: float, row: Any, out: Any
) -> None:
    minutes, slowness = sim.travel[sim.sirens_matrix, zone], _slowness(sim, prospect)
    for at in range(0, len(out), WIDTH):
        store(out, at, load(row, at) + fill(sign) / (fill(1) + load(minutes, at) * slowness))


@kernel(inline=True)
def _aggregates(sim: Sim, sums: Any, levels: Any) -> tuple[float, float, float, float]:
    inverse_shares = sim.inverse_shares[sim.pattern]
    for at in range(0, len(levels), WIDTH):
        store(levels, at, greater(load(sums, at), fill(0)) * load(inverse_shares, at))
    mean, equal = average(sim, levels), sen(sim, levels)
    return misery(sim, levels) + 0.0, equal, dagum(mean, equal), mean + 0.0


@kernel
def preparedness(sim: Sim, layout: Layout, fleet: Any, after: Any, scratch: Any, out: Any) -> None:
    sums, levels = scratch[0], scratch[1]
    _clear(sums, 0)
    available = 0
    for prospect in fleet:
        if prospect.available:
            _add_closeness(sim, prospect, prospect.zone, 1.0, sums, sums)
            available += 1
    before = _aggregates(sim, sums, levels)
    for k in range(4):
        root = math.sqrt(before[k] / sim.demand_zones[sim.pattern])
        out[layout.preparedness + layout.to_context + k] = clipped(root)
    for action in range(sim.count):
        new = after[action]
        if new.unit < 0:
            continue
        old = fleet[new.unit]
        _add_closeness(sim, old, old.zone, -1.0 * old.available, sums, levels)
        if new.available:
            _add_closeness(sim, new, new.later_zone, 1.0, levels, levels)
        left = _aggregates(sim, levels, levels)
        column = action * layout.columns + layout.preparedness
        for k in range(4):
            out[column + k] = clipped((left[k] - before[k]) * available / (before[k] + 1e-9))


@kernel(inline=True)
def _cover(minutes: Lanes, slope: Lanes) -> Lanes:
    """1 well within reach and 0 well beyond, with a ramp a quarter of the reach wide between."""
    return lesser(greater(fill(4.5) - minutes * slope, fill(0)), fill(1))


@kernel(inline=True)
def _slope(sim: Sim, layout: Layout, prospect: Prospect) -> Lanes:
    return _slowness(sim, prospect) * fill(4 / layout.reach)


@kernel(inline=True)
def _count_cover(sim: Sim, layout: Layout, fleet: Any, when: int, counts: Any) -> None:
    _clear(counts, 0)
    for prospect in fleet:
        zone, share = _place(prospect, when)
        if share > 0:
            minutes, slope = sim.travel[sim.sirens_matrix, zone], _slope(sim, layout, prospect)
            for at in range(0, len(counts), WIDTH):
                store(counts, at, load(counts, at) + fill(share) * _cover(load(minutes, at), slope))


@kernel(inline=True)
def _covered(
    sim: Sim, layout: Layout, counts: Any, old: Prospect, new: Prospect, when: int
) -> tuple[float, float, float]:
    """The shares of demand that one, two and three units cover."""
    old_zone, old_share = _place(old, when)
    new_zone, new_share = _place(new, when)
    lost, gained = sim.travel[sim.sirens_matrix, old_zone], sim.travel[sim.sirens_matrix, new_zone]
    slope = _slope(sim, layout, old)
    shares = sim.shares[sim.pattern]
    one, two, three = fill(0), fill(0), fill(0)
    for at in range(0, len(counts), WIDTH):
        change = fill(new_share) * _cover(load(gained, at), slope)
        change -= fill(old_share) * _cover(load(lost, at), slope)
        count, share = load(counts, at) + change, load(shares, at)
        one += share * lesser(count, fill(1))
        two += share * lesser(count, fill(2))
        three += share * lesser(count, fill(3))
    return total(one), total(two - one), total(three - two)


@kernel
def coverage(
    sim: Sim, layout: Layout, fleet: Any, after: Any, scratch: Any, out: Any, when: int, first: int
) -> None:
    counts = scratch[0]
    _count_cover(sim, layout, fleet, when, counts)
    before = _covered(sim, layout, counts, fleet[0], fleet[0], when)
    for k in range(3):
        out[first + layout.to_context + k] = before[k]
    for action in range(sim.count):
        new = after[action]
        if new.unit >= 0:
            left = _covered(sim, layout, counts, fleet[new.unit], new, when)
            for k in range(3):
                change = (left[k] - before[k]) * len(fleet)
                out[action * layout.columns + first + k] = clipped(change)


@kernel(inline=True)
def _head_start(prospect: Prospect, when: int) -> tuple[int, float]:
    """The zone to measure from and the minutes to add; SOON waits for a busy unit's job."""
    if when == NOW:
        return prospect.zone, 0.0 if prospect.available else NEVER
    return prospect.later_zone, prospect.wait if when == SOON or prospect.wait == NEVER else 0.0


@kernel(inline=True)
def _mean_nearest(sim: Sim, scratch: Any, old: Prospect, new: Prospect, when: int) -> float:
    old_zone, old_wait = _head_start(old, when)
    new_zone, new_wait = _head_start(new, when)
    lost, gained = sim.travel[sim.sirens_matrix, old_zone], sim.travel[sim.sirens_matrix, new_zone]
    slowness = _slowness(sim, old)
    shares, mean = sim.shares[sim.pattern], fill(0)
    for at in range(0, len(shares), WIDTH):
        first, second = load(scratch[0], at), load(scratch[1], at)
        rest = where_less(first, load(lost, at) * slowness + fill(old_wait), first, second)
        mean += load(shares, at) * lesser(rest, load(gained, at) * slowness + fill(new_wait))
    return total(mean)


@kernel
def distance(
    sim: Sim, layout: Layout, fleet: Any, after: Any, scratch: Any, out: Any, when: int, column: int
) -> None:
    """The minutes from the nearest unit to the next call, on average."""
    first, second = scratch[0], scratch[1]
    _clear(first, _FARTHEST * layout.minutes)
    _clear(second, _FARTHEST * layout.minutes)
    for prospect in fleet:
        zone, wait = _head_start(prospect, when)
        if wait < _FARTHEST * layout.minutes:
            row, slowness = sim.travel[sim.sirens_matrix, zone], _slowness(sim, prospect)
            for at in range(0, len(first), WIDTH):
                minutes, best = load(row, at) * slowness + fill(wait), load(first, at)
                store(first, at, lesser(best, minutes))
                store(second, at, lesser(load(second, at), greater(best, minutes)))
    before = _mean_nearest(sim, scratch, fleet[0], fleet[0], when)
    out[column + layout.to_context] = before / layout.minutes
    for action in range(sim.count):
        new = after[action]
        if new.unit >= 0:
            change = _mean_nearest(sim, scratch, fleet[new.unit], new, when) - before
            out[action * layout.columns + column] = clipped(change * len(fleet) / layout.minutes)


@kernel
def likely_moves(sim: Sim, layout: Layout, fleet: Any, scratch: Any, after: Any) -> None:
    """For each unit that could move up, the site where it adds most cover for the drive.

    The site goes in `later_zone`, and the drive in `minutes`.
    """
    counts, worth = scratch[0], scratch[1]
    _count_cover(sim, layout, fleet, LATER + 0, counts)
    shares = sim.shares[sim.pattern]
    for action in range(1, sim.count):
        old, new = fleet[sim.candidates[action]], after[action]
        own, slope, kept = (
            sim.travel[sim.sirens_matrix, old.later_zone],
            _slope(sim, layout, old),
            fill(0),
        )
        for at in range(0, len(counts), WIDTH):
            cover = _cover(load(own, at), slope)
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
            there, gained = sim.travel[sim.sirens_matrix, zone], fill(0)
            for at in range(0, len(counts), WIDTH):
                gained += load(worth, at) * _cover(load(there, at), slope)
            minutes = travel_minutes(sim, old.zone, zone, False) * sim.units[old.unit].pace
            delay = 1 + (0.0 if sim.instant_relocation else minutes / layout.reach)
            gain = total(gained) - staying
            score = gain / delay if gain > 0 else gain * delay
            if score > best:
                best, new.later_zone, new.minutes = score, zone, minutes
