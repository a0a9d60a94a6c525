"""Regressing recorded trips on the given travel times, once their origins are known.

A drive takes a concave curve of the given time, times a factor for the pair of zones, one for the
hour, and one more without lights and sirens. A crew at rest turns out first.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import lsq_linear
from scipy.spatial import KDTree

from ambulance_env.importers.calls.durations import USUAL_TURN_OUT_MINUTES
from ambulance_env.importers.calls.jobs import ENOUGH_CALLS
from ambulance_env.importers.calls.network import route_factors
from ambulance_env.importers.calls.tracking import ERROR_FLOOR_MINUTES
from ambulance_env.scenario import Travel
from ambulance_env.scenario.values import Array

LEAST_SCALE = 0.35
"""The least slope of the curve. It is about 140 km/h where the given times come from distance."""
MOST_NORMAL_FACTOR = 3.0
_CLEARLY_SLOWER = 1.1
_KNOT_QUANTILES = (0.3, 0.75)
_TRIPS_FOR_KNOTS = 500
_NEIGHBOURS = 12
_NOISE_PER_ERROR = 1.3  # since the error is relative to a trip plus a floor
_PRIOR_TRIPS = (np.inf, 300, 100, 30, 10, 3)
# The turn-out that is assumed counts for as much as this many trips that show it.
_PRIOR_TURN_OUT_TRIPS = 30
# Of a drive home. Before it the origin is a guess, and after it the crew may already be at rest.
_SURELY_DRIVING = (0.1, 0.7)


@dataclass(frozen=True)
class Speeds:
    """The fitted travel times, as a function of the given ones."""

    start: float
    """The minutes that even the shortest drive takes."""
    knots: Array
    """The given minutes at which the curve bends, the last of them infinite."""
    slopes: Array
    """The weight of min(given, knot) for each knot, so the last is the slope of long drives."""
    sirens: Array
    """Whether each priority drives with lights and sirens."""
    turn_out: Array
    """Each priority's mean minutes from dispatch until a crew at rest moves."""
    normal_factor: float
    by_pair: Array
    """Factors that broadcast to [zones, zones]."""
    by_hour: Array
    error: float
    """The typical error of a predicted trip, in proportion to its length."""
    on_floor: bool = False
    """Whether the trips call for a flatter curve than is allowed."""

    def curve(self, given: Array) -> Array:
        """Return the minutes with lights and sirens, before any factor."""
        minutes = np.full_like(given, self.start)
        for knot, slope in zip(self.knots.tolist(), self.slopes.tolist(), strict=True):
            minutes += slope * np.minimum(given, knot)
        return minutes

    def travel(self, given: Array) -> Travel:
        """Return the scenario's travel, from the given minutes of shape [zones, zones]."""
        minutes = self.curve(given) * self.by_pair.astype(np.float32)
        # The zone of a station or a hospital is a point.
        np.fill_diagonal(minutes, np.where(given.diagonal() > 0, minutes.diagonal(), 0))
        return Travel(
            sirens=minutes.round(3),
            normal_factor=round(self.normal_factor, 3),
            factors=self.by_hour.round(3).tolist(),
            noise=round(min(_NOISE_PER_ERROR * self.error, 0.5), 3),
        )


