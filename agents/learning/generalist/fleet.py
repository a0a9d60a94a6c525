"""The network's inputs for the fleet as it stands, and for the afterstate of one action."""

import math
from typing import NamedTuple

import numpy as np

from ambulance_env.engine.backlog import queue_length
from ambulance_env.engine.state import NOTHING, Sim
from ambulance_env.native.arrays import Float32s, Floats
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.layout import FORECAST, Forecasts, Layout
from ambulance_env.spatial.rows import Row, blend_into, copy_row, padded
from ambulance_env.spatial.unreached import (
    FEATURES,
    FIELD_ROWS,
    Responder,
    add_responder,
    empty_field,
    remove_responder,
    write_features,
)

from .actions import effect_of
from .city import VIEWS, City
from .tracks import SIGHTING, Sighting, Track, allow_for_roster, track_as_it_stands

# The overall inputs are the share of the fleet that is not free in each view, and then these.
SCARCITY, WAITING, BUSY, OVERALL = range(VIEWS, VIEWS + 4)
# The totals are the number of units that are free in each view, and then these.
_ON_DUTY, _BUSY, SPARED, _TOTALS = range(VIEWS, VIEWS + 4)
_NEAR_FUTURE = 0.2  # of a job
_LONGEST_QUEUE = 10  # calls; a longer one looks the same


class Fleet(NamedTuple):
    """Room for one replication's fleet. D is the districts, padded."""

    # As it stands.
    tracks: Track  # [units, VIEWS]
    fields: Float32s  # [1 or 2, VIEWS, FIELD_ROWS, D] of all units, and of the advanced ones
    totals: Floats
    load_around: Row  # the work that the calls around each district offer, in Erlangs
    demand: Row  # the same, as an input
    # After an action.
    changed: Track  # [2, VIEWS]
    overall: Float32s  # [OVERALL]
    # Room to work in.
    forecasts: Forecasts  # [1]
    field: Float32s  # [FIELD_ROWS, D]
    advanced: Float32s  # [FEATURES, D]


def room_for_fleet(city: City, units: int, districts: int) -> Fleet:
    """Return an empty `Fleet` for so many units and districts."""
    return Fleet(
        tracks=np.zeros((units, VIEWS), SIGHTING),
        fields=padded((1 + (city.advanced > 0), VIEWS, FIELD_ROWS, districts)),
        totals=np.zeros(_TOTALS),
        load_around=padded((districts,)),
        demand=padded((districts,)),
        changed=np.zeros((2, VIEWS), SIGHTING),
        overall=np.zeros(OVERALL, np.float32),
        forecasts=np.zeros(1, FORECAST),
        field=padded((FIELD_ROWS, districts)),
        advanced=padded((FEATURES, districts)),
    )


@kernel(inline=True)
def _responder(
    sim: Sim, layout: Layout, city: City, index: int, seen: Sighting, spared: float
) -> Responder:
    """Return a unit as a field takes it."""
    slowness = sim.sirens_factor * sim.units[index].pace
    travel = layout.travel[sim.sirens_matrix, seen.zone]
    return travel, slowness, city.turn_out * seen.aboard, seen.free, spared


@kernel(inline=True)
def _never_changes(track: Track) -> bool:
    """Return whether a unit is the same in every view, as one that waits at its site is."""
    first, last = track[0], track[VIEWS - 1]
    return first.zone == last.zone and first.free == last.free and first.aboard == last.aboard


@kernel(inline=True)
def _fill_fields(sim: Sim, layout: Layout, city: City, fleet: Fleet, group: int) -> None:
    """Fill each view's field with all the units, or for group 1 with the advanced ones."""
    # In a first pass, the units that never change go in a field that every view starts from.
    empty_field(fleet.field)
    for view in range(-1, VIEWS):
        field = fleet.field if view < 0 else fleet.fields[group, view]
        for row in range(FIELD_ROWS):
            copy_row(fleet.field[row], field[row])
        for index in range(len(sim.units)):
            track = fleet.tracks[index]
            seen, is_member = track[max(view, 0)], not group or sim.units[index].advanced
            if is_member and seen.free > 0 and _never_changes(track) == (view < 0):
                unit = _responder(sim, layout, city, index, seen, fleet.totals[SPARED])
                add_responder(field, unit, city.ramps, field)


