"""What a new call would cost in each district, which is the reward that each learns from.

A real call falls in one place, with one priority and one dispatch delay. Averaging over all three
gives every district an example at every call, with little noise. What is left of the real cost,
such as the price of passing over the closest unit, or of a queue, is shared by all the districts.
"""

from typing import NamedTuple

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.objective import cost_of
from ambulance_env.engine.state import Sims, sim_at
from ambulance_env.native.arrays import Float32s, Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.districts import membership
from ambulance_env.spatial.rows import Row, padded

from ..control_variate import closest_minutes, is_first_dispatch
from .costs import mean_cost

_POINTS = 512
_LONGEST_DRIVE = 120.0  # minutes


class _Tables(NamedTuple):
    """What the kernel reads."""

    district_of: Ints  # [zones]
    shares: Floats  # [zones] of their district's calls
    curve: Floats  # [_POINTS] the mean cost of a call, at even steps of its unit's minutes to it
    points_per_minute: float
    turn_out: float  # minutes
    minutes: Row  # working space


class DistrictCosts:
    """Finds what to add to an engine's own costs, to give each district's.

    Args:
        engine: The batch, whose reward must be smooth.
        districts: [zones] Each zone's district.
    """

    def __init__(self, engine: Engine, districts: Ints) -> None:
        self._engine, scenario = engine, engine.scenario
        members = membership(scenario, districts)
        turn_out = float(scenario.priorities[0].turn_out.expected)
        longest = min(2 * float(scenario.travel.sirens.max()), _LONGEST_DRIVE) + turn_out + 1
        curve = mean_cost(scenario, engine.terms, np.arange(_POINTS) * longest / _POINTS - turn_out)
        shares, scratch = members.sum(axis=1), padded(districts.shape)
        self._tables = _Tables(districts, shares, curve, _POINTS / longest, turn_out, scratch)
        self._shape = engine.size, members.shape[1]

    def __call__(self) -> Float32s:
        """Return each district's mean cost for a pending new call, less the closest unit's own.

        Returns:
            [replications, districts] The differences, or 0 where no new call is pending.
        """
        costs = np.zeros(self._shape, np.float32)
        _find_costs(self._engine.sims, self._tables, costs)
        return costs


@kernel
def _find_costs(sims: Sims, tables: _Tables, costs: Float32s) -> None:
    """Fill the zeroed row of `costs` of each replication that has a new call pending."""
    for index in range(len(sims)):
        sim, out = sim_at(sims, index), costs[index]
        if not is_first_dispatch(sim):
            continue
        call = sim.calls[sim.call]
        response = sim.now - call.time + sim.minutes[0]
        own = cost_of(sim, sim.priorities[call.priority], response, False)
        for district in range(len(out)):
            out[district] = -own
        closest_minutes(sim, True, tables.turn_out, tables.minutes)
        for zone, district in enumerate(tables.district_of):
            point = min(tables.minutes[zone] * tables.points_per_minute + 0.5, _POINTS - 1)
            out[district] += tables.shares[zone] * tables.curve[int(point)]
