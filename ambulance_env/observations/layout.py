"""The names and places of the features. docs/reference/observations.md says what each means."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from ambulance_env.errors import unknown
from ambulance_env.native.arrays import Float32s, Int32s
from ambulance_env.native.struct import Bool, Float, Float32, Int, Int32, View, accessor, dtype_of

BOUND = 10.0  # every feature is scaled to about 1 and clipped to plus or minus this


class Column(IntEnum):
    """The columns that every candidate's row starts with."""

    LEGAL = 0
    DEFAULT = 1
    MINUTES = 2
    COST = 3


class Context(IntEnum):
    """The features that the context starts with. The first four follow `Kind`."""

    DISPATCH = 0
    NEXT_CALL = 1
    POST = 2
    MOVE_UP = 3
    RELOCATING = 4
    URGENCY = 5
    AVAILABLE = 6
    ON_DUTY = 7
    WAITING = 8
    CALL_RATE = 9
    DAY_SIN = 10
    DAY_COS = 11


class Service(IntEnum):
    """The columns of the group `service`."""

    SLACK = 0
    URGENCY = 1
    KNOCK_ON = 2
    REASSIGNS = 3
    DRIVING = 4
    ADVANCED = 5
    STAYS = 6
    HOLDS = 7
    REJECTS = 8


_TIMES = ("once", "twice", "thrice")

# The groups that describe the whole fleet. The context has each feature's present value, and each
# row has the change that its action would make. `Dispatch-v1` shows all of them by default.
STATE_GROUPS = {
    "preparedness": ("misery", "sen", "dagum", "average"),
    "coverage": tuple(f"covered_{times}" for times in _TIMES),
    "distance": ("nearest", "nearest_later", "soonest"),
    "outlook": tuple(f"covered_{times}_{when}" for when in ("soon", "later") for times in _TIMES),
}
GROUPS = {"service": tuple(column.name.lower() for column in Service)} | STATE_GROUPS
DEFAULT_FEATURES = ("preparedness", "coverage")


class Forecast:
    """Where one unit is expected to be at three times, and how much use it will be then.

    The times are now, soon (one `Layout.reach` from now) and later (when its drive or job has
    ended). A share is the unit's weight in coverage at that time, from 0 (absent) to 1 (available).
    """

    unit: Int32  # negative for an action that changes no unit
    action: Int32  # for a row's forecast, the engine's action; NOTHING if the row is masked
    zone: Int32
    soon_zone: Int32
    later_zone: Int32
    share: Float32
    soon_share: Float32
    later_share: Float32
    wait: Float32  # minutes until it is free at `later_zone`
    minutes: Float32  # the length of an action's drive, or what is left of a drive to a site
    available: Bool


FORECAST = dtype_of(Forecast)
Forecasts = NDArray[Any]
"""[units or actions] Records of `Forecast`."""


class Layout:
    """The columns, scales and tables that the observation's kernels need, beside the replication.

    Each of `GROUPS` has a field of its name, which holds its first column in a row, or 0 if the
    group was not asked for. A pattern is one of the scenario's maps of demand.
    """

    columns: Int
    context: Int  # where the context starts
    to_context: Int  # add this to a column of STATE_GROUPS for its place in the context
    service: Int
    preparedness: Int
    coverage: Int
    distance: Int
    outlook: Int
    skips_map: Bool  # whether to leave the groups in STATE_GROUPS at 0
    looks_ahead: Bool  # whether any group needs to know when busy units will be free
    minutes: Float  # the minutes that count as 1 in a feature: the most urgent target
    reach: Float  # the minutes of the longest drive that leaves a most urgent call on time
    fade: Float  # the width in minutes of the band round the reach where cover falls to 0
    cost: Float  # the cost that counts as 1 in a feature
    objective: Int  # this and the next four price an action, as the same fields of `Sim` do
    relocation_cost: Float
    delay_cost: Float
    urgent_weight: Float
    smooth: Bool
    call_rate: Float  # the mean, in calls a minute
    timed: Bool  # whether anything in the scenario depends on the time of day

    # Features sum over D districts: the zones themselves, or fewer. D is padded for SIMD.
    travel: Annotated[Float32s, View(np.float32, 3)]  # [period, zone, D] siren minutes
    shares: Annotated[Float32s, View(np.float32, 2)]  # [pattern, D] each district's share of calls
    inverse_shares: Annotated[Float32s, View(np.float32, 2)]  # 1 / shares, or 0 without demand
    zone_factors: Annotated[Float32s, View(np.float32, 3)]  # [pattern, 2, D], or empty if all are 1
    districts: Annotated[Int32s, View(np.int32)]  # [pattern] how many have demand
    scratch: Annotated[Float32s, View(np.float32, 2)]  # [2, D] working space
    sorting: Annotated[Float32s, View(np.float32, 2)]  # working space for `pair_sum`
    forecasts: Annotated[Forecasts, View(FORECAST, 2)]  # [1 or replications, units + actions]


layout_at = accessor(Layout)


def feature_groups(features: str | Iterable[str]) -> tuple[str, ...]:
    """Return the named groups in the order of the layout, or raise InputError for a wrong name."""
    names = features.split(",") if isinstance(features, str) else list(features)
    for name in names:
        if name not in GROUPS:
            raise unknown("feature group", name, GROUPS)
    return tuple(name for name in GROUPS if name in names)


def row_names(groups: Iterable[str]) -> tuple[str, ...]:
    """Return the names of the features in each row, given the groups."""
    return (*(column.name.lower() for column in Column), *(n for g in groups for n in GROUPS[g]))


def context_names(groups: Iterable[str]) -> tuple[str, ...]:
    """Return the names of the features in the context, given the groups."""
    states = (name for group in groups for name in STATE_GROUPS.get(group, ()))
    return (*(place.name.lower() for place in Context), *states)
