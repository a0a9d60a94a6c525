"""The rows of the engine's arrays: calls, drives, units, and a scenario's tables.

Each class describes a NumPy record, and the constants at the end are their dtypes.
"""

from ambulance_env.native.struct import Bool, Float, Float32, Int, Int8, Int16, Int32, dtype_of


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
