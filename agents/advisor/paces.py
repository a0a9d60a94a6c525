"""Each crew's pace, kept up to date from its timed drives (Zhen et al., 2015, Table 1, line 10)."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from .directory import Directory

PRIOR_TRIPS = 5  # what the scenario's speed or pace counts for
RECENT_TRIPS = 50  # how many of a crew's latest trips its running pace rests on
IMPLAUSIBLE = 4.0  # A trip this many times slower or faster than expected was misreported.

Trip = Mapping[str, Any]  # a row of the database's `trips`


def expected_minutes(scenario: Scenario, names: Directory, trip: Trip) -> float:
    """Return how long the scenario expects a trip to take its crew, in the traffic reported."""
    travel = scenario.travel
    period = int(trip["minute"] // travel.period_minutes)
    matrices = travel.sirens if trip["sirens"] or travel.normal is None else travel.normal
    origin, destination = (names.zones.index(trip[end]) for end in ("origin", "destination"))
    minutes = float(matrices[period % len(matrices), origin, destination])
    minutes *= travel.factors[period % len(travel.factors)]
    minutes *= 1.0 if trip["sirens"] else travel.normal_factor
    traffic = trip.get("traffic", 1.0)  # Format 1 has no such column.
    return minutes * traffic * scenario.fleet[names.units.index(trip["unit"])].pace


def is_plausible(actual: Array, expected: Array) -> Array:
    """Return whether each trip's minutes are near enough to those expected to be believed."""
    return (actual < expected * IMPLAUSIBLE) & (expected < actual * IMPLAUSIBLE)


class RunningPaces:
    """Moves each crew's pace from the scenario's towards that of its latest trips.

    The paces follow from the trips alone, so a restart works them out again. A scenario that has
    been fitted to those trips therefore does not have them counted twice.

    Args:
        scenario: The service.
        names: Its names.
        paces: The paces that the engine drives by, which are changed in place, [units].
    """

    def __init__(self, scenario: Scenario, names: Directory, paces: Array) -> None:
        self._scenario, self._names, self._paces = scenario, names, paces
        self._recent: dict[int, deque[tuple[float, float]]] = defaultdict(
            lambda: deque(maxlen=RECENT_TRIPS)
        )

    def learn(self, trips: Iterable[Trip]) -> None:
        """Take some more trips, oldest first, and update the paces of the crews that made them."""
        units = set()
        for trip in trips:
            units.add(unit := self._names.units.index(trip["unit"]))
            expected = expected_minutes(self._scenario, self._names, trip)
            self._recent[unit].append((trip["minutes"], expected))
        for unit in units:
            self._paces[unit] = self._scenario.fleet[unit].pace * self._factor(unit)

    def _factor(self, unit: int) -> float:
        """Return a crew's actual minutes over those expected, shrunk towards 1 by `PRIOR_TRIPS`."""
        actual, expected = np.transpose(self._recent[unit])
        if not (used := is_plausible(actual, expected)).any():
            return 1.0
        prior = PRIOR_TRIPS * expected[used].mean()
        return float((actual[used].sum() + prior) / (expected[used].sum() + prior))
