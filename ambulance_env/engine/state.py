"""The state of one replication. Times are minutes from its start."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ambulance_env.native.arrays import Bools, Bytes, Float32s, Floats, Int32s, Ints
from ambulance_env.native.struct import (
    Bool,
    Float,
    Float32,
    Int,
    Int8,
    Int16,
    Int32,
    Key,
    View,
    accessor,
    dtype_of,
)


class Kind(IntEnum):
    """The kinds of decision.

    Attributes:
        DISPATCH: A call needs a unit.
        NEXT_CALL: A unit has come free, and calls are waiting.
        POST: A free unit needs a site to wait at.
        MOVE_UP: A free unit may be chosen to relocate. A `POST` for it follows.
        NONE: The replication has ended.
    """

    DISPATCH = 0
    NEXT_CALL = 1
    POST = 2
    MOVE_UP = 3
    NONE = 4


class Status(IntEnum):
    """What a unit is doing. `IDLE` is free and at rest; `MOVING` is free and driving to a site.

    `ON_BREAK` and `GOING_HOME`, after a shift, occur only under a scenario's limits.
    """

    IDLE = 0
    MOVING = 1
    TO_SCENE = 2
    ON_SCENE = 3
    TO_HOSPITAL = 4
    AT_HOSPITAL = 5
    OFF_DUTY = 6
    ON_BREAK = 7
    GOING_HOME = 8


class Restriction(IntEnum):
    """The bits of a unit's `restrictions`: why the limits keep its crew from some calls.

    Attributes:
        BREAK: Its break is due, under way or interrupted.
        SHIFT_ENDING: Its shift is about to end.
        SHIFT_OVER: Its shift has ended, and it has yet to get home. No call overrides this.
    """

    BREAK = 1
    SHIFT_ENDING = 2
    SHIFT_OVER = 4


class Purpose(IntEnum):
    """Why a unit drives: to a scene, to hospital, to a site after a job, between sites, or home."""

    RESPONSE = 0
    TRANSPORT = 1
    RETURN = 2
    RELOCATION = 3
    END_OF_SHIFT = 4


class Objective(IntEnum):
    """What the reward counts of a response."""

    RESPONSE_TIME = 0
    ON_TIME = 1
    SURVIVAL = 2


class Reward(IntEnum):
    """How the objective is paid out; see variance.py."""

    EXACT = 0
    LOW_VARIANCE = 1
    CENTRED = 2


class AfterJob(IntEnum):
    """Where a unit waits after a job, by default."""

    HOME = 0
    STAY = 1
    LAST_SITE = 2


class Queue(IntEnum):
    """The queue discipline: by urgency and then age, by urgency and then distance, or by age."""

    PRIORITY = 0
    NEAREST = 1
    OLDEST = 2


class Stream(IntEnum):
    """Independent random streams of calls, so that no policy is judged on those it learned on."""

    TRAINING = 0
    VALIDATION = 1
    EVALUATION = 2


class Distribution(IntEnum):
    """The families that a duration can be drawn from."""

    CONSTANT = 0
    EXPONENTIAL = 1
    LOGNORMAL = 2
    WEIBULL = 3
    EMPIRICAL = 4


class Draw(IntEnum):
    """The random quantities of a call, each with its own number. The first four are durations."""

    DISPATCH_DELAY = 0
    TURN_OUT = 1
    ON_SCENE = 2
    HANDOVER = 3
    TRANSPORT = 4
    HOSPITAL = 5
    ADVANCED = 6
    UNITS = 7
    DEADLINE = 8
    TIME = 9
    PRIORITY = 10
    ZONE = 11
    RESPONSE_NOISE = 12
    TRANSPORT_NOISE = 13
    CHOICE = 14  # for a policy that chooses at random
    NO_TRIP = 15


NOTHING = -1  # no unit, call, site or hospital; as a candidate, to move nobody or to stay put
HOLD = -2  # as a candidate, to leave a call waiting for now
REJECT = -3  # as a candidate, to send no unit to a call

ROUNDING = 1e-6  # minutes; clock arithmetic must not make a response of exactly the target late
STAGES = 16  # a driving unit's place is known to the nearest of this many parts of its drive
FAR = 1e9  # minutes to the unreal zones that pad a row of travel times


class Call:
    """One call. Durations are filled in as they happen, so a policy cannot read them early."""

    time: Float
    ready: Float  # when the dispatch delay ends
    review: Float  # while it waits: when it is next offered for dispatch
    dispatched: Float  # when its first unit was last assigned
    response: Float  # minutes from `time` to the first unit on scene
    closed: Float  # when its last unit came free
    cost: Float  # what the reward has been charged for it
    deadline: Float32
    zone: Int32
    unit: Int16  # the first to arrive
    hospital: Int16  # where the patient goes if transported
    reassignments: Int16
    needed: Int16
    assigned: Int16
    priority: Int8
    advanced: Bool
    counted: Bool  # false in the warm-up
    on_time: Bool
    transported: Bool
    queued: Bool  # whether it ever found no eligible unit
    held: Bool
    rejected: Bool


class Trip:
    """One drive. If it was cut short, `destination` and `end` are where and when."""

    start: Float
    end: Float
    cleared: (
        Float  # of a transport, when its handover ended; until then, and of other drives, `end`
    )
    origin: Int32
    destination: Int32
    call: Int32
    unit: Int16
    purpose: Int8
    completed: Bool


class Unit:
    """One ambulance and its crew."""

    status: Int32
    zone: Int32  # for a unit that is driving, as of `located`
    origin: Int32  # the zone where its latest drive began
    destination: Int32  # the zone where that drive ends, or where it stands
    matrix: Int32  # the travel matrix of that drive
    purpose: Int32
    call: Int
    site: Int  # where it waits or is bound; during a job, where it last did
    home: Int  # a site
    advanced: Bool
    on_shift: Bool
    needs_call: Bool  # it has just become available
    needs_site: Bool  # it has just finished a job
    moved: Bool  # it has been chosen in this round of move-ups
    restrictions: Int8  # bits of `Restriction`
    pace: Float  # its driving time over the usual
    located: Float  # when `zone` was last brought up to date
    head_start: Float  # the minutes of its drive that were done before it was redirected
    expected: Float  # when its present status is expected to end
    busy_since: Float
    duty_since: Float
    shift_change: Float  # when its shift next begins or ends
    # Totals after the warm-up.
    busy_minutes: Float
    duty_minutes: Float
    driven_minutes: Float
    relocation_minutes: Float
    relocations: Int32
    jobs: Int32
    hospital_minutes_lost: Float  # beyond the handover target
    overtime_minutes: Float32
    breaks_missed: Int32


class Crew:
    """A unit's shift, and what the limits keep track of. It is apart so that a `Unit` is small."""

    shift_start: Float  # its own shift or, if it is always on duty, that of its changing crews
    shift_minutes: Float
    shift_every: Float  # equal to `shift_minutes` if it is always on duty
    changed: Float  # when that last began or ended, after Monday 00:00; NaN before any review
    review: Float  # when it is next reviewed; see limits/crews.py
    overtime_since: Float  # infinite unless it is still out after its shift
    breaks_due: Int  # how many of this shift's breaks have fallen due
    break_left: Float  # the minutes of break that it is owed
    break_closes: Float  # when that break is missed; infinite once it has begun
    relocations: Int  # in this shift
    moved_at: Float  # when the last of them began


