"""How near a fleet is to each district, in four numbers that a value network can read.

Times are in reaches: one reach is the longest drive that leaves a most urgent call on time. The
first number is the time from the nearest unit. The other three are weighted counts of units:

- For *close*, a unit's weight falls linearly from 1 at no time to 0 at one reach.
- For *in reach*, its weight is its soft cover; see coverage.py.
- For *around*, its weight falls linearly from 1 at no time to 0 at 2.5 reaches.

A `Field` holds these for the whole fleet, so that one unit can be replaced in a single pass.
"""

from ambulance_env.native.arrays import Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, Lanes, fill, greater, load, store
from ambulance_env.spatial.coverage import Ramp, soft_cover
from ambulance_env.spatial.nearest import keep_two_least, least_after_move
from ambulance_env.spatial.rows import Row, set_row

FEATURES = 4
FIELD_ROWS = 5
_NEAREST, _SECOND, _CLOSE, _IN_REACH, _AROUND = range(FIELD_ROWS)
_FARTHEST = 4.0  # reaches; a district with no nearer unit counts as this far from one
_AROUND_REACHES = 2.5

Field = Float32s
"""[FIELD_ROWS, districts, padded] The two least times, and the three counts of units."""

Presence = tuple[Row, Lanes, Row, Lanes, Lanes, Lanes]
"""Where one unit is, as `presence` returns it."""


@kernel(inline=True)
def presence(
    way: Row, end: Row, arrived: float, slowness: float, share: float, delay: float
) -> Presence:
    """Describe a unit that is somewhere between two places.

    Args:
        way: The travel matrix's minutes to each district from a zone on the unit's way.
        end: The same from its destination.
        arrived: The weight of `end` when the two rows are interpolated, from 0 to 1.
        slowness: The factor that turns the matrix's minutes into this unit's time in reaches.
        share: The unit's weight in the counts, from 0 (absent) to 1 (available).
        delay: The time until it could set out, in reaches.

    Returns:
        What the other functions here take as a unit.
    """
    on_way, at_end = fill(slowness * (1 - arrived)), fill(slowness * arrived)
    return way, on_way, end, at_end, fill(share), fill(delay)


@kernel(inline=True)
def _terms(unit: Presence, ramp: Ramp, at: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return a unit's time to the 16 districts from `at`, and its weight in their three counts."""
    way, on_way, end, at_end, share, delay = unit
    time = load(way, at) * on_way + load(end, at) * at_end
    close, around = greater(1 - time, 0), greater(1 - time * (1 / _AROUND_REACHES), 0)
    return time + delay, share * close, share * soft_cover(time, ramp), share * around


@kernel(inline=True)
def clear_field(field: Field) -> None:
    """Reset a field to that of an empty fleet: the times are at their cap, and the counts are 0."""
    for row in range(FIELD_ROWS):
        set_row(field[row], _FARTHEST if row <= _SECOND else 0.0)


@kernel(inline=True)
def add_to_field(field: Field, unit: Presence, ramp: Ramp) -> None:
    """Add one unit to a field. The ramp gives its weight in the count of units in reach."""
    for at in range(0, field.shape[1], WIDTH):
        time, close, in_reach, around = _terms(unit, ramp, at)
        keep_two_least(field[_NEAREST], field[_SECOND], at, time)
        store(field[_CLOSE], at, load(field[_CLOSE], at) + close)
        store(field[_IN_REACH], at, load(field[_IN_REACH], at) + in_reach)
        store(field[_AROUND], at, load(field[_AROUND], at) + around)


@kernel(inline=True)
def features_after_move(
    field: Field, old: Presence, new: Presence, ramp: Ramp, out: Float32s
) -> None:
    """Write each district's features, once one unit of the field has changed from old to new.

    Each count n is given as n / (n + c) for a constant c, since every further unit matters less.

    Args:
        field: The fleet as it stands, with the unit as `old`.
        old: The unit before the change.
        new: The unit after it.
        ramp: How being in reach fades with a unit's time.
        out: [FEATURES, districts, padded] Where the features go.
    """
    for at in range(0, field.shape[1], WIDTH):
        lost, gained = _terms(old, ramp, at), _terms(new, ramp, at)
        store(out[0], at, least_after_move(field[_NEAREST], field[_SECOND], at, lost[0], gained[0]))
        close = load(field[_CLOSE], at) - lost[1] + gained[1]
        in_reach = load(field[_IN_REACH], at) - lost[2] + gained[2]
        around = load(field[_AROUND], at) - lost[3] + gained[3]
        store(out[1], at, close / (close + 0.5))
        store(out[2], at, in_reach / (in_reach + 2.0))
        store(out[3], at, around / (around + 4.5))
