"""The cover bound's first-come queue, in which a job is shorter when more servers are free."""

import numpy as np

from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel
from train.studies.bound.best_placements import BestPlacements


def serve_in_order(
    times: Floats, servers: Ints, draws: Floats, tables: BestPlacements
) -> tuple[Ints, Floats]:
    """Put calls through the queue.

    Args:
        times: [calls] The minute at which each call arrives, rising.
        servers: [calls] How many servers are on duty then, at least 1.
        draws: [calls] A uniform draw for the length of each job.
        tables: The distributions of a job's length.

    Returns:
        [calls] How many servers each call finds free, up to the tables' last row, and [calls] its
        minutes of waiting.
    """
    free, waits, ends = np.zeros(len(times), np.int64), np.zeros(len(times)), np.zeros(len(times))
    _serve(times, servers, draws, tables.lengths, tables.ended, ends, free, waits)
    return free, waits


@kernel
def _serve(
    times: Floats,
    servers: Ints,
    draws: Floats,
    lengths: Floats,
    ended: Floats,
    ends: Floats,
    free: Ints,
    waits: Floats,
) -> None:
    """Fill `free` and `waits`. `ends[:busy]` holds when the present jobs end, the latest first."""
    busy = 0
    for call in range(len(times)):
        start = times[call]
        while busy and ends[busy - 1] <= start:
            busy -= 1
        free[call] = min(max(servers[call] - busy, 0), len(ended) - 1)
        while busy >= servers[call]:
            busy -= 1
            start = ends[busy]
        waits[call] = start - times[call]

        # A job gets the last length at which it cannot have ended, so lengths are rounded down.
        step, chances = 0, ended[max(free[call], 1)]
        while step + 1 < len(lengths) and chances[step + 1] < draws[call]:
            step += 1
        end, place = start + lengths[step], busy
        while place and ends[place - 1] < end:
            ends[place] = ends[place - 1]
            place -= 1
        ends[place] = end
        busy += 1
