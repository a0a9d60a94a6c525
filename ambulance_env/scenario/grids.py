"""Lee's (2011) 5 x 5 grid."""

import numpy as np

from ambulance_env.scenario.demand import Demand, Priority
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.geography import Travel, Zones
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import Ambulance, Horizon, Operations
from ambulance_env.scenario.values import Array

SIDE = 5
# The share of calls in each hot zone. The paper gives only centred's; the other two are ours.
HOT_ZONES: dict[str, dict[int, float]] = {
    "uniform": {},
    "centred": {12: 0.4},
    "cornered": {0: 0.1, 4: 0.1, 20: 0.1, 24: 0.1},
    "bipartite": {11: 0.2, 13: 0.2},
}


def _calls_per_hour(pattern: str) -> Array:
    hot = HOT_ZONES[pattern]
    shares = np.full(SIDE**2, (1 - sum(hot.values())) / (SIDE**2 - len(hot)))
    shares[list(hot)] = list(hot.values())
    return 60 * shares


def grid(pattern: str) -> Scenario:
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    service = Duration(distribution="exponential", mean=1)
    return Scenario(
        name=f"grid-{pattern}",
        description=f"Lee's 5 x 5 grid with the {pattern} call pattern.",
        synthetic=True,
        zones=Zones(x=column, y=SIDE - 1 - row),
        travel=Travel(sirens=abs(row[:, None] - row) + abs(column[:, None] - column)),
        demand=Demand(rates=_calls_per_hour(pattern)),
        priorities=(Priority(name="1", target=2, on_scene=service),),
        fleet=tuple(Ambulance(zone=zone) for zone in range(8)),
        operations=Operations(after_job="stay", queue="nearest"),
        horizon=Horizon(calls=1000),
    )
