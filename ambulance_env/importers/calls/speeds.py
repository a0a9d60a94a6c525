"""Regressing recorded trips on the given travel times, once their origins are known.

A drive takes a concave curve of the given time, times a factor for the pair of zones, one for the
hour, and one more without lights and sirens. A crew at rest turns out first.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear

from ambulance_env.importers.calls.durations import USUAL_TURN_OUT_MINUTES
from ambulance_env.importers.calls.jobs import ENOUGH_CALLS
from ambulance_env.importers.calls.place_effects import Drives, PlaceEffects
from ambulance_env.importers.calls.tracking import ERROR_FLOOR_MINUTES
from ambulance_env.scenario import Travel
from ambulance_env.scenario.values import Array

LEAST_SCALE = 0.35
"""The least slope of the curve. It is about 140 km/h where the given times come from distance."""
MOST_NORMAL_FACTOR = 3.0
_CLEARLY_SLOWER = 1.1
_KNOT_QUANTILES = (0.3, 0.75)
_TRIPS_FOR_KNOTS = 500
_LEAST_TRIPS_AT_REST = 500
_LEAST_TRIPS_FOR_PLACES = 300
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

    def slowness(self, trips: pd.DataFrame) -> Array:
        """Return each trip's factor for its `hour`, times that for its `priority`'s sirens."""
        by_priority = np.where(self.sirens, 1, self.normal_factor)
        return self.by_hour[trips.hour] * by_priority[trips.priority]

    def pair_factors(self, trips: pd.DataFrame) -> Array:
        """Return each trip's factor for its `origin` and `zone`."""
        return self.by_pair[trips.origin, trips.zone] if self.by_pair.size > 1 else np.ones(1)

    def turn_outs(self, trips: pd.DataFrame) -> Array:
        """Return each trip's mean turn-out, which is 0 unless its crew was `at_rest`."""
        return self.turn_out[trips.priority] * trips.at_rest.to_numpy()

    def expected(self, trips: pd.DataFrame) -> Array:
        """Return each trip's expected minutes from dispatch to the scene."""
        drive = self.curve(trips.given.to_numpy()) * self.pair_factors(trips) * self.slowness(trips)
        return self.turn_outs(trips) + drive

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


def fit_speeds(trips: pd.DataFrame, previous: Speeds) -> Speeds:
    """Fit the curve and the factors for the hour and for sirens, starting from an earlier fit.

    Args:
        trips: Their recorded minutes `trip`, and `given`, `origin`, `zone`, `at_rest`, `priority`,
            `hour` and `done`, the share of the unit's drive home.
        previous: The fit from which the origins were inferred. Its factors by place are kept.

    Returns:
        The new fit.
    """
    # Where a moving unit was is a guess. It was sent because it was near, so it was mostly nearer
    # than the guess, and its trip would flatten the curve.
    if (~_moving(trips)).sum() >= _LEAST_TRIPS_AT_REST:
        trips = trips[~_moving(trips)]
    given, hour, priority = (trips[name].to_numpy() for name in ("given", "hour", "priority"))
    turn_out, by_pair = previous.turn_outs(trips), previous.pair_factors(trips)
    driven = trips.trip.to_numpy() - turn_out
    with_sirens = previous.curve(given) * by_pair * previous.by_hour[hour]
    fit = _with_sirens_split(previous, priority, driven, with_sirens)
    fit = _with_curve(fit, trips, by_pair * fit.slowness(trips))

    expected = np.maximum(
        fit.curve(given) * by_pair * fit.slowness(trips) / fit.by_hour[hour], 0.01
    )
    # A few stray records must not set the factor of a whole hour.
    margin = 5 * fit.error * (expected + turn_out + ERROR_FLOOR_MINUTES)
    driven = np.clip(driven, expected - margin, expected + margin)
    level = max(driven.sum() / expected.sum(), 0.01)
    fit = replace(fit, by_hour=_shrunk_ratios(driven, level * expected, hour, 24))
    return replace(fit, error=_typical_error(trips.trip.to_numpy(), fit.expected(trips)))


