"""The expected cost of a call in each district, when each unit may or may not be free.

The cost of a response is a piecewise linear function of its drive, and so a sum of ramps. For each
ramp, a `Field` holds the chance that no free unit beats it, with the units independent as in
Daskin's expected coverage. That is a product over the units, so one can be replaced in one pass.
"""

from ambulance_env.native.arrays import Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, Lanes, fill, greater, lesser, load, store
from ambulance_env.spatial.rows import Row, set_row

RAMPS = 4
_NEAR, _FURTHER, AT_TARGET, _BEYOND = range(RAMPS)
_IN_REACH, _AROUND, FIELD_ROWS = range(RAMPS, RAMPS + 3)
FEATURES = 5
_END, _SLOPE, COST = range(3)  # the columns of `Ramps`

Ramps = Float32s
"""[RAMPS + 1, 3] The minute at which each ramp ends, 1 / its minutes, and the cost that it adds.

The last row is no part of the cost. It is the ramp that says how far a unit is around a district.
"""

Field = Float32s
"""[FIELD_ROWS, districts, padded] Each ramp's product, then the units in reach and those around."""

Responder = tuple[Row, float, float, float, float]
"""One unit at one time.

It has the matrix's minutes to each district, the factor on those, and the minutes of turn-out
that it saves. Then come the chance that it has finished its present job, and the chance that it has
not been given a new one, which is below 1.
"""


@kernel(inline=True)
def _beats(minutes: Lanes, ramps: Ramps, ramp: int) -> Lanes:
    """Return how much of a ramp's cost is saved by a drive of so many minutes, from 0 to 1."""
    saved = (fill(ramps[ramp, _END]) - minutes) * fill(ramps[ramp, _SLOPE])
    return lesser(greater(saved, 0.0), 1.0)


@kernel(inline=True)
def _terms(unit: Responder, ramps: Ramps, at: int) -> tuple[Lanes, ...]:
    """Return a unit's factor or term in each row of a field, for the 16 districts from `at`."""
    travel, slowness, head_start, finished, spared = unit
    minutes, free = load(travel, at) * fill(slowness) - fill(head_start), fill(finished * spared)
    in_reach = _beats(minutes, ramps, AT_TARGET)
    return (
        1 - free * _beats(minutes, ramps, _NEAR),
        1 - free * _beats(minutes, ramps, _FURTHER),
        1 - free * in_reach,
        1 - free * _beats(minutes, ramps, _BEYOND),
        fill(finished) * in_reach,
        fill(finished) * _beats(minutes, ramps, RAMPS),
    )


@kernel(inline=True)
def empty_field(field: Field) -> None:
    """Reset a field to that of a fleet with no units."""
    for row in range(FIELD_ROWS):
        set_row(field[row], 1.0 if row < RAMPS else 0.0)


@kernel(inline=True)
def add_responder(field: Field, unit: Responder, ramps: Ramps, out: Field) -> None:
    """Write a field with one more unit to `out`, which may be the field itself."""
    for at in range(0, field.shape[1], WIDTH):
        terms = _terms(unit, ramps, at)
        for row in range(RAMPS):
            store(out[row], at, load(field[row], at) * terms[row])
        for row in range(RAMPS, FIELD_ROWS):
            store(out[row], at, load(field[row], at) + terms[row])


@kernel(inline=True)
def remove_responder(field: Field, unit: Responder, ramps: Ramps, out: Field) -> None:
    """Write a field without one of its units to `out`, which may be the field itself."""
    for at in range(0, field.shape[1], WIDTH):
        terms = _terms(unit, ramps, at)
        for row in range(RAMPS):
            store(out[row], at, load(field[row], at) / terms[row])
        for row in range(RAMPS, FIELD_ROWS):
            store(out[row], at, load(field[row], at) - terms[row])


@kernel(inline=True)
def write_features(field: Field, ramps: Ramps, load_around: Row, out: Float32s) -> None:
    """Write each district's features. More or nearer units never raise one.

    The first three are the expected cost of the minutes before the target, about it and after it.
    The fourth falls with the units in reach, and the fifth with the units around for their load.

    Args:
        field: The fleet.
        ramps: The cost of a response.
        load_around: The work that the calls around each district offer, in Erlangs.
        out: [FEATURES, districts, padded] Where the features go.
    """
    near, further = fill(ramps[_NEAR, COST]), fill(ramps[_FURTHER, COST])
    late, beyond = fill(ramps[AT_TARGET, COST]), fill(ramps[_BEYOND, COST])
    for at in range(0, field.shape[1], WIDTH):
        offered = load(load_around, at) + 0.5
        store(out[0], at, load(field[_NEAR], at) * near + load(field[_FURTHER], at) * further)
        store(out[1], at, load(field[AT_TARGET], at) * late)
        store(out[2], at, load(field[_BEYOND], at) * beyond)
        store(out[3], at, late / (1 + load(field[_IN_REACH], at)))
        store(out[4], at, offered / (offered + load(field[_AROUND], at)))


@kernel(inline=True)
def scale_by_miss(row: Row, cover: Row, free: float, undo: bool, out: Row) -> None:
    """Multiply a row by the chance that one unit leaves each entry uncovered, or undo that."""
    for at in range(0, len(row), WIDTH):
        missed = 1 - load(cover, at) * fill(free)
        store(out, at, load(row, at) / missed if undo else load(row, at) * missed)
