"""`Sim`, the struct through which kernels reach all of one replication."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ambulance_env.engine.state.records import (
    BREAK,
    CALL,
    CREW,
    DURATION,
    LAYER,
    LIMITS,
    PRIORITY,
    TRIP,
    UNIT,
    Call,
    Crew,
    Layer,
    LimitsRow,
    PriorityRow,
    Trip,
    Unit,
)
from ambulance_env.native.arrays import Bools, Bytes, Float32s, Floats, Int32s, Ints
from ambulance_env.native.struct import Bool, Float, Int, Int32, Key, View, accessor, dtype_of

_Int32Row = Annotated[Int32s, View(np.int32)]
_IntRow = Annotated[Ints, View(np.int64)]
_FloatRow = Annotated[Floats, View(np.float64)]


class Sim:
    """One replication, as compiled code sees it. Z is the zones, padded for SIMD."""

    # The pending decision.
    kind: Int
    turn: Int  # `kind`, except that the post which completes a move-up counts as MOVE_UP
    call: Int  # of a dispatch
    unit: Int  # of a next_call or post
    count: Int  # how many candidates are listed
    moves: Int  # made so far in this round of move-ups
    candidates: _IntRow  # [width] units, calls or sites; or HOLD etc.
    legal: Annotated[Bools, View(np.bool_)]  # [width] the action mask; action 0 is always legal
    zones: _Int32Row  # [width] where each candidate is
    minutes: _FloatRow  # [width] expected time to the scene or site

    # Working space for ranking the units that are eligible for a call.
    eligible: _IntRow  # [units + 1]
    eligible_minutes: _FloatRow  # [units, padded]

    # What a dispatcher knows.
    now: Float
    start: Float  # minutes after Monday 00:00 at which the clock read 0
    units: Annotated[Sequence[Unit], View(UNIT)]
    calls: Annotated[Sequence[Call], View(CALL)]
    arrived: Int  # how many calls there have been
    attended: Annotated[Bytes, View(np.uint8, 2)]  # [call, units / 8] bits of those who came
    waiting: _IntRow  # calls that lack a unit, oldest first
    waiting_count: Int
    backlog_count: Int  # more calls that lack a unit, which only a long overload leaves
    busy: Int  # units on a job
    first_freed: Int  # every unit that needs a call or a site is in range(first_freed, end_freed)
    end_freed: Int  # 0 if there is none
    next_review: Float  # no waiting call is offered for dispatch before this
    next_shift: Float  # when a shift next begins or ends, or a crew is reviewed
    next_timer: Float  # of move-ups
    next_period: Float  # when travel times, demand or handover times next change
    move_up_due: Bool
    pattern: Int  # the map of demand that holds now
    demand_period: Int
    handover_hour: Int  # the row of `handover_factors` that holds now
    sirens_matrix: Int
    normal_matrix: Int
    sirens_factor: Float
    normal_factor: Float

    # What no policy may read.
    departs: _FloatRow  # [units] when each drive starts, after any turn-out and less any head start
    stays: _FloatRow  # [units] how long each will be on scene, or take to hand over
    due: _FloatRow  # [units, padded] when each status really ends
    next_arrival: Float
    next_priority: Int32  # this, the zone and `stays` are drawn early, so no event waits on them
    next_zone: Int32
    arrival_clock: Float  # `next_arrival` before rounding to the arrival step
    arrival_period: Int
    layers: Annotated[Sequence[Layer], View(LAYER)]  # empty unless the demand was rescaled
    draw_indices: _IntRow  # [call] what each is drawn under; if empty, its own number
    to_come: Int  # calls that may still be counted
    end: Float
    seed: Int
    stream: Int
    replication: Int
    key: Key

    # The reward is `worth`, what the calls so far would earn if reached at once, less `cost`.
    objective: Int
    relocation_cost: Float
    delay_cost: Float  # of each minute of response, on top of the objective
    urgent_weight: Float  # times the most urgent priority's own
    smooth: Bool  # charge the expected cost of a response, and never the real one
    worth: Float
    cost: Float
    paid_worth: Float  # `worth` and `cost` as they stood after the last step
    paid_cost: Float
    reward: Float  # this and the next three are of the last step
    step_cost: Float
    elapsed: Float
    masked: Bool
    masked_count: Int  # in the whole replication
    began: Float  # when the step under way did; minus infinity for a start
    pay_from: Float  # a step that began before this is paid with the next one that does not
    settled: _Int32Row  # the calls that have been reached or rejected, in order; empty unless kept
    settled_count: Int

    # The control variates; see variance.py. With an exact reward these arrays are empty.
    reward_kind: Int
    variates: Annotated[Floats, View(np.float64, 2)]  # [call, 2]
    typical_costs: _FloatRow  # [priority]
    closest_minutes: Annotated[Float32s, View(np.float32)]  # [Z] working space
    other_delays: Annotated[Float32s, View(np.float32)]  # [REDRAWS] working space

    # What the driver asked for.
    asked: Int  # one bit for each kind
    ask_from: Float
    nearest: Int  # the most units or calls to list
    site_count: Int  # how many sites to list
    trips: Annotated[Sequence[Trip], View(TRIP)]  # empty unless recorded
    trip_count: Int
    paused: Bool  # it stopped short of a decision, to let Python run

    # The backlog; see backlog.py.
    backlog_ends: Annotated[Int32s, View(np.int32, 2)]  # [line, 3]
    backlog_next: _Int32Row  # [call] the call behind it in its line, NOTHING if last, 0 if in none
    backlog_sweep_at: Int  # the `waiting_count` at which calls are next moved there
    backlog_cost_rate: Float  # what its calls cost in all, for each minute
    backlog_charged: Float  # when that was last added to `cost`

    # The scenario, shared by the batch.
    travel: Annotated[Float32s, View(np.float32, 3)]  # [matrix, from, Z]
    travel_to: Annotated[Float32s, View(np.float32, 3)]  # [matrix, to, Z]
    waypoints: _IntRow  # a cache of where drives are at each stage
    travel_periods: Int
    travel_factors: _FloatRow
    travel_period_minutes: Float
    normal_offset: Int  # from a period's sirens matrix to its normal one
    normal_scale: Float
    noise: Float
    rates: Annotated[Floats, View(np.float64, 2)]  # [period, priority] calls a minute, cumulative
    patterns: _Int32Row  # [period]
    demand_period_minutes: Float
    arrival_step: Float
    rescaled_by: Float
    zone_cdf: Annotated[Floats, View(np.float64, 3)]  # [pattern, priority, zone]
    zone_guide: Annotated[Int32s, View(np.int32, 3)]  # where in `zone_cdf` to start looking
    shares: Annotated[Float32s, View(np.float32, 2)]  # [pattern, Z] of all calls
    zone_shares: Annotated[Float32s, View(np.float32, 3)]  # [pattern, priority, Z]
    inverse_shares: Annotated[Float32s, View(np.float32, 2)]  # 0 where there is no demand
    demand_zones: _Int32Row  # [pattern] how many have demand
    recorded: Annotated[Floats, View(np.float64, 2)]  # [call, Draw] to replay; NaN is drawn
    priorities: Annotated[Sequence[PriorityRow], View(PRIORITY)]
    durations: Annotated[NDArray[np.void], View(DURATION, 2)]  # [priority, Draw]
    quantiles: _FloatRow
    units_cdf: Annotated[Floats, View(np.float64, 2)]  # [priority, needed - 1]
    site_zones: _Int32Row  # the scenario's sites, then any other homes
    hospital_zones: _Int32Row
    handover_factors: Annotated[Floats, View(np.float64, 2)]  # [hour, hospital]
    handover_target: Float
    nearest_hospital: Annotated[Int32s, View(np.int32, 2)]  # [priority, zone]
    after_job: Int
    queue: Int
    dispatch_on_the_way: Bool
    instant_relocation: Bool
    move_up_after_dispatch: Bool
    limited: Bool  # it limits its stations or crews
    move_up_interval: Float
    hold_minutes: Float
    max_hold: Float
    rejection_minutes: Float
    warm_up: Float
    horizon_minutes: Float
    horizon_calls: Int
    earliest_start: Float
    random_start: Float

    # The limits; see limits/. The first two belong to the replication, and the rest are shared.
    crews: Annotated[Sequence[Crew], View(CREW)]
    taken: _Int32Row  # [station] the places that units hold, as of `count_places`
    capacities: _FloatRow  # [site]
    bays: _FloatRow  # [hospital]; empty if no hospital has a limit
    breaks: Annotated[NDArray[np.void], View(BREAK, 2)]  # [unit, break]; the last never falls due
    limits: Annotated[Sequence[LimitsRow], View(LIMITS)]  # [1]

    # The addresses of the limits' kernels, which are compiled only for a scenario that needs them.
    review_crews: Int
    leave_break: Int
    count_places: Int
    is_too_far: Int
    allowed_default: Int
    mask_sites: Int
    handovers_to_wait: Int
    first_in_queue: Int


SIM = dtype_of(Sim)

Sims = Bytes
"""A batch of `Sim`, as a [replications, bytes] array. In a kernel, `sim_at(sims, i)` is one."""
sim_at = accessor(Sim)
