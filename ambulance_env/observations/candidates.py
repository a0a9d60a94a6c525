"""The observation with one row of features for each candidate, and then the context.

docs/architecture.md lists the steps to add a feature.
"""

import math

from ambulance_env.engine.backlog import queue_length
from ambulance_env.engine.loop import warm_cache
from ambulance_env.engine.state import NOTHING, Kind, Sim, Sims, Status, sim_at
from ambulance_env.native.arrays import Bools, Bytes, Float32s, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.actions import forecast_actions, known_cost
from ambulance_env.observations.fields import (
    LATER,
    NOW,
    SOON,
    clipped,
    coverage,
    distance,
    preparedness,
)
from ambulance_env.observations.forecasts import as_it_stands
from ambulance_env.observations.layout import Column, Context, Forecasts, Layout, layout_at
from ambulance_env.observations.plain import clear
from ambulance_env.observations.service import scaled_urgency, service


@kernel(inline=True)
def _context(sim: Sim, layout: Layout, fleet: Forecasts, out: Float32s) -> None:
    """Write the columns of `Context`."""
    available = on_duty = 0
    for index in range(len(fleet)):
        available += fleet[index].available
        on_duty += sim.units[index].status != Status.OFF_DUTY
    if sim.kind != Kind.NONE:
        out[sim.kind] = 1
    out[Context.RELOCATING.value] = sim.turn == Kind.MOVE_UP and sim.kind == Kind.POST
    if sim.kind == Kind.DISPATCH:
        out[Context.URGENCY.value] = scaled_urgency(sim, sim.calls[sim.call])
    out[Context.AVAILABLE.value] = available / len(fleet)
    out[Context.ON_DUTY.value] = on_duty / len(fleet)
    out[Context.WAITING.value] = clipped(queue_length(sim) / 4)
    rate = sim.rates[sim.demand_period, sim.rates.shape[1] - 1]
    out[Context.CALL_RATE.value] = clipped(rate / layout.call_rate)
    if layout.timed:
        angle = (sim.start + sim.now) * (2 * math.pi / 1440)
        out[Context.DAY_SIN.value], out[Context.DAY_COS.value] = math.sin(angle), math.cos(angle)


@kernel(inline=True)
def _common_columns(sim: Sim, layout: Layout, after: Forecasts, out: Float32s, mask: Bools) -> None:
    """Write the mask, and the columns of `Column` in each legal row."""
    out[Column.DEFAULT.value] = 1
    for number in range(len(after)):
        new, row = after[number], out[number * layout.columns :]
        if new.action == NOTHING:
            continue
        mask[number] = True
        row[Column.LEGAL.value] = 1
        if new.unit >= 0:
            row[Column.MINUTES.value] = clipped(new.minutes / layout.minutes)
        if sim.kind != Kind.NONE:
            row[Column.COST.value] = clipped(known_cost(sim, layout, new.action) / layout.cost)


@kernel(inline=True)
def _observe(sim: Sim, layout: Layout, fleet: Forecasts, after: Forecasts, out: Float32s) -> None:
    """Write each group of features that was asked for. A new group's kernel is called from here."""
    if layout.service:
        service(sim, layout, fleet, after, out)
    if layout.skips_map:
        return
    if layout.preparedness:
        preparedness(sim, layout, fleet, after, out)
    # Each call of an inline kernel is compiled again, so these loops save compile time.
    columns = layout.coverage, layout.outlook, layout.outlook + 3
    for when in range(NOW, LATER + 1):
        if layout.coverage if when == NOW else layout.outlook:
            coverage(sim, layout, fleet, after, out, when, columns[when])
    if layout.distance:
        for column, when in enumerate((NOW, LATER, SOON)):
            distance(sim, layout, fleet, after, out, when, layout.distance + column)


@kernel
def observe_candidates(
    sims: Sims, layouts: Bytes, listed: Ints, observations: Float32s, masks: Bools
) -> None:
    """Describe each replication's pending decision.

    Args:
        sims: The replications.
        layouts: [1, bytes] The `Layout`.
        listed: [replications, actions] The engine's action for each row, or NOTHING. If this has
            no columns, each legal action has the row of its own number.
        observations: [replications, size] Gets the observations.
        masks: [replications, actions] Gets the action masks.
    """
    layout = layout_at(layouts, 0)
    for index in range(len(sims)):
        sim, out = sim_at(sims, index), observations[index]
        warm_cache(sims, index, 1)
        forecasts, units = layout.forecasts[min(index, len(layout.forecasts) - 1)], len(sim.units)
        fleet, after = forecasts[:units], forecasts[units : units + sim.count]
        clear(out)
        clear(masks[index])
        for unit in range(units):
            as_it_stands(sim, layout, unit, fleet[unit])
        for row in range(len(after)):
            own = row if sim.legal[row] else NOTHING
            after[row].action = listed[index, row] if listed.shape[1] else own
        forecast_actions(sim, layout, fleet, after)
        _context(sim, layout, fleet, out[layout.context :])
        _common_columns(sim, layout, after, out, masks[index])
        _observe(sim, layout, fleet, after, out)