@kernel
def survey_fleet(sim: Sim, layout: Layout, city: City, fleet: Fleet) -> None:
    """Fill in all that `fleet` holds of the replication as it stands."""
    totals = fleet.totals
    for place in range(_TOTALS):
        totals[place] = 0.0
    for index in range(len(sim.units)):
        track_as_it_stands(sim, layout, city, index, fleet.forecasts[0], fleet.tracks[index])
        totals[_ON_DUTY] += sim.units[index].on_shift
        for view in range(VIEWS):
            totals[view] += fleet.tracks[index, view].free
    offered = sim.rates[sim.demand_period, sim.rates.shape[1] - 1] * city.job
    totals[_ON_DUTY] = max(totals[_ON_DUTY], 1.0)
    busy = totals[_BUSY] = min(max(offered / totals[_ON_DUTY], 0.1), 0.9)
    # The chance that a free unit is still free in the near future, as a chain of two states.
    totals[SPARED] = 1 - busy * (1 - math.exp(-_NEAR_FUTURE / (1 - busy)))
    for group in range(len(fleet.fields)):
        _fill_fields(sim, layout, city, fleet, group)
    around = city.load_around[sim.pattern]
    for district in range(len(around)):
        load = around[district] * offered
        fleet.load_around[district], fleet.demand[district] = load, load / (load + 2)


@kernel(inline=True)
def _write_view(
    sim: Sim,
    layout: Layout,
    city: City,
    fleet: Fleet,
    changed: tuple[int, int],
    group: int,
    view: int,
    out: Float32s,
) -> None:
    """Write the features of one field, with the tracks of the changed units replaced."""
    field, spared = fleet.fields[group, view], fleet.totals[SPARED]
    for place, index in enumerate(changed):
        if index == NOTHING or (group and not sim.units[index].advanced):
            continue
        old, new = fleet.tracks[index, view], fleet.changed[place, view]
        if old.free > 0:
            before = _responder(sim, layout, city, index, old, spared)
            remove_responder(field, before, city.ramps, fleet.field)
            field = fleet.field
        if new.free > 0:
            after = _responder(sim, layout, city, index, new, spared)
            add_responder(field, after, city.ramps, fleet.field)
            field = fleet.field
    write_features(field, city.ramps, fleet.load_around, out)


@kernel
def describe_afterstate(
    sim: Sim, layout: Layout, city: City, fleet: Fleet, action: int, site: int, out: Float32s
) -> float:
    """Describe what one action would leave behind, in `out` and in `fleet.overall`.

    Args:
        sim: The replication.
        layout: The travel times to the districts, and the costs.
        city: The scenario's tables.
        fleet: The fleet, as `survey_fleet` left it.
        action: An action of a dispatch, a post or a move-up.
        site: For a move-up, the site that its unit would go to.
        out: [VIEWS x FEATURES, D] Gets each district's features.

    Returns:
        The action's known cost.
    """
    job, overall, on_duty = fleet.forecasts[0], fleet.overall, fleet.totals[_ON_DUTY]
    first, second, settled, cost = effect_of(sim, layout, city, action, site, job, fleet.changed)
    for place, index in enumerate((first, second)):
        if index != NOTHING:
            allow_for_roster(sim, city, index, fleet.changed[place])
    for view in range(VIEWS):
        features, free = out[view * FEATURES :], fleet.totals[view]
        for group in range(len(fleet.fields)):
            written = fleet.advanced if group else features
            _write_view(sim, layout, city, fleet, (first, second), group, view, written)
            for row in range(FEATURES if group else 0):
                blend_into(features[row], written[row], city.advanced)
        for place, index in enumerate((first, second)):
            if index != NOTHING:
                free += fleet.changed[place, view].free - fleet.tracks[index, view].free
        overall[view] = 1 - free / on_duty
        if view == 1:
            overall[SCARCITY] = 1 / (1 + max(free, 0.0))
    overall[WAITING] = min(queue_length(sim) - settled, _LONGEST_QUEUE) / on_duty
    overall[BUSY] = fleet.totals[_BUSY]
    return cost
