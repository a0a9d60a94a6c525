"""Wong et al.'s network of nine zones and four medical centres.

The paper gives the counts, the periods and the time along a link. The rest is ours.
"""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ambulance_env.scenario.demand import Demand, Priority
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.geography import Place, Travel, Zones
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY, Ambulance, Horizon, Operations

PERIOD = 5.0  # minutes, which is also the time along a link
PERIODS = 48
CALLS = 300  # in the four hours; the fleet can serve about 320
CENTRES = {"NW": (0.5, 1.5), "NE": (1.5, 1.5), "SW": (0.5, 0.5), "SE": (1.5, 0.5)}


def nine_zones() -> Scenario:
    """Generate the scenario `nine-zones`: 40 ambulances, and 300 calls in four hours."""
    row, column = np.divmod(np.arange(9), 3)
    x, y = np.vstack([np.column_stack([column, 2 - row]), list(CENTRES.values())]).T
    has_calls = np.arange(len(x)) < 9  # Each centre is a zone of its own.
    linked = (np.hypot(x[:, None] - x, y[:, None] - y) <= 1) & (has_calls[:, None] | has_calls)
    urgent = Priority(
        name="1", target=5, weight=3, on_scene=Duration(mean=4 * PERIOD), reject=True, max_wait=0
    )
    return Scenario(
        name="nine-zones",
        description="Wong et al.'s nine zones and four centres, for 48 periods of 5 minutes.",
        synthetic=True,
        zones=Zones(x=x, y=y, names=(*"123456789", *CENTRES)),
        travel=Travel(sirens=PERIOD * shortest_path(linked, unweighted=True)),
        demand=Demand(
            rates=np.tile(has_calls, (3, 1)) * CALLS / 27 / (PERIODS * PERIOD / 60),
            arrival_step=PERIOD,
        ),
        priorities=(
            urgent,
            urgent.replace(name="2", target=15, weight=2, hold=True, max_wait=10),
            urgent.replace(name="3", target=30, weight=1, hold=True, max_wait=25),
        ),
        stations=tuple(Place(name=name, zone=9 + k) for k, name in enumerate(CENTRES)),
        fleet=tuple(Ambulance(station=name) for name in CENTRES for _ in range(10)),
        operations=Operations(
            after_job="last_site",
            dispatch_on_the_way=False,
            move_up_after_dispatch=False,
            move_up_interval=PERIOD,
            hold_minutes=PERIOD,
        ),
        horizon=Horizon(days=PERIODS * PERIOD / MINUTES_PER_DAY),
    )