def fit_speeds(trips: pd.DataFrame, previous: Speeds, points: Array | None) -> Speeds:
    """Fit the curve and the factors in turn, starting from an earlier fit.

    Args:
        trips: Their recorded minutes `trip`, and `given`, `origin`, `zone`, `at_rest`, `priority`
            and `hour`.
        previous: The fit from which the origins were inferred.
        points: The zones on a plane, of shape [zones, 2], or None for no factors by place.

    Returns:
        The new fit.
    """
    given, rest = trips.given.to_numpy(), trips.at_rest.to_numpy()
    priority, hour = trips.priority.to_numpy(), trips.hour.to_numpy()
    origin, zone, recorded = trips.origin.to_numpy(), trips.zone.to_numpy(), trips.trip.to_numpy()

    def by_pair(fit: Speeds) -> Array:
        return fit.by_pair[origin, zone] if fit.by_pair.size > 1 else np.ones(len(trips))

    def by_mode(fit: Speeds) -> Array:
        return np.where(fit.sirens[priority], 1, fit.normal_factor)

    driven = recorded - previous.turn_out[priority] * rest
    with_sirens = previous.curve(given) * by_pair(previous) * previous.by_hour[hour]
    fit = _with_sirens_split(previous, priority, driven, with_sirens)
    fit = _with_curve(fit, trips, by_pair(fit) * fit.by_hour[hour] * by_mode(fit))

    turn_out = fit.turn_out[priority] * rest
    expected = np.maximum(fit.curve(given) * by_mode(fit), 0.01)
    # A few stray records must not set the factor of a whole zone.
    margin = 5 * fit.error * (expected + turn_out + ERROR_FLOOR_MINUTES)
    driven = np.clip(recorded - turn_out, expected - margin, expected + margin)
    level = max(driven.sum() / expected.sum(), 0.01)
    one, hours = sparse.csr_array(np.ones((1, 1))), sparse.eye_array(24, format="csr")
    by_hour = _shrunk_ratios(driven, level * expected, (0 * hour, hour), (one, hours))[0]
    fit = replace(fit, by_hour=by_hour)
    expected *= by_hour[hour]
    if points is not None:
        fit = replace(fit, by_pair=_place_factors(driven, level * expected, origin, zone, points))
    expected = expected * by_pair(fit) + turn_out
    misses = np.abs(recorded - expected) / (expected + ERROR_FLOOR_MINUTES)
    # The median of |t| with three degrees of freedom is 0.765.
    return replace(fit, error=max(float(np.median(misses)) / 0.765, 0.02))


def infer_turn_out(trips: pd.DataFrame, fit: Speeds) -> Array:
    """Estimate the turn-out from how much later a crew at rest arrives than one that is driving.

    Args:
        trips: As `fit_speeds` takes them, with `done`, the share of the unit's drive home.
        fit: It must have no factors by place, since those of the stations would hide the turn-out.

    Returns:
        Each priority's mean minutes, which are all the same.
    """
    slowness = fit.by_hour[trips.hour] * np.where(fit.sirens[trips.priority], 1, fit.normal_factor)
    late = trips.trip - slowness * fit.curve(trips.given.to_numpy())
    resting, driving = late[trips.at_rest], late[trips.done.between(*_SURELY_DRIVING)]
    count = min(len(resting), len(driving))
    seen = max(resting.median() - driving.median(), 0) if count else 0
    both = [seen, USUAL_TURN_OUT_MINUTES]
    return np.full(len(fit.sirens), np.average(both, weights=[count, _PRIOR_TURN_OUT_TRIPS]))


def _with_sirens_split(fit: Speeds, priority: Array, driven: Array, expected: Array) -> Speeds:
    """Split the priorities into more urgent and clearly slower ones, as best explains the trips."""
    ranks = len(fit.sirens)
    counts, seen, due = (np.bincount(priority, w, ranks) for w in (None, driven, expected))
    best, most = replace(fit, sirens=np.ones(ranks, bool)), 0.0
    for cut in range(1, ranks):
        urgent, other = counts[:cut].sum(), counts[cut:].sum()
        if min(urgent, other) < ENOUGH_CALLS:
            continue
        quick = max(seen[:cut].sum() / max(due[:cut].sum(), 1e-9), 1e-9)
        factor = seen[cut:].sum() / max(due[cut:].sum(), 1e-9) / quick
        if factor > _CLEARLY_SLOWER and (gain := urgent * other * np.log(factor) ** 2) > most:
            factor = min(float(factor), MOST_NORMAL_FACTOR)
            best, most = replace(fit, sirens=np.arange(ranks) < cut, normal_factor=factor), gain
    return best


