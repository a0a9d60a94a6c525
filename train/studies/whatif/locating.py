"""Give a new station a zone, and that zone its travel times."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ambulance_env.errors import InputError
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

SAME_PLACE_KM = 0.03
_NEIGHBOURS = 8
_ROWS_FOR_CURVE, _BANDS = 300, 24
_STATIONS_THAT_ANSWER = 3  # A zone's calls are mostly answered from so many nearest stations.
_FEWEST_STATIONS_TO_CALIBRATE = 5
_FAR_KM = 30.0


class Located(NamedTuple):
    """A scenario that has a zone for each of some points."""

    scenario: Scenario
    zones: list[int]
    notes: list[str]
    """For each point, a sentence on where its travel times come from."""


def locate(scenario: Scenario, points: Array, names: list[str]) -> Located:
    """Find or add the zone of each new station.

    Where the scenario's stations stand in zones that have calls, a new one stands in the nearest
    zone too. Where they have zones of their own, as after an import, so does a new one, and its
    times are estimated from those of the zones around it.

    Args:
        scenario: The service.
        points: The x and y of each station, in the zones' units, [stations, 2].
        names: Their names.

    Returns:
        The scenario with any new zones after its own, and the zone of each point.

    Raises:
        InputError: If a point is far off the map.
    """
    zones = scenario.zones
    away, nearest = KDTree(zones.planar()).query(zones.planar(*points.T))
    for name, point, distance in zip(names, points, away, strict=True):
        _require_on_map(scenario, name, point, distance)
    has_calls = scenario.demand.rates.sum(axis=(0, 1))[[one.zone for one in scenario.stations]] > 0
    is_new = (away > SAME_PLACE_KM * zones.geographic) & (2 * has_calls.sum() < len(has_calls))
    unit, labels = " km" * zones.geographic, zones.labels
    notes = [
        f"{name} has the travel times of the nearest zone, {labels[zone]!r}"
        + (f", which is {distance:.2f}{unit} away." if distance >= 0.005 else ".")
        for name, zone, distance in zip(names, nearest, away, strict=True)
    ]
    if is_new.any():
        new = np.flatnonzero(is_new)
        nearest[new] = len(zones) + np.arange(len(new))
        scenario, error = _with_zones(scenario, points[new], [names[at] for at in new])
        for at in new:
            notes[at] = (
                f"The travel times of {names[at]} are estimated from those of the nearest zones, "
                "allowing for distance. Estimated so, the other stations' times to the calls near "
                f"them would be out by {error:.2f} minutes on average."
            )
    return Located(scenario, nearest.tolist(), notes)


def _require_on_map(scenario: Scenario, name: str, point: Array, away: float) -> None:
    """Raise an InputError if a point, which is so far `away` from any zone, is off the map."""
    zones = scenario.zones
    extent = float(np.ptp(zones.planar(), axis=0).max())
    if away <= (_FAR_KM if zones.geographic else extent / 2):
        return
    x, y = (f"{axis.min():g} to {axis.max():g}" for axis in (zones.x, zones.y))
    if zones.geographic:
        raise InputError(
            f"{name} at {point[1]:g},{point[0]:g} is {away:,.0f} km from the nearest zone. Give "
            f"the latitude ({y} here) and then the longitude ({x})."
        )
    raise InputError(
        f"{name} at {point[0]:g},{point[1]:g} is off the map. This scenario is not in degrees, so "
        f"give its x ({x}) and then its y ({y})."
    )


class _Estimator:
    """Estimates the times from a point by those from the zones around it.

    Their times are divided by what the distance alone suggests, so that a river or a motorway that
    they share carries over, and their being nearer or farther does not.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.points = scenario.zones.planar()
        self._tree = KDTree(self.points)
        rows = np.arange(0, len(self.points), 1 + len(self.points) // _ROWS_FOR_CURVE)
        minutes, km = scenario.travel.typical()[rows], cdist(self.points[rows], self.points)
        # Bands that are narrow at short distances, where the curve bends.
        bands = (np.sqrt(km / max(km.max(), 1e-9)) * _BANDS).astype(int)[minutes > 0]
        counts = np.bincount(bands)
        self._km, self._minutes = (
            np.bincount(bands, values[minutes > 0])[counts > 0] / counts[counts > 0]
            for values in (km, minutes)
        )

    def _by_distance(self, km: Array) -> Array:
        if len(self._km) < 2:
            return np.maximum(km, 1e-9)
        beyond = np.maximum(km - self._km[-1], 0) * self._minutes[-1] / self._km[-1]
        return np.interp(km, self._km, self._minutes) + beyond

    def row(self, point: Array, matrix: Array, ends: Array, without: int = -1) -> Array:
        """Estimate the minutes from a point.

        Args:
            point: Its place on the plane, [2].
            matrix: The minutes from each zone to some `ends`, [zones, ends].
            ends: Their places on the plane, [ends, 2].
            without: A zone to leave out, in order to test the estimate on it.

        Returns:
            Minutes, [ends].
        """
        away, around = self._tree.query(point, range(1, min(_NEIGHBOURS, len(self.points)) + 1))
        weights = (around != without) / (away + 0.1 * away.max() + 1e-9) ** 2
        minutes = matrix[around]
        # A station's zone is a point, and the drive of no time within it says nothing.
        expected = weights @ (self._by_distance(cdist(self.points[around], ends)) * (minutes > 0))
        ratio = np.divide(weights @ minutes, expected, out=np.ones(len(ends)), where=expected > 0)
        return ratio * self._by_distance(cdist(point[None], ends)[0])


def _cross_validate(scenario: Scenario, estimator: _Estimator) -> tuple[float, float]:
    """Estimate the stations' own times, and return a factor to unbias them, and their error."""
    zones, typical = [station.zone for station in scenario.stations], scenario.travel.typical()
    points, actual = estimator.points, typical[zones]
    estimated = np.array([estimator.row(points[zone], typical, points, zone) for zone in zones])
    answers = actual.argsort(axis=0).argsort(axis=0) < _STATIONS_THAT_ANSWER
    weights = answers * scenario.demand.by_zone().sum(axis=0)
    factor = 1.0
    if len(zones) >= _FEWEST_STATIONS_TO_CALIBRATE:  # Stations tend to be on faster roads.
        factor = float((weights * actual).sum() / (weights * estimated).sum())
    return factor, float(np.average(np.abs(factor * estimated - actual), weights=weights))


def _with_zones(scenario: Scenario, added: Array, names: list[str]) -> tuple[Scenario, float]:
    """Return the scenario with a zone of no calls at each point, and the error of their times."""
    zones, travel, estimator = scenario.zones, scenario.travel, _Estimator(scenario)
    factor, error = _cross_validate(scenario, estimator)
    new = zones.planar(*added.T)
    everywhere = np.vstack([estimator.points, new])

    def extended(matrix: Array) -> Array:
        inward = [factor * estimator.row(point, matrix.T, estimator.points) for point in new]
        wider = np.hstack([matrix, np.round(inward, 3).T], dtype=np.float32)
        outward = np.round([factor * estimator.row(point, wider, everywhere) for point in new], 3)
        np.fill_diagonal(outward[:, len(zones) :], 0)
        return np.vstack([wider, outward], dtype=np.float32)

    matrices = {
        name: np.array([extended(matrix) for matrix in periods])
        for name in ("sirens", "normal")
        if (periods := getattr(travel, name)) is not None
    }
    labels = list(zones.names)
    for name in names if labels else ():
        labels.append(unused_name(f"station: {name}", labels))
    changed = scenario.replace(
        zones=zones.replace(
            x=np.append(zones.x, added[:, 0]),
            y=np.append(zones.y, added[:, 1]),
            names=labels,
            hospitals=zones.hospitals and zones.hospitals + ("",) * len(new),
        ),
        travel=travel.replace(**matrices),
        demand=scenario.demand.replace(
            rates=np.pad(scenario.demand.rates, ((0, 0), (0, 0), (0, len(new))))
        ),
    )
    return changed, error


def unused_name(name: str, taken: list[str]) -> str:
    """Return a name, with (2), (3) and so on after it if it is taken."""
    candidates = (name, *(f"{name} ({number})" for number in range(2, len(taken) + 3)))
    return next(candidate for candidate in candidates if candidate not in taken)