def fit_places(
    trips: pd.DataFrame, carried: pd.DataFrame, fit: Speeds, places: PlaceEffects, given: Array
) -> Speeds:
    """Refit the factors by place.

    Args:
        trips: As `fit_speeds` takes them.
        carried: The jobs with a recorded drive `to_hospital`, from `zone` to `end_zone` in `hour`.
        fit: The fit so far.
        places: The effects of place so far, which are improved.
        given: The minutes before calibration, of shape [zones, zones].

    Returns:
        The fit with its new factors, or as it was if the trips are few.
    """
    if len(trips) < _LEAST_TRIPS_FOR_PLACES:
        return fit
    plain, parts = fit.curve(given), []
    for moving, own in trips.groupby(_moving(trips)):
        recorded, expected = own.trip.to_numpy(), fit.expected(own)
        if moving:  # Such a trip shows only whether its place is slower than others.
            recorded = recorded - _trend(expected, recorded - expected)
        slowness = fit.slowness(own)
        error = _typical_error(recorded, expected) * (expected + ERROR_FLOOR_MINUTES) / slowness
        minutes = (recorded - fit.turn_outs(own)) / slowness
        parts.append(Drives(own.origin.to_numpy(), own.zone.to_numpy(), minutes, error))
    if len(carried) >= ENOUGH_CALLS:
        scene, ward = carried.zone.to_numpy(), carried.end_zone.to_numpy()
        expected = (plain * fit.by_pair)[scene, ward]
        minutes = carried.to_hospital.to_numpy() / fit.by_hour[carried.hour]
        minutes /= max(np.median(minutes / np.maximum(expected, 0.01)), 0.01)
        error = _typical_error(minutes, expected) * (expected + ERROR_FLOOR_MINUTES)
        parts.append(Drives(scene, ward, minutes, error))
    drives = Drives(*map(np.concatenate, zip(*parts, strict=True)))
    return replace(fit, by_pair=places.refit(drives, plain))


def _moving(trips: pd.DataFrame) -> Array:
    """Mark the trips of units that were on their way home."""
    return trips.done.between(0, 1, inclusive="neither").to_numpy()


def _trend(expected: Array, misses: Array) -> Array:
    """Return each miss as a line through the medians of the short and the long trips has it."""
    long = expected > np.median(expected)
    if not long.any():
        return np.median(misses)
    (x0, y0), (x1, y1) = (np.median([expected[h], misses[h]], axis=1) for h in (~long, long))
    return y0 + (y1 - y0) * (expected - x0) / (x1 - x0)


def _typical_error(recorded: Array, expected: Array) -> float:
    """Return the scale of the errors, in proportion to the expected minutes plus a floor."""
    misses = np.abs(recorded - expected) / (expected + ERROR_FLOOR_MINUTES)
    # The median of |t| with three degrees of freedom is 0.765.
    return max(float(np.median(misses)) / 0.765, 0.02)


def infer_turn_out(trips: pd.DataFrame, fit: Speeds) -> Array:
    """Estimate the turn-out from how much later a crew at rest arrives than one that is driving.

    Args:
        trips: As `fit_speeds` takes them.
        fit: The fit to those trips.

    Returns:
        Each priority's mean minutes, which are all the same.
    """
    late = trips.trip - fit.expected(trips) + fit.turn_outs(trips)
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
    given, turn_out = trips.given.to_numpy(), fit.turn_outs(trips)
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


def _shrunk_ratios(seen: Array, due: Array, cell: Array, cells: int) -> Array:
    """Divide recorded by expected minutes in each cell, and draw the result towards 1.

    How far it is drawn is chosen by cross-validation, so that noise alone leaves every ratio at 1.

    Args:
        seen: The recorded minutes of each trip.
        due: The expected minutes.
        cell: Each trip's cell.
        cells: How many there are.

    Returns:
        The ratios, of shape [cells].
    """

    def ratios(used: Array, prior: float) -> Array:
        excess, total = (np.bincount(cell, minutes * used, cells) for minutes in (seen - due, due))
        return np.maximum(1 + excess / (total + prior), 0.25)

    # Trips close in time share their errors, so the halves are made of runs of them.
    half = np.arange(len(seen)) // 10 % 2 == 1

    def held_out_error(prior: float) -> float:
        predicted = due * np.where(half, ratios(~half, prior)[cell], ratios(half, prior)[cell])
        return float(((seen - predicted) ** 2 / due).sum())

    prior = min(np.multiply(_PRIOR_TRIPS, due.mean()), key=held_out_error)
    return ratios(np.ones(len(seen)), prior)
