"""Maps of a whole fleet over a few districts, as the inputs of one value network."""

from ambulance_env.native.arrays import Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, greater, lesser, load, store
from ambulance_env.native.struct import Bool, Float32, Int32, dtype_of
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.rows import Row

MAPS = 6
"""The number of values that `write_maps` gives each district."""
FARTHEST = 4.0
"""The cap on a district's time from its nearest unit, in multiples of the most urgent target."""

_NEAR = 1.5  # A unit's nearness to a district is this less its time to it, and at least 0.


class MappedUnit:
    """What the maps show of a unit that is on duty."""

    zone: Int32
    later_zone: Int32  # where it will be when its drive or job has ended
    imminence: Float32  # how soon a busy unit will be free, from 0 for never to 1 for now
    available: Bool


MAPPED_UNIT = dtype_of(MappedUnit)


@kernel(inline=True)
def write_maps(times: Float32s, units: Array, out: Row) -> None:
    """Describe the fleet from each district, in six maps that are written one after another.

    The first two maps are the times from the nearest and the second nearest available unit. The
    rest take each unit from where its drive or job will end: the time from the nearest unit, the
    summed nearness of the available units, that of the busy ones, and that of the busy ones
    weighted by how soon they will be free.

    Args:
        times: [zones, districts, padded] The time from each zone to each district, in multiples of
            the most urgent target.
        units: [units] Records of `MappedUnit`.
        out: [MAPS x districts] Where the maps go.
    """
    districts = times.shape[1]
    for at in range(0, districts, WIDTH):
        nearest = second = nearest_later = fill(FARTHEST)
        free, busy, free_soon = fill(0), fill(0), fill(0)
        for unit in units:
            later = load(times[unit.later_zone], at)
            near, nearest_later = greater(_NEAR - later, 0), lesser(nearest_later, later)
            if unit.available:
                now = load(times[unit.zone], at)
                nearest, second = lesser(nearest, now), lesser(second, greater(nearest, now))
                free += near
            else:
                busy += near
                free_soon += near * unit.imminence
        for place, values in enumerate((nearest, second, nearest_later, free, busy, free_soon)):
            store(out, place * districts + at, values)