class BreakRow:
    """One crew's break, in minutes from the start of its shift."""

    due: Float
    latest: Float
    minutes: Float


class LimitsRow:
    """The numbers in a scenario's `Limits`, with infinity for None."""

    end_of_shift_minutes: Float
    max_relocations: Float
    max_relocation_minutes: Float
    minutes_between_relocations: Float
    drive_home: Bool


class PriorityRow:
    """A scenario's `Priority`, as compiled code reads it."""

    target: Float
    blur: Float  # the width of the band round the target in which a response may be late or not
    weight: Float
    deadline: Float
    transport: Float
    no_trip: Float
    advanced: Float
    escalate_after: Float
    max_wait: Float
    reassign_from: Int  # one bit for each priority
    most_urgent: Bool
    sirens: Bool
    hold: Bool
    reject: Bool
    reassignable: Bool  # some priority may take its units
    overrides: Int8  # the bits of `Restriction` that do not keep a crew from it


class DurationRow:
    """A scenario's `Duration`, as compiled code reads it."""

    distribution: Int
    expected: Float
    a: Float  # lognormal: mu; Weibull: scale; empirical: first index in `Sim.quantiles`
    b: Float  # lognormal: sigma; Weibull: 1 / shape; empirical: number of intervals


class Layer:
    """One of the Poisson processes that rescaled demand is the sum of; see arrivals.py."""

    clock: Float  # the time of its latest call
    period: Int  # of demand, at that time
    count: Int  # how many calls it has had, with those that were thinned out


LAYER = dtype_of(Layer)
CALL, TRIP, UNIT = dtype_of(Call), dtype_of(Trip), dtype_of(Unit)
PRIORITY, DURATION = dtype_of(PriorityRow), dtype_of(DurationRow)
CREW, BREAK, LIMITS = dtype_of(Crew), dtype_of(BreakRow), dtype_of(LimitsRow)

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
