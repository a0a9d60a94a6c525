"""Lee's (2011) 5 x 5 grid."""

import numpy as np

from ambulance_env.scenario.demand import Demand, Priority
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.geography import Travel, Zones
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import Ambulance, Horizon, Operations, Shift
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
    """Return each zone's calls per hour under a pattern, [zones]. They sum to one a minute."""
    hot = HOT_ZONES[pattern]
    shares = np.full(SIDE**2, (1 - sum(hot.values())) / (SIDE**2 - len(hot)))
    shares[list(hot)] = list(hot.values())
    return 60 * shares


def grid(pattern: str) -> Scenario:
    """Generate the grid with a call pattern from `HOT_ZONES`, eight ambulances and no stations."""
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


def shifting() -> Scenario:
    """Generate the grid on which the call pattern and the size of the fleet change with time.

    The two cycle at different rates, and each replication starts at a random point of the cycle, so
    a policy cannot tell them from the clock.

    Returns:
        The scenario `grid-shifting`.
    """
    period, fleet_period = 1000, 1300
    # Six units are always on duty; the next two in two fleet periods of three; the last in one.
    shifts = [None] * 6 + [
        Shift(start=0, minutes=periods * fleet_period, every=3 * fleet_period)
        for periods in (2, 2, 1, 1)
    ]
    patterns = [0, 1, 2, 3, 1, 0, 3, 2, 0, 2, 1, 3]  # each follows each other once
    return grid("uniform").replace(
        name="grid-shifting",
        description="Lee's grid, with a call pattern and a fleet that change without notice.",
        demand=Demand(
            rates=np.array([[_calls_per_hour(pattern)] for pattern in HOT_ZONES]),
            patterns=np.array(patterns),
            period_minutes=period,
        ),
        fleet=[Ambulance(zone=zone, shift=shift) for zone, shift in enumerate(shifts)],
        horizon=Horizon(calls=12_000, random_start=13 * len(patterns) * period),
    )
