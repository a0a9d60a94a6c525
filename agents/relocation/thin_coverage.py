"""Running totals of the demand that few units cover, from which any move is priced in one step.

This is the bookkeeping of fast interchange heuristics. A move changes nothing for the demand that
both of its stations cover, so the totals are kept for each pair of stations.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ambulance_env.native.arrays import Floats, Int32s, Ints
from ambulance_env.native.kernel import kernel

from .coverage import Coverage


class ThinCoverage(NamedTuple):
    """The demand that exactly k units cover within one standard, for each k up to some limit."""

    reach: Int32s  # [station, group] 1 if it covers the group, and otherwise 0
    starts: Ints  # Group g is covered by `stations[starts[g]:starts[g + 1]]`.
    stations: Ints
    demand: Floats  # [group] its share of the calls
    counts: Int32s  # [group] the units that cover it
    shares: Floats  # [k] the share of the calls that exactly k units cover
    shared: Floats  # [k, station, station] the part of that which both stations cover

    @classmethod
    def of(cls, coverage: Coverage, most: int) -> "ThinCoverage":
        """Return the arrays for a model of coverage, with totals for up to `most` units."""
        (stations, groups), by_group = coverage.reach.shape, csr_array(coverage.reach.T)
        return cls(
            np.ascontiguousarray(coverage.reach, np.int32),
            by_group.indptr.astype(np.int64),
            by_group.indices.astype(np.int64),
            coverage.demand,
            np.zeros(groups, np.int32),
            np.zeros(most + 1),
            np.zeros((most + 1, stations, stations)),
        )


@kernel(inline=True)
def _tally(totals: ThinCoverage, group: int, sign: int) -> None:
    """Add a group to the totals for its count of units, or with a `sign` of -1 take it out."""
    count = totals.counts[group]
    if count < len(totals.shares):
        share, shared = sign * totals.demand[group], totals.shared[count]
        stations = totals.stations[totals.starts[group] : totals.starts[group + 1]]
        totals.shares[count] += share
        for one in stations:
            if count == 0:  # No unit can leave such a station, so no pair is ever looked up.
                shared[one, one] += share
            else:
                for other in stations:
                    shared[one, other] += share


@kernel
def place_units(totals: ThinCoverage, stations: Ints) -> None:
    """Work out the totals afresh, for one unit at each of these stations."""
    counts = totals.counts
    counts.fill(0)
    totals.shares.fill(0)
    totals.shared.fill(0)
    for station in stations:
        reach = totals.reach[station]
        for group in range(len(counts)):
            counts[group] += reach[group]
    for group in range(len(counts)):
        _tally(totals, group, 1)


@kernel
def move_unit(totals: ThinCoverage, origin: int, destination: int) -> None:
    """Update the totals for a unit that goes from one station to another."""
    left, reached = totals.reach[origin], totals.reach[destination]
    for group in range(len(left)):
        if left[group] != reached[group]:
            _tally(totals, group, -1)
            totals.counts[group] += reached[group] - left[group]
            _tally(totals, group, 1)


@kernel(inline=True)
def uncovered_after(totals: ThinCoverage, origin: int, destination: int) -> float:
    """Return the share of the calls that stations cover but no unit would, after a move."""
    lost = totals.shared[1, origin, origin] - totals.shared[1, origin, destination]
    gained = totals.shared[0, destination, destination]
    return totals.shares[0] + lost - gained


@kernel(inline=True)
def under_two_after(totals: ThinCoverage, origin: int, destination: int) -> float:
    """Return the share that stations cover but fewer than two units would, after a move."""
    lost = totals.shared[2, origin, origin] - totals.shared[2, origin, destination]
    gained = totals.shared[1, destination, destination] - totals.shared[1, origin, destination]
    return totals.shares[0] + totals.shares[1] + lost - gained
