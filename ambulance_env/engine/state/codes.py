"""The codes and constants that the engine's records are written in."""

from enum import IntEnum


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
