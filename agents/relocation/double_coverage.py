"""Running totals of the demand that is covered once and twice, as units move between stations."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel

from .coverage import Coverage

ONCE, TWICE = 0, 1


class DoubleCoverage(NamedTuple):
    """The coverage of one standard. Station s covers `groups[starts[s]:starts[s + 1]]`."""

    starts: Ints
    groups: Ints
    station_starts: Ints  # The same two arrays the other way round: the stations of each group.
    stations: Ints
    demand: Floats  # [group] its share of the calls
    counts: Ints  # [group] the units that cover it
    covered: Floats  # [ONCE or TWICE] the share of the calls that is covered so often
    gains: Floats  # [ONCE or TWICE, station] what one more unit there would add to that

    @classmethod
    def of(cls, coverage: Coverage) -> "DoubleCoverage":
        """Return the totals of a model of coverage, with no unit placed."""
        by_station, by_group = csr_array(coverage.reach), csr_array(coverage.reach.T)
        starts, groups, station_starts, stations = (
            indices.astype(np.int64)
            for indices in (
                by_station.indptr,
                by_station.indices,
                by_group.indptr,
                by_group.indices,
            )
        )
        counts, gains = np.zeros(len(coverage.demand), np.int64), np.zeros((2, len(coverage.reach)))
        gains[ONCE] = coverage.reach @ coverage.demand
        return cls(
            starts, groups, station_starts, stations, coverage.demand, counts, np.zeros(2), gains
        )


@kernel
def change_units(totals: DoubleCoverage, station: int, change: int) -> None:
    """Add a unit to a station if `change` is 1, or take one away if it is -1."""
    for group in totals.groups[totals.starts[station] : totals.starts[station + 1]]:
        others = totals.counts[group] + min(change, 0)
        totals.counts[group] += change
        if others > TWICE:  # A third unit changes neither total.
            continue
        share = change * totals.demand[group]
        totals.covered[others] += share
        first, end = totals.station_starts[group], totals.station_starts[group + 1]
        for neighbour in totals.stations[first:end]:
            totals.gains[others, neighbour] -= share
            if others == ONCE:
                totals.gains[TWICE, neighbour] += share
