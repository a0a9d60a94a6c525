"""Preparedness, its aggregates and Lee's rules, as the papers write them."""

import math

import numpy as np

TIE = 1e-5  # The engine scores in float32.


def preparedness(minutes, shares, offset=1.0, decay=1.0, depth=None):
    """Of each zone with demand, where `minutes` is [units, zones]."""
    nearest_first = np.sort(minutes, axis=0)[:depth]
    weights = decay ** np.arange(len(nearest_first))
    supply = weights @ (1 / (offset + nearest_first))
    return supply[shares > 0] / shares[shares > 0]


def gini(values):
    if not values.any():
        return 0.0
    return np.abs(values[:, None] - values).mean() / (2 * values.mean())


AGGREGATES = {
    "misery": np.min,
    "sen": lambda values: values.mean() * (1 - gini(values)),
    "dagum": lambda values: values.mean() * (1 - gini(values)) / (1 + gini(values)),
    "average": np.mean,
}


def closest(service, call, units):
    return units[0]


def lee(composite, aggregate="misery", threshold=math.inf, **weights):
    """A rule for `Service`, which lists the units nearest first."""

    def rule(service, call, units):
        def score(unit):
            others = [other for other in service.units if other.free and other is not unit]
            matrix = service.matrix(sirens=True)
            rows = [matrix[other.zone()] * other.ambulance.pace for other in others]
            minutes = np.reshape(rows, (len(others), len(service.shares)))
            left = AGGREGATES[aggregate](preparedness(minutes, service.shares, **weights))
            return left / (1 + unit.minutes_to(call)) if composite else left

        near = [unit for unit in units if unit.minutes_to(call) <= threshold] or units[:1]
        scores = [score(unit) for unit in near]
        best = max(scores) * (1 - TIE)
        return next(unit for unit, value in zip(near, scores, strict=True) if value >= best)

    return rule