def _with_curve(fit: Speeds, trips: pd.DataFrame, factor: Array) -> Speeds:
    """Refit the curve by robust least squares, given each trip's product of factors."""
    given, rest = trips.given.to_numpy(), trips.at_rest.to_numpy()
    turn_out = fit.turn_out[trips.priority] * rest
    driven = trips.trip.to_numpy() - turn_out
    bends = _KNOT_QUANTILES if len(trips) >= _TRIPS_FOR_KNOTS else ()
    knots = np.append(np.quantile(given, bends), np.inf)
    # The columns stand for the start and each slope.
    design = np.column_stack([factor, factor[:, None] * np.minimum(given[:, None], knots)])
    # Given times in the wrong unit, or missing stations, must still give the recorded mean.
    floor = LEAST_SCALE * np.clip(driven.mean() / max((factor * given).mean(), 1e-9), 0.01, 1)
    low = np.r_[np.zeros(len(knots)), floor]
    # With little to go on, the slope stays near 1.
    prior = np.r_[0, np.full(len(knots), 0.1)]
    expected, error = fit.curve(given) * factor, fit.error
    for _ in range(3):
        size = np.maximum(expected + turn_out, 0) + ERROR_FLOOR_MINUTES
        weight = 1 / (size * np.sqrt(1 + ((driven - expected) / (2 * error * size)) ** 2 / 3))
        rows = np.vstack([design * weight[:, None], prior * min(error / 0.2, 1)])
        wanted = np.r_[driven * weight, 0.1 * min(error / 0.2, 1)]
        # The triangular factor poses the same problem in a few rows.
        small = np.asarray(np.linalg.qr(np.column_stack([rows, wanted]), mode="r"))
        solution = lsq_linear(small[:, :-1], small[:, -1], (low, np.inf), method="bvls").x
        expected = design @ solution
    return replace(
        fit,
        start=float(solution[0]),
        knots=knots,
        slopes=solution[1:],
        on_floor=bool(solution[-1] < 1.01 * floor),
    )


def _place_factors(
    driven: Array, expected: Array, origin: Array, zone: Array, points: Array
) -> Array:
    """Return factors of shape [zones, zones], from the broadest pattern to the finest.

    The patterns are the route, the area of the scene, that of the origin, the pair of areas in
    either direction, the scene's zone, and the pair of zones.
    """
    zones = len(points)
    km, nearest = KDTree(points).query(points, k=np.arange(min(_NEIGHBOURS, zones)) + 1)
    closeness = np.exp(-2 * (km / np.maximum(km[:, -1:], 1e-9)) ** 2)
    rows = np.repeat(np.arange(zones), nearest.shape[1])
    area = sparse.csr_array((closeness.ravel(), (rows, nearest.ravel())), shape=(zones, zones))
    own, anywhere = sparse.eye_array(zones, format="csr"), sparse.csr_array(np.ones((1, zones)))
    factors = route_factors(driven, expected, origin, zone, points)
    for pools in ((anywhere, area), (area, anywhere), (area, area), (anywhere, own), (own, own)):
        so_far = expected * factors[origin, zone]
        factors *= _shrunk_ratios(driven, so_far, (origin, zone), pools, pools[0] is pools[1])
    return factors


def _shrunk_ratios(
    seen: Array,
    due: Array,
    cell: tuple[Array, Array],
    pools: tuple[sparse.csr_array, sparse.csr_array],
    symmetric: bool = False,
) -> Array:
    """Divide recorded by expected minutes in each cell of a table, and draw the result towards 1.

    How far it is drawn is chosen by cross-validation, so that noise alone leaves every ratio at 1.

    Args:
        seen: The recorded minutes of each trip.
        due: The expected minutes.
        cell: Each trip's row and column.
        pools: For rows and for columns, the weights with which each pools the trips of others.
            One that has a single row pools them all.
        symmetric: Whether a trip also counts for the opposite direction.

    Returns:
        The ratios, with as many rows and columns as the two pools have rows.
    """
    down, across = pools
    shape, at = (
        (down.shape[1], across.shape[1]),
        (cell[0] % down.shape[0], cell[1] % across.shape[0]),
    )

    def pooled(minutes: Array) -> sparse.csr_array:
        sums = sparse.csr_array((minutes, cell), shape=shape)
        return (down @ (sums + sums.T if symmetric else sums) @ across.T).tocsr()

    # Trips close in time share their errors, so the halves are made of runs of them.
    half = np.arange(len(seen)) // 10 % 2 == 1
    excess, total = (
        np.where(half, pooled(minutes * ~half)[at], pooled(minutes * half)[at])
        for minutes in (seen - due, due)
    )

    def held_out_error(prior: float) -> float:
        return float(((seen - due * (1 + excess / (total + prior))) ** 2 / due).sum())

    prior = min(np.multiply(_PRIOR_TRIPS, due.mean()), key=held_out_error)
    ratios = pooled(due).astype(np.float32)
    ratios.data = 1 / (ratios.data + prior)
    return np.maximum(1 + ratios.multiply(pooled(seen - due)).astype(np.float32).toarray(), 0.25)
