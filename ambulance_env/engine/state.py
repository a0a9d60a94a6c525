"""The state of one replication. Times are minutes from its start."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Annotated, Any

import numpy as np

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
    """The kinds of decision. `NONE` means that the replication has ended."""

    DISPATCH = 0
    NEXT_CALL = 1
    POST = 2
    MOVE_UP = 3
    NONE = 4


class Status(IntEnum):
    IDLE = 0
    MOVING = 1  # free, and driving to a site
    TO_SCENE = 2
    ON_SCENE = 3
    TO_HOSPITAL = 4
    AT_HOSPITAL = 5
    OFF_DUTY = 6


class Purpose(IntEnum):
    RESPONSE = 0
    TRANSPORT = 1
    RETURN = 2
    RELOCATION = 3


class Objective(IntEnum):
    RESPONSE_TIME = 0
    ON_TIME = 1
    SURVIVAL = 2


class AfterJob(IntEnum):
    HOME = 0
    STAY = 1
    LAST_SITE = 2


class Queue(IntEnum):
    PRIORITY = 0
    NEAREST = 1
    OLDEST = 2


class Stream(IntEnum):
    """Separate supplies of calls, so that a policy is never judged on those it learned from."""

    TRAINING = 0
    VALIDATION = 1
    EVALUATION = 2


class Distribution(IntEnum):
    CONSTANT = 0
    EXPONENTIAL = 1
    LOGNORMAL = 2
    WEIBULL = 3
    EMPIRICAL = 4


class Draw(IntEnum):
    """What is random about a call. The first four are durations."""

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
    CHOICE = 14  # for a policy that wants one


NOTHING = -1  # no unit, call, site or hospital; as a candidate, to move nobody or to stay put
HOLD = -2
REJECT = -3

ROUNDING = 1e-6  # minutes; clock arithmetic must not make a response of exactly the target late
STAGES = 16  # of a drive; a unit's place is known to the nearest
FAR = 1e9  # minutes to the zones that pad a row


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
    queued: Bool  # at some time, no unit was eligible
    held: Bool
    rejected: Bool


class Trip:
    """One drive. If it was cut short, `destination` and `end` are where and when."""

    start: Float
    end: Float
    origin: Int32
    destination: Int32
    call: Int32
    unit: Int16
    purpose: Int8
    completed: Bool


class Unit:
    status: Int32
    zone: Int32  # for a unit that is driving, as of `located`
    origin: Int32
    destination: Int32
    matrix: Int32  # of the drive
    purpose: Int32
    call: Int
    site: Int  # where it waits or is bound; during a job, where it last did
    home: Int  # a site
    advanced: Bool
    on_shift: Bool
    needs_call: Bool  # it has just become available
    needs_site: Bool  # it has just finished a job
    moved: Bool  # in this round of move-ups
    pace: Float
    located: Float
    expected: Float  # when its present status is expected to end
    busy_since: Float
    duty_since: Float
    shift_start: Float
    shift_minutes: Float  # 0 if always on duty
    shift_every: Float
    shift_change: Float
    # Totals after the warm-up.
    busy_minutes: Float
    duty_minutes: Float
    driven_minutes: Float
    relocation_minutes: Float
    relocations: Int32
    jobs: Int32


class PriorityRow:
    target: Float
    blur: Float  # the span of expected responses, about the target, that could go either way
    weight: Float
    deadline: Float
    transport: Float
    advanced: Float
    escalate_after: Float
    max_wait: Float
    reassign_from: Int  # one bit for each priority
    most_urgent: Bool
    sirens: Bool
    hold: Bool
    reject: Bool
    reassignable: Bool  # some priority may take its units


class DurationRow:
    distribution: Int
    mean: Float
    a: Float  # lognormal: mu; Weibull: scale; empirical: first index in `Sim.quantiles`
    b: Float  # lognormal: sigma; Weibull: 1 / shape; empirical: number of intervals


CALL, TRIP, UNIT = dtype_of(Call), dtype_of(Trip), dtype_of(Unit)
PRIORITY, DURATION = dtype_of(PriorityRow), dtype_of(DurationRow)

Ints = Annotated[Any, View(np.int32)]
Floats = Annotated[Any, View(np.float64)]


class Sim:
    """One replication, as compiled code sees it. Z is the zones, padded to whole lanes."""

    # The pending decision.
    kind: Int
    turn: Int  # `kind`, except that the post which completes a move-up counts as MOVE_UP
    call: Int  # of a dispatch
    unit: Int  # of a next_call or post
    count: Int  # legal actions
    moves: Int  # made so far in this round of move-ups
    candidates: Annotated[Any, View(np.int64)]  # [width] units, calls or sites; or HOLD etc.
    zones: Ints  # [width] where each candidate is
    minutes: Floats  # [width] expected time to the scene or site

    nearby: Annotated[Any, View(np.int64)]  # [units] room to list the eligible ones
    nearby_minutes: Floats  # [units, padded]

    # What a dispatcher knows.
    now: Float
    start: Float  # minutes after Monday 00:00 at which the clock read 0
    units: Annotated[Sequence[Unit], View(UNIT)]
    calls: Annotated[Sequence[Call], View(CALL)]
    arrived: Int
    waiting: Annotated[Any, View(np.int64)]  # calls that lack a unit, oldest first
    waiting_count: Int
    busy: Int
    first_freed: Int  # every unit that needs a call or a site is in range(first_freed, end_freed)
    end_freed: Int  # 0 if there is none
    next_review: Float
    next_shift: Float
    next_timer: Float
    next_period: Float
    move_up_due: Bool
    pattern: Int
    demand_period: Int
    sirens_matrix: Int
    normal_matrix: Int
    sirens_factor: Float
    normal_factor: Float

    # What no policy may read.
    departs: Floats  # [units]
    stays: Floats  # [units] how long each will be on scene
    due: Floats  # [units, padded] when each status really ends
    next_arrival: Float
    next_priority: Int32  # this, the zone and `stays` are drawn early, so no event waits on them
    next_zone: Int32
    arrival_clock: Float  # `next_arrival` before rounding to the arrival step
    arrival_period: Int
    to_come: Int  # calls that may still be counted
    end: Float
    seed: Int
    stream: Int
    replication: Int
    key: Key

    # The reward: what the calls so far would be worth with no response time, less the cost.
    objective: Int
    relocation_cost: Float
    delay_cost: Float  # of each minute of response, on top of the objective
    urgent_weight: Float  # times the most urgent priority's own
    smooth: Bool  # charge the expected cost of a response, and never the real one
    worth: Float
    cost: Float
    paid_worth: Float
    paid_cost: Float
    reward: Float  # this and the next three are of the last step
    step_cost: Float
    elapsed: Float
    masked: Bool
    began: Float  # when the step under way did; NaN for a start

    # What the driver asked for.
    asked: Int  # one bit for each kind
    ask_from: Float
    nearest: Int  # the most units or calls to list
    site_count: Int
    trips: Annotated[Sequence[Trip], View(TRIP)]  # empty unless recorded
    trip_count: Int
    paused: Bool  # for more room in `trips`

    # The scenario, shared by the batch.
    travel: Annotated[Any, View(np.float32, 3)]  # [matrix, from, Z]
    travel_to: Annotated[Any, View(np.float32, 3)]  # [matrix, to, Z]
    waypoints: Annotated[Any, View(np.int64)]  # a cache of where drives are at each stage
    travel_periods: Int
    travel_factors: Floats
    travel_period_minutes: Float
    normal_offset: Int  # from a period's sirens matrix to its normal one
    normal_scale: Float
    noise: Float
    rates: Annotated[Any, View(np.float64, 2)]  # [period, priority] calls a minute, cumulative
    patterns: Ints  # [period]
    demand_period_minutes: Float
    arrival_step: Float
    zone_cdf: Annotated[Any, View(np.float64, 3)]  # [pattern, priority, zone]
    zone_guide: Annotated[Any, View(np.int32, 3)]  # where in `zone_cdf` to start looking
    shares: Annotated[Any, View(np.float32, 2)]  # [pattern, Z] of all calls
    inverse_shares: Annotated[Any, View(np.float32, 2)]  # 0 where there is no demand
    demand_zones: Ints  # [pattern] how many have demand
    recorded: Annotated[Any, View(np.float64, 2)]  # [call, Draw] to replay; NaN is drawn
    priorities: Annotated[Sequence[PriorityRow], View(PRIORITY)]
    durations: Annotated[Any, View(DURATION, 2)]  # [priority, Draw]
    quantiles: Floats
    units_cdf: Annotated[Any, View(np.float64, 2)]  # [priority, needed - 1]
    site_zones: Ints  # the scenario's sites, then any other homes
    hospital_zones: Ints
    nearest_hospital: Annotated[Any, View(np.int32, 2)]  # [priority, zone]
    after_job: Int
    queue: Int
    dispatch_on_the_way: Bool
    instant_relocation: Bool
    move_up_after_dispatch: Bool
    move_up_interval: Float
    hold_minutes: Float
    max_hold: Float
    rejection_minutes: Float
    warm_up: Float
    horizon_minutes: Float
    horizon_calls: Int
    earliest_start: Float
    random_start: Float


SIM = dtype_of(Sim)

Sims = Any  # the batch, as a [replications, bytes] array
sim_at: Callable[[Sims, int], Sim] = accessor(Sim)
